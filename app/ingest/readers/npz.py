"""NumPy's npz archives and SciPy's sparse matrices, without pickles."""

import math
import zipfile
from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from app.ingest.frame import Frame, string_cells
from app.ingest.readers.arrays import frame_of_matrix, pair
from app.ingest.readers.damage import blame_the_file
from app.ingest.readers.source import Source
from core.arrays import Array, Matrix
from core.data.names import list_names
from core.errors import InputError

_KEYS = {"x": ("x", "features", "inputs"), "y": ("y", "labels", "targets", "outputs")}
_NAMES = {"x": "feature_names", "y": "output_names"}


def read(source: Source) -> Iterator[Frame]:
    with blame_the_file("npz"):
        archive = _Archive(source)
        x, y = (archive.frame(key, names) for key, names in _KEYS.items())
        x = x or archive.frame("x", ("", "arr_0"))
        y = y or archive.frame("y", ("arr_1",))
        if x is None and y is None and len(archive.members) == 1:
            x = archive.frame("x", tuple(archive.members))
    if y is not None:
        yield pair(x or frame_of_matrix(np.empty((y.n_rows, 0)), "x", None, []), y)
    elif x is not None:
        yield x
    else:
        raise InputError(
            f"The npz file holds {list_names(list(archive.members))}; "
            "name the features x and the outputs y, as in numpy.savez(file, x=X, y=Y)."
        )


class _Archive:
    def __init__(self, source: Source) -> None:
        self._source, self._limits = source, source.limits
        self._zip = zipfile.ZipFile(source.file)
        self.members = {m.filename[:-4].lower(): m for m in self._zip.infolist()}

    def frame(self, key: str, candidates: tuple[str, ...]) -> Frame | None:
        M = next((M for M in map(self._matrix, candidates) if M is not None), None)
        if M is None:
            return None
        names = None
        if _NAMES[key] in self.members:
            names = self._array(_NAMES[key]).astype(str).ravel().tolist()
        frame = frame_of_matrix(M, key, names, self._source.warnings)
        if M.dtype.kind in "US":
            frame.cells = {
                j: string_cells(cells.astype(str).tolist()) for j, cells in enumerate(M.T)
            }
            frame.block = None
        elif M.dtype.kind in "biuf":
            frame.block = M.astype(np.float64, copy=False)
        else:
            raise InputError(f"{key} has the type {M.dtype}; save it as numbers or strings.")
        return frame

    def _matrix(self, name: str) -> Matrix:
        prefix = f"{name}_" if name else ""
        if prefix + "data" in self.members and prefix + "shape" in self.members:
            return self._sparse(prefix)
        if name not in self.members:
            return None
        M = self._array(name)
        if M.ndim not in (1, 2):
            raise InputError(f"{name} has {M.ndim} dimensions; save it as rows × columns.")
        M = M[:, None] if M.ndim == 1 else M
        self._limits.check_shape(M.shape[0], M.shape[1], name)
        return M

    def _sparse(self, prefix: str) -> Matrix:
        n, width = self._array(prefix + "shape").tolist()
        self._limits.check_cells(n, "The sparse matrix")
        self._limits.check_columns(width, "The sparse matrix")
        data = self._array(prefix + "data").astype(np.float64)
        if prefix + "indptr" in self.members:
            layout = "csr"
            if prefix + "format" in self.members:
                layout = self._array(prefix + "format").astype(str).item()
            if layout not in ("csr", "csc"):
                raise InputError(f"The sparse matrix is in {layout:.9} format; save it as CSR.")
            parts = (data, self._array(prefix + "indices"), self._array(prefix + "indptr"))
            M = getattr(sparse, f"{layout}_array")(parts, shape=(n, width))
            # Indices out of range would make later operations read outside the arrays.
            M.check_format(full_check=True)
            if (np.diff(M.indptr) < 0).any():
                raise ValueError("indptr does not ascend")
        else:
            M = sparse.coo_array((data, self._coordinates(prefix)), shape=(n, width))
        M = M.tocsr()
        M.sum_duplicates()
        parts = (M.data, M.indices.astype(np.int32), M.indptr.astype(np.int32))
        return sparse.csr_array(parts, shape=M.shape)

    def _coordinates(self, prefix: str) -> tuple[Array, ...]:
        if prefix + "coords" in self.members:
            return tuple(self._array(prefix + "coords"))
        return self._array(prefix + "row"), self._array(prefix + "col")

    def _array(self, name: str) -> Array:
        member = self.members[name]
        with self._zip.open(member) as stream:
            old = npy.read_magic(stream) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                stream
            )
            if dtype.hasobject:
                raise InputError(
                    f"{name} is an array of pickled objects, which are never opened; save numbers "
                    "or strings, and a sparse matrix with scipy.sparse.save_npz."
                )
            # numpy allocates what the header declares before it reads.
            self._limits.check_cells(math.prod(max(size, 1) for size in shape), name)
            if math.prod(shape) * dtype.itemsize > member.file_size:
                raise ValueError(f"{name} is shorter than its header says")
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)
