"""What a reply part answers for, and what it is computed from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from core.arrays import Array, Matrix
from core.data.dataset import Table, Task
from core.model.drift import rows_without_labels
from core.model.estimate import Estimate
from core.model.replies.question import Question
from core.reply_parts import REPLY_PARTS

if TYPE_CHECKING:
    from core.model.model import Model

# By key, an array or a list with one entry for each row.
Values = dict[str, Any]


@dataclass(slots=True)
class Answers:
    """A block of rows as the model saw them. `table` and its encoding `X` are None without inputs.

    `warnings` has each row's sentences, if the question includes them.
    """

    model: "Model"
    question: Question
    estimate: Estimate
    warnings: list[list[str]]
    table: Table | None = None
    X: Matrix | None = None
    _predictions: Matrix | None = field(default=None, init=False)

    @property
    def n_rows(self) -> int:
        return len(self.estimate.values)

    @property
    def predictions(self) -> Matrix:
        """n×k; sparse if the scores are."""
        # Before Python 3.12, a cached_property makes all threads take turns.
        if self._predictions is None:
            self._predictions = self.estimate.predictions(self.question.threshold)
        return self._predictions

    def n_without_labels(self) -> int:
        if self._predictions is None:
            count = self.estimate.n_without_labels(self.question.threshold)
            if count is not None:
                return count
        return rows_without_labels(self.predictions)


class Columns(NamedTuple):
    """Columns of a file: numbers as a rows × names array, or one column of other values.

    A cell may be a list of names. If `nested`, it is a list of objects, to be written as JSON.
    """

    names: list[str]
    values: Array | list[Any]
    nested: bool = False


class ReplyPart:
    """A part subclasses this, writes `compute`, and overrides the defaults that do not suit it."""

    # The models that give it, and whether their forecasts do too.
    tasks: ClassVar[tuple[Task, ...]] = ("classification", "regression")
    in_forecasts: ClassVar[bool] = True
    # The fields of `Question` that change it.
    settings: ClassVar[tuple[str, ...]] = ()
    # Whether one row may take milliseconds, and so must not be answered on the event loop.
    slow: ClassVar[bool] = False
    # By task, its datatype under /v2. Such a part gives an array, under its own name.
    tensor: ClassVar[Mapping[Task, str]] = {}

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.name,)

    def compute(self, answers: Answers) -> Values:
        raise NotImplementedError

    def given_by(self, model: "Model") -> bool:
        return model.task in self.tasks

    def uses(self, question: Question) -> tuple[str, ...]:
        """Those of its `settings` that act in this question."""
        return self.settings

    def cells(self, n_outputs: int, question: Question) -> int:
        """The memory that one row takes, counted in numbers. For an array, also its width."""
        return n_outputs * len(self.keys)

    def most_cells(self, n_outputs: int, question: Question) -> int:
        """For a part whose size depends on the answer: the most that one row can take."""
        return self.cells(n_outputs, question)

    def cells_for(self, answers: Answers) -> int:
        """What these rows do take, known before `compute` is called."""
        return answers.n_rows * self.cells(len(answers.model.output_names), answers.question)

    def columns(self, values: Values, outputs: list[str], alone: bool) -> Iterator[Columns]:
        """Its columns in a file. `alone` says that no other part has any."""
        for key in self.keys:
            yield Columns([key], values[key])


@cache
def reply_part(name: str) -> ReplyPart:
    part: ReplyPart = resolve_name(REPLY_PARTS[name])(name)
    return part


def reply_parts() -> list[ReplyPart]:
    return [reply_part(name) for name in REPLY_PARTS]
