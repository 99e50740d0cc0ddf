"""The protocol's bodies. A tensor's data is checked as an array, not element by element."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from app.schemas.common import Strict, example
from app.schemas.predict import DEMO_ROW, RequestNotices, WarnedRows
from core.model.replies.part import reply_parts

Datatype = Literal[
    "BOOL", "UINT8", "UINT16", "UINT32", "UINT64", "INT8", "INT16", "INT32", "INT64",
    "FP16", "FP32", "FP64", "BYTES",
]  # fmt: skip
Parameters = dict[str, Any]
_TENSORS = tuple(part.name for part in reply_parts() if part.tensor)
if TYPE_CHECKING:
    TensorName = str
else:
    TensorName = Literal[_TENSORS]


class Tolerant(Strict):
    """Clients add fields of their own, as KServe's does with `model_name`."""

    model_config = ConfigDict(extra="ignore")


class InputTensor(Tolerant):
    name: str = Field(
        description="Any name for a matrix of all features, a feature's name for its column, "
        "or `known` for measured outputs."
    )
    shape: list[Annotated[int, Field(ge=0, lt=2**31)]] = Field(
        min_length=1, max_length=2, description="Rows and columns, or the columns of one row."
    )
    datatype: Datatype
    parameters: Parameters | None = None
    data: SkipValidation[list[Any] | None] = Field(
        None, description="Row by row, flat or nested. Left out if the data is binary."
    )


class RequestedOutput(Tolerant):
    name: TensorName
    parameters: Parameters | None = None


class InferenceRequest(Tolerant):
    model_config = example(
        {"inputs": [{"name": "input", "shape": [1, 8], "datatype": "FP64", "data": DEMO_ROW}]}
    )

    id: str | None = None
    parameters: Parameters | None = None
    inputs: list[InputTensor] = Field(min_length=1)
    outputs: list[RequestedOutput] | None = Field(
        None, max_length=len(_TENSORS), description="Default: all."
    )


class TensorMetadata(BaseModel):
    name: str
    datatype: Datatype
    shape: list[int]


class OutputTensor(TensorMetadata):
    parameters: Parameters = Field(default_factory=dict)
    data: list[float] = Field(
        default_factory=list,
        description="Flat, row by row. Strings, if the parameter `classification` was given.",
    )


class InferenceReply(BaseModel):
    model_config = example(
        {
            "model_name": "demo",
            "model_version": "1",
            "outputs": [
                {"name": "predictions", "datatype": "UINT8", "shape": [1, 3], "data": [0, 1, 0]}
            ],
        }
    )

    model_name: str
    model_version: str
    id: str = ""
    outputs: list[OutputTensor]
    warned_rows: WarnedRows
    notices: RequestNotices


class InferenceModel(BaseModel):
    model_config = example(
        {
            "name": "demo",
            "versions": ["1"],
            "platform": "landmark",
            "inputs": [{"name": "input", "datatype": "FP64", "shape": [-1, 8]}],
            "outputs": [
                {"name": "predictions", "datatype": "UINT8", "shape": [-1, 24]},
                {"name": "scores", "datatype": "FP32", "shape": [-1, 24]},
            ],
        }
    )

    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]


class InferenceServer(BaseModel):
    model_config = example(
        {"name": "landmark", "version": "1.1.0", "extensions": ["binary_tensor_data"]}
    )

    name: str
    version: str
    extensions: list[str]


class ServerLive(BaseModel):
    model_config = example({"live": True})

    live: bool


class ServerReady(BaseModel):
    model_config = example({"ready": True})

    ready: bool


class ModelReady(BaseModel):
    model_config = example({"name": "demo", "ready": True})

    name: str
    ready: bool


class IndexedVersion(BaseModel):
    name: str
    version: str
    state: Literal["READY"]
    reason: str


class InferenceError(BaseModel):
    model_config = example({"error": "There is no model 'tags'. GET /models lists the models."})

    error: str
