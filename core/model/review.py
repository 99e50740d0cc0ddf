"""The training rows whose labels disagree most with what the other rows teach."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from core.abandonment import stop_if_abandoned
from core.arrays import Array, Matrix, dense, known_moments
from core.data.dataset import Dataset
from core.data.splitter import MIN_ROWS_TO_TUNE
from core.errors import InputError
from core.model.row_ridge import gram, regularised_inverse
from core.outputs.calibration import Calibration
from core.outputs.scores import top

if TYPE_CHECKING:
    from core.model.model import Model

# A ridge on this many rows takes about a second. More rows are split into groups of like ones.
_GROUP_ROWS = 3000
# The penalty, for rows of unit length. Calibration undoes its shrinking.
_ALPHA = 1.0
# No one label is surer than this to be on or off.
_SUREST = 1e-3
_MOST_SUGGESTED = 10
# A label is suggested if its chance reaches this, and half of the row's best.
_LEAST_SCORE = 0.2
_ROUNDS = 8


@dataclass(frozen=True)
class Review:
    """`scores` (n,) are the rows' doubts. `given` and `suggested` (CSR, n×k) hold labels."""

    scores: Array
    given: Matrix
    suggested: Matrix

    def order(self) -> Array:
        return np.argsort(-self.scores, kind="stable")


def review(model: "Model", dataset: Dataset) -> Review:
    """Of the model's own data set. Each row is scored by a ridge that left it out."""
    if model.task != "classification" or model.lags or not model.feature_names:
        raise InputError(
            "A review sets each row's labels against its inputs, and this model does not predict "
            "labels from inputs. For numbers, the upload's warnings name the wild cells."
        )
    if (n := dataset.Y.shape[0]) < MIN_ROWS_TO_TUNE:
        raise InputError(f"{n} rows are too few to judge each other; add rows, and train again.")
    X, Y = _features(model, dataset), sparse.csr_array(model.matching.align(dataset))
    scores, parts, groups = np.empty(n), [], list(_groups(X, np.arange(n)))
    for rows in groups:
        stop_if_abandoned()
        columns = np.unique(Y[rows].indices)
        truth = dense(Y[rows][:, columns]).astype(np.float32)
        guess = _left_out(gram(X[rows]), truth)
        chances = Calibration.fit(truth, guess)(guess)
        scores[rows] = _doubts(truth, chances)
        parts.append(_suggested(chances, columns, Y.shape[1]))
    suggested = sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(groups))]
    return Review(scores, sparse.csr_array(Y == 1), suggested)


def _doubts(truth: Array, chances: Array) -> Array:
    """(n,): the log of how much likelier a row's labels (n×k) are for any row than for this one.

    The plain error would put first every row that has many labels, or rare ones.
    """
    usual, on = known_moments(truth)[0].astype(np.float32), truth == 1
    anywhere, here = (np.clip(p, _SUREST, 1 - _SUREST) for p in (usual, chances))
    ratios = np.where(on, anywhere / here, (1 - anywhere) / (1 - here))
    return np.asarray(np.log(ratios).sum(axis=1, where=~np.isnan(truth)))


def _features(model: "Model", dataset: Dataset) -> Matrix:
    X = model.encoder.transform(model.encoder.align(dataset.features))
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=np.float32, copy=True)
        np.nan_to_num(X.data, copy=False)
        return X
    mean, variance = known_moments(X)
    # An encoder has given its blocks their scales already.
    spread = 1 if model.encoder.scaled else np.sqrt(np.where(variance > 0, variance, 1))
    return np.nan_to_num((X - mean) / spread).astype(np.float32)


def _groups(X: Matrix, rows: Array) -> Iterator[Array]:
    """Halves the rows along the direction in which they differ most, until they are few enough."""
    if len(rows) <= _GROUP_ROWS:
        yield rows
        return
    part, places = X[rows], np.random.default_rng(0).standard_normal(len(rows), np.float32)
    for _ in range(_ROUNDS):
        places = part @ (part.T @ (places - places.mean()))
        places /= np.linalg.norm(places) or 1
    for half in np.array_split(np.argsort(places, kind="stable"), 2):
        yield from _groups(X, rows[np.sort(half)])


def _left_out(K: Array, truth: Array) -> Array:
    """Each row's scores (n×k) by all the others. An unknown label teaches its mean."""
    mean = known_moments(truth)[0].astype(np.float32)
    centred, inverse = np.nan_to_num(truth - mean), regularised_inverse(K, _ALPHA)
    return np.asarray(mean + centred - inverse @ centred / inverse.diagonal()[:, None])


def _suggested(guess: Array, columns: Array, width: int) -> Matrix:
    if not len(columns):
        return sparse.csr_array((len(guess), width), dtype=np.float32)
    best = top(guess, _MOST_SUGGESTED)
    rows, places = np.nonzero(best.values >= np.maximum(best.values[:, :1] / 2, _LEAST_SCORE))
    cells = best.values[rows, places], (rows, columns[best.columns[rows, places]])
    return sparse.csr_array(cells, shape=(len(guess), width))
