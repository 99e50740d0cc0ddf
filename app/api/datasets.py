"""The routes of data sets."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Annotated, Any, TypeVar

import anyio
from fastapi import APIRouter, Path, Request, Response

from app.api.attendance import attended
from app.api.dependencies import CurrentStore, IdempotencyKey, PageQuery
from app.api.gateway.problems import validated
from app.api.uploads import service
from app.api.uploads.form import FILE_FIELDS, TEXT_FIELDS, form_schema
from app.api.uploads.multipart import MULTIPART, Form, is_form, receive_form
from app.errors import Invalid, UnsupportedMedia, problem_responses
from app.schemas.datasets import (
    DatasetDetails,
    DatasetFromRows,
    DatasetList,
    DatasetSummary,
    Preview,
)
from app.storage.store import Store

router = APIRouter(prefix="/datasets", tags=["Data sets"])

DatasetId = Annotated[str, Path(description="The `id` that the upload gave.", examples=["demo"])]
# Without the demo's id, which the other examples need.
UploadedId = Annotated[str, Path(description="The `id` that the upload gave.")]
Reply = TypeVar("Reply")


def _body(schemas: dict[str, dict[str, Any]]) -> dict[str, Any]:
    content = {media_type: {"schema": schema} for media_type, schema in schemas.items()}
    # For two body types and no optional parameter, openapi-python-client omits an import it needs.
    request_id = {
        "name": "X-Request-ID",
        "in": "header",
        "required": False,
        "schema": {"type": "string"},
        "description": "Names this request in the service's log.",
    }
    return {"requestBody": {"required": True, "content": content}, "parameters": [request_id]}


@router.post(
    "",
    status_code=201,
    summary="Upload a data set",
    responses=problem_responses(400, 415, 507),
    openapi_extra=_body(
        {
            MULTIPART: form_schema("DatasetFromFile"),
            "application/json": DatasetFromRows.model_json_schema(),
        }
    ),
)
async def create_dataset(
    store: CurrentStore,
    request: Request,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> DatasetSummary:
    """Send a file and say which columns are the outputs, or send rows as JSON."""
    if is_form(request):
        dataset = await _with_form(partial(service.add_file, key=idempotency_key), store, request)
    else:
        rows = _rows(request)
        dataset = await anyio.to_thread.run_sync(
            service.add_rows, store, rows, idempotency_key, limiter=service.READERS
        )
    response.headers["Location"] = f"/datasets/{dataset.id}"
    return dataset


@router.post(
    "/preview",
    summary="Look at a file's columns",
    responses=problem_responses(400, 415, 507),
    openapi_extra=_body({MULTIPART: form_schema("FileToPreview")}),
)
async def preview_dataset(store: CurrentStore, request: Request) -> Preview:
    """The columns, their types and the likely outputs. Nothing is stored."""
    if not is_form(request):
        raise UnsupportedMedia(f"Send the file as {MULTIPART}, as in: curl -F file=@data.csv")
    return await _with_form(service.preview, store, request)


@router.get("", summary="List data sets")
def list_datasets(paging: PageQuery, store: CurrentStore) -> DatasetList:
    return store.datasets.page(paging)


@router.get("/{dataset_id}", summary="Describe a data set", responses=problem_responses(404))
def get_dataset(dataset_id: DatasetId, store: CurrentStore) -> DatasetDetails:
    return store.datasets.details(dataset_id)


@router.delete(
    "/{dataset_id}",
    status_code=204,
    summary="Delete a data set",
    responses=problem_responses(404, 409, 507),
)
def delete_dataset(dataset_id: UploadedId, store: CurrentStore) -> None:
    """Models trained on it keep working. Refused while a job needs it."""
    store.despite_full_disk(partial(store.datasets.delete, dataset_id))


async def _with_form(read: Callable[[Store, Form], Reply], store: Store, request: Request) -> Reply:
    with store.scratch.folder() as folder:
        form = await receive_form(request, folder, TEXT_FIELDS, FILE_FIELDS)
        # A client that has a key may have left only to ask again, and should find its data set.
        async with nullcontext() if "idempotency-key" in request.headers else attended(request):
            return await anyio.to_thread.run_sync(read, store, form, limiter=service.READERS)


def _rows(request: Request) -> DatasetFromRows:
    body = getattr(request.state, "json", None)
    if not isinstance(body, dict):
        raise Invalid(
            'Send a file, as in: curl -F file=@data.csv -F "targets=tag_*"; '
            'or a JSON object, as in: {"x": [[1, 2], [3, 4]], "y": [[0, 1], [1, 0]]}'
        )
    return validated(DatasetFromRows, body)
