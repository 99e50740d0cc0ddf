"""Vectors from transformers on PyTorch in float32, in an environment of its own.

    python encoding_peer.py ORDERS.json

Each order has a `model`, its `texts` or the paths of its `images`, and the `output` file, which
gets the vectors and the processor seconds that they took.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

PEER = ["torch==2.13.0", "transformers==5.27.1", "pillow==13.0.0"]


def of_texts(model: Any, order: dict[str, Any]) -> tuple[Any, float]:
    """As sentence-transformers does it: sorted by length, in padded batches of 32."""
    from transformers import AutoTokenizer

    tokenizer, texts = AutoTokenizer.from_pretrained(order["model"]), order["texts"]
    limit = {"truncation": True, "max_length": order["length"]}
    vectors = np.zeros((len(texts), model.config.hidden_size), np.float32)
    model(**tokenizer(texts[:1], return_tensors="pt", **limit))
    started, by_length = time.process_time(), np.argsort([len(text) for text in texts])
    for at in range(0, len(texts), 32):
        rows = by_length[at : at + 32]
        batch = tokenizer([texts[i] for i in rows], padding=True, return_tensors="pt", **limit)
        states = model(**batch).last_hidden_state
        sums = (states * batch["attention_mask"][:, :, None]).sum(1)
        vectors[rows] = states[:, 0] if order.get("pooling") == "cls" else sums
    return _unit(vectors), time.process_time() - started


def of_images(model: Any, order: dict[str, Any]) -> tuple[Any, float]:
    from PIL import Image
    from transformers import AutoImageProcessor

    processor, paths = AutoImageProcessor.from_pretrained(order["model"]), order["images"]

    def encode(paths: list[str]) -> Any:
        batch = processor([Image.open(path) for path in paths], return_tensors="pt")
        states = model(**batch).last_hidden_state.numpy()
        return np.hstack([_unit(states[:, 0]), _unit(states[:, 1:].mean(axis=1))])

    encode(paths[:1])
    started = time.process_time()
    vectors = np.vstack([encode(paths[at : at + 8]) for at in range(0, len(paths), 8)])
    return _unit(vectors), time.process_time() - started


def _unit(rows: Any) -> Any:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def main() -> None:
    import torch
    from transformers import AutoModel

    torch.set_num_threads(1)
    for order in json.loads(Path(sys.argv[1]).read_text()):
        model = AutoModel.from_pretrained(order["model"], dtype=torch.float32).eval()
        with torch.inference_mode():
            vectors, seconds = (of_texts if "texts" in order else of_images)(model, order)
        np.savez(order["output"], vectors=vectors, seconds=seconds)


if __name__ == "__main__":
    main()
