"""One of Annif's backends, in Annif's own environment. `benchmarks.vocabulary` runs this.

python vocabulary_peer.py FOLDER BACKEND

FOLDER holds vocabulary.tsv, train.tsv and texts.json. The result goes to BACKEND.json there.
"""

import json
import os
import sys
import time
from pathlib import Path

PROJECT = """[{backend}]
name={backend}
language=fi
backend={backend}
analyzer=simplemma(fi)
vocab=terms
"""


def without_downloads() -> None:
    """Annif would fetch NLTK's English rules for sentences. NLTK's plain ones need no data."""
    import nltk

    sentences = nltk.tokenize.PunktSentenceTokenizer()
    nltk.data.find = lambda *_: None
    nltk.tokenize.sent_tokenize = lambda text, *_, **__: sentences.tokenize(text)


def main() -> None:
    folder, backend = sys.argv[1:]
    os.chdir(folder)
    Path("projects.cfg").write_text(PROJECT.format(backend=backend))
    without_downloads()
    import annif.cli
    import annif.registry

    def run(*words: str) -> None:
        annif.cli.cli.main(words, standalone_mode=False)

    if not Path("data/vocabs/terms").exists():
        run("load-vocab", "--language", "fi", "terms", "vocabulary.tsv")
    start = time.perf_counter()
    run("train", backend, "train.tsv")
    seconds, best = time.perf_counter() - start, []
    with annif.create_flask_app().app_context():
        from annif.corpus import Document

        project = annif.registry.get_project(backend)
        for text in json.loads(Path("texts.json").read_text()):
            (found,) = project.suggest([Document(text=text)]).filter(limit=5)
            best.append([project.subjects[it.subject_id].uri for it in found])
    Path(f"{backend}.json").write_text(json.dumps({"seconds": seconds, "best": best}))


if __name__ == "__main__":
    main()
