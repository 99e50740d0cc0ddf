"""The jobs of `benchmarks.kills` that store more than numbers. Each kind trains one model."""

import shutil
from pathlib import Path
from typing import Any, ClassVar

from benchmarks.machines import eventually
from benchmarks.traffic import Clients, require
from core.encoders.pretrained import obtain

TOPICS = ("invoice", "parcel", "password")


class SideJobs:
    """A subclass gives an upload, and an input whose best label is "parcel"."""

    model: ClassVar[str]
    options: ClassVar[dict[str, Any]] = {}
    files: dict[str, tuple[str, Any]]
    fields: dict[str, str]
    question: str

    def __init__(self) -> None:
        self.jobs: list[str] = []
        self.settings: dict[str, str] = {}

    def vary(self) -> None:
        """Change the encoder's files, so that each job stores new ones and leaves some unused."""

    def submit(self, clients: Clients) -> None:
        """Unless the last one is still under way."""
        if self.jobs and not self._has_ended(clients):
            return
        if self.jobs:
            self._prune_and_check(clients)
        self.vary()
        dataset = clients.call("POST", "/datasets", files=self.files, data=self.fields)
        body = {"dataset_id": dataset["id"], "model": self.model, **self.options}
        self.jobs.append(clients.call("POST", "/jobs", json=body)["id"])

    def check_at_the_end(self, clients: Clients) -> None:
        if self.jobs:
            eventually(lambda: self._has_ended(clients), 900)
            self._prune_and_check(clients)

    def check_label(self, best: dict[str, Any]) -> None:
        require(best["name"] == "parcel", f"the model with {self.model} answers {best}")

    def _has_ended(self, clients: Clients) -> bool:
        return bool(clients.call("GET", f"/jobs/{self.jobs[-1]}")["finished_at"])

    def _prune_and_check(self, clients: Clients) -> None:
        job = clients.call("GET", f"/jobs/{self.jobs[-1]}")
        require(job["version"] == len(self.jobs), f"a job with {self.model} went wrong: {job}")
        clients.call("POST", "/prune", json={"model": self.model, "keep": 1, "datasets": True})
        # Promoting compares each of the version's files with its checksum.
        clients.call("PUT", f"/models/{self.model}/live", json={"version": job["version"]})
        clients.call("GET", f"/datasets/{job['dataset_id']}")
        ask = {"model": self.model, "inputs": [[self.question]], "include": ["top"]}
        self.check_label(clients.call("POST", "/predict", json=ask)["top"][0][0])


class _Texts(SideJobs):
    question = "about my parcel"

    def __init__(self) -> None:
        super().__init__()
        lines = [f"about my {TOPICS[i % 3]} from day {i},{TOPICS[i % 3]}" for i in range(18)]
        self.files = {"file": ("texts.csv", "\n".join(["text,tags", *lines]))}
        self.fields = {"tags": "tags", "types": "text:text"}


class VocabularyJobs(_Texts):
    model = "vocabularies"

    def __init__(self) -> None:
        super().__init__()
        terms = [f"{topic},{topic.title()}s" for topic in (*TOPICS, "refund")]
        self.files["vocabulary"] = ("terms.csv", "\n".join(["id,name", *terms]))


class TextJobs(_Texts):
    model = "embeddings"
    options: ClassVar[dict[str, Any]] = {"embeddings": True}

    def __init__(self, source: str, folder: Path) -> None:
        super().__init__()
        paths = obtain(source)[1]
        folder.mkdir()
        shutil.copyfile(paths["network"], folder / "model.onnx")
        self._tokenizer = Path(shutil.copyfile(paths["tokenizer"], folder / "tokenizer.json"))
        self.settings = {"LANDMARK_TEXT_MODEL": str(folder)}

    def vary(self) -> None:
        with self._tokenizer.open("a") as tokenizer:
            tokenizer.write("\n")
