"""A trained model with its names: rows in, answers out. It needs only numpy and scipy."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from core.arrays import Array, Matrix, dense
from core.data.dataset import Dataset, Table, Task
from core.data.dates import spell_dates
from core.encoders.features import FeatureEncoder
from core.errors import InputError
from core.model.drift import Drift, DriftCheck, Extremes, rows_without_labels
from core.model.estimate import Estimate
from core.model.evaluation import evaluate
from core.model.pipeline import Pipeline
from core.model.reasons import Reasons
from core.model.series.forecast import look_ahead
from core.model.series.forecaster import Forecaster
from core.model.series.history import HistoryReader
from core.model.state import size_of
from core.outputs.matching import Outputs
from core.outputs.records import as_records
from core.outputs.scores import as_dense, top_columns

# Rows are answered in blocks of about this many cells, which keeps the temporaries near 16 MB.
_BLOCK_CELLS = 2_000_000
TOP_K = 5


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
    forecaster: Forecaster = field(default_factory=Forecaster)
    # The column whose lists of tags are the outputs, if there was one.
    tags: str | None = None
    # Of the training rows' "inputs" and "outputs". Release 1.0.0 stored none.
    ranges: dict[str, Extremes] = field(default_factory=dict)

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
        return Outputs(self.output_names, self.pipeline.kind, self.encoder.other_column)

    @cached_property
    def _drift_check(self) -> DriftCheck:
        ranges = self.ranges.get("inputs"), self.ranges.get("outputs")
        return DriftCheck(self.encoder, self.output_names, *ranges)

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
        coverage: float = 0.9,
        threshold: float | None = None,
        drift: Drift | None = None,
    ) -> dict[str, Any]:
        """The reply of `/predict`, with arrays for the keys that hold k values a row.

        The rows are also counted into `drift`, if it is given.
        """
        drift = Drift() if drift is None else drift
        # `reasons` are those of the labels that are on, unless the caller speaks of the best few.
        by_rank = "top" in include or (top_k is not None and "labels" not in include)
        top_k = TOP_K if top_k is None else top_k
        self._check(include, top_k, coverage, threshold)
        parts = []
        for table, X, estimate in self._estimates(self._table(inputs), known):
            parts.append(self._answer(estimate, include, top_k, coverage, threshold, drift))
            warnings = self._drift_check.add(drift, table, estimate.known, "warnings" in include)
            if "warnings" in include:
                parts[-1]["warnings"] = warnings
            if "reasons" in include:
                reasons = Reasons(self.encoder, self.pipeline.scorer, self.output_names)
                parts[-1]["reasons"] = reasons(table, X, estimate, top_k * by_rank, threshold)
        if len(parts) == 1:
            return parts[0]
        return {
            key: [row for part in parts for row in part[key]]
            if isinstance(first, list)
            else np.concatenate([part[key] for part in parts])
            for key, first in parts[0].items()
        }

    def forecast(
        self,
        history: Any,
        *,
        times: Any = None,
        include: Sequence[str] = ("predictions",),
        coverage: float = 0.9,
        drift: Drift | None = None,
    ) -> dict[str, Any]:
        """From a series' latest rows, oldest first: `forecast` (horizon × k), `lower` and `upper`
        if "intervals" are included, and the coming `times` if the rows have theirs.
        """
        if not self.lags:
            raise InputError(
                "history is for a series, and this model was trained without `lags`; "
                "send inputs or known."
            )
        self._check(include, 1, coverage, None)
        if others := [
            key for key in include if key not in ("predictions", "intervals", "warnings")
        ]:
            raise InputError(
                f"include has {others[0]!r}, which a forecast does not give; "
                "use predictions, intervals or warnings."
            )
        past = self._history.read(history, times)
        when = None if past.times is None else past.times[None]
        reply: dict[str, Any] = {}
        if (coming := self.forecaster.coming(when)) is not None:
            try:
                reply["times"] = spell_dates(coming[0])
            except OverflowError:
                raise InputError(
                    "The forecast would pass the year 9999; check the times."
                ) from None
        estimate = self.look_ahead(past.values[None], when)
        reply["forecast"] = np.ascontiguousarray(as_dense(estimate.expected()))
        if "intervals" in include:
            reply["lower"], reply["upper"] = estimate.bounds(coverage)
        explain = "warnings" in include
        warnings = self._drift_check.add(drift or Drift(), None, past.values, explain)
        return reply | {"warnings": warnings} if explain else reply

    def estimate(self, table: Table | None, known: Array | None) -> tuple[Matrix | None, Estimate]:
        """The encoded rows and their estimate. Every reply and every evaluation of rows is this."""
        if table is None:
            return None, self.pipeline.estimate(None, known)
        X = self.encoder.transform(table)
        return X, self.pipeline.estimate(X, known, self.encoder.blank(table))

    def look_ahead(self, past: Array, times: Array | None) -> Estimate:
        """The same for histories (n×lags×k) and their times (n×lags): `horizon` rows for each."""
        return look_ahead(self.pipeline, self.forecaster, past, times)

    @cached_property
    def _history(self) -> HistoryReader:
        return HistoryReader(self.output_names, self.encoder, self.lags, self.forecaster.clock)

    def _check(
        self, include: Sequence[str], top_k: int, coverage: float, threshold: float | None
    ) -> None:
        includes = (*self.pipeline.kind.includes, "warnings")
        for key in include:
            if key not in includes:
                raise InputError(
                    f"include has {key!r}, which a {self.task} model does not give; "
                    f"use {', '.join(includes)}."
                )
        if not (isinstance(top_k, Integral) and top_k >= 1):
            raise InputError(f"top_k is {top_k!r}; use a whole number from 1.")
        if not (isinstance(coverage, Real) and 0 < coverage < 1):
            raise InputError(f"coverage is {coverage!r}; use a share between 0 and 1, such as 0.9.")
        if threshold is None:
            return
        if not (isinstance(threshold, Real) and 0 <= threshold <= 1):
            raise InputError(f"threshold is {threshold!r}; use a score from 0 to 1, such as 0.5.")
        if self.pipeline.kind.continuous:
            raise InputError("threshold applies to labels, and this model gives numbers; omit it.")

    def _table(self, inputs: Any) -> Table | None:
        if inputs is None or isinstance(inputs, Table):
            return inputs
        if hasattr(inputs, "columns") and hasattr(inputs, "notna"):
            cells = inputs.astype(object).where(inputs.notna(), None)
            named = all(isinstance(name, str) for name in inputs.columns)
            inputs = cells.to_dict("records") if named else cells.to_numpy().tolist()
        return self.encoder.read(inputs)

    def _estimates(
        self, table: Table | None, known: Any
    ) -> Iterator[tuple[Table | None, Matrix | None, Estimate]]:
        """In blocks of rows, so that memory does not grow with what a row takes on the way."""
        if known is not None:
            self.matching.check_known(known)
            if table is not None and len(known) != table.n_rows:
                raise InputError(
                    f"known has {len(known)} rows but inputs has {table.n_rows}; "
                    "give one object for each row, {} where nothing is known."
                )
        elif not self.feature_names:
            raise InputError("This model has no features: give known, the outputs you measured.")
        elif table is None:
            raise InputError("Give inputs (a list of rows), known (measured outputs), or both.")
        n = len(known) if table is None else table.n_rows
        step = self.block_rows
        for at in range(0, max(n, 1), step):
            rows = slice(at, at + step)
            block = None
            if table is not None and self.feature_names:
                block = table if n <= step else table.take(rows)
            measured = None if known is None else self.matching.read_known(known[rows], at)
            yield block, *self.estimate(block, measured)

    @cached_property
    def block_rows(self) -> int:
        return max(_BLOCK_CELLS // max(len(self.output_names), 1000), 1)

    def _answer(
        self,
        estimate: Estimate,
        include: Sequence[str],
        top_k: int,
        coverage: float,
        threshold: float | None,
        drift: Drift,
    ) -> dict[str, Any]:
        pipeline, names = self.pipeline, self.output_names
        reply: dict[str, Any] = {}
        answers = estimate.predictions(threshold)
        if self.task == "classification":
            drift.no_label += rows_without_labels(answers)
        if "predictions" in include or "labels" in include:
            predictions = np.ascontiguousarray(dense(answers))
            if "predictions" in include:
                reply["predictions"] = predictions
            if "labels" in include:
                reply["labels"] = [[names[j] for j in row.nonzero()[0]] for row in predictions]
        if "records" in include:
            kind = pipeline.kind
            flags = kind.flags(len(names))
            reply["records"] = as_records(answers, names, flags, kind.categories, self.tags)
        if "scores" in include:
            reply["scores"] = np.ascontiguousarray(as_dense(estimate.expected()))
        if "top" in include:
            best = estimate.best(top_k)
            reply["top"] = [
                [{"name": names[j], "score": score} for j, score in zip(*row, strict=True)]
                for row in zip(best.columns.tolist(), best.values.tolist(), strict=True)
            ]
        if "intervals" in include:
            bounds = estimate.bounds(coverage)
            reply["lower"], reply["upper"] = map(np.ascontiguousarray, bounds)
        return reply

    def evaluate(self, dataset: Dataset) -> dict[str, float]:
        """The metrics on another data set. A model without features is given its landmarks, and a
        series is forecast over all its steps. Labels that the model does not know count as missed.
        """
        return evaluate(self, dataset).metrics()

    def describe(self) -> dict[str, Any]:
        """Everything but the arrays, ready for JSON."""
        return {
            "task": self.task,
            "n_landmarks": self.n_landmarks,
            "feature_names": self.feature_names,
            "output_names": self.output_names,
            "options": self.options,
            "chosen": self.chosen,
            "columns": [{"name": c.name, "kind": c.kind} for c in self.encoder.columns],
            "sparse": self.encoder.sparse,
            "lags": self.lags,
            "text_model": next((asdict(each.identity) for each in self.encoder.embeddings), None),
            "landmarks": [
                self._named(self.landmarks_[i], weight=float(self.weights[i]))
                for i in self._strongest_first()
            ],
            "report": self.report,
            "plan": self.plan,
        }

    def outputs(self) -> dict[str, Array]:
        """Each output's source, its support in the training rows and its held-out metrics."""
        return {"source": self.pipeline.sources, **self.by_output}

    def explain(self, output: str) -> dict[str, Any]:
        """The landmarks that feed one output, with their coefficients."""
        j, decoder = self.matching.find(output), self.pipeline.relation
        coef = decoder.feeding(j)
        return {
            "output": self.output_names[j],
            "index": j,
            "is_landmark": bool(j in self.landmarks_),
            "intercept": float(decoder.intercept[j]),
            "landmarks": self._largest(coef, self.landmarks_, len(coef)),
        }

    def feeds(self, limit: int) -> list[dict[str, Any]]:
        """For each landmark, strongest first, the outputs that it feeds most."""
        decoder, outputs = self.pipeline.relation, np.arange(len(self.output_names))
        return [
            self._named(
                self.landmarks_[i],
                outputs=self._largest(decoder.fed_by(i), outputs, limit),
            )
            for i in self._strongest_first()
        ]

    def _strongest_first(self) -> Array:
        return np.argsort(-self.weights, kind="stable")

    def _largest(self, coef: Array, outputs: Array, limit: int) -> list[dict[str, Any]]:
        order = top_columns(np.abs(coef)[None], limit)[0]
        return [self._named(outputs[i], coefficient=float(coef[i])) for i in order if coef[i]]

    def _named(self, output: int, **fields: Any) -> dict[str, Any]:
        return {"index": int(output), "name": self.output_names[output], **fields}
