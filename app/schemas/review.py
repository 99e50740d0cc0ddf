"""The request and the reply that list a model's doubtful training rows."""

from pydantic import BaseModel, Field

from app.schemas.common import MAX_INTEGER, example
from app.schemas.models import OfVersion, VersionQuery


class ReviewQuery(VersionQuery):
    limit: int = Field(100, ge=0, le=10_000, description="The most rows to give.")
    offset: int = Field(0, ge=0, le=MAX_INTEGER, description="The rows to skip.")


class DoubtfulRow(BaseModel):
    row: int = Field(description="Its place in the data set, from 0.")
    id: str | None = Field(description="Its `row_id`, if it has one.")
    score: float = Field(description="Above 0, its labels suit any row better than this one.")
    given: list[str] = Field(description="Its labels.")
    suggested: list[str] = Field(description="What the other rows suggest, the likeliest first.")


class ReviewList(OfVersion):
    model_config = example(
        {
            "model": "demo",
            "version": 1,
            "dataset_id": "demo",
            "items": [
                {"row": 17, "id": None, "score": 6.2, "given": ["tag_a"], "suggested": ["tag_c"]}
            ],
            "total": 600,
            "labels": {},
        }
    )

    dataset_id: str = Field(description="The version's own data set.")
    items: list[DoubtfulRow] = Field(description="The most doubtful first.")
    total: int = Field(description="How many rows there are, on all pages.")
    labels: dict[str, str] = Field(description="With a vocabulary: the name of each id above.")
