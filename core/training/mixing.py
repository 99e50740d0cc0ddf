"""Deciding, for each output on its own scale, how far its own learner is to be believed."""

import numpy as np

from core.arrays import Array
from core.model.scorers.mixed import Mix
from core.outputs.kinds import OutputKind

# An output's own rows count as much as its peers' together once it has this many: rows in which
# a label is on, or a number is known. With fewer, chance would decide, and mostly against the
# learner, since a label that was never found is best served by a constant.
_PEER_ROWS = 50
# Peers are the outputs whose support is within about this factor.
_LIKE_SUPPORT = 1.5
# A smaller weight changes no answer, so the output counts as decoded.
_LEAST_WEIGHT = 0.05
# So does one whose learner gains less than this share of what is explained, or of what is not.
_LEAST_GAIN = 0.005
# The most that a score is multiplied by; a larger factor would be fitted to noise.
_MOST_WEIGHT = 5.0
# How firmly the two weights of a number are held to a sum of 1, in units of its variance. Left
# free, they follow a few extreme rows. Labels need the freedom: a rare one's scores run low.
_FIRMNESS = 10.0
# Their scores then stay in the cache from one sum to the next.
_OUTPUTS_AT_ONCE = 128


def fit_mix(
    Y: Array, decoded: Array, own: Array, kind: OutputKind, keep_all: bool, firm: bool = True
) -> Mix:
    """From rows that neither score has seen; all are n×k, with NaN in Y where it is unknown."""
    spans = (slice(at, at + _OUTPUTS_AT_ONCE) for at in range(0, Y.shape[1], _OUTPUTS_AT_ONCE))
    blocks = [_sums(Y[:, span], decoded[:, span], own[:, span]) for span in spans]
    *means, yy, dd, oo, do, dy, oy = np.hstack(blocks)
    sums = [dd, oo, do, dy, oy]
    # A label that is never on, or a constant, has no scale of its own.
    unit = np.where(yy > 0, yy, np.maximum(sums[0] + sums[1], 1))
    moments = _shrunk(np.stack(sums, axis=1) / unit[:, None], kind.support(Y))
    of_decoded, of_own = _weights(moments.T, _FIRMNESS * (firm and kind.continuous), keep_all)
    # The mix keeps the decoded score's mean, which was fitted on all rows.
    offset = (1 - of_decoded) * means[1] - of_own * means[2]
    return Mix(*(values.astype(kind.dtype) for values in (of_decoded, of_own, offset)))


def _sums(*parts: Array) -> Array:
    """From y, d and o (each n×m): their means, and the products yy, dd, oo, do, dy and oy; 9×m."""
    known = ~np.isnan(parts[0])
    count, where = np.maximum(known.sum(axis=0), 1), True if known.all() else known
    means = [M.sum(axis=0, where=where, dtype=np.float64) / count for M in parts]
    y, d, o = (np.where(known, M - m.astype(M.dtype), 0) for M, m in zip(parts, means, strict=True))
    pairs = (y, y), (d, d), (o, o), (d, o), (d, y), (o, y)
    return np.array([*means, *(np.einsum("ij,ij->j", a, b, dtype=np.float64) for a, b in pairs)])


def _weights(products: Array, firmness: float, keep_all: bool) -> tuple[Array, Array]:
    """Least squares of y on d and o from their products (5×k), with no negative weight."""
    dd, oo, do, dy, oy = products + firmness
    # Where the two scores are alike or flat, this pull toward one half each decides.
    pull = 1e-4 * np.maximum(dd + oo - 2 * do, 0) + 1e-9 * (1 + dd + oo)
    dd, oo, dy, oy = dd + pull, oo + pull, dy + pull / 2, oy + pull / 2
    own = np.clip((dd * oy - do * dy) / (dd * oo - do * do), 0, _MOST_WEIGHT)
    own = np.where(dy < own * do, np.clip(oy / oo, 0, _MOST_WEIGHT), own)

    def with_own(own: Array) -> tuple[Array, Array]:
        return np.clip((dy - own * do) / dd, 0, _MOST_WEIGHT), own

    mixed, alone = (_explained(products, *with_own(each)) for each in (own, 0 * own))
    idle = (own < _LEAST_WEIGHT) | (mixed - alone < _LEAST_GAIN * np.minimum(mixed, 1 - mixed))
    return with_own(np.maximum(own, _LEAST_WEIGHT) if keep_all else np.where(idle, 0, own))


def _explained(products: Array, a: Array, b: Array) -> Array:
    """The share of each output's variance that a·d + b·o explains."""
    dd, oo, do, dy, oy = products
    return np.asarray(2 * (a * dy + b * oy - a * b * do) - a * a * dd - b * b * oo)


def _shrunk(moments: Array, support: Array) -> Array:
    """Each output's moments (k×m) drawn toward the mean of those of outputs of like support."""
    levels, level = np.unique(np.round(4 * np.log1p(support)) / 4, return_inverse=True)
    near = np.exp(-0.5 * ((levels[:, None] - levels) / np.log(_LIKE_SUPPORT)) ** 2)[:, level]
    peers = (near @ moments / near.sum(axis=1, keepdims=True))[level]
    trust = (support / (support + _PEER_ROWS))[:, None]
    return trust * moments + (1 - trust) * peers
