"""The bodies of /predict.

The rows are described here but checked by the model as it reads them: it knows the columns, and
pydantic would take longer over them than the prediction does.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, SkipValidation, field_validator, model_validator

from app.schemas.common import Strict, example
from app.schemas.names import MODEL_NAME
from core.reply_parts import REPLY_PARTS

DEMO_ROW = [0.5, -1.2, 0.3, 0.8, -0.4, 1.1, 0.0, -0.7]
DEFAULT_INCLUDE: list[Any] = ["predictions"]

if TYPE_CHECKING:
    Include = str
else:
    Include = Literal[tuple(REPLY_PARTS)]
Cell = float | bool | str | None
TopK = Annotated[int, Field(ge=1, description="How many outputs `top` lists.")]
CoverageShare = Annotated[
    float, Field(gt=0, lt=1, description="The share of true values that `intervals` should hold.")
]
Threshold = Annotated[
    float | None,
    Field(ge=0, le=1, description="The least score at which a label is on. Default: as tuned."),
]
Exclude = Annotated[
    list[str], Field(description="Labels that are never given. No other score changes.")
]
Repair = Annotated[bool, Field(description="Leave the `suspects` out, and fill them in like gaps.")]


def settings_of(request: BaseModel) -> dict[str, Any]:
    """The fields that the caller has set, as they are."""
    return {name: getattr(request, name) for name in request.model_fields_set}


class SparseRow(Strict):
    """The features that are not 0."""

    indices: list[Annotated[int, Field(ge=0)]] = Field(description="Features, counted from 0.")
    values: list[Cell]


class PredictRequest(Strict):
    model_config = example({"model": "demo", "inputs": [DEMO_ROW]})

    model: str = Field(pattern=MODEL_NAME)
    version: int | None = Field(None, ge=1, description="The live one, if left out.")
    inputs: SkipValidation[list[list[Cell] | SparseRow | dict[str, Cell]] | None] = Field(
        None,
        description="Rows. Each is a list of all feature values in order, `indices` and `values`, "
        "or an object keyed by feature name. `null` is a missing value.",
    )
    known: SkipValidation[list[dict[str, Cell]] | None] = Field(
        None,
        description="Row for row, outputs that were measured. They come back unchanged and inform "
        "the rest. With these, `inputs` may be left out.",
    )
    history: SkipValidation[list[list[Cell] | dict[str, Cell]] | None] = Field(
        None,
        description="For a series, in place of `inputs`: the latest rows, oldest first. Each is a "
        "list of all outputs, or an object keyed by output name. Gaps are filled in.",
    )
    times: list[str | float | None] | None = Field(
        None,
        description="The times of the rows of `history`, unless those hold them. Or those of "
        "`known`, for a model trained with `time`: other rows then inform each fill-in.",
    )
    future: SkipValidation[list[dict[str, Cell]] | None] = Field(
        None,
        description="With `history`, for a data set uploaded with `future`: one object of the "
        "inputs that are known in advance for each step to forecast.",
    )
    include: list[Include] = Field(
        # pydantic would deep-copy a plain default for every request.
        default_factory=DEFAULT_INCLUDE.copy,
        json_schema_extra={"default": DEFAULT_INCLUDE},
        min_length=1,
        max_length=20,
        description="What the reply holds.",
    )
    top_k: TopK = 5
    coverage: CoverageShare = 0.9
    threshold: Threshold = None
    repair: Repair = False
    exclude: Exclude | None = None

    @field_validator("inputs", "known", "history", "future")
    @classmethod
    def _rows(cls, rows: Any) -> Any:
        if rows is not None and not isinstance(rows, list):
            raise ValueError("Input should be a list of rows; put a single row in a list too")
        return rows

    @model_validator(mode="after")
    def _some_rows(self) -> Self:
        if self.history is not None:
            if self.inputs is not None or self.known is not None:
                raise ValueError("'history' comes in place of 'inputs' and 'known'; send it alone")
        elif self.future is not None:
            raise ValueError("'future' has the inputs of the steps after 'history'; send that too")
        elif self.times is not None and self.known is None:
            raise ValueError("'times' are those of the rows of 'history' or 'known'; send that too")
        elif self.inputs is None and self.known is None:
            raise ValueError("The body has neither 'inputs' nor 'known'; send rows in either")
        return self


class ScoredOutput(BaseModel):
    name: str
    score: float
    label: str | None = Field(None, description="With a vocabulary: its name for people.")


class WeightedInput(BaseModel):
    input: str = Field(description="A word of a text, or else a column.")
    column: str
    weight: float = Field(description="What it adds to the label's raw score.")


class NameMatch(BaseModel):
    name: str = Field(description="The term's name, or a synonym.")
    input: str = Field(description="The words of the text that hold it.")
    column: str


class Reason(ScoredOutput):
    match: NameMatch | None = Field(None, description="With a vocabulary, if the text names it.")
    inputs: list[WeightedInput] = Field(description="Those that count most, the best first.")


class Suspect(BaseModel):
    name: str
    value: float = Field(description="As it was measured.")
    expected: float = Field(description="What the trusted readings imply.")


WarnedRows = Annotated[
    list[int],
    Field(
        default_factory=list,
        description="The rows that have warnings, counted from 0, whether or not these were asked "
        "for. Absent if none.",
    ),
]
RequestNotices = Annotated[
    list[str],
    Field(
        default_factory=list,
        description="Sentences on settings that did not act, or not in full. Absent if none.",
    ),
]


class PredictReply(BaseModel):
    """One entry per row under each key that `include` asked for."""

    model_config = example({"model": "demo", "version": 1, "predictions": [[0, 1, 0, 0, 1]]})

    model: str
    version: int
    predictions: list[list[float]] = Field(
        default_factory=list, description="Every output: numbers, or labels as 0 and 1."
    )
    scores: list[list[float]] = Field(default_factory=list, description="Each label's probability.")
    labels: list[list[str]] = Field(default_factory=list, description="The labels that are on.")
    top: list[list[ScoredOutput]] = Field(default_factory=list, description="The best, in order.")
    forecast: list[list[float]] = Field(
        default_factory=list, description="From `history`: every output for each step ahead."
    )
    times: list[str] = Field(default_factory=list, description="Of those steps, if known.")
    lower: list[list[float]] = Field(default_factory=list, description="From `intervals`.")
    upper: list[list[float]] = Field(default_factory=list, description="From `intervals`.")
    reasons: list[list[Reason]] = Field(
        default_factory=list,
        description="For each label that is on; or for the `top_k`, if `top` is included, or if "
        "`top_k` is given and `labels` is not included.",
    )
    records: list[dict[str, float | bool | str | list[str]]] = Field(
        default_factory=list, description="Each row by the file's output columns, in its terms."
    )
    uncertainty: list[float] = Field(
        default_factory=list, description="The larger, the more the row's true labels would teach."
    )
    warnings: list[list[str]] = Field(
        default_factory=list, description="What makes the row unlike the training rows."
    )
    suspects: list[list[Suspect]] = Field(
        default_factory=list,
        description="Measured values that the others, or their past, contradict.",
    )
    warned_rows: WarnedRows
    notices: RequestNotices
