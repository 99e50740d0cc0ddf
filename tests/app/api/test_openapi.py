import random
import subprocess
import sys

import jsonschema
import pytest

from tests.compatibility.openapi_changes import current_schema

SCHEMA = current_schema()
OPERATIONS = {
    f"{method.upper()} {path}": operation
    for path, methods in SCHEMA["paths"].items()
    for method, operation in methods.items()
}


def examples(content):
    schema = content.get("schema", {})
    if "$ref" in schema:
        schema = SCHEMA["components"]["schemas"][schema["$ref"].split("/")[-1]]
    return [
        *schema.get("examples", []),
        *(example["value"] for example in content.get("examples", {}).values()),
        *([content["example"]] if "example" in content else []),
    ]


@pytest.mark.parametrize("route", OPERATIONS)
def test_a_route_has_a_summary_and_examples_that_fit_its_schemas(route):
    operation = OPERATIONS[route]
    assert operation["summary"] != operation["operationId"].replace("_", " ").title()
    replies = [reply for status, reply in operation["responses"].items() if status < "300"]
    for body in (operation.get("requestBody", {}), *replies):
        if content := body.get("content", {}).get("application/json"):
            assert examples(content)
            for example in examples(content):
                jsonschema.validate(
                    example, {**content["schema"], "components": SCHEMA["components"]}
                )


def test_operation_ids_are_distinct_and_name_no_path_or_method():
    ids = [operation["operationId"] for operation in OPERATIONS.values()]
    assert len(set(ids)) == len(ids)
    assert not [name for name in ids if "__" in name or name.endswith(("_get", "_post"))]


def test_every_error_is_typed():
    for route, operation in OPERATIONS.items():
        expected = "InferenceError" if " /v2" in route else "Problem"
        for status, reply in operation["responses"].items():
            if status >= "400":
                (content,) = reply["content"].values()
                assert content["schema"]["$ref"].endswith(expected), (route, status)


@pytest.mark.parametrize("path", ["/predict", "/v2/models/{name}/infer"])
def test_the_prediction_examples_work_on_the_demo(server, path):
    for body in examples(OPERATIONS[f"POST {path}"]["requestBody"]["content"]["application/json"]):
        assert server.client.post(path.format(name="demo"), json=body).status_code == 200


def test_generated_requests_find_no_500_and_no_reply_outside_the_schema(start_server, tmp_path):
    # With no worker, generated jobs stay queued. Nothing is deleted, so the demo stays reachable.
    server = start_server("--demo", "--no-worker")
    checks = (
        "not_a_server_error,status_code_conformance,"
        "content_type_conformance,response_schema_conformance"
    )
    command = [
        *(sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"),
        *("run", f"{server.url}/openapi.json", "--checks", checks, "--seed", "1"),
        *("--phases", "examples,fuzzing", "--max-examples", "6", "--exclude-method", "DELETE"),
        *("--generation-database", "none", "--suppress-health-check", "all"),
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout[-6000:] + result.stderr[-2000:]


ODD_VALUES = [
    *(None, True, 0, -1, 1, 2**31, 2**63, 2**64, 0.5, 1e30, -1e308, 5e-324),
    *("", "1", "nan", "é\0", "x1", "known", "BYTES", "intervals", "top"),
    *([], [[]], [None], [{}], {}, {"indices": [], "values": 1}, {"binary_data_size": 0}),
]


def mutated(value, rng):
    """A copy with one part, at any depth, replaced or left out."""
    if not isinstance(value, list | dict) or not value or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    copy = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy[key] = mutated(value[key], rng)
    if rng.random() < 0.05:
        del copy[key]
    return copy


@pytest.mark.parametrize("path", ["/predict", "/v2/models/{name}/infer"])
def test_nearly_right_predictions_get_a_reply_within_the_schema(server, path):
    """Generated requests seldom name a model that exists, and so stop short of its rows."""
    operation, rng, statuses = OPERATIONS[f"POST {path}"], random.Random(0), set()
    bodies = examples(operation["requestBody"]["content"]["application/json"])
    if path == "/predict":
        output = server.client.get("/models/demo").json()["output_names"][0]
        bodies.append({**bodies[0], "known": [{output: 1}], "include": ["scores", "top"]})
    for _ in range(250):
        body = mutated(rng.choice(bodies), rng)
        response = server.client.post(path.format(name="demo"), json=body)
        statuses.add(response.status_code)
        assert response.status_code < 500, body
        reply = operation["responses"][str(response.status_code)]
        schema = reply["content"][response.headers["content-type"]]["schema"]
        validator = jsonschema.Draft202012Validator({**schema, "components": SCHEMA["components"]})
        validator.validate(response.json())
    assert 200 in statuses
