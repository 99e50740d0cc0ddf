"""Vectors that were computed before, by the checksum of their cell.

A folder of small files that never change, so that workers can share it without locks. It is only
a cache: what cannot be read is computed again, and what cannot be written is not kept.
"""

import hashlib
import os
import uuid
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from core.arrays import Array


class VectorCache:
    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder, self._max_bytes = folder, max_bytes
        self.has_grown = False

    def fill(self, network: str, cells: Sequence[str], vectors: Array, cut: Array) -> Array:
        """Writes the rows that it has into `vectors` and `cut`, and lists the others."""
        wanted = {key: i for i, key in enumerate(_keys(cells).tolist())}
        for path in self._folder.glob(f"{network[:32]}-*.npz"):
            if not wanted:
                break
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as kept:
                    hits = {k: at for at, k in enumerate(kept["keys"].tolist()) if k in wanted}
                    if hits:
                        rows, there = [wanted[key] for key in hits], list(hits.values())
                        vectors[rows], cut[rows] = kept["vectors"][there], kept["cut"][there]
                        os.utime(path)
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                with suppress(OSError):
                    path.unlink()
                continue
            for key in hits:
                del wanted[key]
        return np.array(list(wanted.values()), np.intp)

    def add(self, network: str, cells: Sequence[str], vectors: Array, cut: Array) -> None:
        path = self._folder / f"{network[:32]}-{uuid.uuid4().hex}.partial"
        self.has_grown = True
        with suppress(OSError):
            try:
                self._folder.mkdir(exist_ok=True)
                with path.open("wb") as file:
                    np.savez(file, keys=_keys(cells), vectors=vectors, cut=cut)
                path.replace(path.with_suffix(".npz"))
            finally:
                path.unlink(missing_ok=True)

    def trim(self) -> None:
        """Removes the files that were used longest ago, down to the limit."""
        files = []
        for path in self._folder.glob("*-*.*"):
            with suppress(OSError):
                status = path.stat()
                files.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            if (total := total + size) > self._max_bytes:
                with suppress(OSError):
                    path.unlink()


def _keys(cells: Sequence[str]) -> Array:
    return np.array([hashlib.sha256(c.encode(errors="replace")).digest() for c in cells], "S32")
