"""The routes under /v2."""

from contextlib import nullcontext
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request, Response

from app.api.attendance import attended
from app.api.inference.exchange import (
    JSON_LENGTH,
    answer_inference,
    input_tensors,
    output_tensors,
    read_inference,
)
from app.errors import Unavailable
from app.schemas.inference import (
    IndexedVersion,
    InferenceError,
    InferenceModel,
    InferenceReply,
    InferenceServer,
    ModelReady,
    ServerLive,
    ServerReady,
)
from app.serving.predictor import INLINE_BODY_BYTES, PredictionService, is_small

router = APIRouter(prefix="/v2", tags=["Inference protocol"])

Name = Annotated[str, Path(examples=["demo"])]
Version = Annotated[int, Path(ge=1, examples=[1])]

BODY = {"application/json": {"schema": {"$ref": "#/components/schemas/InferenceRequest"}}}
BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
INDEX = [{"name": "demo", "version": "1", "state": "READY", "reason": ""}]
INFER: dict[str, Any] = {
    "description": f"Tensors may also follow the JSON as bytes; `{JSON_LENGTH}` gives its length.",
    "response_model": InferenceReply,
    "responses": {200: {"content": BINARY}},
    "openapi_extra": {"requestBody": {"required": True, "content": BODY}},
}


@router.post("/models/{name}/infer", summary="Predict with the live version", **INFER)
async def v2_infer(request: Request, name: Name) -> Response:
    return await _infer(request, name, None)


@router.post("/models/{name}/versions/{version}/infer", summary="Predict with a version", **INFER)
async def v2_infer_version(request: Request, name: Name, version: Version) -> Response:
    return await _infer(request, name, version)


@router.get("", summary="Describe the server")
async def v2_server(request: Request) -> InferenceServer:
    extensions = ["binary_tensor_data", "classification"]
    return InferenceServer(name="landmark", version=request.app.version, extensions=extensions)


@router.head("/health/live", include_in_schema=False)
@router.get("/health/live", summary="Check that the process answers")
async def v2_live() -> ServerLive:
    return ServerLive(live=True)


@router.head("/health/ready", include_in_schema=False)
@router.get(
    "/health/ready",
    summary="Check that the process can predict",
    responses={503: {"model": InferenceError}},
)
async def v2_ready(request: Request) -> ServerReady:
    """Models answer without the database, so this stays 200 while it is away."""
    if request.app.state.draining:
        raise Unavailable("This process is shutting down. Send the request to another.")
    return ServerReady(ready=True)


@router.post(
    "/repository/index",
    summary="List every version of every model",
    responses={200: {"content": {"application/json": {"example": INDEX}}}},
)
def v2_index(request: Request) -> list[IndexedVersion]:
    """Each is ready, since a version is loaded when it is first asked for."""
    registry = request.app.state.registry
    registry.refresh()
    return [
        IndexedVersion(name=name, version=str(version), state="READY", reason="")
        for name in registry.names()
        for version in registry.versions(name)
    ]


@router.get("/models/{name}", summary="Describe the live version's tensors")
def v2_model(request: Request, name: Name) -> InferenceModel:
    return _describe(request, name, None)


@router.get("/models/{name}/versions/{version}", summary="Describe a version's tensors")
def v2_model_version(request: Request, name: Name, version: Version) -> InferenceModel:
    return _describe(request, name, version)


@router.head("/models/{name}/ready", include_in_schema=False)
@router.get("/models/{name}/ready", summary="Check that the live version can predict")
def v2_model_ready(request: Request, name: Name) -> ModelReady:
    return ModelReady(name=request.app.state.registry.get(name).name, ready=True)


@router.head("/models/{name}/versions/{version}/ready", include_in_schema=False)
@router.get("/models/{name}/versions/{version}/ready", summary="Check that a version can predict")
def v2_model_version_ready(request: Request, name: Name, version: Version) -> ModelReady:
    return ModelReady(name=request.app.state.registry.get(name, version).name, ready=True)


def _describe(request: Request, name: str, version: int | None) -> InferenceModel:
    registry = request.app.state.registry
    model = registry.get(name, version).model
    return InferenceModel(
        name=name,
        versions=[str(number) for number in registry.versions(name)],
        platform="landmark",
        inputs=input_tensors(model),
        outputs=output_tensors(model),
    )


async def _infer(request: Request, name: str, version: int | None) -> Response:
    state = request.app.state
    predictor: PredictionService = state.predictor
    body: bytes = request.scope["state"].pop("body")
    loaded = await predictor.find(name, version)
    short = len(body) <= INLINE_BODY_BYTES
    json_length = request.headers.get(JSON_LENGTH)
    inference = await predictor.run(
        short, read_inference, body, json_length, loaded.model, state.settings
    )
    del body
    small = short and is_small(loaded, inference.question, inference.features, inference.known)
    async with nullcontext() if small else attended(request):
        return await predictor.run(small, answer_inference, predictor, loaded, inference)
