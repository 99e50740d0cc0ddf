"""LAPACK's Cholesky routines, called so that other threads run meanwhile.

`scipy.linalg` holds the interpreter's lock through them, which would leave all cores but one idle.
Each takes a square, C-contiguous array of doubles, reads its lower triangle and overwrites that.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack, lapack

from core.arrays import Array


def factorise(K: Array) -> bool:
    """K becomes L, for L·Lᵀ = K, with zeros above. False if K is not positive definite."""
    failed = _call("dpotrf", K, b"U")
    K *= np.tri(len(K), dtype=bool)
    return not failed


def solve(L: Array, y: Array) -> Array:
    """(L·Lᵀ)⁻¹·y, which is quick and overwrites nothing."""
    return np.asarray(lapack.dpotrs(L.T, y, lower=False)[0])


def invert_product(L: Array) -> None:
    """L becomes the lower triangle of (L·Lᵀ)⁻¹."""
    _call("dpotri", L, b"U")


def invert(L: Array) -> None:
    _call("dtrtri", L, b"U", b"N")


def _call(name: str, A: Array, *flags: bytes) -> int:
    """LAPACK goes by columns, so to it the triangle is the upper one."""
    assert A.dtype == np.float64 and A.flags.carray and A.shape == (len(A), len(A))
    size, status = ctypes.byref(ctypes.c_int(len(A))), ctypes.c_int()
    _routine(name, len(flags) + 4)(*flags, size, A.ctypes.data, size, ctypes.byref(status))
    return status.value


@cache
def _routine(name: str, n_arguments: int) -> Any:
    capsule, api = cython_lapack.__pyx_capi__[name], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = address_of(("PyCapsule_GetPointer", api))(capsule, name_of(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)
