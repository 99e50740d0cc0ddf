"""The requests and replies of the job routes."""

from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from functools import reduce
from operator import or_
from types import UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from pydantic import BaseModel, BeforeValidator, Field, create_model, field_validator

from app.schemas.common import Page, Paging, Parameters, Strict, example
from app.schemas.names import MODEL_NAME, check_model_name
from core.options import MAX_HORIZON, MAX_SEED, Options

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")

# `Options` checks these itself; they are repeated so that the OpenAPI document shows them.
_BOUNDED: dict[str, Any] = {
    "n_landmarks": Annotated[int, Field(ge=1)] | Literal["auto"],
    "lambda1": Annotated[float, Field(ge=0)] | None,
    "lambda2": Annotated[float, Field(ge=0)] | None,
    "budget": Annotated[float, Field(ge=0)] | None,
    "max_error": Annotated[float, Field(ge=0)] | None,
    "horizon": Annotated[int, Field(ge=1, le=MAX_HORIZON)],
    "seed": Annotated[int, Field(ge=0, le=MAX_SEED)],
}


_TYPES = get_type_hints(Options)


def _members(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _in_json(hint: Any) -> Any:
    """The type with a list for each tuple, which a strict model would refuse a JSON array for."""
    members = (list[get_args(it)[0]] if get_origin(it) is tuple else it for it in _members(hint))  # type: ignore[misc]
    return reduce(or_, members)


def _checked_by_options(name: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if (
            name in ("n_landmarks", "seed", "horizon")
            and isinstance(value, float)
            and value.is_integer()
        ):
            value = int(value)
        if name in ("must_include", "must_exclude") and isinstance(value, list):
            # Sensors are often named by numbers.
            value = [str(each) if type(each) is int else each for each in value]
        if isinstance(value, bool) and bool not in _members(_TYPES[name]):
            raise ValueError(f"{name} cannot be true or false; /docs lists its values.")
        try:
            Options(**{name: value})
        except OverflowError:
            raise ValueError(f"{name} is too large; use a smaller number.") from None
        except (TypeError, AttributeError):
            pass  # The check of the field's type comes next, and says what is wrong.
        return value

    return BeforeValidator(check)


def _option_fields() -> dict[str, Any]:
    types = {name: _in_json(hint) for name, hint in _TYPES.items()} | _BOUNDED
    defaults = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in asdict(Options()).items()
    }
    return {
        option.name: (
            Annotated[types[option.name], _checked_by_options(option.name)],
            Field(defaults[option.name], description=option.metadata["help"]),
        )
        for option in fields(Options)
    }


if TYPE_CHECKING:
    TrainingOptions = Strict
else:
    TrainingOptions = create_model("TrainingOptions", __base__=Strict, **_option_fields())


class JobRequest(TrainingOptions):
    model_config = example({"dataset_id": "demo", "model": "tags", "n_landmarks": 6})

    dataset_id: str = Field(max_length=64, description="The `id` that POST /datasets gave.")
    model: str = Field(pattern=MODEL_NAME, description="The model that gets the new version.")
    activate: bool = Field(True, description="Whether the version goes live when it is complete.")
    only_if_better: bool = Field(
        False,
        description="Go live only if compatible with the live version, and not measurably worse. "
        "Options that the request leaves out are then the live version's.",
    )

    @field_validator("model", mode="before")
    @classmethod
    def _check_name(cls, name: Any) -> Any:
        return check_model_name(name) if isinstance(name, str) else name

    def options(self) -> Options:
        return Options(**self.given())

    def given(self) -> dict[str, Any]:
        """The options that the request names, even as null or with their defaults."""
        return {name: getattr(self, name) for name in _TYPES if name in self.model_fields_set}


@dataclass(frozen=True)
class Settled:
    """The options that a job trains with, and a warning for each that it could not inherit."""

    options: Options
    warnings: list[str] = field(default_factory=list)


class Waiting(Parameters):
    wait: float = Field(
        0, ge=0, le=86_400, description="Hold the reply until the job ends or these seconds pass."
    )


class JobsQuery(Paging):
    model: str | None = Field(None, max_length=64, description="Only the jobs of this model.")


class Progress(BaseModel):
    stage: str
    fraction: float = Field(ge=0, le=1)


JOB_EXAMPLE: dict[str, Any] = {
    "id": "6f1d0c52a8b94e0f9d3a7c41be25f806",
    "state": "succeeded",
    "progress": {"stage": "done", "fraction": 1.0},
    "model": "tags",
    "version": 1,
    "version_deleted": False,
    "error": None,
    "dataset_id": "demo",
    "options": {"n_landmarks": 6},
    "inherited": [],
    "activate": True,
    "only_if_better": False,
    "activated": True,
    "warnings": [],
    "attempts": 1,
    "created_at": "2026-01-31T09:30:00Z",
    "started_at": "2026-01-31T09:30:00Z",
    "finished_at": "2026-01-31T09:30:02Z",
}


class Job(BaseModel):
    model_config = example(JOB_EXAMPLE)

    id: str
    state: State
    progress: Progress
    model: str
    version: int | None = Field(description="The version made, once the job has succeeded.")
    version_deleted: bool = Field(False, description="Whether that version has since been deleted.")
    error: str | None = Field(description="Why the job failed, and what to do about it.")
    dataset_id: str
    options: dict[str, Any] = Field(description="Those that it trains with, the inherited too.")
    inherited: list[str] = Field([], description="The options that came from the live version.")
    activate: bool
    only_if_better: bool
    activated: bool = Field(description="Whether the job made its version the live one.")
    warnings: list[str] = Field(description="What to know before relying on the version.")
    attempts: int = Field(description="How often training has been started.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobList(Page[Job]):
    model_config = example({"items": [JOB_EXAMPLE], "total": 1})
