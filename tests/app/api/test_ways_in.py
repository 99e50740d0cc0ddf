"""Every `include`, for every kind of model, gives one answer on every way in."""

import csv
import io
import json
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow.parquet as pq
import pytest
import typer
from typer.testing import CliRunner

import core
from app.cli.client_commands import register
from app.schemas.predict import PredictReply
from app.schemas.predictions import CSV, JSON, PARQUET
from core.errors import InputError
from core.model.label_tree import N_RANKED
from core.model.replies.part import reply_parts
from core.reply_parts import REPLY_PARTS
from core.training.tasks.label_trees import MAX_DENSE_LABELS

LAGS, HORIZON = 2, 3
SENSORS = ["north", "south", "east", "west"]
FOR_LABELS = {"predictions", "scores", "labels", "top", "records", "reasons", "warnings"}
FOR_LABELS |= {"uncertainty"}
FOR_NUMBERS = {"predictions", "top", "intervals", "records", "warnings"}
GIVEN = {
    "labels": FOR_LABELS,
    "trees": FOR_LABELS,
    "numbers": FOR_NUMBERS,
    "categories": FOR_LABELS,
    "filling": FOR_NUMBERS | {"suspects"},
    "number-series": FOR_NUMBERS,
    "label-series": FOR_LABELS,
}
SERIES = ["number-series", "label-series"]


def training(kind):
    """Rows, the upload's fields, and the columns that a caller sends."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 2)).round(2)
    Y = (X @ rng.normal(size=(2, 4)) + 0.1 * rng.normal(size=(80, 4))).round(2)
    if kind == "trees":
        # Twelve topics, each with a word of its own and enough tags to need label trees.
        size = MAX_DENSE_LABELS // 12 + 5
        rows = [
            {
                "text": f"topic{i % 12} word{rng.integers(5)}",
                "tags": "|".join(f"t{i % 12}-{j}" for j in range(size) if (i // 12 + j) % 5),
            }
            for i in range(72)
        ]
        return rows, {"tags": "tags", "types": "text:text"}, ["text"]
    if kind in ("labels", "categories", "label-series"):
        Y = np.where(Y > 0, 1, -1)
    rows = [dict(zip(SENSORS, y, strict=True)) for y in Y.tolist()]
    if kind in ("filling", *SERIES):
        return rows, {"targets": "*"} if kind == "filling" else {"lags": LAGS}, SENSORS
    for row, (a, b) in zip(rows, X.tolist(), strict=True):
        row |= {"west": ["ops", "dev", "hr"][(a > 0) + (b > 0)]} if kind == "categories" else {}
        row |= {"a": a, "b": b}
    return rows, {"targets": ",".join(SENSORS)}, ["a", "b"]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


@dataclass
class Case:
    """`rows` are what a file holds. The last is unlike the training rows."""

    server: Any
    name: str
    model: Any
    rows: list

    def request(self, rows=None):
        rows = rows or self.rows
        if self.model.lags:
            flat = [[row.get(name) for name in SENSORS] for row in rows]
            return {"inputs": [[*flat[i - 1], *flat[i]] for i in range(1, len(flat))]}
        return {"inputs" if self.model.feature_names else "known": rows}

    def predict(self, **body):
        return self.server.client.post("/predict", json={"model": self.name, **body})

    def score(self, accept=JSON, rows=None, **fields):
        fields = ({"forecast": False} if self.model.lags else {}) | fields
        files, headers = {"file": as_csv(rows or self.rows)}, {"Accept": accept}
        route = f"/models/{self.name}/predictions"
        return self.server.client.post(route, data=fields, files=files, headers=headers)

    def command(self, *flags):
        app = typer.Typer()
        register(app)
        words = ["predict", self.name, "-", *flags]
        env = {"LANDMARK_URL": self.server.url, "LANDMARK_API_KEY": None}
        return CliRunner().invoke(app, words, input=as_csv(self.rows), env=env)

    def infer(self, output, **fields):
        ((key, rows),) = self.request().items()
        names = self.model.output_names if key == "known" else self.model.feature_names
        data = [row if isinstance(row, list) else [row.get(it) for it in names] for row in rows]
        datatype = "BYTES" if names == ["text"] else "FP64"
        tensor = {"name": key, "datatype": datatype, "shape": np.shape(data), "data": data}
        body = {"inputs": [tensor], "outputs": [output], **fields}
        return self.server.client.post(f"/v2/models/{self.name}/infer", json=body)


@pytest.fixture(scope="module")
def case(server, tmp_path_factory):
    @cache
    def trained(kind):
        (rows, fields, sent), name = training(kind), f"ways-{kind}"
        path = tmp_path_factory.mktemp(kind) / "file"
        path.write_bytes(as_csv(rows))
        options = {"horizon": HORIZON} if kind in SERIES else {}
        options |= {} if kind == "trees" else {"n_landmarks": 2}
        options |= {} if kind in ("trees", "filling") else {"learner": "ridge"}
        job = server.train(server.upload(path, **fields)["id"], name, **options)
        assert job["state"] == "succeeded", job
        path.write_bytes(server.client.get(f"/models/{name}/artifact").content)
        sent = sent[:2] if kind == "filling" else sent
        rows = [{column: row[column] for column in sent} for row in rows[:4]]
        rows[-1][sent[0]] = "unheard of" if kind == "trees" else 500
        return Case(server, name, core.load(path), rows)

    return trained


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_same(found[key], expected[key])
    elif isinstance(expected, list) and len(expected) > 100 and not isinstance(expected[0], str):
        np.testing.assert_allclose(np.array(found, float), expected, rtol=1e-4, atol=1e-4)
    elif isinstance(expected, list):
        for ours, theirs in zip(found, expected, strict=True):
            assert_same(ours, theirs)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-4)
    else:
        assert found == expected


def table_of(include, reply, outputs):
    """The lines that the manual promises for a reply of /predict."""
    if include == "intervals":
        names = [f"{name}_{end}" for end in ("lower", "upper") for name in outputs]
        lines = zip(reply["lower"], reply["upper"], strict=True)
        return [dict(zip(names, low + high, strict=True)) for low, high in lines]
    rows = reply[include]
    if include in ("predictions", "scores"):
        return [dict(zip(outputs, row, strict=True)) for row in rows]
    if include == "suspects":
        return [{include: [it["name"] for it in row]} for row in rows]
    if include == "top":
        ends = {"name": "", "score": "_score"}
        return [
            {f"top_{i}{ends[key]}": it[key] for i, it in enumerate(row, 1) for key in ends}
            for row in rows
        ]
    return rows if include == "records" else [{include: row} for row in rows]


def read_cell(cell, like):
    """A cell of a file, in the type that JSON has for it."""
    if not isinstance(cell, str) or isinstance(like, str):
        return cell
    if isinstance(like, list) and not cell.startswith("["):
        return cell.split("|") if cell else []
    return json.loads(cell)


def assert_tables(case, include, lines, **fields):
    flag = "--forecast" if fields.get("forecast") else "--no-forecast"
    text = case.score(CSV, include=include, **fields).text
    command = case.command("--include", include, *[flag] * bool(case.model.lags))
    assert command.stdout == text and "1 row has warnings" in command.stderr
    parquet = pq.read_table(io.BytesIO(case.score(PARQUET, include=include, **fields).content))
    for table in list(csv.DictReader(io.StringIO(text))), parquet.to_pylist():
        for found, line in zip(table, lines, strict=True):
            found.pop("step", None)
            assert list(found) == list(line)
            assert_same([read_cell(found[key], line[key]) for key in line], list(line.values()))


def from_python(reply):
    return {key: rows.tolist() if hasattr(rows, "tolist") else rows for key, rows in reply.items()}


def test_each_part_is_crossed_here_and_described_in_the_schema():
    assert set(REPLY_PARTS) == set().union(*GIVEN.values())
    assert {key for part in reply_parts() for key in part.keys} <= set(PredictReply.model_fields)


@pytest.mark.parametrize("include", REPLY_PARTS)
@pytest.mark.parametrize("kind", GIVEN)
def test_rows_get_one_answer_on_every_way_in(case, kind, include):
    case = case(kind)
    request, model = case.request(), case.model
    response, file = case.predict(include=[include], **request), case.score(include=include)
    if include not in GIVEN[kind]:
        assert (response.status_code, file.status_code) == (422, 422)
        assert response.json()["detail"] == file.json()["detail"]
        assert case.command("--include", include).exit_code
        assert case.infer({"name": include}).status_code == 400
        with pytest.raises(InputError, match=include):
            model.answer(include=[include], **request)
        return
    reply = response.raise_for_status().json()
    ((key, rows),) = request.items()
    assert reply["warned_rows"] == [len(rows) - 1] and "notices" not in reply
    assert_same(file.json(), reply)
    assert "Line 5: " in file.headers["landmark-warnings"]
    asked = {key: reply[key] for key in reply.keys() - {"model", "version", "warned_rows"}}
    assert_same(from_python(model.answer(include=[include], **request)), asked)
    alone = case.predict(include=[include], **{key: rows[-1:]}).json()
    assert_same(alone, reply | {key: asked[key][-1:] for key in asked} | {"warned_rows": [0]})
    assert_tables(case, include, table_of(include, reply, model.output_names))
    if include in ("predictions", "scores"):
        found = case.infer({"name": include}).json()
        assert_same(found["outputs"][0]["data"], np.ravel(reply[include]).tolist())
        assert found["warned_rows"] == reply["warned_rows"]
    elif include == "top":
        found = case.infer({"name": "predictions", "parameters": {"classification": 5}}).json()
        names = [cell.split(":", 2)[2] for cell in found["outputs"][0]["data"]]
        assert names == [it["name"] for row in reply["top"] for it in row]


@pytest.mark.parametrize("include", REPLY_PARTS)
@pytest.mark.parametrize("kind", SERIES)
def test_a_history_gets_one_forecast_on_every_way_in(case, kind, include):
    case = case(kind)
    response = case.predict(history=case.rows, include=[include])
    file = case.score(include=include, forecast=True)
    if include not in GIVEN[kind] - {"reasons"}:
        assert (response.status_code, file.status_code) == (422, 422)
        return
    reply = response.raise_for_status().json()
    assert reply.pop("warned_rows") == [LAGS - 1]
    del reply["model"], reply["version"]
    assert_same(from_python(case.model.forecast(case.rows, include=[include])), reply)
    if include not in ("predictions", "warnings"):
        (*_, next_row) = case.request()["inputs"]
        first = case.model.answer([next_row], include=[include])
        # `inputs` has no room for more rows than the least.
        least = case.predict(history=case.rows[-LAGS:], include=[include]).json()
        assert_same(from_python(first), {key: least[key][:1] for key in first})
    steps = {key: rows for key, rows in reply.items() if key != "forecast"}
    steps |= {"predictions": reply["forecast"]} if include == "predictions" else {}
    steps |= {"warnings": [reply["warnings"][-1]] * HORIZON} if include == "warnings" else {}
    assert_same({key: file.json()[key] for key in steps}, steps)
    assert "Line 5: Output 'north' is 500" in file.headers["landmark-warnings"]
    lines = table_of(include, steps, case.model.output_names)
    assert_tables(case, include, lines, forecast=True)


@pytest.mark.parametrize("kind", GIVEN)
def test_all_parts_at_once_have_columns_of_their_own(case, kind):
    case, include = case(kind), ",".join(sorted(GIVEN[kind]))
    header = next(csv.reader(io.StringIO(case.score(CSV, include=include).text)))
    parquet = pq.read_table(io.BytesIO(case.score(PARQUET, include=include).content))
    assert len(set(header)) == len(header) and parquet.column_names == header


@pytest.mark.parametrize("kind", ["labels", "categories"])
def test_known_outputs_count_alike_in_the_training_files_terms(case, kind):
    case = case(kind)
    known = [{"north": sign} for sign in (-1, 1, 1, -1)]
    reply = case.predict(inputs=case.rows, known=known, include=["scores"]).json()
    assert [row[0] for row in reply["scores"]] == [0, 1, 1, 0]
    rows = [row | more for row, more in zip(case.rows, known, strict=True)]
    assert_same(case.score(rows=rows, known=True, include="scores").json(), reply)


def test_minus_one_is_no_label_where_training_had_zeros(case):
    case = case("trees")
    known = [{case.model.output_names[0]: -1}]
    assert "use 0, 1 or null" in case.predict(inputs=case.rows[:1], known=known).json()["detail"]


def test_a_series_of_labels_may_be_written_with_zeros_or_minus_ones(case):
    case = case("label-series")
    zeros = [{name: max(value, 0) for name, value in row.items()} for row in case.rows]
    assert zeros != case.rows
    assert_same(case.predict(history=zeros).json(), case.predict(history=case.rows).json())


@pytest.mark.parametrize("kind", SERIES)
def test_a_series_is_filled_in_alike_whether_blank_or_absent(case, kind):
    case = case(kind)
    include = sorted(GIVEN[kind] & {"predictions", "scores", "intervals"})
    whole = case.rows[:-1]
    absent = [{name: row[name] for name in SENSORS[1:]} for row in whole]
    reply = case.predict(include=include, **case.request(absent)).json()
    for rows in absent, [row | {"north": None} for row in whole]:
        assert_same(case.score(rows=rows, include=",".join(include)).json(), reply)
    ahead = case.predict(history=absent[-LAGS:], include=include).json()
    if kind == "label-series":
        assert set(np.ravel(reply["predictions"])) <= {0, 1}
        assert_same(ahead["forecast"][0], reply["scores"][-1])
        return
    for key in "lower", "upper":
        assert_same(ahead[key][0], reply[key][-1])
    sure = case.predict(include=include, **case.request(whole)).json()
    widths = [np.subtract(it["upper"], it["lower"])[:, 0] for it in (sure, reply)]
    assert (widths[0] < widths[1]).all()


@pytest.mark.parametrize(
    ("kind", "include", "settings", "words"),
    [
        ("labels", "labels", {"top_k": 2}, "`top_k` had no effect"),
        ("labels", "top", {"threshold": 0.2}, "`threshold` had no effect"),
        ("labels", "labels", {"coverage": 0.5}, "gives nothing that uses it"),
        ("numbers", "predictions", {"coverage": 0.5}, "add `intervals`"),
        ("categories", "records", {"threshold": 0.2}, "no effect on 'west'"),
        ("trees", "labels", {"threshold": 0}, f"best {N_RANKED} labels"),
        ("trees", "top", {"top_k": N_RANKED + 1}, f"best {N_RANKED} labels"),
        ("labels", "labels", {"threshold": 0.2}, None),
        ("labels", "reasons", {"top_k": 2}, None),
        ("numbers", "predictions", {"top_k": 5, "coverage": 0.9}, None),
    ],
)
def test_a_setting_that_does_not_act_is_named_on_every_way_in(case, kind, include, settings, words):
    case = case(kind)
    notices = (
        case.predict(include=[include], inputs=case.rows, **settings).json().get("notices", [])
    )
    assert [words in notice for notice in notices] == ([True] if words else [])
    file = case.score(include=include, **settings)
    assert file.json().get("notices", []) == notices
    assert json.loads(file.headers["landmark-warnings"])[:-1] == notices
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    stderr = case.command("--include", include, *flags).stderr
    assert stderr.count("Warning") == len(notices) + 1
    with warnings.catch_warnings(record=True, action="always") as caught:
        case.model.answer(case.rows, include=[include], **settings)
    assert [str(each.message) for each in caught] == notices


def test_settings_among_the_protocols_parameters_are_named(case):
    found = case("labels").infer({"name": "predictions"}, parameters={"threshold": 0.1}).json()
    assert "'threshold' had no effect" in found["notices"][0]


def test_a_threshold_decides_a_forecast_of_labels_and_is_named_for_numbers(case):
    labels, numbers = map(case, SERIES[::-1])
    plain = labels.predict(history=labels.rows[:-1]).json()
    threshold = float(np.mean(plain["forecast"]))
    reply = labels.predict(history=labels.rows[:-1], threshold=threshold).json()
    on = (np.array(plain["forecast"]) >= threshold).astype(int).tolist()
    assert reply == plain | {"predictions": on}
    file = labels.score(rows=labels.rows[:-1], forecast=True, threshold=threshold)
    assert file.json()["predictions"] == on
    for response in (
        numbers.predict(history=numbers.rows, threshold=0.5),
        numbers.score(forecast=True, threshold=0.5),
    ):
        assert "`threshold` had no effect" in response.json()["notices"][0]
    assert numbers.predict(threshold=0.5, **numbers.request()).status_code == 422


def test_an_empty_text_gets_no_tag_at_any_threshold(case):
    case = case("trees")
    for threshold in 0, 0.001:
        reply = case.predict(inputs=[[""], case.rows[0]], include=["labels"], threshold=threshold)
        assert list(map(bool, reply.json()["labels"])) == [False, True]


def test_the_steps_of_a_files_forecast_are_counted_as_drift(case):
    case = case("number-series")

    def counts():
        text = case.server.client.get("/metrics").text
        found = re.findall(rf'landmark_(\w+)_rows_total\{{model="{case.name}"\}} (\S+)', text)
        return Counter({name: float(value) for name, value in found})

    before = counts()
    assert case.score(CSV, forecast=True, include="predictions,warnings").is_success
    assert counts() - before == Counter(predicted=HORIZON, out_of_range=HORIZON)


@pytest.mark.parametrize("kind", ["filling", "number-series"])
def test_a_misspelt_sensor_is_named(case, kind):
    case = case(kind)
    rows = [{"note": "x", "north": row["north"], "suoth": row["south"]} for row in case.rows]
    said = json.loads(case.score(rows=rows).headers["landmark-warnings"])
    (named,) = [sentence for sentence in said if "is no output" in sentence]
    assert "'suoth'" in named and "did you mean 'south'?" in named
