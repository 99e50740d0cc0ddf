"""Writing an ONNX graph, node by node, with matrix products in 8-bit integers.

Each token is scaled by its own largest value, and integer sums are exact. So a vector does not
depend on the batch that it was in.
"""

from functools import cache
from typing import Any

import numpy as np

from core.arrays import Array
from core.encoders.runtime import library, open_session

_RUNTIME = "com.microsoft"
_RUNTIME_OPERATORS = {"MatMulIntegerToFloat", "MultiHeadAttention", "Gelu"}
# GELU gives nothing below this, so what follows it needs no negative half.
GELU_FLOOR = -0.17


class Graph:
    """Values are known by their names. An array among a node's inputs becomes a constant."""

    def __init__(self, signed: bool) -> None:
        """`signed` stores weights as int8 rather than uint8, which gives the same sums."""
        self._onnx, self._signed = library("onnx"), signed
        self._model = self._onnx.ModelProto(ir_version=9)
        for domain, version in (("", 18), (_RUNTIME, 1)):
            self._model.opset_import.add(domain=domain, version=version)
        self._graph = self._model.graph
        self._graph.name = "encoder"

    def input(self, name: str) -> str:
        self._graph.input.append(self._value(name))
        return name

    def node(self, operator: str, *inputs: str | Array, **attributes: Any) -> str:
        output = f"value{len(self._graph.node)}"
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        domain = _RUNTIME if operator in _RUNTIME_OPERATORS else ""
        node = self._onnx.helper.make_node(operator, names, [output], domain=domain, **attributes)
        self._graph.node.append(node)
        return output

    def linear(self, x: str, *layers: tuple[Array, Array], floor: float | None = None) -> list[str]:
        """x Wᵀ + b for each (W, b). `floor` is the least that x can be, if that is known."""
        if floor is None:
            levels, zero, sizes = 127, np.array(128, np.uint8), self.node("Abs", x)
        else:
            levels, zero = 255, np.array(0, np.uint8)
            x = sizes = self.node("Sub", x, np.array(floor, np.float32))
        largest = self.node("ReduceMax", sizes, np.array([-1]))
        largest = self.node("Max", largest, np.array(1e-12, np.float32))
        step = np.array(1 / levels, np.float32)
        whole = self.node("QuantizeLinear", self.node("Div", x, largest), step, zero)
        outputs = []
        for W, bias in layers:
            scales = np.maximum(np.abs(W).max(axis=1), 1e-12) / 127
            rounded = np.rint(W / scales[:, None])
            bias = bias + (floor or 0) * scales * rounded.sum(axis=1)
            kind, middle = (np.int8, 0) if self._signed else (np.uint8, 128)
            stored = (rounded + middle).astype(kind).T
            product = self.node(
                "MatMulIntegerToFloat", whole, stored, step, scales, zero, np.array(middle, kind)
            )
            outputs.append(self.node("Add", self.node("Mul", product, largest), bias))
        return outputs

    def finish(self, output: str) -> bytes:
        self._graph.output.append(self._value(output))
        return bytes(self._model.SerializeToString())

    def _value(self, name: str) -> Any:
        return self._onnx.helper.make_tensor_value_info(name, self._onnx.TensorProto.FLOAT, None)

    def _constant(self, array: Array) -> str:
        name = f"constant{len(self._graph.initializer)}"
        self._graph.initializer.append(self._onnx.numpy_helper.from_array(array, name))
        return name


@cache
def signed_sums_are_exact() -> bool:
    """Signed weights are the faster, but x86 processors without VNNI clip their sums to 16 bits."""
    graph, ones = Graph(signed=True), np.ones((64, 64), np.float32)
    (y,) = graph.linear(graph.input("x"), (ones, ones[0] * 0))
    return bool(np.allclose(open_session(graph.finish(y)).run(None, {"x": ones})[0], 64, rtol=1e-3))
