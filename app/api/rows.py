"""GET /datasets/{id}/rows: a data set as a file again."""

import os

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from app.api.attendance import IN_TURN
from app.api.datasets import DatasetId
from app.api.dependencies import CurrentStore
from app.api.predictions import file_blocks, listed_warnings, media_type_of
from app.errors import problem_responses
from app.schemas.predictions import CSV, PARQUET

router = APIRouter(tags=["Data sets"])

_REPLY = {
    "description": "A line for each row: CSV, or Parquet if `Accept` asks for it.",
    "content": {
        CSV: {"schema": {"type": "string"}},
        PARQUET: {"schema": {"type": "string", "format": "binary"}},
    },
}


@router.get(
    "/datasets/{dataset_id}/rows",
    summary="Download a data set's rows",
    response_class=Response,
    responses={200: _REPLY, **problem_responses(404, 507)},
    dependencies=IN_TURN,
)
def download_rows(dataset_id: DatasetId, store: CurrentStore, request: Request) -> Response:
    """Its ids, inputs and outputs as they are stored, fit to be corrected and uploaded again."""
    from app.serving.export import export

    is_parquet = media_type_of(request.headers.get("accept", "")) == PARQUET
    media, suffix = (PARQUET, "parquet") if is_parquet else (CSV, "csv")
    dataset, fields = store.datasets.load(dataset_id), store.datasets.details(dataset_id).fields
    with store.scratch.folder() as folder:
        warnings = export(dataset, fields, folder / "rows", media, store.settings.max_cells)
        # An open file outlives its folder.
        file = (folder / "rows").open("rb")
    headers = {
        "Content-Length": str(os.fstat(file.fileno()).st_size),
        "Content-Disposition": f'attachment; filename="rows.{suffix}"',
        "Landmark-Warnings": listed_warnings(warnings),
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(file_blocks(file), headers=headers, media_type=media)
