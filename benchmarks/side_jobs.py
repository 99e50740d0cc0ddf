"""The jobs of `benchmarks.kills` that store more than numbers. Each kind trains one model."""

import base64
import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from benchmarks.machines import eventually
from benchmarks.traffic import Clients, require
from core.encoders.model_files import obtain
from core.encoders.transformer.layers import FAMILIES

TOPICS = ("invoice", "parcel", "password")


class SideJobs:
    """A subclass gives an upload, and an input whose best label is "parcel"."""

    model: ClassVar[str]
    options: ClassVar[dict[str, Any]] = {}
    files: dict[str, tuple[str, Any]]
    fields: dict[str, str]
    question: str
    # One of the encoder's files. Each job stores a new one, and so leaves the last unused.
    changing: Path | None = None

    def __init__(self) -> None:
        self.jobs: list[str] = []
        self.settings: dict[str, str] = {}

    def submit(self, clients: Clients) -> None:
        """Unless the last one is still under way."""
        if self.jobs and not self._has_ended(clients):
            return
        if self.jobs:
            self._prune_and_check(clients)
        if self.changing:
            self.changing.write_bytes(self.changing.read_bytes() + b"\n")
        dataset = clients.call("POST", "/datasets", files=self.files, data=self.fields)
        body = {"dataset_id": dataset["id"], "model": self.model, **self.options}
        self.jobs.append(clients.call("POST", "/jobs", json=body)["id"])

    def check_at_the_end(self, clients: Clients) -> None:
        if self.jobs:
            eventually(lambda: self._has_ended(clients), 900)
            self._prune_and_check(clients)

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
        best = clients.call("POST", "/predict", json=ask)["top"][0][0]
        require(best["name"] == "parcel", f"the model with {self.model} answers {best}")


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
        folder.mkdir()
        paths = obtain(source)[1]
        for role in paths.keys() & {"tokenizer", "config", "weights", "network"}:
            shutil.copyfile(paths[role], folder / paths[role].name)
        self.settings = {"LANDMARK_TEXT_MODEL": str(folder)}
        self.changing = folder / "tokenizer.json"


class ImageJobs(SideJobs):
    """Each tag has a colour, which even a tiny encoder with random weights tells apart."""

    model = "images"

    def __init__(self, folder: Path) -> None:
        super().__init__()
        _write_image_model(folder)
        self.settings = {"LANDMARK_IMAGE_MODELS": str(folder)}
        self.changing = folder / "config.json"
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for i in range(18):
                archive.writestr(f"{TOPICS[i % 3]}/{i}.png", _picture(i % 3, 150 + 5 * i))
        self.files, self.fields = {"file": ("images.zip", packed.getvalue())}, {}
        self.question = base64.b64encode(_picture(TOPICS.index("parcel"), 200)).decode()


def _picture(channel: int, brightness: int) -> bytes:
    from PIL import Image

    pixels = np.zeros((16, 16, 3), np.uint8)
    pixels[..., channel] = brightness
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def _write_image_model(folder: Path, width: int = 32) -> None:
    """A ViT of one layer, for images of four patches."""
    vit, random = FAMILIES["image"]["vit"], np.random.default_rng(0)
    layers = {"embeddings.patch_embeddings.projection": (width, 3, 8, 8), "layernorm": (width,)}
    layers |= {f"{vit.layer}.0.{name}": (width,) for name in vit.norms}
    layers |= {
        f"{vit.layer}.0.{it}": (width, width) for it in (*vit.attention, vit.widen, vit.narrow)
    }
    shapes = {f"{name}.weight": shape for name, shape in layers.items()}
    shapes |= {f"{name}.bias": (width,) for name in layers}
    shapes |= {
        "embeddings.cls_token": (1, 1, width),
        "embeddings.position_embeddings": (1, 5, width),
    }
    header, data = {}, b""
    for name, shape in shapes.items():
        values = random.normal(0, 0.2, shape).astype("<f4").tobytes()
        place = [len(data), len(data) + len(values)]
        header[name], data = {"dtype": "F32", "shape": shape, "data_offsets": place}, data + values
    listed = json.dumps(header).encode()
    config = {"model_type": "vit", "hidden_size": width, "patch_size": 8}
    config |= {"num_hidden_layers": 1, "num_attention_heads": 2}
    folder.mkdir()
    (folder / "model.safetensors").write_bytes(len(listed).to_bytes(8, "little") + listed + data)
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "preprocessor_config.json").write_text(json.dumps({"size": 16}))
