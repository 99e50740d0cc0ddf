"""One inference: the request's bytes to rows, and the predictor's answer to the reply's bytes."""

import math
from dataclasses import dataclass
from typing import Any

import orjson
from fastapi import Response

from app.api.gateway.bodies import parse_json
from app.api.gateway.problems import validated
from app.api.inference.tensors import DTYPES, decode
from app.errors import Invalid
from app.schemas.inference import Datatype, InferenceRequest, TensorMetadata
from app.serving.predictor import Predictor, takes_only_numbers
from app.serving.registry import Loaded
from app.settings import Settings
from core.arrays import Array
from core.model import Model

JSON_LENGTH = "Inference-Header-Content-Length"
KNOWN = "known"


@dataclass(frozen=True)
class Inference:
    request: InferenceRequest
    features: Array | None
    known: Array | None


def input_tensors(model: Model) -> list[TensorMetadata]:
    if not model.feature_names:
        return [TensorMetadata(name=KNOWN, datatype="FP64", shape=[-1, len(model.output_names)])]
    datatype: Datatype = "FP64" if takes_only_numbers(model) else "BYTES"
    shape = [-1, len(model.feature_names)]
    return [TensorMetadata(name="input", datatype=datatype, shape=shape)]


def output_tensors(model: Model) -> list[TensorMetadata]:
    shape = [-1, len(model.output_names)]
    if model.task == "regression":
        return [TensorMetadata(name="predictions", datatype="FP64", shape=shape)]
    return [
        TensorMetadata(name="predictions", datatype="UINT8", shape=shape),
        TensorMetadata(name="scores", datatype="FP32", shape=shape),
    ]


def read_inference(body: bytes, json_length: str | None, settings: Settings) -> Inference:
    end = len(body)
    if json_length is not None:
        end = int(json_length) if json_length.isdecimal() and len(json_length) < 20 else -1
        if not 0 <= end <= len(body):
            raise Invalid(
                f"{JSON_LENGTH} must be the length of the JSON that starts the body, "
                f"which has {len(body):,} bytes in all."
            )
    request = validated(InferenceRequest, parse_json(body[:end], settings))
    arrays = decode(request.inputs, memoryview(body)[end:])
    by_role = {tensor.name == KNOWN: a for tensor, a in zip(request.inputs, arrays, strict=True)}
    if len(by_role) < len(arrays):
        raise Invalid(
            "There are two input tensors of one kind. Send all features in one of rows × "
            f"features, and measured outputs, if any, in one named '{KNOWN}'."
        )
    return Inference(request, by_role.get(False), by_role.get(True))


def answer_inference(predictor: Predictor, loaded: Loaded, inference: Inference) -> Response:
    request, features = inference.request, inference.features
    datatypes = {tensor.name: tensor.datatype for tensor in output_tensors(loaded.model)}
    wanted: dict[str, Any] = {output.name: output.parameters for output in request.outputs or ()}
    wanted = wanted or dict.fromkeys(datatypes)
    # Rows as Python objects are many times their size as a tensor, so the limit comes first.
    n_rows = max(len(array) for array in (features, inference.known) if array is not None)
    predictor.check_size(loaded, n_rows, list(wanted))
    rows = features.tolist() if features is not None and features.dtype == object else features
    known = None if inference.known is None else _known_rows(inference.known, loaded.model)
    result = predictor.predict(loaded, rows, known, list(wanted))

    all_binary = (request.parameters or {}).get("binary_data_output", False)
    outputs, blocks = [], []
    for name, parameters in wanted.items():
        array = result[name].astype(DTYPES[datatypes[name]], copy=False)
        tensor = {"name": name, "datatype": datatypes[name], "shape": array.shape}
        if (parameters or {}).get("binary_data", all_binary):
            blocks.append(array.tobytes())
            tensor["parameters"] = {"binary_data_size": array.nbytes}
        else:
            tensor["data"] = array.ravel()
        outputs.append(tensor)
    reply = {"model_name": loaded.name, "model_version": str(loaded.version), "outputs": outputs}
    if request.id is not None:
        reply["id"] = request.id
    head = orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)
    if not blocks:
        return Response(head, media_type="application/json")
    headers = {JSON_LENGTH: str(len(head))}
    return Response(b"".join([head, *blocks]), 200, headers, "application/octet-stream")


def _known_rows(known: Array, model: Model) -> list[dict[str, float]]:
    names = model.output_names
    if known.shape[1] != len(names) or known.dtype == object:
        raise Invalid(
            f"Tensor '{KNOWN}' must hold numbers in {len(names)} columns, one for each output, "
            "with NaN or null where the output was not measured."
        )
    return [
        {
            name: value
            for name, value in zip(names, row.tolist(), strict=True)
            if not math.isnan(value)
        }
        for row in known
    ]
