"""Measures of predictions. An unknown output (NaN) counts for nothing in any of them."""

from typing import Protocol

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.outputs.scores import Scores, hide_unknown, top, truth_for

PRECISION_RANKS = (1, 3, 5)
# The key in `metrics()` that stands for a job's metric, where the two differ.
_KEYS = {"hamming": "hamming_loss", "precision": "p_at_1", "p_at_k": "p_at_1"}
_DISCOUNTS = 1 / np.log2(np.arange(max(PRECISION_RANKS)) + 2)


def metric_key(metric: str) -> str:
    return _KEYS.get(metric, metric)


class Tally(Protocol):
    """Sums over blocks of rows, so that no array of all rows and all outputs need exist."""

    def add(self, Y: Matrix, predictions: Matrix, scores: Scores) -> None:
        """Count a block: its true outputs, the answers given, and the scores behind them (n×k)."""

    def by_row(self, metric: str) -> Array:
        """Each row's part in a job's metric or a metric key, signed so that more is better."""

    def rounding(self, metric: str) -> float:
        """The size of `by_row` below which rounding, and not the model, decides a gap."""

    def by_output(self) -> tuple[str, Array, Array]:
        """A metric's key, its value for each output, and the outputs from worst to best."""

    def outputs(self) -> dict[str, Array]:
        """Each output's own metrics, (k,) each; NaN where the rows do not tell."""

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
        # Each row's hits, and its true and predicted labels together.
        self._labels: list[tuple[Matrix, Matrix]] = []

    def add(self, Y: Matrix, predictions: Matrix, scores: Scores) -> None:
        Y = sparse.csr_array(Y) if sparse.issparse(Y) else np.asarray(Y)
        unknown, true, predicted = _cells(Y, np.nan), _cells(Y, 1), _cells(predictions, 1)
        predicted = predicted - predicted * unknown
        hits = predicted * true
        self.hits += hits.sum(axis=0)
        self.true += true.sum(axis=0)
        self.predicted += predicted.sum(axis=0)
        n_hits, n_known = hits.sum(axis=1), Y.shape[1] - unknown.sum(axis=1)
        n_true = true.sum(axis=1)
        total = n_true + predicted.sum(axis=1)
        self.cells += int(n_known.sum())
        found = truth_for(top(hide_unknown(scores, Y), max(PRECISION_RANKS)), Y) == 1
        precisions = [
            found[:, :rank].sum(axis=1) / np.clip(n_known, 1, rank) for rank in PRECISION_RANKS
        ]
        # A row without labels has nothing to find, and counts as 0 in these two, as it does in P@k.
        recall = found.sum(axis=1) / np.maximum(n_true, 1)
        ideal = _DISCOUNTS.cumsum()[np.clip(n_true, 1, len(_DISCOUNTS)) - 1]
        ndcg = found @ _DISCOUNTS[: found.shape[1]] / ideal
        rows = [f1_score(n_hits, total, 1.0), total - 2 * n_hits, *precisions, recall, ndcg]
        judged = np.flatnonzero(n_known)
        self._rows.append(np.column_stack(rows)[judged])
        self._labels.append((hits[judged], (true + predicted)[judged]))

    def by_row(self, metric: str) -> Array:
        rows = np.concatenate(self._rows)
        if metric in ("hamming", "hamming_loss"):
            return -rows[:, 1] * len(rows) / max(self.cells, 1)
        if metric in ("precision", "p_at_k"):
            return rows[:, 2:5].mean(axis=1)
        if metric in ("macro_f1", "micro_f1"):
            return self._linearised(metric == "macro_f1")
        return rows[:, {"f1": 0, "p_at_1": 2}[metric]]

    def rounding(self, metric: str) -> float:
        return 0.0

    def _linearised(self, macro: bool) -> Array:
        """An F1 over cells is no mean over rows, so each row gets it plus its own effect on it."""
        hits, total = self.hits, self.true + self.predicted
        if not macro:
            hits, total = np.full_like(hits, hits.mean()), np.full_like(total, total.mean())
        f1 = f1_score(hits, total, 0.0)
        weight = np.divide(1 / len(f1), total, out=np.zeros_like(f1), where=total > 0)
        effects = np.concatenate([h @ (2 * weight) - t @ (f1 * weight) for h, t in self._labels])
        return f1.mean() + len(effects) * effects

    def outputs(self) -> dict[str, Array]:
        return {
            "precision": _share(self.hits, self.predicted),
            "recall": _share(self.hits, self.true),
            "f1": _share(2 * self.hits, self.true + self.predicted),
        }

    def by_output(self) -> tuple[str, Array, Array]:
        f1 = f1_score(self.hits, self.true + self.predicted, 0.0)
        order = np.lexsort((-self.true, f1))
        return "f1", f1, order[self.true[order] > 0]

    def metrics(self) -> dict[str, float]:
        if not self.cells:
            return {}
        rows, total = np.concatenate(self._rows), self.true + self.predicted
        ranked = [*(f"p_at_{rank}" for rank in PRECISION_RANKS), "r_at_5", "ndcg_at_5"]
        return {
            "hamming_loss": float(rows[:, 1].sum() / self.cells),
            "f1": float(rows[:, 0].mean()),
            "micro_f1": float(f1_score(self.hits.sum(), total.sum(), 0.0)),
            "macro_f1": float(f1_score(self.hits, total, 0.0).mean()),
            "precision": float(self.hits.sum() / max(self.predicted.sum(), 1)),
            "recall": float(self.hits.sum() / max(self.true.sum(), 1)),
        } | {key: float(rows[:, 2 + i].mean()) for i, key in enumerate(ranked)}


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
        spread = (centred**2).sum(axis=0)
        self.spread += spread
        judged = known.any(axis=1)
        # A row's part in R² is taken against its own block's spread, so that no cell need be kept.
        weight = np.nan_to_num(_share(np.full(len(spread), judged.sum()), spread))
        relative = error @ weight / max(np.count_nonzero(spread), 1)
        self._rows.append(np.column_stack([error.sum(axis=1), relative])[judged])

    def by_row(self, metric: str) -> Array:
        squared, relative = np.concatenate(self._rows).T
        return -relative if metric == "r2" else -squared * len(squared) / max(self.count.sum(), 1)

    def rounding(self, metric: str) -> float:
        return 1e-7 * (1 if metric == "r2" else float(self.spread.sum() / max(self.count.sum(), 1)))

    def outputs(self) -> dict[str, Array]:
        variation = self.spread - np.nan_to_num(_share(self.shift**2, self.count))
        variation[variation <= 1e-12 * self.spread] = 0
        return {
            "r2": np.where(self.count > 0, 1 - _ratio(self.squared, variation), np.nan),
            "mae": _share(self.absolute, self.count),
            "rmse": np.sqrt(_share(self.squared, self.count)),
        }

    def by_output(self) -> tuple[str, Array, Array]:
        relative = _ratio(self.squared, self.spread)
        order = np.argsort(-relative, kind="stable")
        return "relative_mse", relative, order[self.spread[order] > 0]

    def metrics(self) -> dict[str, float]:
        cells, seen = self.count.sum(), self.count > 0
        if not cells:
            return {}
        return {
            "mse": float(self.squared.sum() / cells),
            "relative_mse": float(_ratio(self.squared.sum(), self.spread.sum())),
            "mae": float(self.absolute.sum() / cells),
            "r2": float(self.outputs()["r2"][seen].mean()),
        }


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.full(len(whole), np.nan), where=whole > 0)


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
