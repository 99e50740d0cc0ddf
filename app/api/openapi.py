"""What the OpenAPI schema must say and FastAPI cannot know: the gateway's errors and keys, and
the bodies of routes that parse for themselves."""

from typing import Any

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.gateway.access import is_open
from app.api.gateway.problems import protocol_status, speaks_protocol
from app.api.uploads.multipart import MULTIPART
from app.errors import MEDIA_TYPE, PROBLEM_SCHEMA, Problem, problem_responses
from app.schemas.inference import InferenceError, InferenceRequest
from app.schemas.predict import PredictRequest

DESCRIPTION = """\
Predict thousands of outputs by learning only the few that explain the rest.

Upload a file with `POST /datasets`, train with `POST /jobs`, and call `POST /predict`.
The examples work as they are on a service started with `--demo`; as a file, choose
`examples/demo.csv`.
Errors are `application/problem+json`. If the service has keys, press **Authorize**.
"""

SELF_PARSED: list[type[BaseModel]] = [PredictRequest, InferenceRequest, InferenceError]
EXAMPLE_DETAILS = {
    400: "The form ends before its closing boundary; send the whole upload again.",
    401: "This service needs a key. Send 'Authorization: Bearer KEY'.",
    403: "This key may only predict and read models. Send one of LANDMARK_API_KEYS.",
    404: "There is no model 'tags'. GET /models lists the models.",
    409: "Version 2 of model 'tags' is live. Promote another first.",
    413: "The body is larger than 67,108,864 bytes. Send fewer rows at a time.",
    415: "Content-Encoding is 'br'. Use gzip, deflate or none.",
    422: "The field 'modell' is unknown; did you mean 'model'?",
    429: "Too many jobs are queued. Send this one again later.",
    500: "The service failed. Its log has the cause, under request id 5070797ef238e0d0.",
    503: "The database cannot be reached. Send this request again when it is back.",
    507: "The store's disk is full, so nothing was saved. Free some space.",
}
REFERENCE = "#/components/schemas/{model}"


def complete_schema(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        schema = generate()
        if "security" not in schema:
            _complete(schema)
            _restore_examples(schema, app)
        return schema

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(schema: dict[str, Any]) -> None:
    components = schema["components"]
    _, bodies = models_json_schema(
        [(model, "validation") for model in SELF_PARSED], ref_template=REFERENCE
    )
    components["schemas"] |= {**bodies["$defs"], "Problem": PROBLEM_SCHEMA}
    for replaced in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(replaced, None)
    components["securitySchemes"] = {
        "key": {
            "type": "http",
            "scheme": "bearer",
            "description": "One of LANDMARK_API_KEYS or LANDMARK_PREDICT_KEYS, if any are set.",
        }
    }
    # The empty alternative: a service without keys asks for none.
    schema["security"] = [{"key": []}, {}]
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            if is_open(method.upper(), path):
                operation["security"] = []
            else:
                _add_errors(path, method, operation)
            _prefill(operation)
            for status, reply in operation["responses"].items():
                if content := reply.get("content", {}).get(MEDIA_TYPE):
                    example = Problem(EXAMPLE_DETAILS[int(status)]).body()
                    content["example"] = example | {
                        "title": reply["description"],
                        "status": int(status),
                    }


def _prefill(operation: dict[str, Any]) -> None:
    """The API's page fills a form's fields with 0, true or "string", unless they have an example or
    a default. A blank field is one that was not given, whatever its type."""
    for parameter in operation.get("parameters", []):
        # The page does not look for these in a parameter's schema.
        if examples := parameter["schema"].get("examples"):
            parameter["example"] = examples[0]
    form = operation.get("requestBody", {}).get("content", {}).get(MULTIPART, {})
    for field in form.get("schema", {}).get("properties", {}).values():
        if "default" not in field and field.get("format") != "binary":
            field.setdefault("examples", [""])


def _restore_examples(schema: dict[str, Any], app: FastAPI) -> None:
    """FastAPI drops each null from an example, which then lacks fields that every reply has."""
    for route in iter_route_contexts(app.routes):
        reply: Any = getattr(route, "response_model", None)
        if extra := getattr(reply, "model_config", {}).get("json_schema_extra"):
            schema["components"]["schemas"][reply.__name__] |= extra


def _add_errors(path: str, method: str, operation: dict[str, Any]) -> None:
    statuses = {401, 403, 422, 500, 503}
    if "{" in path:
        statuses.add(404)
    if "requestBody" in operation:
        statuses |= {400, 413, 415}
    if method != "get" and not (path == "/predict" or speaks_protocol(path)):
        statuses.add(507)
    responses = operation["responses"]
    if MEDIA_TYPE not in responses.get("422", {}).get("content", {}):
        responses.pop("422", None)
    if speaks_protocol(path):
        errors = problem_responses(*map(protocol_status, statuses))
        shape = {"$ref": REFERENCE.format(model="InferenceError")}
        for error in errors.values():
            error["content"] = {"application/json": {"schema": shape}}
    else:
        errors = problem_responses(*statuses)
    merged = {str(status): error for status, error in errors.items()} | responses
    operation["responses"] = dict(sorted(merged.items()))
