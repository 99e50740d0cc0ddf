"""Linear SVM, logistic regression and iterative ridge, spread over folds and blocks of outputs."""

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, known_moments
from core.learners import dual
from core.learners.protocol import Inputs, Learner
from core.learners.ridge import SpectralRidge, can_factorise
from core.model.predictors import LinearPredictor
from core.parallel import spread_out

# Each fold's fit sees four fifths of the rows, so its scores are much like the final fit's.
N_FOLDS = 5


def svm(inputs: Inputs) -> Learner:
    return DualLinear(inputs, dual.SQUARED_HINGE)


def logistic(inputs: Inputs) -> Learner:
    return DualLinear(inputs, dual.LOGISTIC)


def ridge(inputs: Inputs) -> Learner:
    return SpectralRidge(inputs) if can_factorise(inputs) else DualLinear(inputs, dual.SQUARED)


class DualLinear:
    """The SVM's loss is the squared hinge, with α = 1/(2C) in LIBLINEAR's terms."""

    factorised = False

    def __init__(self, inputs: Inputs, loss: int, tol: float | None = None) -> None:
        self.X = sparse.csr_array(inputs.X, dtype=np.float32)
        self.loss, self.splitter, self.seed = loss, inputs.splitter, inputs.seed
        self.link = "logistic" if loss == dual.LOGISTIC else inputs.kind.link
        self.tol = tol or inputs.kind.tolerance

    def fit(self, Y: Matrix, alpha: float) -> LinearPredictor:
        rows = np.arange(Y.shape[0])
        return _side_by_side(spread_out(_fit_block, self._tasks(Y, alpha, rows)))

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[LinearPredictor, Array]:
        predictor = self.fit(Y, alpha)
        scores = np.empty(Y.shape, predictor.coef.dtype)
        folds = self.splitter.folds(N_FOLDS)
        tasks = [
            (scored, *task) for fitted, scored in folds for task in self._tasks(Y, alpha, fitted)
        ]
        blocks = iter(spread_out(_score_block, tasks))
        for _, scored in folds:
            for start in range(0, Y.shape[1], dual.WIDTH):
                scores[scored, start : start + dual.WIDTH] = next(blocks)
        return predictor, scores

    def _tasks(self, Y: Matrix, alpha: float, rows: Array) -> list[tuple]:
        Y = Y.tocsc() if sparse.issparse(Y) else Y
        settings = (rows, alpha, self.loss, self.link, self.tol, self.seed)
        starts = range(0, Y.shape[1], dual.WIDTH)
        return [(self.X, Y[:, at : at + dual.WIDTH], *settings) for at in starts]


def _fit_block(
    X: Matrix, Y: Matrix, rows: Array, alpha: float, loss: int, link: str, tol: float, seed: int
) -> LinearPredictor:
    mean, variance = known_moments(Y[rows])
    if link == "identity":
        # Numbers may be far larger, or further from 0, than float32 can resolve.
        unit = np.where(variance > 0, np.sqrt(variance), 1)
        scaled = (dense(Y) - mean) / unit
        W, b = dual.solve_block(X, scaled, rows, np.zeros_like(mean), alpha, loss, tol, seed)
        return LinearPredictor(W * unit, b * unit + mean, link)
    if loss == dual.LOGISTIC:
        share = np.clip(mean, 0.5 / (len(rows) + 1), 1 - 0.5 / (len(rows) + 1))
        mean = np.log(share / (1 - share))
    return LinearPredictor(*dual.solve_block(X, dense(Y), rows, mean, alpha, loss, tol, seed), link)


def _score_block(scored: Array, X: Matrix, *task: object) -> Array:
    return _fit_block(X, *task)(X[scored])  # type: ignore[arg-type]


def _side_by_side(blocks: list[LinearPredictor]) -> LinearPredictor:
    coef = np.hstack([block.coef for block in blocks])
    return LinearPredictor(coef, np.hstack([block.intercept for block in blocks]), blocks[0].link)
