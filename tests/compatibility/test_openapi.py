import copy
import json

import pytest

from tests.compatibility.openapi_changes import SNAPSHOT, breaking_changes, current_schema

RELEASED = json.loads(SNAPSHOT.read_text("utf-8"))
GONE = object()
REQUEST = "components schemas PredictRequest"
REPLY = "components schemas PredictReply"


def changed(place, value):
    schema = node = copy.deepcopy(RELEASED)
    *steps, last = place.split()
    for step in steps:
        node = node[step]
    if value is GONE:
        del node[last]
    else:
        node[last] = value
    return schema


def test_clients_of_the_released_schema_keep_working():
    assert breaking_changes(RELEASED, current_schema()) == []


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /predict", GONE),
        ("paths /predict post operationId", "infer"),
        ("paths /predict post responses 200", GONE),
        ("paths /models get parameters", []),
        (f"{REQUEST} properties top_k", GONE),
        (f"{REQUEST} properties top_k maximum", 10),
        (f"{REQUEST} properties top_k default", 6),
        (f"{REQUEST} properties coverage type", "integer"),
        (f"{REQUEST} properties include items enum", ["predictions"]),
        (f"{REQUEST} required", ["model", "version"]),
        ("components schemas SparseRow properties values", {"type": "string"}),
        (f"{REPLY} properties scores", GONE),
        (f"{REPLY} properties version type", "number"),
        (f"{REPLY} required", ["model"]),
    ],
)
def test_a_break_is_noticed(place, value):
    assert breaking_changes(RELEASED, changed(place, value))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /new", {"get": {"operationId": "new", "responses": {}}}),
        ("paths /predict post summary", "Other words"),
        (f"{REQUEST} properties precision", {"type": "integer"}),
        (f"{REQUEST} properties top_k minimum", 0),
        (f"{REQUEST} properties top_k type", "number"),
        (f"{REQUEST} required", []),
        (f"{REPLY} properties seconds", {"type": "number"}),
        (f"{REPLY} required", ["model", "version", "predictions"]),
    ],
)
def test_growth_is_no_break(place, value):
    assert breaking_changes(RELEASED, changed(place, value)) == []
