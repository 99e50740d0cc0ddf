"""What the request and reply models share: strictness, paging and the list envelope."""

from datetime import UTC, datetime
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

MAX_INTEGER = 2**31 - 1

Item = TypeVar("Item")


class Strict(BaseModel):
    """A request's body: no unknown field, and no value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Parameters(BaseModel):
    """A request's query. A misspelt `?version=` must not fall back to a default unnoticed."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Paging(Parameters):
    limit: int = Field(100, ge=0, le=10_000, description="The most items to give.")
    offset: int = Field(0, ge=0, le=MAX_INTEGER, description="The items to skip, newest first.")


class Page(BaseModel, Generic[Item]):
    items: list[Item] = Field(description="Newest first.")
    total: int = Field(description="How many there are, on all pages.")


def example(value: dict[str, Any]) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [value]})


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)
