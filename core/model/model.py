"""A trained model with its names: rows in, answers out. It needs only numpy and scipy."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from core.arrays import Array, Matrix
from core.data.codes import declared_codes, without_codes
from core.data.dataset import Dataset, Table, Task, in_numbers
from core.data.vocabulary import Vocabulary
from core.encoders.features import FeatureEncoder
from core.encoders.finder import Finder
from core.model.answering import answer_history, answer_rows
from core.model.describing import describe, explain, feeds
from core.model.drift import Drift, DriftCheck, Extremes
from core.model.estimate import Estimate
from core.model.evaluation import evaluate
from core.model.gaps import Gaps
from core.model.pipeline import Pipeline
from core.model.readings import from_readings
from core.model.replies.question import COVERAGE, Question
from core.model.replies.reply import Reply
from core.model.scorers.wrappers import finder_of
from core.model.series.forecast import look_ahead, next_rows
from core.model.series.forecaster import Forecaster
from core.model.series.history import HistoryReader
from core.model.series.protocol import Forecasts, Histories
from core.model.state import size_of
from core.outputs.matching import Outputs

# Rows are answered in blocks of about this many cells, which keeps the temporaries near 16 MB.
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`weights` are the landmarks' strengths, `options` the job's, `chosen` what tuning picked."""

    encoder: FeatureEncoder
    pipeline: Pipeline
    output_names: list[str]
    weights: Array
    lags: int
    options: dict[str, Any]
    chosen: dict[str, Any]
    report: dict[str, Any]
    by_output: dict[str, Array] = field(default_factory=dict)
    plan: list[dict[str, Any]] | None = None
    forecaster: Forecasts = field(default_factory=Forecaster)
    # The column whose lists of tags are the outputs, if there was one.
    tags: str | None = None
    # Of the training rows' "inputs" and "outputs". Release 1.0.0 stored none.
    ranges: dict[str, Extremes] = field(default_factory=dict)
    # Its ids are the `output_names`.
    vocabulary: Vocabulary | None = None
    # For rows that lack inputs. A series has none, nor has a model of release 1.1.0 or earlier.
    gaps: Gaps | None = None

    @property
    def task(self) -> Task:
        return self.pipeline.kind.task

    @cached_property
    def feature_names(self) -> list[str]:
        return [column.name for column in self.encoder.columns]

    @property
    def landmarks_(self) -> Array:
        return self.pipeline.landmarks

    @property
    def n_landmarks(self) -> int:
        return len(self.pipeline.landmarks)

    @cached_property
    def nbytes(self) -> int:
        return size_of([self.pipeline, self.forecaster, self.encoder.to_state(), self.output_names])

    @cached_property
    def matching(self) -> Outputs:
        return Outputs(
            self.output_names,
            self.pipeline.kind,
            self.encoder.other_column,
            self.missing_codes,
            self.vocabulary,
        )

    @cached_property
    def missing_codes(self) -> Array:
        return declared_codes(self.encoder.spellings.values())

    @cached_property
    def finder(self) -> Finder | None:
        return finder_of(self.pipeline.scorer)

    def named(self, output: int) -> dict[str, str]:
        """An output's `name` and, with a vocabulary, its `label` for people."""
        name = {"name": self.output_names[output]}
        return name | {"label": self.vocabulary.label(output)} if self.vocabulary else name

    @cached_property
    def drift_check(self) -> DriftCheck:
        ranges = self.ranges.get("inputs"), self.ranges.get("outputs")
        return DriftCheck(self.encoder, self.output_names, *ranges, self.gaps)

    @cached_property
    def history_reader(self) -> HistoryReader:
        return HistoryReader(self.output_names, self.encoder, self.lags, self.forecaster)

    @cached_property
    def block_rows(self) -> int:
        return max(_BLOCK_CELLS // max(len(self.output_names), 1000), 1)

    def __repr__(self) -> str:
        shape = f"{len(self.feature_names)} features → {len(self.output_names)} outputs"
        return f"<Model: {self.task}, {shape}, {self.n_landmarks} landmarks>"

    def predict(self, inputs: Any = None, known: Any = None) -> Array:
        """All outputs, rows × k. `inputs` is a list of rows as `/predict` takes them, an array,
        a sparse matrix or a DataFrame; `known` holds one {output: value} for each row.
        """
        return self.answer(inputs, known=known)["predictions"]

    def predict_proba(self, inputs: Any = None, known: Any = None) -> Array:
        return self.answer(inputs, known=known, include=("scores",))["scores"]

    def answer(
        self,
        inputs: Any = None,
        *,
        known: Any = None,
        include: Sequence[str] = ("predictions",),
        top_k: int | None = None,
        coverage: float = COVERAGE,
        threshold: float | None = None,
        drift: Drift | None = None,
        times: Any = None,
        repair: bool = False,
        exclude: Sequence[str] = (),
    ) -> dict[str, Any]:
        """The keys of `/predict` that `include` asks for, as arrays if they hold k values a row.

        Its `notices` come as Python warnings. The rows are counted into `drift`, if it is given.
        """
        question = Question(tuple(include), top_k, coverage, threshold)
        question = replace(question, repair=repair, exclude=tuple(exclude))
        return _told(answer_rows(self, question, inputs, known, drift or Drift(), times=times))

    def forecast(
        self,
        history: Any,
        *,
        times: Any = None,
        include: Sequence[str] = ("predictions",),
        coverage: float = COVERAGE,
        drift: Drift | None = None,
        top_k: int | None = None,
        threshold: float | None = None,
        future: Any = None,
    ) -> dict[str, Any]:
        """From a series' latest rows, oldest first: `forecast` (horizon × k), the coming `times` if
        the rows have theirs, and what else is included. `drift` counts the last `lags` rows.

        `future` has a row of the inputs that are known in advance for each step, if it takes any.
        """
        question = Question(tuple(include), top_k, coverage, threshold)
        reply = answer_history(self, question, history, times, Drift(), future)
        if drift:
            drift.rows += self.lags
            drift.out_of_range += len(reply.warned)
        return _told(reply)

    def estimate(
        self,
        table: Table | None,
        known: Array | None,
        times: Array | None = None,
        repair: bool = False,
    ) -> tuple[Matrix | None, Estimate]:
        """The encoded rows and their estimate. Every reply and every evaluation of rows is this."""
        if table is None:
            by_row = partial(self.pipeline.estimate, None)
            return None, from_readings(self, by_row, known, times, repair)
        from_inputs = partial(self._from_inputs, repair=repair)
        X, estimate = from_inputs(table, known)
        if self.gaps:
            estimate = self.gaps.widened(estimate, table, lambda *rows: from_inputs(*rows)[1])
        return X, estimate

    def _from_inputs(
        self, table: Table, known: Array | None, repair: bool
    ) -> tuple[Matrix, Estimate]:
        X = self.encoder.transform(table)
        if self.lags:
            return next_rows(self.pipeline, self.forecaster, X, known)
        found = self.finder(table) if self.finder else None
        blank = self.encoder.blank(table)
        if found and blank is not None:
            blank &= [not each.holds_a_name for each in found]
        by_row = partial(self.pipeline.estimate, X, blank=blank, found=found)
        return X, from_readings(self, by_row, known, None, repair)

    def without_codes(self, table: Table) -> Table:
        """With NaN for the values that the upload gave as `missing`."""
        if not len(self.missing_codes):
            return table
        numeric = np.array([column.kind != "date" for column in in_numbers(table.columns)], bool)
        return replace(table, numbers=without_codes(table.numbers, self.missing_codes, numeric))

    def look_ahead(self, histories: Histories) -> Estimate:
        """The same for a series: `horizon` rows for each history."""
        return look_ahead(self.pipeline, self.forecaster, histories, self.lags)

    def evaluate(self, dataset: Dataset) -> dict[str, float]:
        """The metrics on another data set. A model without features is given its landmarks, and a
        series is forecast over all its steps. Labels that the model does not know count as missed.
        """
        return evaluate(self, dataset).metrics()

    def describe(self) -> dict[str, Any]:
        """Everything but the arrays, ready for JSON."""
        return describe(self)

    def outputs(self) -> dict[str, Array]:
        """Each output's source, its support in the training rows and its held-out metrics."""
        return {"source": self.pipeline.sources, **self.by_output}

    def explain(self, output: str) -> dict[str, Any]:
        """The landmarks that feed one output, with their coefficients."""
        return explain(self, output)

    def feeds(self, limit: int) -> list[dict[str, Any]]:
        """For each landmark, strongest first, the outputs that it feeds most."""
        return feeds(self, limit)


def _told(reply: Reply) -> dict[str, Any]:
    for notice in reply.notices:
        warnings.warn(notice, stacklevel=3)
    return reply.values
