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
