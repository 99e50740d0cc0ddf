"""Encoding on one core, beside transformers on PyTorch in float32."""

import csv
import gzip
import io
import json
import os
import subprocess
import sys
import time
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import encoding_peer
from benchmarks.image_tags import read_table
from benchmarks.peers import peer_python
from core.arrays import Array
from core.data.photographs import reduced
from core.data.pictures import in_memory
from core.encoders import DEFAULT_IMAGE_MODEL, DEFAULT_TEXT_MODEL, MULTILINGUAL_TEXT_MODEL
from core.encoders.pretrained import TextNetwork, obtain
from core.encoders.vectors import vectors_of
from core.encoders.vision import ImageNetwork

Order = dict[str, Any]


def transformers_python() -> Path:
    # uv would fetch PyTorch's build for CUDA where pip's settings name the one for CPUs.
    return peer_python("transformers", encoding_peer.PEER, with_uv=False)


def theirs(python: Path, orders: list[Order], folder: Path) -> list[tuple[Array, float]]:
    """For each order, the vectors and their processor seconds."""
    orders = [order | {"output": str(folder / f"{i}.npz")} for i, order in enumerate(orders)]
    (folder / "orders.json").write_text(json.dumps(orders))
    command = [str(python), "-I", encoding_peer.__file__, str(folder / "orders.json")]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(done.stderr)
    results = (dict(np.load(order["output"])) for order in orders)
    return [(each["vectors"], float(each["seconds"])) for each in results]


def ours(order: Order) -> tuple[Array, float]:
    files = obtain(order["model"], kind="text" if "texts" in order else "image")
    network = (TextNetwork if "texts" in order else ImageNetwork)(*files)
    started = time.process_time()
    cells = order.get("texts") or [
        in_memory(reduced(io.BytesIO(Path(path).read_bytes()))) for path in order["images"]
    ]
    return vectors_of(network, cells)[0], time.process_time() - started


def compare_speed(data: Path, folder: Path) -> None:
    with zipfile.ZipFile(path := data / "images/corel5k-train.zip") as archive:
        images = [archive.extract(name, folder) for name in list(read_table(path))[::70]]
    english = {"model": DEFAULT_TEXT_MODEL, "length": 256}
    orders: dict[str, Order] = {
        "photographs": {"model": DEFAULT_IMAGE_MODEL, "images": images},
        "sentences": english | {"texts": _texts(data / "text/nlupp.csv", "text", 1000)},
        "abstracts": english
        | {"texts": _texts(data / "text/tibsid-en-dev.csv.gz", "abstract", 128)},
        "Finnish questions": {
            "model": MULTILINGUAL_TEXT_MODEL,
            "length": 128,
            "texts": _texts(data / "text/asklib-dev.csv.gz", "text", 96),
        },
    }
    os.environ["OMP_NUM_THREADS"] = "1"
    peer = theirs(transformers_python(), list(orders.values()), folder)
    for (name, order), (exact, slow) in zip(orders.items(), peer, strict=True):
        with threadpool_limits(1):
            vectors, seconds = ours(order)
        cosines, n = (vectors * exact).sum(axis=1), len(exact)
        print(
            f"{name}: {n / seconds:,.0f} a processor second, against {n / slow:,.1f}: "
            f"{slow / seconds:.1f}×; cosine {cosines.mean():.3f}, at least {cosines.min():.3f}"
        )


def _texts(path: Path, column: str, count: int) -> list[str]:
    """All different, since a repeat would cost only the peer anything."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", newline="") as file:
        texts = dict.fromkeys(row[column].strip() for row in csv.DictReader(file))
    return list(islice(filter(None, texts), count))
