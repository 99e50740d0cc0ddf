"""What least squares on a set of landmarks leaves unexplained, kept current as the set changes."""

from collections.abc import Callable, Iterator

import numpy as np

from core.arrays import Array
from core.selection.gram import Gram, blocks, invert_lower, row_dots, stable_cholesky

# An output with less than this share of its variance unexplained adds nothing new.
REDUNDANT = 1e-7


class Residual:
    """R = G − VᵀV, the covariance of the outputs given the landmarks S.

    V = M·G[S, :] holds the outputs' coordinates in an orthonormal basis of the landmarks. Making
    output i a landmark explains a further ‖R_i‖²/R_ii, so only those two vectors of R are kept.
    Losing a landmark turns R into R + uuᵀ, and a trade changes V and M by rank one.
    """

    def __init__(self, gram: Gram, landmarks: Array, capacity: int) -> None:
        self._gram = gram
        self.landmarks: list[int] = landmarks.tolist()
        s = len(landmarks)
        B = gram.rows(landmarks)
        M = np.zeros((capacity, capacity))
        M[:s, :s] = invert_lower(stable_cholesky(B[:, landmarks]))
        self._M, self._V = Updated(M), Updated(M[:, :s] @ B)
        self._VR: Array | None = self._refresh()

    @property
    def unexplained(self) -> float:
        return max(float(self._diagonal.sum()), 0.0)

    @property
    def row_norms(self) -> Array:
        return np.sqrt(np.maximum(self._norms, 0.0))

    def extend(self, candidates: Array, prices: Array) -> bool:
        """Add the candidate (a mask) that explains most for its price. False if none adds any."""
        slot = len(self.landmarks)
        direction = (np.arange(self._M.height) == slot).astype(float)
        gains = np.where(candidates, self._gains(self._norms, self._diagonal) / prices, -np.inf)
        nothing = np.zeros(len(gains))
        while gains.max() > -np.inf:
            best = int(gains.argmax())
            if self._place(slot, best, direction, nothing, nothing):
                return True
            gains[best] = -np.inf
        return False

    def trade(self, slot: int, min_profit: float, candidates: Array) -> None:
        """Replace one landmark by the best candidate, if that explains `min_profit` more."""
        direction = self._M.column(slot)
        direction /= np.linalg.norm(direction)
        u = self._V.combine(direction)
        Ru = self._times(u)
        gains = np.where(candidates, self._gains_without(u, Ru), -np.inf)
        best = int(gains.argmax())
        if gains[best] > u @ u + min_profit:
            self._place(slot, best, direction, u, Ru)

    def profits(self, candidates: Callable[[slice], Array]) -> Array:
        """For each landmark, what its best trade would earn: all s×k, priced by matrix products."""
        VR = self._refresh() if self._VR is None else self._VR
        M, V = self._M.whole()[:, : len(self.landmarks)], self._V.whole()
        directions = (M / np.linalg.norm(M, axis=0)).T
        profits = np.empty(len(directions))
        for block in blocks(len(directions), V.shape[1]):
            U = directions[block] @ V
            gains = self._gains_without(U, directions[block] @ VR)
            best = gains.max(axis=1, where=candidates(block), initial=-np.inf)
            profits[block] = best - row_dots(U, U)
        return profits

    def pruning(self, prices: Array) -> Iterator[tuple[Array, float]]:
        """Drop in turn the landmark that is least useful for its price (s,), down to one.

        Yields the mask of those kept, and what they leave unexplained.
        """
        M, V = self._M.whole()[:, : len(self.landmarks)], self._V.whole()
        # With P = G[S, S]⁻¹ and C = P·G[S, :], dropping j costs ‖C_j‖²/P_jj.
        C = M.T @ V
        P, K = M.T @ M, C @ C.T
        kept, unexplained = np.ones(len(P), bool), self.unexplained
        for _ in range(len(P) - 1):
            costs = np.divide(np.diag(K), np.diag(P), out=np.full(len(P), np.inf), where=kept)
            j = int((costs / prices).argmin())
            kept[j], unexplained = False, unexplained + float(costs[j])
            share = P[j] / P[j, j]
            cross = np.outer(share, K[j] - share * K[j, j] / 2)
            P, K = P - np.outer(share, P[j]), K - cross - cross.T
            yield kept.copy(), unexplained

    def _refresh(self) -> Array:
        """Recompute R's diagonal and squared row norms, and return V·R."""
        V = self._V.whole()
        VG = self._gram.times(V)
        VR = VG - (V @ V.T) @ V
        VG += VR
        self._diagonal = self._gram.diagonal - np.einsum("ij,ij->j", V, V)
        self._norms = self._gram.squared_row_norms - np.einsum("ij,ij->j", V, VG)
        return VR

    def _times(self, vector: Array) -> Array:
        return self._gram.times(vector[None])[0] - self._V.combine(self._V.times(vector))

    def _gains(self, norms: Array, diagonal: Array) -> Array:
        floor = REDUNDANT * self._gram.diagonal
        floor[self.landmarks] = np.inf
        return np.divide(norms, diagonal, out=np.full(norms.shape, -np.inf), where=diagonal > floor)

    def _gains_without(self, u: Array, Ru: Array) -> Array:
        lost = row_dots(u, u)[..., None]
        return self._gains(self._norms + u * (2 * Ru + lost * u), self._diagonal + u * u)

    def _place(self, slot: int, output: int, direction: Array, u: Array, Ru: Array) -> bool:
        """Put `output` in `slot`, whose own direction in the basis explained uuᵀ."""
        shared = self._V.column(output) - direction * u[output]
        r = self._gram.rows(np.array([output]))[0] - self._V.combine(shared)
        if r[output] <= REDUNDANT * self._gram.diagonal[output]:
            return False
        root = np.sqrt(r[output])
        r /= root
        # The gains were differences of large numbers; this one is exact.
        if r @ r <= u @ u:
            return False
        Rr = self._times(r) + u * (u @ r)
        self._norms += u * (2 * Ru + (u @ u) * u) - r * (2 * Rr - (r @ r) * r)
        self._diagonal += u * u - r * r
        change = -self._M.combine(shared / root + direction)
        change[slot] += 1 / root
        self._M.add(direction, change)
        self._V.add(direction, r - u)
        self.landmarks[slot : slot + 1] = [output]
        self._VR = None
        return True


class Updated:
    """A matrix whose rank-one updates wait, and are then applied many at once by one product."""

    def __init__(self, base: Array, patience: int = 32) -> None:
        self.height = len(base)
        self._base = base
        self._left = np.zeros((patience, self.height))
        self._right = np.zeros((patience, base.shape[1]))
        self._waiting = 0

    def add(self, left: Array, right: Array) -> None:
        if self._waiting == len(self._left):
            self.whole()
        self._left[self._waiting], self._right[self._waiting] = left, right
        self._waiting += 1

    def whole(self) -> Array:
        if self._waiting:
            self._base += self._left.T @ self._right
            self._left[:], self._waiting = 0, 0
        return self._base

    def column(self, j: int) -> Array:
        return self._base[:, j] + self._right[:, j] @ self._left

    def times(self, vector: Array) -> Array:
        return self._base @ vector + (self._right @ vector) @ self._left

    def combine(self, weights: Array) -> Array:
        """The weighted sum of the rows."""
        return weights @ self._base + (self._left @ weights) @ self._right
