"""Input tensors as arrays, from JSON or from the binary tensor extension."""

import math
from itertools import chain
from typing import Any

import numpy as np

from app.errors import Invalid
from app.schemas.inference import InputTensor
from core.arrays import Array

DTYPES = {
    "BOOL": "u1", "UINT8": "u1", "UINT16": "<u2", "UINT32": "<u4", "UINT64": "<u8",
    "INT8": "i1", "INT16": "<i2", "INT32": "<i4", "INT64": "<i8",
    "FP16": "<f2", "FP32": "<f4", "FP64": "<f8",
}  # fmt: skip
LENGTH_BYTES = 4


def decode(tensors: list[InputTensor], binary: memoryview) -> list[Array]:
    """A 2-D array for each tensor: of numbers with NaN for a missing value, or of strings."""
    arrays = []
    for tensor in tensors:
        parameters = tensor.parameters or {}
        if parameters.get("content_type") == "base64":
            raise Invalid(f"Tensor '{tensor.name}' is base64. Send its text as it is, in UTF-8.")
        size = parameters.get("binary_data_size")
        if size is None:
            values = _from_json(tensor)
        elif type(size) is int and 0 <= size <= len(binary) and tensor.data is None:
            values, binary = _from_binary(tensor, binary[:size]), binary[size:]
        else:
            raise Invalid(
                f"Tensor '{tensor.name}' has a binary_data_size that does not fit the "
                f"{len(binary):,} bytes after the JSON, or has 'data' as well. Send one or the "
                "other, and the JSON's length in Inference-Header-Content-Length."
            )
        if len(values) != math.prod(tensor.shape) or not tensor.shape[-1]:
            raise Invalid(
                f"Tensor '{tensor.name}' has shape {tensor.shape} but {len(values):,} values. "
                "Its shape must be [rows, columns], with at least one column."
            )
        arrays.append(values.reshape([1, *tensor.shape][-2:]))
    if len(binary):
        raise Invalid(f"{len(binary):,} bytes follow the last tensor. Check each binary_data_size.")
    return arrays


def _from_json(tensor: InputTensor) -> Array:
    values: Any = tensor.data
    if not isinstance(values, list):
        raise Invalid(f"Tensor '{tensor.name}' needs a list in 'data', or a binary_data_size.")
    if values and all(type(row) is list and len(row) == tensor.shape[-1] for row in values):
        values = list(chain.from_iterable(values))
    allowed = {int, float, bool, type(None)} | ({str} if tensor.datatype == "BYTES" else set())
    found = set(map(type, values))
    if not found <= allowed:
        at = next(i for i, value in enumerate(values) if type(value) not in allowed)
        raise Invalid(
            f"Element {at} of tensor '{tensor.name}' does not fit datatype {tensor.datatype} and "
            f"shape {tensor.shape}. Send whole rows of numbers, or strings as BYTES."
        )
    if tensor.datatype == "BYTES":
        return np.array(values, dtype=object)
    # The categories 3 and true must not become 3.0 and 1.0.
    exact = found in ({int}, {bool}) and not tensor.datatype.startswith("FP")
    return np.array(values, dtype=None if exact else np.float64)


def _from_binary(tensor: InputTensor, raw: memoryview) -> Array:
    if tensor.datatype == "BYTES":
        return np.array(_strings(tensor, raw), dtype=object)
    dtype = np.dtype(DTYPES[tensor.datatype])
    if len(raw) % dtype.itemsize:
        raise Invalid(
            f"Tensor '{tensor.name}' has {len(raw):,} bytes, which is no whole number of "
            f"{tensor.datatype} values. Check its datatype and binary_data_size."
        )
    values = np.frombuffer(raw, dtype)
    if dtype.kind != "f":
        return values != 0 if tensor.datatype == "BOOL" else values
    with np.errstate(invalid="ignore"):  # A signalling NaN is a missing value like any other.
        return values.astype(np.float64)


def _strings(tensor: InputTensor, raw: memoryview) -> list[str]:
    """Each element is its length in four little-endian bytes, and then its bytes."""
    strings: list[str] = []
    end = 0
    while end < len(raw):
        start = end + LENGTH_BYTES
        end = start + int.from_bytes(raw[end:start], "little")
        place = f"Element {len(strings)} of tensor '{tensor.name}'"
        if end > len(raw):
            raise Invalid(f"{place} is cut short. Check its length and binary_data_size.")
        try:
            strings.append(str(raw[start:end], "utf-8"))
        except UnicodeDecodeError:
            raise Invalid(f"{place} is not UTF-8 text. Encode strings as UTF-8.") from None
    return strings


def encode_strings(strings: list[str]) -> bytes:
    encoded = (string.encode() for string in strings)
    return b"".join(len(each).to_bytes(LENGTH_BYTES, "little") + each for each in encoded)
