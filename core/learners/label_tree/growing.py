"""Learning a label tree's routers and leaves, each one block of the dual solver."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.compiling import compiled, csr_parts
from core.learners import dual
from core.learners.dual import WIDTH
from core.learners.label_tree.clustering import label_vectors, leaves_of
from core.model.label_tree import LabelTrees, thinned
from core.outputs.scores import top_columns
from core.parallel import available_cores, spread_out

# For rows of unit length this is LIBLINEAR's C = 1, which label trees commonly use untuned.
ALPHA = 0.5
# Passes over the rows. The order of the scores has settled by then, long before their values.
_ROUTER_EPOCHS, _LEAF_EPOCHS = 3, 4
# A leaf also learns from the rows that the router sends to it among their best few.
_HARD_LEAVES = 4
# Smaller weights are dropped: they are most of the weights, and change few rankings.
_LEAST_ROUTER_WEIGHT, _LEAST_LEAF_WEIGHT = 0.07, 0.045
# The most of the rows' energy that one feature may hold. A feature that so many rows have is learnt
# at any scale, and at its own it would crowd out the rare ones that tell rare labels apart.
_MOST_ENERGY = 2e-4
# Rows at a time, and leaves to a task: few enough for memory, and enough to outweigh the call.
_ROWS_AT_ONCE, _LEAVES_AT_ONCE = 4096, 16


def grow(
    X: Matrix, Y: Matrix, n_trees: int, alpha: float, seed: int, done: Callable[[float], None]
) -> LabelTrees:
    """From weighted features X (n×d) and CSR labels Y (n×k), with NaN where unknown.

    `done` is told what share of the work is behind.
    """
    X, damping = _prepared(X)
    on, by_label = sparse.csr_array(Y == 1, dtype=np.float32), sparse.csc_array(Y)
    # A label that is never on has nothing to learn from, and most of a vocabulary's are such.
    seen = np.flatnonzero(on.sum(axis=0)) if on.nnz else np.arange(1)
    vectors = label_vectors(X, on[:, seen])
    trees, weights, intercepts = [], [], []
    for tree in range(n_trees):
        leaves = leaves_of(vectors, np.random.default_rng([seed, tree]))
        leaves = np.where(leaves >= 0, seen[leaves], -1)
        done((tree + 0.2) / n_trees)
        wanted = _wanted(on, leaves)
        starts = range(0, len(leaves), WIDTH)
        tasks = [(X, wanted[:, at : at + WIDTH], at, alpha, seed + tree) for at in starts]
        routers = spread_out(_fit_router, tasks)
        done((tree + 0.6) / n_trees)
        reaching = sparse.csc_array(2 * wanted + _mistaken(routers, wanted.shape))
        step = max(_LEAVES_AT_ONCE, len(leaves) // (4 * available_cores()))
        some = [slice(at, at + step) for at in range(0, len(leaves), step)]
        targets = [[by_label[:, row[row >= 0]] for row in leaves[part]] for part in some]
        jobs = [
            (X, reaching[:, p], t, alpha, seed + tree) for p, t in zip(some, targets, strict=True)
        ]
        for part in (*routers, *spread_out(_fit_leaves, jobs)):
            weights.append(part[0])
            intercepts.append(part[1])
        trees.append(np.where((leaves >= 0) & bool(on.nnz), leaves, Y.shape[1]))
        done((tree + 1) / n_trees)
    return LabelTrees(
        n_labels=Y.shape[1],
        damping=damping,
        labels=np.stack(trees).astype(np.int32),
        weights=sparse.hstack(weights, format="csr"),
        intercepts=np.concatenate(intercepts),
    )


def compile_kernels() -> None:
    one = sparse.csr_array(np.ones((WIDTH + 1, WIDTH + 1), np.float32))
    grow(one, one, 1, ALPHA, 0, lambda share: None)


def _prepared(X: Matrix) -> tuple[Matrix, Array]:
    """X as the trees take it, and the damping of each feature."""
    blocks = [slice(at, at + _ROWS_AT_ONCE) for at in range(0, X.shape[0], _ROWS_AT_ONCE)]
    energy = np.zeros(X.shape[1])
    for rows in blocks:
        block = sparse.csr_array(X[rows])
        energy += np.bincount(block.indices, block.data * block.data, len(energy))
    most = _MOST_ENERGY * energy.sum()
    damping = np.sqrt(most / np.maximum(energy, most or 1)).astype(np.float32)
    return sparse.vstack([thinned(X[rows], damping) for rows in blocks], format="csr"), damping


def _wanted(on: Matrix, leaves: Array) -> Matrix:
    """Rows × leaves: 1 where a row has any of a leaf's labels."""
    leaf, place = np.nonzero(leaves >= 0)
    parts = np.ones(len(leaf), np.float32), (leaves[leaf, place], leaf)
    members = sparse.csr_array(parts, shape=(on.shape[1], len(leaves)))
    return sparse.csc_array(on @ members > 0, dtype=np.float32)


def _fit_router(
    X: Matrix, wanted: Matrix, first: int, alpha: float, seed: int
) -> tuple[Matrix, Array, Array, Array]:
    """A block's weights and intercepts, and each row's best leaves in it with their scores."""
    width = wanted.shape[1]
    W, intercept = _solve(X, wanted, alpha, _ROUTER_EPOCHS, seed)
    scores = dual.block_scores(X, W, intercept)[:, :width]
    best = top_columns(scores, _HARD_LEAVES)
    weights = sparse.csr_array(_large(W, np.float32(_LEAST_ROUTER_WEIGHT)), shape=(len(W), width))
    return weights, intercept[:width], best + first, np.take_along_axis(scores, best, axis=1)


def _mistaken(routers: list[tuple], shape: tuple[int, int]) -> Matrix:
    """Rows × leaves: 1 for the leaves that the router likes best, which must learn to refuse."""
    leaves, scores = (np.hstack([block[part] for block in routers]) for part in (2, 3))
    best = np.take_along_axis(leaves, top_columns(scores, _HARD_LEAVES), axis=1)
    starts = np.arange(len(best) + 1) * best.shape[1]
    return sparse.csr_array((np.ones(best.size, np.float32), best.ravel(), starts), shape=shape)


def _fit_leaves(
    X: Matrix, reaching: Matrix, targets: list[Matrix], alpha: float, seed: int
) -> tuple[Matrix, Array]:
    """Weights (d × leaves·WIDTH) and intercepts. `reaching` is 2 or more for a leaf's own rows."""
    entries, intercepts, place = [], [], np.full(X.shape[1], -1, np.int32)
    csr = csr_parts(X)
    for leaf, Y in enumerate(targets):
        span = slice(reaching.indptr[leaf], reaching.indptr[leaf + 1])
        rows, own = reaching.indices[span].astype(np.int64), reaching.data[span] >= 2
        features, *parts = _narrowed(*csr, rows, own, place)
        local = sparse.csr_array(tuple(parts), shape=(len(rows), len(features)))
        W, intercept = _solve(local, Y[rows], alpha, _LEAF_EPOCHS, seed)
        values, columns, starts = _large(W, np.float32(_LEAST_LEAF_WEIGHT))
        inputs = np.repeat(features.astype(np.int32), np.diff(starts))
        entries.append((values, inputs, columns + np.int32(leaf * WIDTH)))
        intercepts.append(intercept)
    values, inputs, columns = map(np.concatenate, zip(*entries, strict=True))
    shape = X.shape[1], len(targets) * WIDTH
    return sparse.csr_array((values, (inputs, columns)), shape=shape), np.concatenate(intercepts)


def _solve(X: Matrix, Y: Matrix, alpha: float, epochs: int, seed: int) -> tuple[Array, Array]:
    """A whole block's weights and intercepts; those beyond Y's columns are 0."""
    targets = np.full((Y.shape[0], WIDTH), np.nan, np.float32)
    targets[:, : Y.shape[1]] = dense(Y)
    rows, offset = np.arange(len(targets)), np.zeros(WIDTH)
    return dual.solve_block(X, targets, rows, offset, alpha, dual.SQUARED_HINGE, 0, seed, epochs)


@compiled
def _large(W: Array, least: np.float32) -> tuple[Array, Array, Array]:
    """The weights of at least this size, as the parts of a CSR array."""
    starts = np.zeros(len(W) + 1, np.int32)
    for f in range(len(W)):
        count = 0
        for j in range(W.shape[1]):
            count += abs(W[f, j]) >= least
        starts[f + 1] = starts[f] + count
    values, columns = np.empty(starts[-1] + 1, np.float32), np.empty(starts[-1] + 1, np.int32)
    for f in range(len(W)):
        at = starts[f]
        if at < starts[f + 1]:
            for j in range(W.shape[1]):
                values[at], columns[at] = W[f, j], j
                at += abs(W[f, j]) >= least
    return values[:-1], columns[:-1], starts


@compiled
def _narrowed(
    indptr: Array, indices: Array, data: Array, rows: Array, own: Array, place: Array
) -> tuple[Array, Array, Array, Array]:
    """The features of the `own` rows, and all `rows` on those alone. `place` starts and ends −1."""
    size = 0
    for at, i in enumerate(rows):
        size += indptr[i + 1] - indptr[i]
        if own[at]:
            for p in range(indptr[i], indptr[i + 1]):
                place[indices[p]] = 0
    features = np.flatnonzero(place == 0)
    for at, f in enumerate(features):
        place[f] = at
    values, columns = np.empty(size, np.float32), np.empty(size, np.int32)
    starts, filled = np.zeros(len(rows) + 1, np.int32), 0
    for at, i in enumerate(rows):
        for p in range(indptr[i], indptr[i + 1]):
            values[filled], columns[filled] = data[p], place[indices[p]]
            filled += columns[filled] >= 0
        starts[at + 1] = filled
    for f in features:
        place[f] = -1
    return features, values[:filled], columns[:filled], starts
