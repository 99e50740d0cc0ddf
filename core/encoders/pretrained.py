"""A pretrained text model: finding its files, and turning texts into vectors with them."""

import os
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

import numpy as np

from core.arrays import Array, unit_rows
from core.checksum import checksum
from core.encoders import DEFAULT_TEXT_MODEL
from core.errors import InputError
from core.parallel import available_cores

# Sentence encoders are trained on short passages, and attention costs the square of the length.
MAX_TOKENS = 256
# Enough to keep matrix products efficient, and few enough for their results to stay in the cache.
_BATCH_TOKENS = 1024
# Texts are tokenised this many at a time, which bounds memory and still fills the batches.
_CHUNK = 4096
# Where each file may be in a folder; on the hub, only the first place is tried.
_PLACES = {"network": ("onnx/model.onnx", "model.onnx"), "tokenizer": ("tokenizer.json",)}
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_COMMIT = re.compile(r"[0-9a-f]{40}")

Paths = Mapping[str, Path]


@dataclass(frozen=True)
class ModelFiles:
    """Which files a model was trained with: the SHA-256 of its `network` and its `tokenizer`.

    Files from the hub have a `revision`. Of a folder, only the last part of the path is kept.
    """

    name: str
    revision: str | None
    checksums: dict[str, str]


Locate = Callable[[ModelFiles], Paths]


def is_hub_name(source: str) -> bool:
    return bool(_HUB_NAME.fullmatch(source)) and not Path(source).is_dir()


def obtain(
    source: str, revision: str | None = None, spare: Path | None = None
) -> tuple[ModelFiles, Paths]:
    """The files in a folder, or those of a Hugging Face name.

    These are downloaded into the hub client's cache or, if that is read-only, into `spare`.
    """
    if is_hub_name(source):
        paths = _download(source, revision, spare)
        commit = paths["tokenizer"].parent.name
        name, revision = source, commit if _COMMIT.fullmatch(commit) else "main"
    else:
        folder = Path(source).expanduser()
        paths, name, revision = _in_folder(folder), folder.resolve().name, None
    return ModelFiles(name, revision, {role: checksum(paths[role]) for role in paths}), paths


def find_again(identity: ModelFiles, artifact: Path) -> Paths:
    """The very same files: in the store that holds `artifact`, in the folder that
    LANDMARK_TEXT_MODEL names, or from the hub.
    """
    kept = artifact.resolve().parent.parent / "encoders"
    paths: Paths = {role: kept / checksum for role, checksum in identity.checksums.items()}
    if all(path.is_file() and checksum(path) == path.name for path in paths.values()):
        return paths
    folder = os.environ.get("LANDMARK_TEXT_MODEL", "")
    sources = [folder] if folder and Path(folder).expanduser().is_dir() else []
    for source in sources + ([identity.name] if identity.revision else []):
        found, paths = obtain(source, identity.revision)
        if found.checksums == identity.checksums:
            return paths
    raise InputError(
        f"This model needs the files of the text model '{identity.name}' that it was trained "
        f"with (the network's SHA-256 begins {identity.checksums['network'][:12]}). Set "
        "LANDMARK_TEXT_MODEL to a folder that holds them as model.onnx and tokenizer.json."
    )


def _in_folder(folder: Path) -> Paths:
    paths = {}
    for role, places in _PLACES.items():
        present = [folder / place for place in places if (folder / place).is_file()]
        if not present:
            raise InputError(
                f"The text model's folder '{folder.name}' is missing or has no {places[-1]}. Set "
                "LANDMARK_TEXT_MODEL to a folder with model.onnx and tokenizer.json, or to a "
                f"Hugging Face name such as {DEFAULT_TEXT_MODEL}."
            )
        paths[role] = present[0]
    return paths


def _download(name: str, revision: str | None, spare: Path | None) -> Paths:
    hub = _library("huggingface_hub")
    usual = Path(_library("huggingface_hub.constants").HF_HUB_CACHE).absolute()
    nearest = next(folder for folder in (usual, *usual.parents) if os.path.exists(folder))
    cache = None if os.access(nearest, os.W_OK) else spare
    try:
        return {
            role: Path(hub.hf_hub_download(name, places[0], revision=revision, cache_dir=cache))
            for role, places in _PLACES.items()
        }
    except Exception as error:  # the client raises its own errors, its transport's and the disk's
        raise InputError(
            f"The text model '{name}' could not be downloaded ({type(error).__name__}). Check "
            "that this machine reaches Hugging Face and that the model has onnx/model.onnx and "
            "tokenizer.json, or copy those two files into a folder and set LANDMARK_TEXT_MODEL "
            "to it."
        ) from error


def _library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"Embeddings need {name}; run: pip install 'landmark-service[embeddings]'"
        ) from None


class TextNetwork:
    """A text's vector is the mean of its tokens' vectors, at unit length."""

    _open: ClassVar[WeakValueDictionary[tuple[str, ...], Any]] = WeakValueDictionary()
    _opening = threading.Lock()

    @classmethod
    def open(cls, identity: ModelFiles, locate: Locate) -> Self:
        """All models in a process that use the same files share one copy."""
        key = identity.name, *sorted(identity.checksums.values())
        with cls._opening:
            model: Self = cls._open.get(key) or cls(identity, locate(identity))
            cls._open[key] = model
        return model

    def __init__(self, identity: ModelFiles, paths: Paths) -> None:
        self.identity = identity
        runtime, tokenizers = _library("onnxruntime"), _library("tokenizers")
        runtime.disable_telemetry_events()
        options = runtime.SessionOptions()
        asked = os.environ.get("OMP_NUM_THREADS", "")
        options.intra_op_num_threads = (asked.isdecimal() and int(asked)) or available_cores()
        # Threads that spin between calls would take the processor from other requests.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        self._truncation = tokenizers.Truncation(MAX_TOKENS)
        try:
            self._tokenizer = tokenizers.Tokenizer.from_file(str(paths["tokenizer"])).compile()
            # From bytes, so that a network whose weights lie in other files is refused now.
            self._session = runtime.InferenceSession(
                paths["network"].read_bytes(), options, ["CPUExecutionProvider"]
            )
            self._inputs = [each.name for each in self._session.get_inputs()]
            pair = np.array([ids[:5] for ids in self._tokens(["one two three", "why is it so?"])])
            alone, together = self._run(pair[:1])[0], self._run(pair)[0]
        except Exception as error:  # neither library's errors share a base class
            raise InputError(
                f"The text model '{identity.name}' cannot be used: {str(error)[:200]}. Set "
                "LANDMARK_TEXT_MODEL to a sentence encoder in one ONNX file, with its tokenizer."
            ) from error
        self.width = len(alone)
        # A quantised network takes its scales from the whole batch, so it gets one text at a time.
        self._batch_tokens = _BATCH_TOKENS if np.abs(alone - together).max() < 1e-5 else 1

    def embed(
        self, texts: Sequence[str | None] | Array, progress: Callable[[float], None] | None = None
    ) -> Array:
        """n×width in single precision. An empty text is a row of zeros."""
        return self.read(texts, progress)[0]

    def read(
        self, texts: Sequence[str | None] | Array, progress: Callable[[float], None] | None = None
    ) -> tuple[Array, int]:
        """The vectors, and how many of the texts are longer than the network reads."""
        places: dict[str, int] = {"": 0}
        rows = [places.setdefault((text or "").strip(), len(places)) for text in texts]
        distinct, done = list(places), 0
        vectors = np.zeros((len(distinct), self.width), np.float32)
        cut = np.zeros(len(distinct), bool)
        for start in range(1, len(distinct), _CHUNK):
            for members, ids in self._batches(self._tokens(distinct[start : start + _CHUNK])):
                vectors[start + members] = self._run(ids)
                cut[start + members] = ids.shape[1] == MAX_TOKENS
                done += len(members)
                if progress:
                    progress(done / len(distinct))
        return vectors[rows], int(cut[rows].sum())

    def by_word(self, words: list[str]) -> Array:
        """The vector of the text of these words, as one term for each: len(words)×width."""
        (ids,) = self._tokens([" ".join(words)])
        states = self._states(np.array([ids]))[0]
        states /= max(np.linalg.norm(states.sum(axis=0)), 1e-12)
        encode = partial(self._tokenizer.encode, add_special_tokens=False, padding=None)
        counts = [len(encode(_head(word)).ids) for word in words[:MAX_TOKENS]]
        # The first and the last token mark the text's ends, and belong to all words that were read.
        owners = np.repeat(np.arange(len(counts)), counts)[: max(len(states) - 2, 0)]
        terms = np.zeros((len(words), self.width))
        np.add.at(terms, owners, states[1 : len(owners) + 1])
        read = slice(owners[-1] + 1 if len(owners) else None)
        terms[read] += (states.sum(axis=0) - terms.sum(axis=0)) / len(terms[read])
        return terms

    def _tokens(self, texts: list[str]) -> list[list[int]]:
        encode = partial(self._tokenizer.encode, padding=None, truncation=self._truncation)
        return [encode(_head(text)).ids for text in texts]

    def _batches(self, tokens: list[list[int]]) -> Iterator[tuple[Array, Array]]:
        """Texts of equal length go together, so that none is padded."""
        lengths = np.array([len(ids) for ids in tokens])
        for length in np.unique(lengths[lengths > 0]):
            members, size = np.flatnonzero(lengths == length), self._batch_tokens // length or 1
            for at in range(0, len(members), size):
                batch = members[at : at + size]
                yield batch, np.array([tokens[i] for i in batch])

    def _run(self, ids: Array) -> Array:
        return unit_rows(self._states(ids).mean(axis=1))

    def _states(self, ids: Array) -> Array:
        """Texts × tokens × width. A network that pools by itself gives one state for a text."""
        ids = ids.astype(np.int64)
        feed = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        output = self._session.run(None, {name: feed[name] for name in self._inputs})[0]
        return np.asarray(output if output.ndim == 3 else output[:, None])


TextModel = TextNetwork
Identity = ModelFiles


def _head(text: str) -> str:
    """No tokenizer averages 20 letters a token, so the rest of a text would be read in vain."""
    return text[: 20 * MAX_TOKENS].encode(errors="replace").decode()
