"""One inference: the request's bytes to rows, and the predictor's answer to the reply's bytes."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import orjson
from fastapi import Response

from app.api.gateway.bodies import parse_json
from app.api.gateway.problems import validated
from app.api.inference.columns import Decoded, is_column, rows_of_columns
from app.api.inference.tensors import DTYPES, decode, encode_strings
from app.errors import Invalid
from app.schemas.inference import Datatype, InferenceRequest, RequestedOutput, TensorMetadata
from app.serving.predictor import PredictionService, count_rows, takes_only_numbers
from app.serving.registry import Loaded
from app.settings import Settings
from core.arrays import Array
from core.data.names import list_names
from core.model import Model
from core.model.replies.part import reply_part, reply_parts
from core.model.replies.question import Question

JSON_LENGTH = "Inference-Header-Content-Length"
KNOWN = "known"
# A request's parameters that say how it, or its reply, is encoded. No other has an effect.
ENCODING_PARAMETERS = ("binary_data_output", "content_type")


@dataclass(frozen=True)
class Inference:
    request: InferenceRequest
    features: Array | list[dict[str, Any]] | None
    known: Array | None
    outputs: list[RequestedOutput]
    question: Question


def input_tensors(model: Model) -> list[TensorMetadata]:
    if not model.feature_names:
        return [TensorMetadata(name=KNOWN, datatype="FP64", shape=[-1, len(model.output_names)])]
    datatype: Datatype = "FP64" if takes_only_numbers(model) else "BYTES"
    shape = [-1, len(model.feature_names)]
    return [TensorMetadata(name="input", datatype=datatype, shape=shape)]


def output_tensors(model: Model) -> list[TensorMetadata]:
    return [
        TensorMetadata(
            name=part.name,
            datatype=cast(Datatype, part.tensor[model.task]),
            shape=[-1, part.cells(len(model.output_names), Question())],
        )
        for part in reply_parts()
        if model.task in part.tensor and part.given_by(model)
    ]


def read_inference(
    body: bytes, json_length: str | None, model: Model, settings: Settings
) -> Inference:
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
    features: list[Decoded] = []
    known: list[Array] = []
    for tensor, array in zip(request.inputs, arrays, strict=True):
        if tensor.name == KNOWN and not is_column(tensor, model):
            known.append(array)
        else:
            features.append((tensor, array))
    if len(known) > 1:
        raise Invalid(f"There are two input tensors named '{KNOWN}'. Send one of rows × outputs.")
    offered = [tensor.name for tensor in output_tensors(model)]
    outputs = request.outputs or [RequestedOutput(name=name) for name in offered]
    rows, question = _features(features, model), _question(outputs, offered)
    return Inference(request, rows, known[0] if known else None, outputs, question)


def _question(outputs: list[RequestedOutput], offered: list[str]) -> Question:
    counts = {output.name: _class_count(output) for output in outputs}
    include = ["top" if count and name in offered else name for name, count in counts.items()]
    return Question.of({"include": include, "top_k": max(counts.values()) or None})


def _features(tensors: list[Decoded], model: Model) -> Array | list[dict[str, Any]] | None:
    if not tensors:
        return None
    if len(tensors) == 1 and not is_column(tensors[0][0], model):
        return tensors[0][1]
    return rows_of_columns(tensors, model)


def answer_inference(
    predictor: PredictionService, loaded: Loaded, inference: Inference
) -> Response:
    request, rows, model = inference.request, inference.features, loaded.model
    wanted = {output.name: output for output in inference.outputs}
    # Rows as Python objects are many times their size as a tensor, so the limit comes first.
    predictor.check_size(loaded, count_rows(rows, inference.known), inference.question)
    if isinstance(rows, np.ndarray) and rows.dtype == object:
        rows = rows.tolist()
    known = None if inference.known is None else _known_rows(inference.known, model)
    answer = predictor.predict(loaded, inference.question, rows, known)
    if idle := [name for name in request.parameters or () if name not in ENCODING_PARAMETERS]:
        notice = f"The parameter {list_names(idle)} had no effect; settings go to POST /predict."
        answer.notices[notice] = None
    result = answer.values

    all_binary = (request.parameters or {}).get("binary_data_output", False)
    outputs, blocks = [], []
    for name, output in wanted.items():
        parameters = output.parameters or {}
        if count := _class_count(output):
            datatype, array = "BYTES", _classes(result["top"], count, model)
        else:
            datatype = reply_part(name).tensor[model.task]
            array = result[name].astype(DTYPES[datatype], copy=False)
        tensor: dict[str, Any] = {"name": name, "datatype": datatype, "shape": array.shape}
        data: Any = array.ravel().tolist() if count else array.ravel()
        if parameters.get("binary_data", all_binary):
            blocks.append(encode_strings(data) if count else data.tobytes())
            tensor["parameters"] = {"binary_data_size": len(blocks[-1])}
        else:
            tensor["data"] = data
        outputs.append(tensor)
    reply = {"model_name": loaded.name, "model_version": str(loaded.version), "outputs": outputs}
    if request.id is not None:
        reply["id"] = request.id
    head = orjson.dumps(reply | answer.remarks(), option=orjson.OPT_SERIALIZE_NUMPY)
    if not blocks:
        return Response(head, media_type="application/json")
    headers = {JSON_LENGTH: str(len(head))}
    return Response(b"".join([head, *blocks]), 200, headers, "application/octet-stream")


def _class_count(output: RequestedOutput) -> int:
    """How many of the best outputs stand in for the whole tensor; 0 for none."""
    parameters = output.parameters or {}
    if "shared_memory_region" in parameters:
        raise Invalid(f"Output '{output.name}' asks for shared memory. Take it from the reply.")
    count = parameters.get("classification", 0)
    if type(count) is not int or count < 0:
        raise Invalid(f"The classification of output '{output.name}' must be a count, such as 5.")
    return count


def _classes(top: list[list[dict[str, Any]]], count: int, model: Model) -> Array:
    """Rows × count strings `SCORE:INDEX:NAME`, as in Triton's classification extension."""
    index = {name: j for j, name in enumerate(model.output_names)}
    # A model that ranks only its best few can give a row fewer than were asked for.
    width = min([count, len(index), *map(len, top)])
    cells = [
        f"{best['score']:f}:{index[best['name']]}:{best['name']}"
        for row in top
        for best in row[:width]
    ]
    return np.array(cells, dtype=object).reshape(len(top), width)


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
