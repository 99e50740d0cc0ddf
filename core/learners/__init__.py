"""The table of learners. Each is loaded on first use, so listing them imports nothing heavy."""

import math
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.learners.protocol import Inputs, Learner


@dataclass(frozen=True)
class Penalties:
    """The penalties to try: start·ratio^step, for steps from −`down` to `up`.

    Rows have a mean squared length of 1, so one ladder suits all data. The search gives up a
    direction after `patience` steps without gain.
    """

    start: float = 1.0
    ratio: float = 2.0
    down: int = 7
    up: int = 14
    patience: int = 2


# Once a learner has its factorisation, a step costs little and weak penalties are as quick.
FACTORISED = Penalties(down=24, up=18, patience=4)


@dataclass(frozen=True)
class LearnerEntry:
    """`maker` names a function or class in this package that takes `Inputs`, and γ if it has one.

    The default effort tries the `linear` learners, and others up to their `quick` rows and cells.
    The effort 'best' tries one up to its `most_cells`. The default skips one that is `slow_if_weak`
    where the best penalty so far is below 1: labels are then nearly separable, and such a learner
    takes several times the passes of the hinge, which soon ignores most rows.
    """

    maker: str
    tasks: tuple[str, ...] = ("classification", "regression")
    penalties: Penalties = field(default_factory=Penalties)
    linear: bool = True
    gamma: float = 0.0
    slow_if_weak: bool = False
    quick: tuple[int, int] = (0, 0)
    most_cells: float = math.inf

    def affords(self, n_rows: int, width: int, thorough: bool) -> bool:
        if thorough:
            return n_rows * width <= self.most_cells
        return n_rows <= self.quick[0] and n_rows * width <= self.quick[1]

    def load(self) -> Any:
        module, name = self.maker.split(".")
        return getattr(import_module(f"{__name__}.{module}"), name)

    def build(self, inputs: "Inputs", gamma: float = 0.0) -> "Learner":
        maker = self.load()
        learner: Learner = maker(inputs, gamma) if self.gamma or gamma else maker(inputs)
        return learner


_LABELS = ("classification",)
# The first that serves a task is its default.
LEARNERS = {
    "svm": LearnerEntry("linear.svm", _LABELS),
    "ridge": LearnerEntry("linear.ridge"),
    "logistic": LearnerEntry("linear.logistic", _LABELS, Penalties(0.1), slow_if_weak=True),
    "trees": LearnerEntry(
        "trees.ExtraTrees",
        penalties=Penalties(1.0, 4.0, 0, 2, 1),
        linear=False,
        quick=(5000, 500_000),
        most_cells=3e6,
    ),
    "kernel": LearnerEntry("kernel.KernelRidge", linear=False, gamma=0.5, quick=(1000, 500_000)),
    "mlp": LearnerEntry("network.Network", penalties=Penalties(0.3, 4.0, 3, 3, 1), linear=False),
    # It has no penalty and is never blended; `core.training.tasks.emulator` tunes it.
    "gp": LearnerEntry("gp.GaussianProcesses", ("regression",), linear=False, most_cells=0),
}


def learners_for(task: str, linear: bool) -> list[str]:
    return [name for name, each in LEARNERS.items() if task in each.tasks and each.linear == linear]
