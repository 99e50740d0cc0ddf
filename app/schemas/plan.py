"""The reply of GET /models/{name}/plan."""

from pydantic import Field

from app.schemas.common import example
from app.schemas.models import OfVersion, Output


class PlanStep(Output):
    cost: float = Field(description="Of measuring this output.")
    total_cost: float = Field(description="Of measuring it and all before it.")
    relative_mse: float | None = Field(
        description="The held-out error of filling in all outputs from it and all before it, over "
        "that of the training mean. Null if the data was too small to hold rows out."
    )


class Plan(OfVersion):
    model_config = example(
        {
            "model": "demo",
            "version": 1,
            "n_landmarks": 1,
            "steps": [
                {"index": 2, "name": "c", "cost": 1, "total_cost": 1, "relative_mse": 0.61},
                {"index": 0, "name": "a", "cost": 2, "total_cost": 3, "relative_mse": 0.34},
            ],
        }
    )

    n_landmarks: int = Field(description="The model's landmarks are the first so many steps.")
    steps: list[PlanStep] = Field(description="Outputs in the order in which to measure them.")
