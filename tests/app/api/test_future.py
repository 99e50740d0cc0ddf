"""Inputs that are known in advance, from the upload to every way of asking."""

import io
import json

import numpy as np
import pandas as pd
import pytest

N, HORIZON, SHOPS = 90, 3, ["a", "b", "c"]


def sales():
    """Each shop's own promotions add 40 to its sales."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=N + HORIZON).strftime("%Y-%m-%d")
    table = pd.DataFrame([(day, shop) for day in days for shop in SHOPS], columns=["day", "shop"])
    table["promo"] = (rng.random(len(table)) < 0.3).astype(int)
    table["sales"] = (100 + 40 * table["promo"] + rng.normal(0, 2, len(table))).round(1)
    return table


@pytest.fixture(scope="module")
def trained(server, tmp_path_factory):
    """The data set, which was uploaded in two parts."""
    path, table = tmp_path_factory.mktemp("future") / "long.csv", sales()
    table[: 3 * 80].to_csv(path, index=False)
    first = server.upload(path, pivot="day,shop,sales", lags=3, future="promo")
    table[3 * 80 : 3 * N].to_csv(path, index=False)
    dataset = server.upload(path, extends=first["id"])
    job = server.train(dataset["id"], "promoted", horizon=HORIZON, learner="ridge")
    assert job["state"] == "succeeded", job
    yield dataset
    server.client.delete("/models/promoted").raise_for_status()
    for each in dataset, first:
        server.client.delete(f"/datasets/{each['id']}").raise_for_status()


def wide():
    table = sales().pivot(index="day", columns="shop")
    return table["sales"].join(table["promo"].add_prefix("promo[").add_suffix("]")).reset_index()


def ask(server, future):
    body = {"model": "promoted", "history": wide()[:N].to_dict("records"), "future": future}
    return server.client.post("/predict", json=body)


def test_a_request_and_a_long_file_get_the_same_forecast_of_the_promotions(server, trained):
    reply = ask(server, wide()[N:].drop(columns=SHOPS).to_dict("records")).json()
    np.testing.assert_allclose(reply["forecast"], wide()[SHOPS][N:], atol=7)
    assert "notices" not in reply
    table = sales()[:-3]
    table.loc[3 * N :, "sales"] = np.nan
    file = {"file": table.to_csv(index=False)}
    scored = server.client.post("/models/promoted/predictions", files=file).raise_for_status()
    lines = pd.read_csv(io.StringIO(scored.text))
    assert lines["time"].tolist() == wide()["day"][N:-1].tolist()
    np.testing.assert_allclose(lines[SHOPS], reply["forecast"][:2], rtol=1e-5)
    assert "no value" not in " ".join(json.loads(scored.headers["landmark-warnings"]))
    report = server.client.get("/models/promoted/report").json()["forecast"]
    assert report["rmse"] < 4 and report["future"] == [f"promo[{shop}]" for shop in SHOPS]


def test_a_missing_input_is_named_and_none_at_all_is_refused(server, trained):
    reply = ask(server, [{"promo[a]": 1, "promo[b]": 0}]).json()
    assert "promo[c]" in reply["notices"][0]
    np.testing.assert_allclose(reply["forecast"], [[140, 100, 112]], atol=7)
    for future, words in (None, "Send `future`"), ([{"promo[a]": 1}] * 4, "4 steps"):
        refused = ask(server, future)
        assert refused.status_code == 422 and words in refused.json()["detail"]
    refused = server.client.post("/predict", json={"model": "promoted", "inputs": [[100] * 9]})
    assert refused.status_code == 422 and "`future`" in refused.json()["detail"]


def test_the_stored_rows_keep_every_input(server, trained):
    rows = pd.read_csv(io.StringIO(server.client.get(f"/datasets/{trained['id']}/rows").text))
    np.testing.assert_array_equal(rows.filter(like="promo"), wide()[:N].filter(like="promo"))


def test_a_column_that_a_series_leaves_out_is_named(server, tmp_path):
    wide().to_csv(path := tmp_path / "wide.csv", index=False)
    dataset = server.upload(path, lags=2, targets="a,b,c")
    assert any("promo[a]" in it and "`future`" in it for it in dataset["warnings"])
    server.client.delete(f"/datasets/{dataset['id']}").raise_for_status()
