"""Grouping labels that go with like inputs into leaves of at most one block."""

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.compiling import compiled, csr_parts
from core.learners.dual import WIDTH
from core.parallel import available_cores, spread_out

# Labels, and the number of leaves that they will fill.
Group = tuple[Array, int]

# A label's smaller features hardly move a split, and are most of the work.
_LEAST_FEATURE = 0.05
# The splits have all but settled by then, and a few misplaced labels cost nothing measurable.
_ROUNDS = 6


def label_vectors(X: Matrix, on: Matrix) -> Matrix:
    """k×d: the unit-length sum of the rows of X (n×d) in which each label of `on` (n×k) is on."""
    rows_of = sparse.csr_array(on.T)
    starts, features, values = _summed(
        *csr_parts(rows_of), *csr_parts(X), X.shape[1], _LEAST_FEATURE
    )
    return sparse.csr_array((values, features, starts), shape=(on.shape[1], X.shape[1]))


def leaves_of(vectors: Matrix, rng: np.random.Generator) -> Array:
    """Leaves × WIDTH labels, padded with −1, by balanced 2-means on their `vectors` (k×d)."""
    k, d = vectors.shape
    csr, groups = csr_parts(vectors), [(np.arange(k), -(-k // WIDTH))]
    while any(count > 1 for _, count in groups):
        shuffled = [(rng.permutation(labels), count) for labels, count in groups]
        step = -(-len(groups) // (2 * available_cores()))
        tasks = [(csr, d, shuffled[at : at + step]) for at in range(0, len(groups), step)]
        groups = [group for part in spread_out(_halved, tasks) for group in part]
    leaves = np.full((len(groups), WIDTH), -1, np.int32)
    for leaf, (labels, _) in zip(leaves, groups, strict=True):
        leaf[: len(labels)] = np.sort(labels)
    return leaves


def _halved(csr: tuple[Array, ...], d: int, groups: list[Group]) -> list[Group]:
    centres, halves = np.zeros((d, 2), np.float32), []
    for labels, count in groups:
        half = count // 2
        size = round(len(labels) * half / count)
        if half:
            labels = _split(*csr, labels, size, centres)
            halves.append((labels[:size], half))
        halves.append((labels[size:], count - half))
    return halves


@compiled
def _summed(
    starts: Array,
    rows: Array,
    _: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    d: int,
    least: float,
) -> tuple[Array, Array, Array]:
    k = len(starts) - 1
    total, used = np.zeros(d, np.float32), np.empty(d, np.int32)
    seen = np.full(d, -1, np.int32)
    # At unit length, no more features than this can reach `least`.
    room = k * int(min(1 / least**2, d))
    ends, features, values = (
        np.zeros(k + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.float32),
    )
    at = 0
    for j in range(k):
        n_used = 0
        for i in rows[starts[j] : starts[j + 1]]:
            for p in range(indptr[i], indptr[i + 1]):
                f = indices[p]
                if seen[f] != j:
                    seen[f], total[f], used[n_used] = j, 0, f
                    n_used += 1
                total[f] += data[p]
        length = 0.0
        for f in used[:n_used]:
            length += total[f] * total[f]
        length = np.sqrt(length)
        for f in used[:n_used]:
            if abs(total[f]) > least * length and at < room:
                features[at], values[at] = f, total[f] / length
                at += 1
        ends[j + 1] = at
    return ends, features[:at].copy(), values[:at].copy()


@compiled
def _split(
    indptr: Array, indices: Array, data: Array, labels: Array, size: int, centres: Array
) -> Array:
    """`labels`, reordered so that the first `size` form one cluster. `centres` is left at 0."""
    lean = np.empty(len(labels), np.float32)
    for _ in range(_ROUNDS):
        for at, j in enumerate(labels):
            side = int(at >= size)
            for p in range(indptr[j], indptr[j + 1]):
                centres[indices[p], side] += data[p]
        near, lengths = np.zeros((len(labels), 2), np.float32), np.full(2, 1e-12)
        for at, j in enumerate(labels):
            first = second = own = np.float32(0)
            for p in range(indptr[j], indptr[j + 1]):
                first += data[p] * centres[indices[p], 0]
                second += data[p] * centres[indices[p], 1]
                own += data[p] * data[p]
            near[at, 0], near[at, 1] = first, second
            side = int(at >= size)
            lengths[side] += near[at, side]
            # Left in, a label's own share of its centre would hold it where chance first put it.
            near[at, side] -= own
        lengths = np.sqrt(np.abs(lengths))
        for at, j in enumerate(labels):
            lean[at] = near[at, 1] / lengths[1] - near[at, 0] / lengths[0]
            for p in range(indptr[j], indptr[j + 1]):
                centres[indices[p], 0] = centres[indices[p], 1] = 0
        labels = labels[np.argsort(lean)]
    return labels
