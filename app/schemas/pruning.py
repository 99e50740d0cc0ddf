"""The request and the reply of POST /prune."""

from typing import Self

from pydantic import BaseModel, Field, model_validator

from app.schemas.common import MAX_INTEGER, Strict, example


class PruneRequest(Strict):
    model_config = example({"model": "demo", "keep": 3})

    model: str | None = Field(
        None, max_length=64, description="Whose old versions go. Default: only unused files do."
    )
    keep: int | None = Field(
        None,
        ge=1,
        le=MAX_INTEGER,
        description="How many of the newest versions stay. So does the live one, however old.",
    )
    datasets: bool = Field(
        False,
        description="Also remove the data sets that these versions were trained on, unless "
        "another version or a job that has not ended needs them.",
    )
    jobs: bool = Field(
        False,
        description="Also remove the ended jobs that have no stored version: the model's, or "
        "without a model all of them.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model is not None and self.keep is None:
            raise ValueError("Say how many of the model's newest versions stay, in `keep`.")
        if self.model is None and (self.keep or self.datasets):
            raise ValueError("`keep` and `datasets` are about one model's versions; name it.")
        return self


class Pruned(BaseModel):
    model_config = example(
        {"versions": [1, 2], "datasets": [], "n_jobs": 0, "n_encoder_files": 2, "warnings": []}
    )

    versions: list[int] = Field(description="The versions that were removed.")
    datasets: list[str] = Field(description="The ids of the data sets that were removed.")
    n_jobs: int = Field(description="How many records of jobs were removed.")
    n_encoder_files: int = Field(description="How many files of pretrained models were removed.")
    warnings: list[str] = Field(description="What had to stay for now, and why.")
