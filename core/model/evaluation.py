"""A model's answers on rows whose outputs are known, asked for as a client asks for them.

The report, `evaluate`, `compare` and the guard on promotion all measure what `served` gives.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from core.abandonment import stop_if_abandoned
from core.arrays import Array, Matrix, dense
from core.data.dataset import Dataset
from core.data.names import list_names
from core.errors import InputError
from core.model.estimate import Estimate
from core.model.series.protocol import Histories
from core.outputs.matching import widened
from core.outputs.metrics import Tally
from core.outputs.scores import Scores
from core.significance import Gap

if TYPE_CHECKING:
    from core.model.model import Model

# Origins × steps × outputs of a backtest. Past this, an even sample of the origins is judged.
MAX_FORECAST_CELLS = 20_000_000


@dataclass(frozen=True)
class Served:
    """Line i of the `estimate` is about the data set's row `rows[i]`, and was asked for
    `steps[i]` rows earlier.
    """

    rows: Array
    steps: Array
    estimate: Estimate

    def take(self, lines: Array) -> "Served":
        return Served(self.rows[lines], self.steps[lines], self.estimate.take(lines))


Ask = Callable[["Model", Dataset, Matrix, Array], Iterator[Served]]


def served(
    model: "Model", dataset: Dataset, Y: Matrix, rows: Array, steps: int | None = None
) -> Iterator[Served]:
    """The answers for these rows (ascending, in a series), block by block.

    Y starts with the data set's outputs in the model's order. A model without features is given
    its landmarks from it. A series is forecast from each row, `steps` ahead or else all the way.
    """
    if model.lags and dataset.lags:
        return _from_histories(model, dataset, rows, steps or model.forecaster.horizon)
    return from_rows(model, dataset, Y, rows)


def from_rows(model: "Model", dataset: Dataset, Y: Matrix, rows: Array) -> Iterator[Served]:
    """`served`, for `inputs` or `known` alone."""
    table = model.encoder.align(dataset.features) if model.feature_names else None
    for block in _blocks(rows, model.block_rows):
        if table is None:
            known = only_landmarks(Y[block], model.landmarks_, len(model.output_names))
            estimate = model.estimate(None, known)[1]
        else:
            estimate = model.estimate(table.take(block), None)[1]
        yield Served(block, np.zeros_like(block), estimate)


def only_landmarks(Y: Matrix, landmarks: Array, n_outputs: int) -> Array:
    """n×k: the landmarks' values in Y, and NaN for every other output."""
    known = np.full((Y.shape[0], n_outputs), np.nan)
    known[:, landmarks] = dense(Y[:, landmarks])
    return known


def _from_histories(model: "Model", dataset: Dataset, rows: Array, steps: int) -> Iterator[Served]:
    """Each history has the data set's earlier rows, as many as the model reads."""
    lags, k, forecaster = model.lags, len(model.output_names), model.forecaster
    horizon, clock, reach = forecaster.horizon, forecaster.clock, forecaster.rows_read(lags)
    windows, times = model.encoder.align(dataset.features).numbers, None
    if clock and dataset.times is not None:
        times = np.r_[clock.walk(dataset.times[0], -lags)[::-1], dataset.times]
    inputs = _known_ahead(forecaster.input_names(), dataset, reach, horizon)
    # Row i + reach of these is the data set's row i.
    first = dense(windows[:1]).reshape(-1, k)[:-1]
    series = np.vstack([np.full((reach - lags, k), np.nan), first, dense(windows[:, -k:])])
    origins = even_sample(rows, max(MAX_FORECAST_CELLS // (steps * k), 50))
    for block in _blocks(origins, max(model.block_rows // (reach + horizon), 1)):
        past = series[block[:, None] + np.arange(reach)]
        past[:, -lags:] = dense(windows[block]).reshape(len(block), lags, k)
        when = None if times is None else times[block[:, None] + np.arange(lags)]
        known = None if inputs is None else inputs[block[:, None] + np.arange(reach + horizon)]
        ahead = np.tile(np.arange(horizon), len(block))
        about = np.repeat(block, horizon) + ahead
        wanted = (ahead < steps) & np.isin(about, rows)
        yield Served(about, ahead, model.look_ahead(Histories(past, when, known))).take(wanted)


def _known_ahead(names: list[str], dataset: Dataset, before: int, after: int) -> Array | None:
    """The data set's inputs of these names, with so many empty rows around them."""
    if not names:
        return None
    if dataset.future is None or np.isnan(values := dataset.future.aligned(names)).all():
        raise InputError(
            f"The model needs {list_names(names)} for the rows that it forecasts, and the data set "
            "has none of them; upload it with `future`."
        )
    return np.pad(values, ((before, after), (0, 0)), constant_values=np.nan)


def even_sample(rows: Array, most: int) -> Array:
    """At most so many, one from each of as many equal runs."""
    if len(rows) <= most:
        return rows
    # A fixed stride could fall in step with a season, and see only one time of day.
    edges = np.linspace(0, len(rows), most + 1).astype(int)
    return np.asarray(rows[np.random.default_rng(0).integers(edges[:-1], edges[1:])])


def _blocks(rows: Array, size: int) -> Iterator[Array]:
    for at in range(0, len(rows), size):
        stop_if_abandoned()
        yield rows[at : at + size]


@dataclass
class Scorecard:
    """Answers, counted against Y (n×k). `ordered` rows are in time order."""

    tally: Tally
    Y: Matrix
    ordered: bool = False
    _rows: list[Array] = field(default_factory=list)

    def add(self, rows: Array, estimate: Estimate) -> "Scorecard":
        """Columns of Y beyond the estimate's are labels that the model does not know."""
        return self.count(rows, estimate.predictions(), estimate.values)

    def count(self, rows: Array, predictions: Matrix, scores: Scores) -> "Scorecard":
        truth = self.Y[rows]
        self.tally.add(truth, *widened(truth, predictions, scores))
        self._rows.append(rows[(truth != truth).sum(axis=1) < truth.shape[1]])
        return self

    def metrics(self) -> dict[str, float]:
        return self.tally.metrics()

    def by_row(self, metric: str) -> Array:
        """Each row's part in the metric, signed so that more is better. All forecasts of one row
        share most of their error, so they count as one.
        """
        lines = self.tally.by_row(metric)
        sums = np.bincount(np.unique(np.concatenate(self._rows), return_inverse=True)[1], lines)
        return sums * (len(sums) / max(len(lines), 1))

    def lead_over(self, other: "Scorecard", metric: str) -> Gap:
        """Both must have counted the same rows."""
        ours, theirs = self.by_row(metric), other.by_row(metric)
        size = max(abs(ours.mean()), abs(theirs.mean()), self.tally.rounding(metric))
        return Gap.of(ours - theirs, size, self.ordered)


def evaluate(model: "Model", dataset: Dataset, ask: Ask | None = None) -> Scorecard:
    """On all rows of a data set, whose columns are matched by name.

    By default the figures mean what those of the model's report do. Up to release 1.1.0, the
    report of a series had no `steps`, and was of the next row alone.
    """
    ask = ask or (served if "steps" in model.report else from_rows)
    mean, Y = model.pipeline.mean, model.matching.align(dataset)
    tally = model.pipeline.kind.tally(np.pad(mean, (0, Y.shape[1] - len(mean))))
    evaluation = Scorecard(tally, Y, bool(dataset.lags))
    for block in ask(model, dataset, Y, np.arange(Y.shape[0])):
        evaluation.add(block.rows, block.estimate)
    return evaluation
