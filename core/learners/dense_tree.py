"""One extremely randomised tree on dense rows.

scikit-learn tries a node's inputs one after another. Here they lie side by side, so that vector
instructions try them all in one pass over the node's rows.
"""

import numpy as np

from core.arrays import Array
from core.compiling import compiled

# Targets are near unit size or are labels, so a smaller variance is rounding.
_NO_VARIANCE = 1e-15


@compiled
def grow_tree(
    X: Array, targets: Array, n_tried: int, least_rows: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """From X (n×d) and targets (n×t), both float32: each node's feature, threshold, and left and
    right child. Node 0 is the root, and a leaf's children are −1.
    """
    n, most = len(X), 2 * len(X)
    feature, threshold = np.zeros(most, np.int64), np.zeros(most)
    left, right = np.full(most, -1), np.full(most, -1)
    rows, features = np.arange(n), np.arange(X.shape[1])
    starts, stops, count = np.zeros(most, np.int64), np.full(most, n), 1
    cells, centred = np.empty((n, n_tried), np.float32), np.empty_like(targets)
    work = np.empty((6 + targets.shape[1], n_tried), np.float32)
    for node in range(most):
        if node == count:
            break
        own = rows[starts[node] : stops[node]]
        if len(own) < 2 * least_rows or _centre(targets, own, centred) <= _NO_VARIANCE:
            continue
        best, cut = _best_split(X, own, centred, least_rows, features, cells, work, rng)
        if best < 0:
            continue
        below = 0
        for at in range(len(own)):
            if X[own[at], best] <= cut:
                own[below], own[at] = own[at], own[below]
                below += 1
        feature[node], threshold[node], left[node], right[node] = best, cut, count, count + 1
        starts[count], stops[count + 1] = starts[node], stops[node]
        stops[count] = starts[count + 1] = starts[node] + below
        count += 2
    return feature[:count], threshold[:count], left[:count], right[:count]


@compiled
def _centre(targets: Array, rows: Array, centred: Array) -> float:
    """Write the rows' targets less their mean to the top of `centred`; return their variance."""
    square = 0.0
    for t in range(targets.shape[1]):
        total = 0.0
        for i in rows:
            total += targets[i, t]
        for at, i in enumerate(rows):
            centred[at, t] = targets[i, t] - total / len(rows)
            square += centred[at, t] * centred[at, t]
    return square / len(rows)


@compiled
def _best_split(
    X: Array,
    rows: Array,
    centred: Array,
    least_rows: int,
    features: Array,
    cells: Array,
    work: Array,
    rng: np.random.Generator,
) -> tuple[int, np.float32]:
    """The feature and cut that lower the squared error most, of one random cut in each of a random
    draw of `features`; −1 if none leaves enough rows. A draw of constants is followed by another.
    """
    m, zero = len(rows), np.float32(0)
    cuts, low, high, sizes, below, gains = work[0], work[1], work[2], work[3], work[4], work[5]
    sums = work[6:]
    for first in range(0, len(features), len(cuts)):
        width = min(len(cuts), len(features) - first)
        for j in range(width):
            # The whole part of one random number picks the feature, and the rest places its cut.
            draw = rng.random() * (len(features) - first - j)
            other = first + j + int(draw)
            features[first + j], features[other] = features[other], features[first + j]
            cuts[j], low[j], high[j], sizes[j], gains[j] = draw - int(draw), np.inf, -np.inf, 0, 0
        for at in range(m):
            row, drawn = X[rows[at]], features[first:]
            for j in range(width):
                cells[at, j] = row[np.uint64(drawn[j])]
            for j in range(width):
                value = cells[at, j]
                low[j] = value if value < low[j] else low[j]
                high[j] = value if value > high[j] else high[j]
        varying = 0
        for j in range(width):
            cut = low[j] + cuts[j] * (high[j] - low[j])
            cuts[j] = cut if cut < high[j] else low[j]
            varying += high[j] > low[j]
        if not varying:
            continue
        for t in range(len(sums)):
            for j in range(width):
                sums[t, j] = zero
        for at in range(m):
            for j in range(width):
                below[j] = cells[at, j] <= cuts[j]
                sizes[j] += below[j]
            for t in range(len(sums)):
                target = centred[at, t]
                for j in range(width):
                    sums[t, j] += below[j] * target
        for t in range(len(sums)):
            for j in range(width):
                gains[j] += sums[t, j] * sums[t, j]
        best, most = -1, -1.0
        for j in range(width):
            if least_rows <= sizes[j] <= m - least_rows:
                # The targets are centred, so the other side's sums are these, negated.
                gain = gains[j] / (sizes[j] * (m - sizes[j]))
                if gain > most:
                    best, most = j, gain
        return (features[first + best], cuts[best]) if best >= 0 else (-1, zero)
    return -1, zero
