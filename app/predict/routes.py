"""POST /predict."""

import orjson
from fastapi import APIRouter, Request, Response

from app.errors import Invalid, problem_responses
from app.gateway.bodies import parse_json
from app.gateway.problems import validated
from app.models.schemas import VersionQuery
from app.predict.predictor import INLINE_BODY_BYTES, Predictor, is_small
from app.predict.registry import Loaded
from app.predict.schemas import DEMO_ROW, PredictReply, PredictRequest
from app.resources import MAX_INTEGER
from app.settings import Settings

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
    short = len(body) <= INLINE_BODY_BYTES
    asked = await predictor.run(short, _parse, body, state.settings)
    del body
    version = _version(request, asked) if request.scope["query_string"] else asked.version
    loaded = await predictor.find(asked.model, version)
    small = short and is_small(loaded, asked.inputs, asked.known)
    reply = await predictor.run(small, _answer, predictor, loaded, asked)
    return Response(reply, media_type="application/json")


def _parse(body: bytes, settings: Settings) -> PredictRequest:
    return validated(PredictRequest, parse_json(body, settings))


def _version(request: Request, asked: PredictRequest) -> int | None:
    version = validated(VersionQuery, dict(request.query_params), "query").version
    if version and asked.version and version != asked.version:
        raise Invalid(f"The query asks for version {version}, the body for another. Give one.")
    return version or asked.version


def _answer(predictor: Predictor, loaded: Loaded, asked: PredictRequest) -> bytes:
    result = predictor.predict(
        loaded, asked.inputs, asked.known, asked.include, asked.top_k, asked.coverage
    )
    reply = {"model": loaded.name, "version": loaded.version, **result}
    return orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)
