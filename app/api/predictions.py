"""POST /models/{name}/predictions: a file of rows in, a file of predictions out.

The reply is written to disk before its first byte is sent. So a fault in the last row is still an
error with a status, the warnings fit in a header, and Content-Length shows a download cut short.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import anyio
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from app.api import metrics
from app.api.attendance import attended
from app.api.dependencies import CurrentStore
from app.api.gateway.problems import validated
from app.api.models import Name, Version
from app.api.uploads.form import form_schema, read_options
from app.api.uploads.multipart import MULTIPART, Form, is_form, receive_form
from app.api.uploads.service import as_problems, read_limits
from app.errors import Invalid, UnsupportedMedia, problem_responses
from app.ingest.patterns import split_patterns
from app.schemas.predictions import CSV, JSON, PARQUET, READING_FIELDS, FileRequest
from core.abandonment import stop_if_abandoned

if TYPE_CHECKING:
    from app.serving.files import Scoring

router = APIRouter(tags=["Prediction"])

# Proxies commonly allow 4 KB for all the headers of a reply.
MAX_WARNING_BYTES = 3000
_BLOCK = 2**20
# Apart from the uploads' turns, so that long files to score keep no upload waiting.
_SCORERS = anyio.CapacityLimiter(4)
_SUFFIXES = {CSV: "csv", PARQUET: "parquet", JSON: "json"}


def _form_schema() -> dict[str, Any]:
    schema = form_schema("FileToPredict")
    fields = {name: schema["properties"][name] for name in ("file", *READING_FIELDS)}
    for name, own in FileRequest.model_json_schema()["properties"].items():
        own = {**own.pop("anyOf", [{}])[0], **own}
        if own["type"] in ("array", "string"):
            own = {"type": "string", "description": own["description"]}
        fields[name] = {key: value for key, value in own.items() if value is not None}
    return schema | {"properties": fields}


def _header(description: str, kind: str) -> dict[str, Any]:
    return {"description": description, "schema": {"type": kind}}


_REPLY = {
    "description": "One line for each row of the file, in the type that `Accept` asks for.",
    "content": {
        CSV: {"schema": {"type": "string"}},
        PARQUET: {"schema": {"type": "string", "format": "binary"}},
        JSON: {"schema": {"$ref": "#/components/schemas/PredictReply"}},
    },
    "headers": {
        "Landmark-Version": _header("The version that gave every line.", "integer"),
        "Landmark-Rows": _header("How many rows were predicted.", "integer"),
        "Landmark-Warnings": _header(
            "A JSON list: settings that did not act, rows with warnings, guesses and skips.",
            "string",
        ),
    },
}


@router.post(
    "/models/{name}/predictions",
    summary="Predict for each row of a file",
    response_class=Response,
    responses={200: _REPLY, **problem_responses(404)},
    openapi_extra={
        "requestBody": {"required": True, "content": {MULTIPART: {"schema": _form_schema()}}}
    },
)
async def predict_file(
    name: Name, query: Version, store: CurrentStore, request: Request
) -> Response:
    """The file is in any format that uploads take, and is read by the model's own columns."""
    if not is_form(request):
        raise UnsupportedMedia(
            f"Send the file as {MULTIPART}, as in: curl -F file=@rows.csv. "
            "Rows as JSON go to POST /predict."
        )
    media_type = media_type_of(request.headers.get("accept", ""))
    with store.scratch.folder_anywhere() as folder:
        texts = [*FileRequest.model_fields, *READING_FIELDS]
        form = await receive_form(request, folder, texts, ["file"])
        asked, options = _asked(form), read_options(form)
        if query.version and asked.version not in (None, query.version):
            raise Invalid(f"The query asks for version {query.version}, the form for another.")
        loaded = await request.app.state.predictor.find(name, query.version or asked.version)
        target = folder / "predictions"
        limits = read_limits(store), store.settings.max_reply_cells
        arguments = target, media_type, loaded, asked, form.files["file"], options, *limits
        async with attended(request):
            scoring = await anyio.to_thread.run_sync(_score, *arguments, limiter=_SCORERS)
        # An open file outlives its folder.
        file = target.open("rb")
    metrics.record_rows(loaded.name, scoring.drift)
    headers = {
        "Content-Length": str(os.fstat(file.fileno()).st_size),
        "Content-Disposition": f'attachment; filename="predictions.{_SUFFIXES[media_type]}"',
        "Landmark-Version": str(loaded.version),
        "Landmark-Rows": str(scoring.n_rows),
        "Landmark-Warnings": listed_warnings(scoring.warnings),
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(file_blocks(file), headers=headers, media_type=media_type)


def _score(target: Path, media_type: str, *arguments: Any) -> "Scoring":
    """The readers' libraries are imported on first use, and off the event loop."""
    from app.serving.files import Scoring

    stop_if_abandoned()
    scoring = Scoring(*arguments)
    with as_problems():
        scoring.write(target, media_type)
    return scoring


def _asked(form: Form) -> FileRequest:
    given: dict[str, Any] = {
        name: text.strip()
        for name, text in form.texts.items()
        if name in FileRequest.model_fields and text.strip()
    }
    given |= {name: split_patterns(given[name]) for name in ("include", "exclude") if name in given}
    return validated(FileRequest, given)


def media_type_of(accept: str) -> str:
    """CSV, unless another type is asked for by name. Many clients list JSON beside `*/*`."""
    types = [entry.partition(";")[0].strip() for entry in accept.lower().split(",")]
    if types[0].endswith("parquet"):
        return PARQUET
    return JSON if types == [JSON] else CSV


def listed_warnings(warnings: list[str]) -> str:
    """As JSON in ASCII, so that no text from the file can end the header."""
    for count in range(min(len(warnings), 50), -1, -1):
        more = len(warnings) - count
        shown = warnings[:count] + [f"There are {more:,} more warnings."] * bool(more)
        if len(text := json.dumps(shown).replace("\x7f", "\\u007f")) <= MAX_WARNING_BYTES:
            break
    return text


def file_blocks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        yield from iter(lambda: file.read(_BLOCK), b"")
