"""POST /predict."""

from contextlib import suppress
from functools import partial
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response

from app.api.gateway.bodies import parse_json
from app.api.gateway.problems import validated
from app.errors import Invalid, Problem, problem_responses
from app.schemas.common import MAX_INTEGER
from app.schemas.models import VersionQuery
from app.schemas.predict import DEMO_ROW, PredictReply, PredictRequest
from app.serving.batches import RawRows, dump_reply, find_rows
from app.serving.predictor import INLINE_BODY_BYTES, Predictor, is_small, takes_only_numbers
from app.serving.registry import Loaded
from app.settings import Settings
from core.model import Model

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
    predictor: Predictor = state.predictor
    body: bytes = request.scope["state"].pop("body")
    if short := len(body) <= INLINE_BODY_BYTES:
        asked, raw = _parse(body, state.settings), None
    else:
        asked, raw = await predictor.run(False, _parse_around_rows, body, state.settings)
    version = _version(request, asked) if request.scope["query_string"] else asked.version
    loaded = await predictor.find(asked.model, version)
    small = short and asked.history is None and is_small(loaded, asked.inputs, asked.known)
    # Reasons take a few milliseconds for each row, and far longer from a model that is not linear.
    small = small and "reasons" not in asked.include
    if small and asked.inputs and len(asked.inputs) == 1:
        (row,) = asked.inputs
        question = id(loaded), type(row), orjson.dumps(vars(asked) | {"inputs": None})
        work = partial(_ask, predictor, loaded, asked)
        reply = _reply(loaded, await state.gatherer.answer(question, row, work))
    else:
        reply = await predictor.run(small, _answer, predictor, loaded, asked, raw, state.settings)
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
    predictor: Predictor,
    loaded: Loaded,
    asked: PredictRequest,
    raw: RawRows | None,
    settings: Settings,
) -> bytes:
    if asked.history is not None:
        result = predictor.forecast(
            loaded, asked.history, asked.times, asked.include, asked.coverage
        )
        return dump_reply({"model": loaded.name, "version": loaded.version, **result})
    inputs = _read_rows(raw, loaded.model, settings) if raw else asked.inputs
    return _reply(loaded, _ask(predictor, loaded, asked, inputs))


def _ask(
    predictor: Predictor, loaded: Loaded, asked: PredictRequest, inputs: Any
) -> dict[str, Any]:
    top_k = asked.top_k if "top_k" in asked.model_fields_set else None
    return predictor.predict(
        loaded, inputs, asked.known, asked.include, top_k, asked.coverage, asked.threshold
    )


def _reply(loaded: Loaded, result: dict[str, Any]) -> bytes:
    return dump_reply({"model": loaded.name, "version": loaded.version, **result})


def _read_rows(raw: RawRows, model: Model, settings: Settings) -> Any:
    max_rows = settings.max_reply_cells // len(model.output_names)
    # In an array, the category 3 would become 3.0.
    X = raw.numbers(len(model.feature_names), max_rows) if takes_only_numbers(model) else None
    return _parse(raw.body, settings).inputs if X is None else X
