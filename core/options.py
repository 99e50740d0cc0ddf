"""The options of training: the one definition of each, with its default and its help."""

import math
from dataclasses import dataclass, field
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
    LearnerOption = str
else:
    LearnerOption = Literal["auto", *LEARNERS]

MAX_SEED = 2**32 - 1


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
        "auto", "What predicts the landmarks from the inputs. 'svm' and 'logistic' need labels."
    )
    decoder: DecoderOption = _option("auto", "What turns the landmarks into all outputs.")
    metric: Metric | None = _option(
        None,
        "What tuning serves. Labels: 'f1' (per row; the default), 'macro_f1', 'micro_f1', "
        "'hamming', or 'p_at_k' (how many of a row's top labels are right). 'precision' also means "
        "P@k. Numbers: 'mse' (the default), or 'r2' (each output on its own scale).",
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
        for name in ("lambda1", "lambda2"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} is {value!r}; use a finite number from 0, or unset it.")
        if self.lambda1 is not None and count != "auto":
            raise InputError("lambda1 and n_landmarks both set the number of landmarks; give one.")
        if not (isinstance(self.seed, Integral) and 0 <= self.seed <= MAX_SEED):
            raise InputError(f"seed is {self.seed!r}; use a whole number from 0 to {MAX_SEED}.")

    @property
    def own(self) -> OwnLearners:
        """`own_learners`, with its default worked out."""
        pure = self.n_landmarks != "auto" or self.lambda1 is not None or self.decoder == "paper"
        return self.own_learners or ("none" if pure else "auto")

    def check(self, data_task: str, n_outputs: int) -> None:
        """Refuse options that cannot work on data of this task and width."""
        task = data_task if self.task == "auto" else self.task
        if task == "classification" and data_task == "regression":
            raise InputError(
                "task is 'classification', but the outputs hold values other than 0 and 1; "
                "use task 'regression', or choose other outputs."
            )
        if self.n_landmarks != "auto" and self.n_landmarks > n_outputs:
            raise InputError(
                f"n_landmarks is {self.n_landmarks}, but the data has only {n_outputs} outputs; "
                f"ask for at most {n_outputs}, or 'auto'."
            )
        if self.learner != "auto" and task not in LEARNERS[self.learner].tasks:
            able = ", ".join(repr(name) for name, each in LEARNERS.items() if task in each.tasks)
            raise InputError(
                f"learner '{self.learner}' needs labels, but the task is regression; "
                f"use {able} or 'auto'."
            )
        metrics = get_args(NumberMetric if task == "regression" else LabelMetric)
        if self.metric is not None and self.metric not in metrics:
            allowed = " or ".join(map(repr, metrics))
            raise InputError(f"metric '{self.metric}' does not measure {task}; use {allowed}.")
