import csv
import gzip
import io
import json

import numpy as np
import pytest

FEATURES = [f"x{j}" for j in range(1, 9)]
X = np.random.default_rng(1).normal(size=(2300, 8)).round(2).tolist()


def write(path, header, rows, **dialect):
    with path.open("w", newline="") as file:
        csv.writer(file, **dialect).writerows([header, *rows])
    return path


def read(text):
    header, *rows = csv.reader(io.StringIO(text))
    return header, rows


def ask(server, **body):
    return server.client.post("/predict", json=body).raise_for_status().json()


def test_a_file_gets_what_the_service_predicts(landmark, server, tmp_path):
    rows = write(tmp_path / "rows.csv", FEATURES[::-1], (row[::-1] for row in X))
    expected = ask(server, model="demo", inputs=X)
    landmark("predict", "demo", rows, "--output", tmp_path / "out.csv")
    header, predictions = read((tmp_path / "out.csv").read_text())
    assert header == server.client.get("/models/demo").json()["output_names"]
    assert np.array(predictions, dtype=int).tolist() == expected["predictions"]
    assert json.loads(landmark("predict", "demo", rows, "--json").stdout) == expected


def test_compressed_records_from_stdin(landmark, server):
    records = "".join(json.dumps(dict(zip(FEATURES, x, strict=True))) + "\n" for x in X[:20])
    words = ("predict", "demo", "-", "--include", "labels,top", "--top-k", 2)
    header, rows = read(landmark(*words, stdin=gzip.compress(records.encode())).stdout)
    reply = ask(server, model="demo", inputs=X[:20], include=["labels", "top"])
    assert header == ["labels", "top_1", "top_1_score", "top_2", "top_2_score"]
    assert [row[0] for row in rows] == ["|".join(labels) for labels in reply["labels"]]
    assert [row[3] for row in rows] == [top[1]["name"] for top in reply["top"]]


def test_names_cannot_become_formulas(landmark, odd_job, odd_file, odd_names):
    header, rows = read(landmark("predict", "cli-odd", odd_file).stdout)
    assert header == [f"'{name}" if name[0] in "=@" else name for name in odd_names]
    assert len(rows) == 120
    _, rows = read(landmark("predict", "cli-odd", odd_file, "--include", "labels,top").stdout)
    cells = [cell for row in rows for cell in row]
    assert "'=1+1" in cells and not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_failure_names_the_row_and_keeps_the_old_output(landmark, tmp_path):
    spoilt = [list(row) for row in X]
    spoilt[2100][2] = "oops"
    rows = write(tmp_path / "rows.csv", FEATURES, spoilt)
    output = tmp_path / "out.csv"
    output.write_text("yesterday")
    [line] = landmark("predict", "demo", rows, "-o", output, exit_code=1).output.splitlines()
    assert "oops" in line and "x3" in line and "Line 2102" in line
    assert output.read_text() == "yesterday"
    assert sorted(tmp_path.iterdir()) == [output, rows]


@pytest.mark.parametrize(
    ("words", "exit_code", "cause"),
    [
        (["-o", "rows.csv"], 2, "would replace the input"),
        (["-o", "absent/out.csv"], 1, "Cannot write absent/out.csv"),
        (["--include", "everything"], 2, "'everything'"),
        (["--include", "intervals"], 1, "intervals"),
        (["--keep", "x9"], 1, "'x9'"),
        (["--known"], 1, "none of the model's outputs"),
        (["--unheard-of"], 2, "--unheard-of"),
        (["--version", "9"], 1, "9"),
    ],
)
def test_refusals_are_one_line(landmark, tmp_path, monkeypatch, words, exit_code, cause):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "rows.csv", FEATURES, X[:3])
    [line] = landmark(
        "predict", "demo", "rows.csv", *words, exit_code=exit_code
    ).output.splitlines()
    assert cause in line


def test_kept_columns_are_copied_as_they_stand(landmark, tmp_path):
    ids = ["007", "1.50", "12345678901234567890", "", "-3"] * 300
    notes = ["=A1", "a, b", "yes"] * 500
    rows = ([*x, *own] for x, *own in zip(X, ids, notes, strict=False))
    path = write(tmp_path / "rows.csv", [*FEATURES, "id", "note"], rows)
    header, rows = read(landmark("predict", "demo", path, "--keep", "id", "--keep", "note").stdout)
    assert header[:3] == ["id", "note", "tag_sport"]
    assert [row[0] for row in rows] == ids
    assert [row[1] for row in rows] == ["'=A1", "a, b", "yes"] * 500


def test_measured_outputs_come_back_unchanged(landmark, tmp_path):
    rows = write(tmp_path / "rows.csv", [*FEATURES, "tag_wine"], [[*X[0], on] for on in (0, 1)])
    for flags, distinct in ([], 1), (["--known"], 2):
        header, predictions = read(landmark("predict", "demo", rows, *flags).stdout)
        assert len({row[header.index("tag_wine")] for row in predictions}) == distinct


def test_filling_in_and_forecasting_within_a_small_limit(start_server, run_command, tmp_path):
    server = start_server(env={"LANDMARK_MAX_REPLY_CELLS": "200"})
    Y = (np.array(X[:90])[:, :2] @ [[1, 0, 1, 2], [0, 1, 1, -1]]).round(2)
    everything = write(tmp_path / "all.csv", "abcd", Y.tolist())
    run_command(server.url, "train", everything, "-m", "fill", "--targets", "*")
    some = write(tmp_path / "some.csv", "ba", Y[:, [1, 0]].tolist())
    shown = run_command(server.url, "predict", "fill", some, "--include", "predictions,intervals")
    header, rows = read(shown.stdout)
    assert header[3:5] == ["d", "a_lower"]
    np.testing.assert_allclose(np.array(rows, dtype=float)[:, :4], Y, atol=0.1)

    run_command(server.url, "train", everything, "-m", "next", "--lags", 2)
    _, rows = read(run_command(server.url, "predict", "next", everything).stdout)
    forecast = ask(server, model="next", inputs=[Y[-2:].ravel().tolist()])["predictions"][0]
    assert len(rows) == 89
    np.testing.assert_allclose(np.array(rows[-1], dtype=float), forecast, rtol=1e-4, atol=1e-5)
