"""The requests and replies of the model routes."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.schemas.common import MAX_INTEGER, Page, Parameters, Strict, example
from app.schemas.datasets import ColumnKind, Task

Metrics = dict[str, float | None]

_METRICS = {"f1": 0.82, "hamming_loss": 0.05, "p_at_1": 0.93}
_VERSION = {"model": "demo", "version": 1}
_LANDMARK = {"index": 2, "name": "tag_c"}
_SUMMARY: dict[str, Any] = {
    "name": "demo",
    "version": 1,
    "live_version": 1,
    "versions": [1],
    "task": "classification",
    "n_landmarks": 2,
    "n_features": 2,
    "n_outputs": 3,
    "lags": 0,
    "metric": "f1",
    "metrics": _METRICS,
    "dataset_id": "demo",
    "job_id": None,
    "created_at": "2026-01-31T09:30:00Z",
}


class VersionQuery(Parameters):
    version: int | None = Field(
        None, ge=1, le=MAX_INTEGER, description="Default: the live one, or the newest if none is."
    )


class ExplainQuery(VersionQuery):
    output: str = Field(description="The name of an output.", examples=["tag_tennis"])


class FeedsQuery(VersionQuery):
    limit: int = Field(10, ge=1, le=1000, description="The most outputs to give for a landmark.")


class DeleteQuery(Parameters):
    version: int | None = Field(
        None, ge=1, le=MAX_INTEGER, description="One version that is not live. Default: all."
    )


class Promotion(Strict):
    model_config = example({"version": 1})

    version: int = Field(ge=1, le=MAX_INTEGER)


class EvaluationRequest(Strict):
    model_config = example({"dataset_id": "demo"})

    dataset_id: str = Field(max_length=64, description="Columns are matched by name.")
    version: int | None = Field(None, ge=1, le=MAX_INTEGER, description="Default: the live one.")


class ModelSummary(BaseModel):
    model_config = example(_SUMMARY)

    name: str
    version: int = Field(description="The version described here.")
    live_version: int | None = Field(description="The version that predicts by default.")
    versions: list[int] = Field(description="Every version, oldest first.")
    task: Task
    n_landmarks: int
    n_features: int
    n_outputs: int
    lags: int = Field(description="For a series, the rows that it looks back on; otherwise 0.")
    metric: str = Field(description="The key in `metrics` that tuning served.")
    metrics: Metrics = Field(description="On held-out rows, as in the report.")
    dataset_id: str
    job_id: str | None
    created_at: datetime


class ModelList(Page[ModelSummary]):
    model_config = example({"items": [_SUMMARY], "total": 1})


class VersionSummary(BaseModel):
    version: int
    live: bool
    created_at: datetime
    dataset_id: str
    dataset_name: str | None = Field(description="Null once the data set has been deleted.")
    job_id: str | None
    n_outputs: int
    metric: str = Field(description="The metric that tuning served.")
    value: float | None = Field(description="Of `metric`, on this version's own held-out rows.")


class VersionList(Page[VersionSummary]):
    model_config = example(
        {
            "items": [
                {key: _SUMMARY[key] for key in ("version", "created_at", "dataset_id", "job_id")}
                | {"live": True, "dataset_name": "demo.csv", "n_outputs": 3}
                | {"metric": "f1", "value": 0.82}
            ],
            "total": 1,
        }
    )


class TextModel(BaseModel):
    name: str
    revision: str | None = Field(description="On Hugging Face; null for a folder.")
    checksums: dict[str, str] = Field(description="The SHA-256 of each of its files, by role.")


class ModelDetails(ModelSummary):
    model_config = example(
        _SUMMARY
        | {
            "feature_names": ["price", "title"],
            "output_names": ["tag_a", "tag_b", "tag_c"],
            "columns": [{"name": "price", "kind": "number"}, {"name": "title", "kind": "text"}],
            "sparse": False,
            "options": {"n_landmarks": "auto", "effort": "fast"},
            "chosen": {"learner": "svm", "decoder": "stacked"},
        }
    )

    feature_names: list[str]
    output_names: list[str]
    columns: list[ColumnKind]
    sparse: bool = Field(description="Whether a key that is absent from a row means 0.")
    text_model: TextModel | None = Field(None, description="The source of its `embeddings`.")
    image_model: TextModel | None = Field(None, description="The source of its images' vectors.")
    options: dict[str, Any] = Field(description="The job's options, as given.")
    chosen: dict[str, Any] = Field(description="What tuning picked.")


class OfVersion(BaseModel):
    model: str
    version: int


class Output(BaseModel):
    index: int = Field(description="The place among the outputs, from 0.")
    name: str


class Landmark(Output):
    weight: float


class Landmarks(OfVersion):
    model_config = example(_VERSION | {"n_outputs": 3, "landmarks": [_LANDMARK | {"weight": 1.4}]})

    n_outputs: int
    landmarks: list[Landmark] = Field(description="All of them, strongest first.")


class Contribution(Output):
    coefficient: float


class Explanation(OfVersion):
    model_config = example(
        _VERSION
        | {"output": "tag_a", "index": 0, "is_landmark": False, "intercept": 0.02}
        | {"landmarks": [_LANDMARK | {"coefficient": 0.9}]}
    )

    output: str
    index: int
    is_landmark: bool
    intercept: float
    landmarks: list[Contribution] = Field(description="Strongest first.")


class Feed(Output):
    outputs: list[Contribution] = Field(description="The outputs that this landmark feeds most.")


class Feeds(OfVersion):
    model_config = example(
        _VERSION
        | {"landmarks": [_LANDMARK | {"outputs": [{"index": 0, "name": "a", "coefficient": 0.9}]}]}
    )

    landmarks: list[Feed] = Field(description="Strongest first.")


class Baseline(BaseModel):
    model_config = ConfigDict(extra="allow")

    name: str
    description: str
    metrics: Metrics


class CurvePoint(BaseModel):
    model_config = ConfigDict(extra="allow")

    n_landmarks: int
    metrics: Metrics


class WorstOutput(Output):
    metric: str
    value: float | None


class Split(BaseModel):
    method: str = Field(description="'random', 'groups' or 'time'.")
    groups: str | None = Field(description="The column whose equal values stayed together.")
    time: str | None = Field(description="The column that ordered the rows.")
    repeated_rows: int = Field(description="Rows that copy another one, and stayed with it.")
    description: str


class Coverage(BaseModel):
    asked: float
    measured: float = Field(description="The share of held-out values that such intervals held.")


class PrecisionRecall(BaseModel):
    threshold: float
    precision: float
    recall: float


class InputImportance(BaseModel):
    name: str
    importance: float = Field(
        description="The share of an answer's variance that hangs on it, averaged over the outputs."
    )


class Report(OfVersion):
    model_config = example(
        _VERSION
        | {
            "metrics": _METRICS,
            "baselines": [
                {"name": "all_outputs", "description": "A model per output", "metrics": _METRICS}
            ],
            "curve": [{"n_landmarks": 2, "metrics": _METRICS}],
            "verdict": "2 landmarks do as well as a model for each of the 3 outputs.",
            "metric": "f1",
            "n_rows": 120,
            "standard_error": 0.01,
            "worst_outputs": [{"index": 0, "name": "tag_a", "metric": "f1", "value": 0.61}],
        }
    ) | {"extra": "allow"}

    metrics: Metrics = Field(description="Empty if the data was too small to hold rows out.")
    baselines: list[Baseline]
    curve: list[CurvePoint] = Field(description="Quality against the number of landmarks.")
    verdict: str
    metric: str = Field(description="The key in `metrics` that tuning served.")
    n_rows: int = Field(description="The held-out rows, which chose nothing.")
    standard_error: float | None = Field(description="Of `metric` on those rows.")
    worst_outputs: list[WorstOutput]
    steps: int = Field(1, description="For a series: how many rows ahead `metrics` cover.")
    split: Split | None = Field(None, description="How rows were held out.")
    coverage: Coverage | None = Field(None, description="Of intervals, for numbers.")
    filled_in: Metrics | None = Field(
        None, description="Without features: over the outputs that are no landmarks."
    )
    inputs: list[InputImportance] = Field(
        [], description="For Gaussian processes: the inputs, the most important first."
    )
    precision_recall: list[PrecisionRecall] = Field(
        [], description="For labels: what each `threshold` of a request would give."
    )
    untagged: float | None = Field(None, description="For labels: the share of rows given none.")
    warnings: list[str] = Field([], description="What training guessed, dropped or could not do.")


class TermFigures(BaseModel):
    n_terms: int = Field(description="How many such terms the rows have.")
    n_true: int = Field(description="How often they have them.")
    precision: float | None = Field(description="Of the labels given; null if none was.")
    recall: float | None
    recall_at_5: float | None = Field(description="The share that is among its row's best five.")


class Evaluation(OfVersion):
    model_config = example(_VERSION | {"dataset_id": "demo", "n_rows": 600, "metrics": _METRICS})

    dataset_id: str
    n_rows: int
    metrics: Metrics
    steps: int = Field(
        1, description="For a series: how many rows ahead `metrics` cover, as in its report."
    )
    forecast: Metrics | None = Field(None, description="For a series: over all its steps.")
    seen: TermFigures | None = Field(
        None, description="With a vocabulary: terms that training had."
    )
    unseen: TermFigures | None = Field(None, description="Its terms that no training row had.")
    warnings: list[str] = Field(
        default_factory=list,
        description="Outputs that the model lacks, and training rows.",
    )
