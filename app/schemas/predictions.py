"""The fields of POST /models/{name}/predictions, beside those that say how to read the file."""

from typing import Any

from pydantic import Field, field_validator

from app.schemas.common import MAX_INTEGER, Parameters
from app.schemas.predict import DEFAULT_INCLUDE, CoverageShare, Include, Repair, Threshold, TopK

CSV, PARQUET, JSON = "text/csv", "application/vnd.apache.parquet", "application/json"
# The fields of an upload that say how a file is written. A model settles the others.
READING_FIELDS = (
    *("format", "encoding", "delimiter", "sheet", "header", "skip_rows", "header_row", "first_row"),
    *("decimal", "date_order", "first_index", "ignore", "pivot", "transpose"),
)


class FileRequest(Parameters):
    include: list[Include] = Field(
        DEFAULT_INCLUDE,
        min_length=1,
        description="What to write for each row, separated by commas. As in /predict.",
    )
    top_k: TopK = 5
    coverage: CoverageShare = 0.9
    threshold: Threshold = None
    repair: Repair = False
    exclude: list[str] = Field([], description="Labels that are never given, separated by commas.")
    keep: str | None = Field(
        None, description="Columns to copy as text to the front of each line, written like targets."
    )
    known: bool = Field(
        False, description="Take the outputs in the file as measured, and fill in the rest."
    )
    forecast: bool | None = Field(
        None,
        description="For a series. True: a line for each step after the file's last row. False: "
        "for each run of rows, the row after it. Default: true if the horizon is above 1.",
    )
    version: int | None = Field(None, ge=1, le=MAX_INTEGER, description="Default: the live one.")

    @field_validator("include")
    @classmethod
    def _once(cls, parts: list[Any]) -> list[Any]:
        return list(dict.fromkeys(parts))
