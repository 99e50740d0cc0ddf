"""The products of a sparse row with a block of weights, spelt as vector instructions.

They run several times faster than the loops that numba makes, since a row of the block stays in
registers. Arrays are C-ordered float32, and the block is one of `WIDTHS` wide.

numba's cache sees only the file of the calling loop, so delete `dual*.nbi` after a change here.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

# Sixteen weights fill a cache line. Blocks wider than four lines fall out of the cache sooner.
WIDTHS = (16, 32, 48, 64)

# Takes the builder, the address of the vector, that of a row of W, and the row's factor.
_Statement = Callable[[Any, Any, Any, Any], None]


def _for_each_entry(statement: _Statement) -> Any:
    """A function of (vector, W, indices, data, start, stop) that runs `statement` on the row
    W[indices[p]] with the factor data[p], for p from start to stop.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector, W, indices, data = (
            context.make_array(signature.args[at])(context, builder, values[at]) for at in range(4)
        )
        start, stop = values[4:]
        actual = builder.extract_value(W.shape, 1)
        for width in WIDTHS:
            row = ir.VectorType(ir.FloatType(), width)
            with builder.if_then(builder.icmp_signed("==", actual, actual.type(width))):
                outer = builder.bitcast(vector.data, row.as_pointer())
                # A local copy cannot overlap W, which lets the compiler keep it in registers.
                local = cgutils.alloca_once(builder, row)
                builder.store(builder.load(outer, align=4), local)
                with cgutils.for_range(builder, stop, start) as loop:
                    index, factor = (
                        builder.load(builder.gep(M.data, [loop.index])) for M in (indices, data)
                    )
                    lane = builder.insert_element(row(None), factor, ir.IntType(32)(0))
                    first = ir.VectorType(ir.IntType(32), width)(None)
                    factors = builder.shuffle_vector(lane, lane, first)
                    # Counted in floats, since LLVM pads a vector's size to a power of two.
                    cell = builder.mul(builder.sext(index, actual.type), actual.type(width))
                    weights = builder.bitcast(builder.gep(W.data, [cell]), row.as_pointer())
                    statement(builder, local, weights, factors)
                builder.store(builder.load(local), outer, align=4)

    def typed(
        context: Any, vector: Any, W: Any, indices: Any, data: Any, start: Any, stop: Any
    ) -> Any:
        return numba.void(vector, W, indices, data, numba.int64, numba.int64), generate

    return intrinsic(typed)


def _add(builder: Any, target: Any, source: Any, factors: Any) -> None:
    product = builder.fmul(factors, builder.load(source, align=4), flags=["contract"])
    total = builder.fadd(builder.load(target, align=4), product, flags=["contract"])
    builder.store(total, target, align=4)


# vector += x·W, for the sparse row x.
gather = _for_each_entry(_add)
# W += xᵀ·vector.
scatter = _for_each_entry(lambda builder, vector, row, factors: _add(builder, row, vector, factors))
