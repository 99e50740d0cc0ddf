"""Ridge from one factorisation, which serves every output and every penalty."""

import numpy as np
from scipy import linalg, sparse

from core.arrays import Array, Matrix, dense, known_moments
from core.learners.protocol import Inputs
from core.model.predictors import LinearPredictor, apply_link, squared_lengths


class SpectralRidge:
    """Minimises ‖Y − XW − b‖² + α‖W‖² exactly.

    With the centred X = U·diag(√e)·Vᵀ, the fitted values are H·Y for the hat matrix
    H = 11ᵀ/n + U·diag(e/(e + α))·Uᵀ, and row i's leave-one-out residual is its residual over
    1 − H_ii. For a group g of rows that are left out together, that is (I − H_gg)⁻¹ times their
    residuals. A sparse X is centred only implicitly.

    With γ, the squared errors of a row x of a dense X weigh (1 + ‖x‖²)^−γ, and all of this holds
    for rows that are multiplied by the `roots` of their weights.
    """

    factorised = True

    def __init__(self, inputs: Inputs, gamma: float = 0.0) -> None:
        X = self.X = inputs.X
        n, d = X.shape
        self.splitter, self.link, self.dtype = inputs.splitter, inputs.kind.link, inputs.kind.dtype
        self.centre = self._offset = np.asarray(X.mean(axis=0)).ravel()
        self.roots: Array | None = None
        if gamma:
            weights = (1 + squared_lengths(X)) ** -gamma
            self.roots = np.sqrt(weights / weights.mean())[:, None]
            self.centre, self._offset = self._mean(X), np.zeros(d)
            X = self.X = (X - self.centre) * self.roots
        self.V: Array | None = None
        if d <= n:
            self.e, self.V = _spectrum(dense(X.T @ X) - n * np.outer(self._offset, self._offset))
            self.U = X @ self.V
            self.U -= self._offset @ self.V
            self.U /= np.sqrt(self.e)
        else:
            K = dense(X @ X.T)
            if not gamma:
                K -= K.mean(axis=0)
                K -= K.mean(axis=1)[:, None]
            self.e, self.U = _spectrum(K)

    def fit(self, Y: Matrix, alpha: float) -> LinearPredictor:
        return self._solve(self._completed(dense(Y), alpha), alpha)

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[LinearPredictor, Array]:
        Y = dense(Y)
        if np.isnan(Y).any() or not self.splitter.can_leave_one_out:
            scores = np.empty(Y.shape)
            for _, scored in self.splitter.folds(5):
                hidden = Y.copy()
                hidden[scored] = np.nan
                scores[scored] = self._completed(hidden, alpha)[scored]
        else:
            scores = Y - self.leave_one_out_errors(Y, alpha)
        return self.fit(Y, alpha), apply_link(scores.astype(self.dtype), self.link)

    def leave_one_out_errors(self, Y: Array, alpha: float) -> Array:
        """For Y (n×s, all known), each row's errors under a fit on the splitter's other units."""
        units, kept = self.splitter.units, self.e / (self.e + alpha)
        errors, sizes = self._residual(Y, alpha), np.bincount(units)[units]
        constant = self._weighed(np.full((len(Y), 1), len(Y) ** -0.5))
        leverage = np.einsum("ij,ij,j->i", self.U, self.U, kept) + constant[:, 0] ** 2
        errors /= np.where(sizes == 1, np.maximum(1 - leverage, 1e-9), 1)[:, None]
        for size in np.unique(sizes[sizes > 1]):
            alike = np.flatnonzero(sizes == size)
            rows = alike[np.argsort(units[alike], kind="stable")].reshape(-1, size)
            roots = np.concatenate([self.U[rows] * np.sqrt(kept), constant[rows]], axis=2)
            errors[rows] = _without_own_fit(roots, errors[rows])
        return errors if self.roots is None else errors / self.roots

    def _weighed(self, M: Array) -> Array:
        return M if self.roots is None else M * self.roots

    def _mean(self, M: Array) -> Array:
        return np.asarray(self._weighed(self._weighed(M)).mean(axis=0, dtype=np.float64))

    def _solve(self, Y: Array, alpha: float) -> LinearPredictor:
        mean = self._mean(Y)
        centred = self._weighed(Y - mean).astype(self.U.dtype)
        projected = self.U.T @ centred / (self.e + alpha)[:, None]
        if self.V is not None:
            coef = self.V @ (np.sqrt(self.e)[:, None] * projected)
        else:
            duals = self.U @ projected
            coef = self.X.T @ duals - np.outer(self._offset, duals.sum(axis=0))
        intercept = (mean - self.centre @ coef).astype(self.dtype)
        return LinearPredictor(np.ascontiguousarray(coef, self.dtype), intercept, self.link)

    def _residual(self, Y: Array, alpha: float) -> Array:
        """(I − H)·Y, of the weighed rows."""
        centred = self._weighed(Y - self._mean(Y)).astype(self.U.dtype)
        return centred - self.U @ ((self.e / (self.e + alpha))[:, None] * (self.U.T @ centred))

    def _completed(self, Y: Array, alpha: float) -> Array:
        """Y with each unknown cell set to what a fit on its column's known cells predicts.

        Those are the values that leave the unknown cells no residual, so fitting the completed
        column is fitting the known cells alone. Conjugate gradients find them for all columns.
        """
        unknown = np.isnan(Y)
        if not unknown.any():
            return Y
        Y = np.where(unknown, known_moments(Y)[0], Y)
        residual = -self._weighed(self._residual(Y, alpha)) * unknown
        direction, size = residual.copy(), (residual**2).sum(axis=0)
        goal = 1e-10 * size
        for _ in range(200):
            active = size > goal
            if not active.any():
                break
            image = self._weighed(self._residual(direction, alpha)) * unknown
            curvature = (direction * image).sum(axis=0)
            step = np.divide(
                size, curvature, out=np.zeros_like(size), where=active & (curvature > 0)
            )
            Y += step * direction
            residual -= step * image
            size, previous = (residual**2).sum(axis=0), size
            direction = residual + direction * (size / np.where(previous > 0, previous, 1))
        return Y


def can_factorise(inputs: Inputs) -> bool:
    """Whether the factorisation is affordable, and worth more than coordinate descent.

    Descent stops early on outputs that need no precision, so it takes over sooner there.
    """
    X, precise = inputs.X, inputs.kind.continuous
    n, d = X.shape
    if not sparse.issparse(X):
        return bool(min(n, d) <= (5000 if precise else 1500))
    return bool(precise and min(n, d) <= 2500 and n * min(n, d) <= 5e7)


def _without_own_fit(B: Array, residuals: Array) -> Array:
    """(I − B·Bᵀ)⁻¹·residuals for each of g groups; B is g×m×r and the residuals are g×m×s."""
    _, m, r = B.shape
    # The slight excess keeps a group that alone decides a direction from dividing by zero.
    identity = (1 + 1e-9) * np.eye(min(m, r))
    if m <= r:
        return np.linalg.solve(identity - B @ B.mT, residuals)
    return residuals + B @ np.linalg.solve(identity - B.mT @ B, B.mT @ residuals)


def _spectrum(gram: Array) -> tuple[Array, Array]:
    """The eigenvalues that stand clear of rounding, and their vectors."""
    values, vectors = linalg.eigh(gram, overwrite_a=True, check_finite=False, driver="evd")
    kept = values > 10 * np.finfo(gram.dtype).eps * max(values[-1], 1e-6)
    return values[kept], vectors[:, kept]
