"""The kinds of job. Each is a `protocol.Task`, and the first that takes the data trains on it."""

from typing import Any

from core.training.data import TrainingData
from core.training.tasks.emulator import EmulatorTask
from core.training.tasks.filling import FillingTask
from core.training.tasks.forecast import ForecastTask
from core.training.tasks.label_trees import LabelTreeTask
from core.training.tasks.landmarks import LandmarkTask
from core.training.tasks.protocol import Task

TASKS: list[type[Task[Any]]] = [
    ForecastTask,
    FillingTask,
    LabelTreeTask,
    EmulatorTask,
    LandmarkTask,
]


def task_for(data: TrainingData, after: type[Task[Any]] | None = None) -> Task[Any]:
    """A task that builds on another asks for the first one `after` itself."""
    candidates = TASKS[TASKS.index(after) + 1 :] if after else TASKS
    return next(task for task in candidates if task.takes(data))(data)
