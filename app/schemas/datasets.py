"""The requests and replies of the data set routes."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, SkipValidation, model_validator

from app.schemas.common import Page, Strict, example
from core.data.column_types import COLUMN_TYPES

Task = Literal["classification", "regression"]

MAX_NAME = 255
SUMMARY_EXAMPLE: dict[str, Any] = {
    "id": "demo",
    "name": "demo.csv",
    "task": "classification",
    "n_rows": 600,
    "n_features": 2,
    "n_outputs": 3,
    "warnings": [],
    "format": "csv",
    "created_at": "2026-01-31T09:30:00Z",
}

# The reader checks the cells, far faster than pydantic would, and names the row and column.
Rows = Annotated[list[list[float | bool | str | None]], SkipValidation]
_AS_FOR_FILES = "With `records`: as the field of a file's upload."


class DatasetFromRows(Strict):
    model_config = example(
        {
            "name": "sensors",
            "x": [[0.1, 1.0], [0.4, 0.8], [0.7, 0.3], [0.9, 0.1], [0.2, 0.2], [0.6, 0.9]],
            "y": [[1.1, 2.2], [1.2, 2.4], [1.0, 2.0], [1.0, 2.1], [0.4, 0.8], [1.5, 3.0]],
            "feature_names": ["load", "speed"],
            "output_names": ["inlet", "outlet"],
        }
    )

    x: Rows | None = Field(None, description="One list of features for each row. May be left out.")
    y: Rows = Field(
        default_factory=list, description="One list of outputs for each row; null is unknown."
    )
    records: SkipValidation[list[dict[str, Any]] | None] = Field(
        None, description="In place of `x` and `y`: an object for each row, with tags as a list."
    )
    name: str | None = Field(None, max_length=MAX_NAME)
    feature_names: list[str] | None = None
    output_names: list[str] | None = None
    extends: str | None = Field(
        None, max_length=64, description="A data set whose rows come first, matched by name."
    )
    like: str | None = Field(None, max_length=64, description=_AS_FOR_FILES)
    tags: str | None = Field(None, description=_AS_FOR_FILES)
    targets: str | None = Field(None, description=_AS_FOR_FILES)
    row_id: str | None = Field(None, description=_AS_FOR_FILES)
    untagged: str | None = Field(None, description=_AS_FOR_FILES)
    tag_separator: str | None = Field(None, description=_AS_FOR_FILES)
    ignore: str | None = Field(None, description=_AS_FOR_FILES)
    types: str | None = Field(None, description=_AS_FOR_FILES)
    groups: str | None = Field(None, description=_AS_FOR_FILES)
    time: str | None = Field(None, description=_AS_FOR_FILES)

    def record_fields(self) -> dict[str, Any]:
        """The upload's fields that are set, and that only `records` take."""
        fields = type(self).model_fields
        named = (name for name in fields if fields[name].description == _AS_FOR_FILES)
        return {name: value for name in named if (value := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.records is None:
            if "y" not in self.model_fields_set:
                raise ValueError("The body has neither 'y' nor 'records'; send rows in either")
            if others := list(self.record_fields()):
                raise ValueError(f"'{others[0]}' goes with 'records'; send the rows in that")
        elif self.x or self.y or self.feature_names or self.output_names:
            raise ValueError("'records' come in place of 'x', 'y' and their names; send either")
        elif not (isinstance(self.records, list) and all(type(r) is dict for r in self.records)):
            raise ValueError("'records' must be a list with one object for each row")
        return self


class DatasetSummary(BaseModel):
    model_config = example(SUMMARY_EXAMPLE)

    id: str
    name: str
    task: Task
    n_rows: int
    n_features: int = Field(description="Input columns as you see them, before any encoding.")
    n_outputs: int
    warnings: list[str] = Field(description="What was left out or assumed in reading.")
    format: str
    created_at: datetime


class ColumnKind(BaseModel):
    name: str
    kind: Literal[tuple(COLUMN_TYPES)]  # type: ignore[valid-type]


class DatasetDetails(DatasetSummary):
    model_config = example(
        SUMMARY_EXAMPLE
        | {
            "feature_names": ["price", "title"],
            "output_names": ["tag_a", "tag_b", "tag_c"],
            "columns": [{"name": "price", "kind": "number"}, {"name": "title", "kind": "text"}],
            "ignored": ["id"],
            "lags": 0,
        }
    )

    feature_names: list[str]
    output_names: list[str]
    columns: list[ColumnKind] = Field(description="The type given to each feature.")
    ignored: list[str] = Field(description="Columns that are neither features nor outputs.")
    lags: int
    fields: dict[str, Any] = Field({}, description="The upload's fields that later files inherit.")


class DatasetList(Page[DatasetSummary]):
    model_config = example({"items": [SUMMARY_EXAMPLE], "total": 1})


class PreviewColumn(BaseModel):
    name: str
    kind: str
    examples: list[Any]


class Preview(BaseModel):
    model_config = example(
        {
            "format": "csv",
            "n_rows": 600,
            "columns": [
                {"name": "price", "kind": "number", "examples": ["9.5", "12"]},
                {"name": "tag_a", "kind": "boolean", "examples": ["0", "1"]},
            ],
            "likely_targets": ["tag_*"],
            "likely_tags": [],
            "outputs_in_file": False,
        }
    ) | {"extra": "allow"}

    format: str
    n_rows: int
    columns: list[PreviewColumn]
    likely_targets: list[str] = Field(description="Names or globs that may serve as `targets`.")
    likely_tags: list[str] = Field(description="Columns that may serve as `tags`.")
    outputs_in_file: bool = Field(description="Whether the file itself names its outputs.")
