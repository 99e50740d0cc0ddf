"""The options of training: the one definition of each, with its default and its help."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, get_args

from core.errors import InputError
from core.learners import LEARNERS

TaskOption = Literal["auto", "classification", "regression"]
DecoderOption = Literal["auto", "stacked", "refit", "paper", "network"]
LabelMetric = Literal["f1", "macro_f1", "micro_f1", "hamming", "p_at_k", "precision"]
NumberMetric = Literal["mse", "r2"]
Metric = Literal[LabelMetric, NumberMetric]
OwnLearners = Literal["auto", "none", "all"]
Effort = Literal["fast", "best"]
if TYPE_CHECKING:
    from core.selection.constraints import Constraints

    LearnerOption = str
else:
    LearnerOption = Literal["auto", *LEARNERS]

MAX_SEED = 2**32 - 1
# A forecaster holds horizon × outputs × features numbers.
MAX_HORIZON = 1000
# A message shows this many characters of a value; `costs` may list thousands of outputs.
_SHOWN = 200


def _option(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True)
class Options:
    task: TaskOption = _option(
        "auto", "Labels or numbers. 'auto' takes labels if every output is 0 or 1."
    )
    n_landmarks: int | Literal["auto"] = _option(
        "auto", "How many landmarks. 'auto' takes the fewest that cost little or no accuracy."
    )
    lambda1: float | None = _option(
        None, "The penalty that sets the number of landmarks. Excludes a count. Tuned if unset."
    )
    lambda2: float | None = _option(
        None, "The penalty that sets how few landmarks each output uses. Tuned if unset."
    )
    learner: LearnerOption = _option(
        "auto",
        "What predicts the landmarks from the inputs. 'svm' and 'logistic' need labels; 'gp', a "
        "Gaussian process for each landmark, needs numbers.",
    )
    decoder: DecoderOption = _option("auto", "What turns the landmarks into all outputs.")
    metric: Metric | None = _option(
        None,
        "What tuning serves. Labels: 'f1' (per row; the default), 'macro_f1', 'micro_f1', "
        "'hamming', or 'p_at_k' (how many of a row's top labels are right). 'precision' also means "
        "P@k. Numbers: 'mse', or 'r2' (each output on its own scale; the default where their "
        "sizes differ widely).",
    )
    effort: Effort = _option(
        "fast", "'fast' tries non-linear learners on small data; 'best' on any, and blends."
    )
    seed: int = _option(0, "The same data, options and seed give the same model.")
    own_learners: OwnLearners | None = _option(
        None,
        "Which outputs also get a learner of their own. 'auto': those that landmarks serve less "
        "well. Unset means 'auto', or 'none' with a count, lambda1 or the 'paper' decoder.",
    )
    must_include: list[str] | None = _option(None, "Outputs that must be landmarks.")
    must_exclude: list[str] | None = _option(
        None, "Outputs that may not be landmarks. They are still predicted."
    )
    costs: dict[str, float] | None = _option(
        None, "What each output costs to measure, by name; 1 where absent."
    )
    budget: float | None = _option(None, "The most that the landmarks may cost together.")
    max_error: float | None = _option(
        None, "The relative MSE to reach with the fewest, or the cheapest, landmarks."
    )
    horizon: int = _option(1, "How many rows ahead a series model forecasts.")

    embeddings: bool = _option(
        False, "Add a pretrained encoder's vector to each text column. The default is for English."
    )
    min_precision: float | None = _option(
        None, "The share of the labels given that must be right, such as 0.9."
    )
    text_model: str | None = _option(
        None, "The model for `embeddings`, among those that the service offers. Unset: the first."
    )
    image_model: str | None = _option(
        None, "The model for image columns, among those that the service offers. Unset: the first."
    )

    def __post_init__(self) -> None:
        choices = {
            "task": get_args(TaskOption),
            "learner": get_args(LearnerOption),
            "decoder": get_args(DecoderOption),
            "metric": (*get_args(Metric), None),
            "effort": get_args(Effort),
            "own_learners": (*get_args(OwnLearners), None),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                listed = ", ".join(repr(choice) for choice in allowed if choice)
                raise InputError(f"{name} is {getattr(self, name)!r}; use one of {listed}.")
        count = self.n_landmarks
        if count != "auto" and not (isinstance(count, Integral) and int(count) >= 1):
            raise InputError(f"n_landmarks is {count!r}; use 'auto' or a whole number from 1.")
        for name in ("lambda1", "lambda2", "budget", "max_error"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} is {value!r}; use a finite number from 0, or unset it.")
        sizes = self._sizes
        # A budget may cap a count, or the search for an error.
        if len(sizes) > 1 + ("budget" in sizes and "lambda1" not in sizes):
            raise InputError(
                f"{sizes[0]} and {sizes[1]} both set the number of landmarks; give one."
            )
        if not (isinstance(self.horizon, Integral) and 1 <= self.horizon <= MAX_HORIZON):
            raise InputError(
                f"horizon is {self.horizon!r}; use a whole number from 1 to {MAX_HORIZON}."
            )
        if not isinstance(self.embeddings, bool):
            raise InputError(f"embeddings is {self.embeddings!r}; use true or false.")
        for name in ("text_model", "image_model"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} is {value!r:.60}; use a model's name, or unset it.")
        share = self.min_precision
        if share is not None and not (isinstance(share, Real) and 0 < float(share) <= 1):
            raise InputError(f"min_precision is {share!r}; use a share such as 0.9, or unset it.")
        if not (isinstance(self.seed, Integral) and 0 <= self.seed <= MAX_SEED):
            raise InputError(f"seed is {self.seed!r}; use a whole number from 0 to {MAX_SEED}.")

    @classmethod
    def set_in(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Those of a job's or a model's options that differ from their defaults."""
        return {
            option.name: stored[option.name]
            for option in fields(cls)
            if stored.get(option.name, option.default) not in (option.default, [], {})
        }

    @classmethod
    def dropped(cls, former: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
        """Each option that was set and is no longer, spelt with its former value."""
        still = cls.set_in(now)
        return [spell(name, was) for name, was in cls.set_in(former).items() if name not in still]

    @property
    def _sizes(self) -> list[str]:
        names = ("lambda1", "n_landmarks", "max_error", "budget")
        return [name for name in names if getattr(self, name) not in (None, "auto")]

    @property
    def sized(self) -> bool:
        """Whether the job says, in any way, how many landmarks it wants."""
        return bool(self._sizes)

    def constraints(self, outputs: int | Sequence[str]) -> "Constraints":
        """For this many outputs, or for these names. Refuses what no landmarks can meet."""
        # It imports scipy, which the command line would wait for in vain.
        from core.selection.constraints import Constraints

        found = Constraints.of(outputs, self.must_include, self.must_exclude, self.costs)
        found.check(None if self.n_landmarks == "auto" else self.n_landmarks, self.budget)
        return found

    def check_horizon(self, lags: int, n_rows: int) -> None:
        if self.horizon > 1 and not lags:
            raise InputError(
                f"horizon is {self.horizon}, but the data is not a series; upload it with `lags`, "
                "the number of earlier rows to forecast from."
            )
        if self.horizon > (most := max(min((n_rows + lags) // 2, n_rows), 1)):
            raise InputError(
                f"horizon is {self.horizon}, but the series has only {n_rows} rows to learn from; "
                f"use at most {most}, or give more rows."
            )

    def check_embeddings(self, column_kinds: Iterable[str]) -> None:
        kinds = set(column_kinds)
        if self.image_model and "image" not in kinds:
            raise InputError("image_model is set, but the data set has no image column; unset it.")
        if self.text_model and not self.embeddings:
            raise InputError("text_model is the model for `embeddings`; set that, or unset this.")
        if self.embeddings and "text" not in kinds:
            raise InputError(
                "embeddings is true, but the data set has no text column. Leave embeddings out, or "
                "upload the file again with types=COLUMN:text."
            )

    @property
    def own(self) -> OwnLearners:
        """`own_learners`, with its default worked out."""
        pure = self.sized or self.decoder == "paper"
        return self.own_learners or ("none" if pure else "auto")

    def check(self, data_task: str, n_outputs: int) -> None:
        """Refuse options that cannot work on data of this task and width."""
        task = data_task if self.task == "auto" else self.task
        if task == "classification" and data_task == "regression":
            raise InputError(
                "task is 'classification', but the outputs hold values other than 0 and 1; "
                "use task 'regression', or choose other outputs."
            )
        if self.min_precision and task == "regression":
            raise InputError("min_precision needs labels, but the task is regression; unset it.")
        if self.n_landmarks != "auto" and self.n_landmarks > n_outputs:
            raise InputError(
                f"n_landmarks is {self.n_landmarks}, but the data has only {n_outputs} outputs; "
                f"ask for at most {n_outputs}, or 'auto'."
            )
        if self.learner != "auto" and task not in LEARNERS[self.learner].tasks:
            able = ", ".join(repr(name) for name, each in LEARNERS.items() if task in each.tasks)
            needs = "labels" if task == "regression" else "numbers"
            raise InputError(
                f"learner '{self.learner}' needs {needs}, but the task is {task}; "
                f"use {able} or 'auto'."
            )
        metrics = get_args(NumberMetric if task == "regression" else LabelMetric)
        if self.metric is not None and self.metric not in metrics:
            allowed = " or ".join(map(repr, metrics))
            raise InputError(f"metric '{self.metric}' does not measure {task}; use {allowed}.")


def spell(name: str, value: Any) -> str:
    """An option with its value, as a request would give it."""
    text = json.dumps(value, ensure_ascii=False)
    return f"`{name}` {text if len(text) <= _SHOWN else text[:_SHOWN] + '…'}"
