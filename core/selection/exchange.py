"""The exchange pass: trade landmarks for outputs that leave less variance unexplained."""

import numpy as np

from core.arrays import Array
from core.selection.gram import Gram, blocks, invert_lower, row_dots, stable_cholesky

# An output with less than this share of its variance unexplained adds nothing new.
REDUNDANT = 1e-7
# A trade must beat what the old landmark explained by this share.
MIN_GAIN = 1e-3
MAX_PASSES = 8
# Passes stop once one removes less than this share of the unexplained variance.
MIN_PROGRESS = 5e-3


def complete(gram: Gram, ranked: Array, count: int, polish: bool) -> tuple[Array, Array]:
    """Turn `ranked` (strongest first) into `count` landmarks.

    Redundant ones are dropped, and empty places go to the outputs that explain most. Returns the
    linearly independent landmarks, and the padding that is needed once they explain everything.
    """
    ranked = _independent(gram, ranked)[:count]
    if len(ranked) < count or polish:
        residual = Residual(gram, ranked, count)
        while len(residual.landmarks) < count and residual.extend():
            pass
        if polish and len(residual.landmarks) == count:
            residual.polish()
        ranked = np.array(residual.landmarks, dtype=np.intp)
    by_variance = np.argsort(-gram.diagonal, kind="stable")
    return ranked, by_variance[~np.isin(by_variance, ranked)][: count - len(ranked)]


def _independent(gram: Gram, ranked: Array) -> Array:
    pivots = np.diag(stable_cholesky(gram.rows(ranked)[:, ranked]))
    return ranked[pivots**2 > REDUNDANT * gram.diagonal[ranked]]


class Residual:
    """R = G − VᵀV, the covariance that least squares on the landmarks S leaves unexplained.

    The rows of V = M·G[S, :] are the outputs' coordinates in an orthonormal basis of the
    landmarks. Making output i a landmark explains a further ‖R_i‖²/R_ii, so only those two
    vectors of R are kept, and a trade changes V and M by rank one.
    """

    def __init__(self, gram: Gram, landmarks: Array, capacity: int) -> None:
        self.gram = gram
        self.landmarks: list[int] = landmarks.tolist()
        s = len(landmarks)
        B = gram.rows(landmarks)
        self.M = np.zeros((capacity, capacity))
        self.M[:s, :s] = invert_lower(stable_cholesky(B[:, landmarks]))
        self.V = self.M[:, :s] @ B
        self._VR: Array | None = self._refresh()

    def extend(self) -> bool:
        """Add the output that explains most. False if none adds anything."""
        gains = self._gains(self.norms, self.diagonal)
        while gains.max() > -np.inf:
            best = int(gains.argmax())
            direction = np.zeros(len(self.M))
            direction[len(self.landmarks)] = 1
            nothing = np.zeros(len(gains))
            if self._place(len(self.landmarks), best, direction, nothing, nothing):
                return True
            gains[best] = -np.inf
        return False

    def polish(self) -> None:
        for _ in range(MAX_PASSES):
            unexplained = self.diagonal.sum()
            for slot in self._promising_slots():
                self._trade(slot)
            if unexplained - self.diagonal.sum() <= MIN_PROGRESS * abs(unexplained):
                return

    def _refresh(self) -> Array:
        """Recompute R's diagonal and squared row norms, and return V·R."""
        V = self.V
        VG = self.gram.times(V)
        VR = VG - (V @ V.T) @ V
        VG += VR
        self.diagonal = self.gram.diagonal - np.einsum("ij,ij->j", V, V)
        self.norms = self.gram.squared_row_norms - np.einsum("ij,ij->j", V, VG)
        return VR

    def _times(self, vector: Array) -> Array:
        return self.gram.times(vector[None])[0] - (self.V @ vector) @ self.V

    def _gains(self, norms: Array, diagonal: Array) -> Array:
        useful = diagonal > REDUNDANT * self.gram.diagonal
        useful[..., self.landmarks] = False
        return np.divide(norms, diagonal, out=np.full(norms.shape, -np.inf), where=useful)

    def _gains_without(self, u: Array, Ru: Array) -> Array:
        """Each output's gain once a landmark has left, which turns R into R + uuᵀ."""
        lost = row_dots(u, u)[..., None]
        return self._gains(self.norms + u * (2 * Ru + lost * u), self.diagonal + u * u)

    def _promising_slots(self) -> Array:
        """The landmarks worth trading, best first: all s×k trades, priced by matrix products."""
        VR = self._refresh() if self._VR is None else self._VR
        directions = (self.M / np.linalg.norm(self.M, axis=0)).T
        profit = np.empty(len(directions))
        for block in blocks(*self.V.shape):
            U = directions[block] @ self.V
            best = self._gains_without(U, directions[block] @ VR).max(axis=1)
            profit[block] = best - (1 + MIN_GAIN) * row_dots(U, U)
        order = np.argsort(-profit, kind="stable")
        return order[profit[order] > 0]

    def _trade(self, slot: int) -> None:
        direction = self.M[:, slot] / np.linalg.norm(self.M[:, slot])
        u = direction @ self.V
        Ru = self._times(u)
        gains = self._gains_without(u, Ru)
        best = int(gains.argmax())
        if gains[best] > (1 + MIN_GAIN) * (u @ u):
            self._place(slot, best, direction, u, Ru)

    def _place(self, slot: int, output: int, direction: Array, u: Array, Ru: Array) -> bool:
        """Put `output` in `slot`, whose own direction in the basis explained uuᵀ."""
        shared = self.V[:, output] - direction * u[output]
        r = self.gram.rows(np.array([output]))[0] - shared @ self.V
        if r[output] <= REDUNDANT * self.gram.diagonal[output]:
            return False
        root = np.sqrt(r[output])
        r /= root
        # The gains were differences of large numbers; this one is exact.
        if r @ r <= u @ u:
            return False
        Rr = self._times(r) + u * (u @ r)
        self.norms += u * (2 * Ru + (u @ u) * u) - r * (2 * Rr - (r @ r) * r)
        self.diagonal += u * u - r * r
        m = -(shared @ self.M) / root
        m[slot] = 1 / root
        _add_outer(self.V, direction, r - u)
        _add_outer(self.M, direction, m - direction @ self.M)
        self.landmarks[slot : slot + 1] = [output]
        self._VR = None
        return True


def _add_outer(target: Array, left: Array, right: Array) -> None:
    step = max(1, (1 << 15) // len(right))  # the temporary stays in the cache
    for start in range(0, len(left), step):
        part = left[start : start + step]
        if part.any():
            target[start : start + step] += part[:, None] * right
