"""The compiled loops of label trees. Importing this compiles them, or reads them from the cache."""

from functools import partial
from typing import Any

import numpy as np
from numba import float32, float64, int32, int64

from core.arrays import Array
from core.compiling import compiled, given, prefetch

# At unit length, a smaller input is noise that costs half of the work. A row whose inputs are
# all small, as an embedding's are, loses only those well below its typical one.
_LEAST_INPUT, _SHARE_OF_TYPICAL = 0.04, 0.9
# The weights in a cache line, the lines that are fetched ahead, and the weights added in between.
_LINE, _LINES_AHEAD, _STRIDE = 16, 48, 64
# Dropping this many bits of a positive float32 leaves one of 1,024 bins, in the numbers' order.
_FINE_BITS = 21


def _csr(dtype: Any) -> tuple[Any, Any, Any]:
    return given(int64), given(int32), given(dtype)


@partial(compiled, signature=(*_csr(float64), given(float32)))
def thin(indptr: Array, indices: Array, data: Array, damping: Array) -> tuple[Array, Array, Array]:
    """CSR rows times `damping`, at unit length and without their slightest inputs, as CSR."""
    starts = np.zeros(len(indptr), np.int64)
    features, inputs = np.empty(len(data), np.int32), np.empty(len(data), np.float32)
    kept = 0
    for i in range(len(indptr) - 1):
        square = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            square += (data[p] * damping[indices[p]]) ** 2
        length = np.sqrt(max(square, 1e-300))
        least = min(_LEAST_INPUT, _SHARE_OF_TYPICAL / np.sqrt(max(indptr[i + 1] - indptr[i], 1)))
        for p in range(indptr[i], indptr[i + 1]):
            value = data[p] * damping[indices[p]] / length
            features[kept], inputs[kept] = indices[p], value
            kept += abs(value) >= least
        starts[i + 1] = kept
    return starts, features[:kept], inputs[:kept]


@compiled
def _add_products(
    features: Array, inputs: Array, indptr: Array, nodes: Array, weights: Array, sums: Array
) -> None:
    """Add a row's products with all nodes' weights. Finding those of the opened leaves alone
    takes longer than reading straight through.
    """
    # The processor cannot foresee the next feature's weights, so a second cursor runs ahead.
    coming = ahead = end = lines = 0
    for at, feature in enumerate(features):
        value, stop = inputs[at], indptr[feature + 1]
        for first in range(indptr[feature], stop, _STRIDE):
            while lines < _LINES_AHEAD and (ahead < end or coming < len(features)):
                if ahead < end:
                    prefetch(nodes, ahead)
                    prefetch(weights, ahead)
                    ahead, lines = ahead + _LINE, lines + 1
                else:
                    ahead, end = indptr[features[coming]], indptr[features[coming] + 1]
                    coming += 1
            last = min(first + _STRIDE, stop)
            # Unsigned indices spare the test for a negative one.
            for p in range(np.uint64(first), np.uint64(last)):
                sums[np.uint32(nodes[p])] += value * weights[p]
            lines -= (last - first + _LINE - 1) // _LINE


@compiled
def _insert(key: int, score: float, keys: Array, scores: Array) -> None:
    """Into the best so far, which stand best first. Of equals, the lower key leads."""
    at = len(keys)
    while at and (scores[at - 1] < score or (scores[at - 1] == score and keys[at - 1] > key)):
        at -= 1
        if at + 1 < len(keys):
            keys[at + 1], scores[at + 1] = keys[at], scores[at]
    if at < len(keys):
        keys[at], scores[at] = key, score


@compiled
def _shortfall(score: float) -> float:
    """What a node costs in log score: the cube of how far its margin, 2·score − 1, is below 1."""
    gap = min(max(2 - 2 * score, 0.0), 3.0)
    return gap * gap * gap


@compiled
def _rank(totals: Array, scored: Array, columns: Array, values: Array) -> None:
    """The best of the `scored` labels, and after them the first of those whose total is 0."""
    # Counting finds the bin that the last of the best is in, so that few others are inserted.
    counts, bits = np.zeros(2 ** (31 - _FINE_BITS), np.int32), totals.view(np.int32)
    for label in scored:
        counts[bits[label] >> _FINE_BITS] += 1
    floor, above = len(counts), 0
    while floor and above < len(columns):
        floor -= 1
        above += counts[floor]
    columns[:], values[:] = 0, -1
    for label in scored:
        if bits[label] >> _FINE_BITS >= floor:
            _insert(np.int64(label), totals[label], columns, values)
    unscored = 0
    for at in range(len(scored), len(columns)):
        while totals[unscored]:
            unscored += 1
        columns[at], values[at] = unscored, 0
        unscored += 1


_TREES = (given(float32), *_csr(float32), given(float32), given(int32, 3), int64)


@partial(compiled, signature=(*_csr(float64), *_TREES, int64, int64))
def search(
    row_starts: Array,
    row_features: Array,
    row_values: Array,
    damping: Array,
    indptr: Array,
    nodes: Array,
    weights: Array,
    intercepts: Array,
    labels: Array,
    n_labels: int,
    beam: int,
    count: int,
) -> tuple[Array, Array]:
    """Each CSR row's `count` best labels and their scores, the best first.

    A label's score is the fourth root of the mean over the trees of its own score times its
    leaf's, which counts as 0 unless the leaf is among the tree's `beam` best.
    """
    starts, features, inputs = thin(row_starts, row_features, row_values, damping)
    n, (n_trees, n_leaves, width) = len(starts) - 1, labels.shape
    columns, values = np.empty((n, count), np.int64), np.empty((n, count), np.float32)
    sums = np.empty(len(intercepts), np.float32)
    opened, routed = np.empty(beam, np.int64), np.empty(beam, np.float32)
    totals, scored = np.zeros(n_labels, np.float32), np.empty(n_trees * beam * width, np.int32)
    for i in range(n):
        row, n_scored = slice(starts[i], starts[i + 1]), 0
        sums[:] = 0
        _add_products(features[row], inputs[row], indptr, nodes, weights, sums)
        for tree in range(n_trees):
            root = tree * n_leaves * (width + 1)
            opened[:], routed[:] = 0, -np.inf
            for leaf in range(n_leaves):
                score = sums[root + leaf] + intercepts[root + leaf]
                if score > routed[beam - 1]:
                    _insert(leaf, score, opened, routed)
            for at in range(beam):
                leaf = int(opened[at])
                first, cost = root + n_leaves + leaf * width, _shortfall(routed[at])
                for place in range(width):
                    label = labels[tree, leaf, place]
                    if label < n_labels:
                        scored[n_scored] = label
                        n_scored += totals[label] == 0
                        own = _shortfall(sums[first + place] + intercepts[first + place])
                        totals[label] += np.exp(np.float32(-cost - own))
        _rank(totals, scored[:n_scored], columns[i], values[i])
        for at in range(count):
            # Likely labels' scores span many powers of ten; their fourth roots suit a threshold.
            values[i, at] = np.sqrt(np.sqrt(values[i, at] / n_trees))
        for label in scored[:n_scored]:
            totals[label] = 0
    return columns, values
