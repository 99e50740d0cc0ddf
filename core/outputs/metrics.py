"""Measures of predictions. An unknown output (NaN) counts for nothing in any of them."""

from typing import Protocol

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.outputs.scores import Scores, hide_unknown, top, truth_for

PRECISION_RANKS = (1, 3, 5)


class Tally(Protocol):
    """Sums over blocks of rows, so that no array of all rows and all outputs need exist."""

    def add(self, Y: Matrix, predictions: Matrix, scores: Scores) -> None:
        """Count a block: its true outputs, the answers given, and the scores behind them (n×k)."""

    def by_row(self, metric: str) -> Array:
        """Each row's part in a job's metric or a metric key, signed so that more is better."""

    def by_output(self) -> tuple[str, Array, Array]:
        """A metric's key, its value for each output, and the outputs from worst to best."""

    def metrics(self) -> dict[str, float]: ...


def f1_score(hits: Array, total: Array, empty: float) -> Array:
    """2·hits / total, cell by cell, where `total` counts the true and the predicted labels."""
    return np.divide(2.0 * hits, total, out=np.full(np.shape(hits), empty), where=total > 0)


def _cells(M: Matrix, value: float) -> Matrix:
    """Where M (n×k) holds `value`, which may be NaN, as a CSR array of ones."""
    values = M.data if sparse.issparse(M) else M
    hit = np.isnan(values) if np.isnan(value) else values == value
    if sparse.issparse(M):
        return sparse.csr_array((hit.astype(np.int32), M.indices, M.indptr), shape=M.shape)
    rows, columns = np.divmod(np.flatnonzero(hit), M.shape[1])
    starts = np.searchsorted(rows, np.arange(len(M) + 1))
    return sparse.csr_array((np.ones(len(rows), np.int32), columns, starts), shape=M.shape)


class LabelTally:
    def __init__(self, n_outputs: int) -> None:
        self.hits, self.true, self.predicted = np.zeros((3, n_outputs))
        self.cells = 0
        self._rows: list[Array] = []

    def add(self, Y: Matrix, predictions: Matrix, scores: Scores) -> None:
        Y = sparse.csr_array(Y) if sparse.issparse(Y) else np.asarray(Y)
        unknown, true, predicted = _cells(Y, np.nan), _cells(Y, 1), _cells(predictions, 1)
        predicted = predicted - predicted * unknown
        hits = predicted * true
        self.hits += hits.sum(axis=0)
        self.true += true.sum(axis=0)
        self.predicted += predicted.sum(axis=0)
        n_hits, n_known = hits.sum(axis=1), Y.shape[1] - unknown.sum(axis=1)
        total = true.sum(axis=1) + predicted.sum(axis=1)
        self.cells += int(n_known.sum())
        found = truth_for(top(hide_unknown(scores, Y), max(PRECISION_RANKS)), Y) == 1
        precisions = [
            found[:, :rank].sum(axis=1) / np.clip(n_known, 1, rank) for rank in PRECISION_RANKS
        ]
        rows = np.column_stack([f1_score(n_hits, total, 1.0), total - 2 * n_hits, *precisions])
        self._rows.append(rows[n_known > 0])

    def by_row(self, metric: str) -> Array:
        rows = np.concatenate(self._rows)
        if metric in ("hamming", "hamming_loss"):
            return -rows[:, 1] * len(rows) / max(self.cells, 1)
        if metric == "precision":
            return rows[:, 2:].mean(axis=1)
        return rows[:, {"f1": 0, "p_at_1": 2}[metric]]

    def by_output(self) -> tuple[str, Array, Array]:
        f1 = f1_score(self.hits, self.true + self.predicted, 0.0)
        order = np.lexsort((-self.true, f1))
        return "f1", f1, order[self.true[order] > 0]

    def metrics(self) -> dict[str, float]:
        if not self.cells:
            return {}
        rows, total = np.concatenate(self._rows), self.true + self.predicted
        return {
            "hamming_loss": float(rows[:, 1].sum() / self.cells),
            "f1": float(rows[:, 0].mean()),
            "micro_f1": float(f1_score(self.hits.sum(), total.sum(), 0.0)),
            "macro_f1": float(f1_score(self.hits, total, 0.0).mean()),
        } | {f"p_at_{rank}": float(rows[:, 2 + i].mean()) for i, rank in enumerate(PRECISION_RANKS)}


class NumberTally:
    """`train_mean` (k,) is what `relative_mse` compares with."""

    def __init__(self, train_mean: Array) -> None:
        self.train_mean = train_mean
        self.count, self.squared, self.absolute, self.shift, self.spread = np.zeros(
            (5, len(train_mean))
        )
        self._rows: list[Array] = []

    def add(self, Y: Matrix, predictions: Matrix, scores: Scores) -> None:
        Y = dense(Y)
        known = ~np.isnan(Y)
        error, centred = (
            np.where(known, Y - predictions, 0),
            np.where(known, Y - self.train_mean, 0),
        )
        self.count += known.sum(axis=0)
        self.absolute += np.abs(error).sum(axis=0)
        error *= error
        self.squared += error.sum(axis=0)
        self.shift += centred.sum(axis=0)
        self.spread += (centred**2).sum(axis=0)
        self._rows.append(error.sum(axis=1)[known.any(axis=1)])

    def by_row(self, metric: str) -> Array:
        rows = np.concatenate(self._rows)
        return -rows * len(rows) / max(self.count.sum(), 1)

    def by_output(self) -> tuple[str, Array, Array]:
        relative = _ratio(self.squared, self.spread)
        order = np.argsort(-relative, kind="stable")
        return "relative_mse", relative, order[self.spread[order] > 0]

    def metrics(self) -> dict[str, float]:
        cells, seen = self.count.sum(), self.count > 0
        if not cells:
            return {}
        variation = self.spread[seen] - self.shift[seen] ** 2 / self.count[seen]
        variation[variation <= 1e-12 * self.spread[seen]] = 0
        return {
            "mse": float(self.squared.sum() / cells),
            "relative_mse": float(_ratio(self.squared.sum(), self.spread.sum())),
            "mae": float(self.absolute.sum() / cells),
            "r2": float(1 - _ratio(self.squared[seen], variation).mean()),
        }


def _ratio(error: Array, reference: Array) -> Array:
    """error / reference; where there is nothing to explain, 0 for no error and otherwise 1."""
    return np.divide(error, reference, out=np.array(error > 1e-20, float), where=reference > 0)


def label_metrics(Y: Matrix, predictions: Array, scores: Scores) -> dict[str, float]:
    """All measures of labels, from the truth, the labels given and their scores, each n×k."""
    tally = LabelTally(Y.shape[1])
    tally.add(Y, predictions, scores)
    return tally.metrics()


def number_metrics(Y: Matrix, predictions: Array, train_mean: Array) -> dict[str, float]:
    """All measures of numbers, from the truth and the predictions (n×k) and the mean (k,)."""
    tally = NumberTally(train_mean)
    tally.add(Y, predictions, predictions)
    return tally.metrics()


def standard_error(values: Array) -> float:
    """Of the mean of `values` (n,)."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0
