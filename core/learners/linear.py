"""Linear SVM, logistic regression and iterative ridge, spread over folds and blocks of outputs."""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, known_moments
from core.data.splitter import Split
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


def ridge(inputs: Inputs, gamma: float = 0.0) -> Learner:
    return (
        SpectralRidge(inputs, gamma) if can_factorise(inputs) else DualLinear(inputs, dual.SQUARED)
    )


class DualLinear:
    """The SVM's loss is the squared hinge, with α = 1/(2C) in LIBLINEAR's terms."""

    factorised = False

    def __init__(self, inputs: Inputs, loss: int, tol: float | None = None) -> None:
        self.X = sparse.csr_array(inputs.X, dtype=np.float32)
        self.loss, self.splitter, self.seed = loss, inputs.splitter, inputs.seed
        self.link = "logistic" if loss == dual.LOGISTIC else inputs.kind.link
        self.tol = tol or inputs.kind.tolerance

    def fit(self, Y: Matrix, alpha: float) -> LinearPredictor:
        return self._fitted(Y, alpha, [])[0]

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[LinearPredictor, Array]:
        folds = self.splitter.folds(N_FOLDS)
        predictor, blocks = self._fitted(Y, alpha, folds)
        scores = np.empty(Y.shape, predictor.coef.dtype)
        places = product(folds, range(0, Y.shape[1], dual.WIDTH))
        for ((_, scored), start), block in zip(places, blocks, strict=True):
            scores[scored, start : start + dual.WIDTH] = block
        return predictor, scores

    def _fitted(
        self, Y: Matrix, alpha: float, folds: list[Split]
    ) -> tuple[LinearPredictor, list[Array]]:
        """The fit on all rows, and each fold's blocks of scores. They are spread out together,
        so that a lone block leaves no core idle.
        """
        Y = Y.tocsc() if sparse.issparse(Y) else Y
        blocks = [Y[:, at : at + dual.WIDTH] for at in range(0, Y.shape[1], dual.WIDTH)]
        settings = (alpha, self.loss, self.link, self.tol, self.seed)
        tasks = [
            (scored, self.X, block, fitted, *settings)
            for fitted, scored in [(np.arange(Y.shape[0]), None), *folds]
            for block in blocks
        ]
        results = spread_out(_fit_or_score, tasks)
        return _side_by_side(results[: len(blocks)]), results[len(blocks) :]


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


def _fit_or_score(scored: Array | None, X: Matrix, *task: Any) -> LinearPredictor | Array:
    """A fold gives only the scores of its rows, which take far less room than its weights."""
    predictor = _fit_block(X, *task)
    return predictor if scored is None else predictor(X[scored])


def _side_by_side(blocks: list[LinearPredictor]) -> LinearPredictor:
    coef = np.hstack([block.coef for block in blocks])
    return LinearPredictor(coef, np.hstack([block.intercept for block in blocks]), blocks[0].link)
