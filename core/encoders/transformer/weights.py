"""The tensors of a safetensors file, mapped rather than read.

The format's own library copies them, and most of a multilingual model is a table of tokens of
which a process only ever needs a few rows.
"""

import json
import mmap
from pathlib import Path

import numpy as np

from core.arrays import Array

_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
# Early checkpoints name a normalisation's parameters so.
_FORMER = {"gamma": "weight", "beta": "bias"}


class Weights:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self._bytes = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._start = 8 + int.from_bytes(self._bytes[:8], "little")
        header = json.loads(self._bytes[8 : self._start])
        # A model with a head has its encoder under a prefix such as `bert.`.
        prefix = next(name.partition("embeddings.")[0] for name in header if "embeddings." in name)
        self._entries = {}
        for name, entry in header.items():
            stem, dot, last = name.removeprefix(prefix).rpartition(".")
            self._entries[stem + dot + _FORMER.get(last, last)] = entry

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Array:
        return self.rows(name, slice(None))

    def rows(self, name: str, rows: Array | slice) -> Array:
        """A copy in single precision."""
        entry = self._entries[name]
        start, end = (self._start + offset for offset in entry["data_offsets"])
        stored = np.frombuffer(memoryview(self._bytes)[start:end], _TYPES[entry["dtype"]])
        found = stored.reshape(entry["shape"])[rows]
        if entry["dtype"] == "BF16":
            return (found.astype(np.uint32) << 16).view(np.float32)
        return found.astype(np.float32)

    def release(self) -> None:
        """Lets go of the pages that were read so far."""
        self._bytes.madvise(mmap.MADV_DONTNEED)
