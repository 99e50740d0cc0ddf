"""Loops as machine code. Importing this loads numba, so only modules of such loops do."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from core.arrays import Array, Matrix

_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
}


def compiled(function: Callable[..., Any], signature: Any = None) -> Any:
    """As machine code that lets other threads run, cached on disk where a folder is writable.

    With a `signature` it is compiled now and never again, and otherwise at its first call.
    """
    try:
        return numba.njit(signature, cache=True, **_FLAGS)(function)
    except (RuntimeError, OSError):
        return numba.njit(signature, **_FLAGS)(function)


def given(dtype: Any, ndim: int = 1) -> Any:
    """An array in a signature. Read-only, so that it may as well be mapped from a file."""
    return numba.types.Array(dtype, ndim, "C", readonly=True)


def csr_parts(X: Matrix) -> tuple[Array, Array, Array]:
    """In the one set of types that the kernels are compiled for."""
    return X.indptr.astype(np.int64, copy=False), X.indices.astype(np.int32, copy=False), X.data


def _prefetch(context: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line of a C-ordered array's flat cell `at`, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To read, into every level of the cache, as data.
        builder.call(function, [address, flag(0), flag(3), flag(1)])

    return numba.void(array, numba.int64), generate


prefetch: Any = intrinsic(_prefetch)
