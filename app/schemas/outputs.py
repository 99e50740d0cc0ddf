"""The request and the reply that list a model's outputs."""

from typing import Literal

from pydantic import Field

from app.schemas.common import MAX_INTEGER, example
from app.schemas.models import Metrics, OfVersion, Output, VersionQuery

Source = Literal["landmark", "own", "decoded"]
SortKey = Literal[
    "index", "name", "source", "support", "precision", "recall", "f1", "r2", "mae", "rmse"
]


class OutputsQuery(VersionQuery):
    sort: SortKey = Field("index", description="Outputs without a value for it come last.")
    order: Literal["asc", "desc"] = Field("asc", description="The least or the greatest first.")
    source: Source | None = Field(None, description="Only the outputs that have this source.")
    seen: bool | None = Field(None, description="Only those that training rows have, or lack.")
    search: str = Field("", description="Only the names that hold this text, in any letter case.")
    limit: int = Field(100, ge=0, le=100_000, description="The most outputs to give.")
    offset: int = Field(0, ge=0, le=MAX_INTEGER, description="The outputs to skip.")


class OutputQuality(Output):
    source: Source = Field(
        description="A landmark, served by a learner of its own, or decoded from the landmarks."
    )
    support: int | None = Field(
        description="The training rows in which the label is on, or the number is known."
    )
    label: str | None = Field(None, description="With a vocabulary: its name for people.")
    seen: bool | None = Field(None, description="Whether any training row has it.")
    metrics: Metrics = Field(description="On held-out rows; null where those do not tell.")


class OutputList(OfVersion):
    model_config = example(
        {
            "model": "demo",
            "version": 1,
            "items": [
                {"index": 2, "name": "tag_c", "source": "landmark", "support": 140}
                | {"metrics": {"precision": 0.9, "recall": 0.75, "f1": 0.82}}
            ],
            "total": 1,
        }
    )

    items: list[OutputQuality]
    total: int = Field(description="How many match, on all pages.")
