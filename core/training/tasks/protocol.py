"""What every kind of job offers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

from core.arrays import Array
from core.data.splitter import Split
from core.model.pipeline import Pipeline
from core.model.series.forecaster import Forecaster
from core.model.series.protocol import Forecasts
from core.progress import Progress
from core.selection import Selection
from core.training.data import Hyperparameters, TrainingData
from core.training.plan import ON_THE_SIDE, PlanSize
from core.training.report.exam import Exam, Findings

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class Fitted:
    """`weights` are the landmarks' strengths, and `chosen` lists the settings in plain values.

    `params` says how the landmarks were selected, which the plan goes on from.
    """

    pipeline: Pipeline
    weights: Array
    chosen: dict[str, Any]
    params: Hyperparameters
    forecaster: Forecasts = field(default_factory=Forecaster)

    def selected(self, data: TrainingData, selection: Selection | None) -> Self:
        """With what every model tells of its selection. Without one, all outputs are landmarks."""
        params, landmarks = self.params, self.pipeline.landmarks
        chosen = {
            "n_landmarks": len(landmarks),
            "standardize": params.standardize,
            "decoder": params.decoder,
            "metric": data.metric,
            "lambda1": selection.lambda1 if selection else 0.0,
            "lambda2": selection.lambda2 if selection else 0.0,
            "converged": bool(selection.converged) if selection else True,
        }
        if data.options.costs is not None or params.budget is not None:
            chosen["cost"] = round(float(data.constraints.costs[landmarks].sum()), 10)
        weights = selection.weights if selection else self.weights
        return replace(self, weights=weights, chosen=chosen | self.chosen)


@dataclass(frozen=True)
class Trial(Generic[Settings]):
    """Tuned settings, and a model that has them and saw only the rows that chose them.

    The report measures that model. `findings` sets its baselines beside it.
    """

    settings: Settings
    fitted: Fitted
    findings: Callable[[Exam], Findings]


class Task(Protocol[Settings]):
    """`data` is all rows. The methods that have a body here suit most tasks."""

    data: TrainingData
    plan_size: PlanSize = ON_THE_SIDE

    def __init__(self, data: TrainingData) -> None:
        self.data = data

    @staticmethod
    def takes(data: TrainingData) -> bool: ...

    def split(self) -> Split:
        """The rows that may choose, and the rows that are kept for the report."""
        return self.data.splitter.report(self.data.n_outputs)

    def try_out(self, rows: Array, progress: Progress) -> Trial[Settings]:
        """Tune and fit on these rows."""

    def fit(self, settings: Settings, progress: Progress) -> Fitted:
        """On all rows."""

    def tune_and_fit(self, progress: Progress) -> Fitted:
        """On all rows, where no report is wanted or the rows are too few for one."""

    def remarks(self, fitted: Fitted, report: dict[str, Any]) -> dict[str, Any]:
        """Keys of the report that need no held-out rows. Its `warnings` name each option that
        this task cannot follow, and are added to the others.
        """
