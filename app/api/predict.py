"""POST /predict."""

from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from app.api.attendance import attended
from app.api.gateway.bodies import parse_json
from app.api.gateway.problems import validated
from app.errors import Invalid, Problem, problem_responses
from app.schemas.common import MAX_INTEGER
from app.schemas.models import VersionQuery
from app.schemas.predict import DEMO_ROW, PredictReply, PredictRequest, settings_of
from app.serving.batches import RawRows, dump_reply, find_rows
from app.serving.predictor import INLINE_BODY_BYTES, PredictionService, is_small, takes_only_numbers
from app.serving.registry import Loaded
from app.settings import Settings
from core.model import Model
from core.model.replies.question import Question
from core.model.replies.reply import Reply

router = APIRouter(tags=["Prediction"])

EXAMPLES = {
    "list": {"summary": "A row as a list", "value": {"model": "demo", "inputs": [DEMO_ROW]}},
    "named": {
        "summary": "A row by feature name, with the best labels",
        "value": {
            "model": "demo",
            "inputs": [{f"x{j}": value for j, value in enumerate(DEMO_ROW, 1)}],
            "include": ["labels", "top"],
            "top_k": 3,
        },
    },
    "sparse": {
        "summary": "A sparse row, with probabilities",
        "value": {
            "model": "demo",
            "inputs": [{"indices": [0, 5], "values": [0.5, 1.1]}],
            "include": ["scores"],
        },
    },
}
BODY = {"schema": {"$ref": "#/components/schemas/PredictRequest"}, "examples": EXAMPLES}
VERSION = {
    "name": "version",
    "in": "query",
    "description": "The same as `version` in the body.",
    "schema": {"type": "integer", "minimum": 1, "maximum": MAX_INTEGER},
}


@router.post(
    "/predict",
    summary="Predict every output for some rows",
    response_model=PredictReply,
    responses=problem_responses(404),
    openapi_extra={
        "parameters": [VERSION],
        "requestBody": {"required": True, "content": {"application/json": BODY}},
    },
)
async def predict(request: Request) -> Response:
    state = request.app.state
    predictor: PredictionService = state.predictor
    body: bytes = request.scope["state"].pop("body")
    if short := len(body) <= INLINE_BODY_BYTES:
        asked, raw = _parse(body, state.settings), None
    else:
        asked, raw = await predictor.run(False, _parse_around_rows, body, state.settings)
    version = _version(request, asked) if request.scope["query_string"] else asked.version
    loaded = await predictor.find(asked.model, version)
    question, inputs = Question.of(settings_of(asked)), asked.inputs
    small = short and asked.history is None and is_small(loaded, question, inputs, asked.known)
    if small and inputs and len(inputs) == 1:
        (row,) = inputs
        work = partial(_answer_each, predictor, loaded, question)
        alike = id(loaded), type(row), question
        reply = _dump(loaded, await state.gatherer.answer(alike, row, work))
    else:
        arguments = predictor, loaded, question, asked, raw, state.settings
        async with nullcontext() if small else attended(request):
            reply = await predictor.run(small, _answer, *arguments)
    return Response(reply, media_type="application/json")


def _parse(body: bytes, settings: Settings) -> PredictRequest:
    return validated(PredictRequest, parse_json(body, settings))


def _parse_around_rows(body: bytes, settings: Settings) -> tuple[PredictRequest, RawRows | None]:
    """Leave rows of numbers for later, when the model is known. Any fault is left to `_parse`,
    which names its place in the body as it was sent."""
    if raw := find_rows(body):
        with suppress(Problem):
            envelope = parse_json(raw.envelope(), settings)
            if raw.are_inputs_of(envelope):
                return validated(PredictRequest, envelope), raw
    return _parse(body, settings), None


def _version(request: Request, asked: PredictRequest) -> int | None:
    version = validated(VersionQuery, dict(request.query_params), "query").version
    if version and asked.version and version != asked.version:
        raise Invalid(f"The query asks for version {version}, the body for another. Give one.")
    return version or asked.version


def _answer(
    predictor: PredictionService,
    loaded: Loaded,
    question: Question,
    asked: PredictRequest,
    raw: RawRows | None,
    settings: Settings,
) -> bytes:
    if asked.history is not None:
        reply = predictor.forecast(loaded, question, asked.history, asked.times, asked.future)
        return _dump(loaded, reply)
    inputs = _read_rows(raw, loaded.model, settings) if raw else asked.inputs
    return _dump(loaded, predictor.predict(loaded, question, inputs, asked.known, asked.times))


def _answer_each(
    predictor: PredictionService, loaded: Loaded, question: Question, rows: list[Any]
) -> list[Reply]:
    reply = predictor.predict(loaded, question, rows)
    return [reply] if len(rows) == 1 else [reply.row(i) for i in range(len(rows))]


def _dump(loaded: Loaded, reply: Reply) -> bytes:
    return dump_reply({"model": loaded.name, "version": loaded.version, **reply.body()})


def _read_rows(raw: RawRows, model: Model, settings: Settings) -> Any:
    max_rows = settings.max_reply_cells // len(model.output_names)
    # In an array, the category 3 would become 3.0.
    X = raw.numbers(len(model.feature_names), max_rows) if takes_only_numbers(model) else None
    return _parse(raw.body, settings).inputs if X is None else X
