"""The routes of models."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request
from fastapi.responses import FileResponse

from app.api.attendance import IN_TURN
from app.api.dependencies import CurrentStore, PageQuery
from app.errors import Damaged, NotFound, problem_responses
from app.schemas.comparison import ComparisonRequest, VersionComparison
from app.schemas.models import (
    DeleteQuery,
    Evaluation,
    EvaluationRequest,
    ExplainQuery,
    Explanation,
    Feeds,
    FeedsQuery,
    Landmarks,
    ModelDetails,
    ModelList,
    Promotion,
    Report,
    VersionList,
    VersionQuery,
)
from app.schemas.outputs import OutputList, OutputsQuery
from app.storage.models import VersionRef
from core.model.judging import evaluation_warnings, forecast_figures
from core.model.novelty import by_novelty

router = APIRouter(prefix="/models", tags=["Models"])

Name = Annotated[str, Path(description="The model's name.", examples=["demo"])]
Version = Annotated[VersionQuery, Query()]

_MISSING = problem_responses(404)
_BINARY = "application/octet-stream"
_ARTIFACT: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The joblib file.",
        "content": {_BINARY: {"schema": {"type": "string", "format": "binary"}}},
    }
}


@router.get("", summary="List models")
def list_models(paging: PageQuery, store: CurrentStore) -> ModelList:
    return store.models.page(paging)


@router.get("/{name}", summary="Describe a model", responses=_MISSING)
def get_model(name: Name, query: Version, store: CurrentStore) -> ModelDetails:
    return store.models.details(name, query.version)


@router.get("/{name}/versions", summary="List a model's versions", responses=_MISSING)
def list_versions(name: Name, paging: PageQuery, store: CurrentStore) -> VersionList:
    """Each version's date, data set and headline metric."""
    return store.models.history(name, paging)


@router.get("/{name}/landmarks", summary="List a model's landmarks", responses=_MISSING)
def get_landmarks(name: Name, query: Version, store: CurrentStore) -> Landmarks:
    """The outputs that explain the rest: the ones worth measuring."""
    ref = store.models.find(name, query.version)
    description = store.models.description(ref)
    return Landmarks(
        **_of(ref), n_outputs=len(description["output_names"]), landmarks=description["landmarks"]
    )


@router.get("/{name}/outputs", summary="List a model's outputs", responses=_MISSING)
def list_outputs(
    name: Name, query: Annotated[OutputsQuery, Query()], store: CurrentStore, request: Request
) -> OutputList:
    """What serves each output, and how well. `?sort=f1` or `?sort=r2` gives the weakest first."""
    from app.serving.outputs import page_of_outputs

    ref = store.models.find(name, query.version)
    model = _load(request, ref)
    items, total = page_of_outputs(
        model.output_names, model.task, model.outputs(), query, model.vocabulary
    )
    return OutputList(**_of(ref), items=items, total=total)


@router.get("/{name}/report", summary="Report how good a model is", responses=_MISSING)
def get_report(name: Name, query: Version, store: CurrentStore) -> Report:
    """Quality on held-out rows, beside baselines, and whether landmarks paid off."""
    ref = store.models.find(name, query.version)
    return Report(**store.models.description(ref)["report"] | _of(ref))


@router.get("/{name}/explain", summary="Explain one output", responses=_MISSING)
def explain_output(
    name: Name, query: Annotated[ExplainQuery, Query()], store: CurrentStore, request: Request
) -> Explanation:
    """The landmarks that feed an output, with their coefficients."""
    ref = store.models.find(name, query.version)
    return Explanation(**_load(request, ref).explain(query.output) | _of(ref))


@router.get("/{name}/feeds", summary="Show what each landmark feeds", responses=_MISSING)
def get_feeds(
    name: Name, query: Annotated[FeedsQuery, Query()], store: CurrentStore, request: Request
) -> Feeds:
    ref = store.models.find(name, query.version)
    return Feeds(**_of(ref), landmarks=_load(request, ref).feeds(query.limit))


@router.post(
    "/{name}/evaluate",
    summary="Measure a model on a data set",
    responses=_MISSING,
    dependencies=IN_TURN,
)
def evaluate_model(
    name: Name, body: EvaluationRequest, query: Version, store: CurrentStore, request: Request
) -> Evaluation:
    ref = store.models.find(name, body.version or query.version)
    dataset = store.datasets.load(body.dataset_id)
    model = _load(request, ref)
    metrics, terms = (
        by_novelty(model, dataset) if model.vocabulary else (model.evaluate(dataset), {})
    )
    try:
        training = store.datasets.load(store.models.dataset_id(ref))
    except (NotFound, Damaged):
        training = None
    return Evaluation(
        **_of(ref),
        dataset_id=body.dataset_id,
        n_rows=dataset.Y.shape[0],
        metrics=dict(metrics),
        **terms,
        **forecast_figures(model, dataset, metrics),
        warnings=evaluation_warnings(model, dataset, training),
    )


@router.post(
    "/{name}/compare", summary="Compare two versions", responses=_MISSING, dependencies=IN_TURN
)
def compare_versions(
    name: Name, body: ComparisonRequest, store: CurrentStore, request: Request
) -> VersionComparison:
    """A paired test on the rows of a data set that neither version was fitted on."""
    from app.serving.comparison import compare

    refs = [store.models.find(name, version) for version in body.versions]
    return compare(store, refs, [_load(request, ref) for ref in refs], body.dataset_id)


@router.get(
    "/{name}/artifact",
    summary="Download a model",
    response_class=FileResponse,
    responses=_ARTIFACT | _MISSING,
)
def download_artifact(name: Name, query: Version, store: CurrentStore) -> FileResponse:
    """The file that `core.load` opens, to predict without the service. `ETag` is its SHA-256."""
    ref = store.models.find(name, query.version)
    return FileResponse(
        store.models.artifact_path(ref),
        media_type=_BINARY,
        filename=f"{ref.name}-{ref.number}.joblib",
        headers={"ETag": f'"{ref.checksum}"'},
    )


@router.put("/{name}/live", summary="Promote or roll back", responses=problem_responses(404, 507))
def set_live_version(
    name: Name, body: Promotion, store: CurrentStore, request: Request
) -> ModelDetails:
    """Make a version the one that predicts by default."""
    store.despite_full_disk(partial(store.models.promote, name, body.version))
    request.app.state.registry.refresh()
    return store.models.details(name, body.version)


@router.delete(
    "/{name}",
    status_code=204,
    summary="Delete a model or a version",
    responses=problem_responses(404, 409, 507),
)
def delete_model(
    name: Annotated[str, Path(description="The model's name.", examples=["tags"])],
    query: Annotated[DeleteQuery, Query()],
    store: CurrentStore,
    request: Request,
) -> None:
    """Its version numbers are never used again. The example is what that of POST /jobs trains."""
    store.despite_full_disk(partial(store.models.delete, name, query.version))
    request.app.state.registry.refresh()


def _of(ref: VersionRef) -> dict[str, Any]:
    return {"model": ref.name, "version": ref.number}


def _load(request: Request, ref: VersionRef) -> Any:
    registry = request.app.state.registry
    # Another process may just have published this version, or deleted it.
    registry.refresh()
    return registry.get(ref.name, ref.number).model
