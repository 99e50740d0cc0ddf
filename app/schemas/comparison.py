"""The request and the reply that compare two versions of a model."""

from typing import Annotated

from pydantic import BaseModel, Field

from app.schemas.common import MAX_INTEGER, Strict, example
from app.schemas.models import Metrics


class ComparisonRequest(Strict):
    # The demo has one version.
    model_config = example({"dataset_id": "demo", "versions": [1, 1]})

    dataset_id: str = Field(max_length=64, description="Columns are matched by name.")
    versions: list[Annotated[int, Field(ge=1, le=MAX_INTEGER)]] = Field(
        min_length=2, max_length=2, description="The second is judged against the first."
    )


class VersionMetrics(BaseModel):
    version: int
    metrics: Metrics


class OutputChange(BaseModel):
    name: str
    support: int = Field(description="The rows in which the label is on, or the number is known.")
    metric: str
    values: list[float] = Field(description="Of `metric`, in the order of `versions`.")
    change: float = Field(description="The second value less the first.")


class VersionComparison(BaseModel):
    model_config = example(
        {
            "model": "demo",
            "dataset_id": "demo",
            "n_rows": 400,
            "versions": [
                {"version": 1, "metrics": {"f1": 0.71}},
                {"version": 2, "metrics": {"f1": 0.78}},
            ],
            "metric": "f1",
            "p_value": 0.002,
            "better": 2,
            "rows_are_new": True,
            "compatible": True,
            "outputs": [
                {
                    "name": "tag_a",
                    "support": 31,
                    "metric": "f1",
                    "values": [0.4, 0.7],
                    "change": 0.3,
                }
            ],
            "verdict": "On 400 rows that neither was fitted on, version 2 is better than "
            "version 1: f1 0.78 against 0.71 (p = 0.002).",
            "warnings": [],
        }
    )

    model: str
    dataset_id: str
    n_rows: int = Field(description="Those that neither was fitted on; all, if there are none.")
    versions: list[VersionMetrics]
    metric: str = Field(description="The key in `metrics` that decides: the second version's.")
    p_value: float | None = Field(description="Of a paired test; null if the rows cannot judge.")
    better: int | None = Field(description="The version that is measurably better, if one is.")
    rows_are_new: bool = Field(
        description="False if the figures include training rows, or may, as a data set is gone."
    )
    compatible: bool = Field(description="Whether what works with the first works with the second.")
    outputs: list[OutputChange] = Field(description="The largest changes, the largest first.")
    verdict: str
    warnings: list[str]
