"""Measures of predictions. An unknown output (NaN) counts for nothing in any of them."""

import numpy as np

from core.arrays import Array, Matrix, dense

PRECISION_RANKS = (1, 3, 5)
_BELOW_ALL = np.float32(-1e30)
_GROUP = 16


def top_columns(scores: Array, count: int) -> Array:
    """Each row's `count` best columns, the best first."""
    k = scores.shape[1]
    if 4 * count >= k:
        return np.argsort(-scores, axis=1, kind="stable")[:, :count]
    if count <= 10:
        # A few passes of argmax take a tenth of the time of a partition.
        rest, row = scores.copy(), np.arange(len(scores))
        best = np.empty((len(scores), count), np.intp)
        for rank in range(count):
            best[:, rank] = rest.argmax(axis=1)
            rest[row, best[:, rank]] = -np.inf
        return best
    rows = np.arange(len(scores))[:, None]
    if k >= 4 * _GROUP * count:
        likely = _likely_columns(scores, count)
        return likely[rows, top_columns(scores[rows, likely], count)]
    best = np.sort(np.argpartition(scores, k - count, axis=1)[:, k - count :], axis=1)
    return best[rows, np.argsort(-scores[rows, best], axis=1, kind="stable")]


def _likely_columns(scores: Array, count: int) -> Array:
    """A few columns of each row that hold its best: those of the groups with the best maxima."""
    n, k = scores.shape
    groups = k // _GROUP
    maxima = scores[:, : groups * _GROUP].reshape(n, _GROUP, groups).max(axis=1)
    first = np.sort(top_columns(maxima, count), axis=1)
    members = first[:, None, :] + groups * np.arange(_GROUP)[:, None]
    ungrouped = np.tile(np.arange(groups * _GROUP, k), (n, 1))
    return np.hstack([members.reshape(n, _GROUP * count), ungrouped])


def hide_unknown(scores: Array, Y: Array) -> Array:
    unknown = np.isnan(Y)
    return np.where(unknown, _BELOW_ALL, scores) if unknown.any() else scores


def f1_score(hits: Array, total: Array, empty: float) -> Array:
    """2·hits / total, where `total` counts the true and the predicted labels."""
    return np.divide(2.0 * hits, total, out=np.full(np.shape(hits), empty), where=total > 0)


class LabelTally:
    """Counts over blocks of rows, so that no n×k array need exist."""

    def __init__(self, n_outputs: int) -> None:
        self.hits, self.true, self.predicted = np.zeros((3, n_outputs))
        self.cells = 0
        self._rows: list[Array] = []

    def add(self, Y: Matrix, predictions: Array, scores: Array) -> None:
        Y = dense(Y)
        known, true = ~np.isnan(Y), Y == 1
        predicted = (predictions == 1) & known
        hits = predicted & true
        self.hits += hits.sum(axis=0)
        self.true += true.sum(axis=0)
        self.predicted += predicted.sum(axis=0)
        n_hits, n_known = hits.sum(axis=1), known.sum(axis=1)
        total = true.sum(axis=1) + predicted.sum(axis=1)
        self.cells += int(n_known.sum())
        best = top_columns(hide_unknown(scores, Y), max(PRECISION_RANKS))
        found = np.take_along_axis(true, best, axis=1)
        precisions = [
            found[:, :rank].sum(axis=1) / np.clip(n_known, 1, rank) for rank in PRECISION_RANKS
        ]
        rows = np.column_stack([f1_score(n_hits, total, 1.0), total - 2 * n_hits, *precisions])
        self._rows.append(rows[n_known > 0])

    def by_row(self, metric: str) -> Array:
        """Each row's part in a job's metric or a metric key, signed so that more is better."""
        rows = np.concatenate(self._rows)
        if metric in ("hamming", "hamming_loss"):
            return -rows[:, 1] * len(rows) / max(self.cells, 1)
        if metric == "precision":
            return rows[:, 2:].mean(axis=1)
        return rows[:, {"f1": 0, "p_at_1": 2}[metric]]

    def by_output(self) -> tuple[str, Array, Array]:
        """A metric's key, its value for each output, and the outputs from worst to best."""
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
    """Sums over blocks of rows. `train_mean` is what `relative_mse` compares with."""

    def __init__(self, train_mean: Array) -> None:
        self.train_mean = train_mean
        self.count, self.squared, self.absolute, self.shift, self.spread = np.zeros(
            (5, len(train_mean))
        )
        self._rows: list[Array] = []

    def add(self, Y: Matrix, predictions: Array) -> None:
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


Tally = LabelTally | NumberTally


def _ratio(error: Array, reference: Array) -> Array:
    """error / reference; where there is nothing to explain, 0 for no error and otherwise 1."""
    return np.divide(error, reference, out=np.array(error > 1e-20, float), where=reference > 0)


def label_metrics(Y: Matrix, predictions: Array, scores: Array) -> dict[str, float]:
    tally = LabelTally(Y.shape[1])
    tally.add(Y, predictions, scores)
    return tally.metrics()


def number_metrics(Y: Matrix, predictions: Array, train_mean: Array) -> dict[str, float]:
    tally = NumberTally(train_mean)
    tally.add(Y, predictions)
    return tally.metrics()


def standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0
