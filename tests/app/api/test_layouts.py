"""How a file was read travels through the stored data set and the artifact."""

import json
import math


def test_a_long_export_scores_as_it_trained(server, tmp_path):
    lines = ["Sales by store", "", "day;store;sales", "Date;Which store?;How many were sold?"]
    for day in range(1, 31):
        lines += [f"2024-01-{day:02};s{k};{50 * k + 9 * math.sin(day):.1f}" for k in (1, 2, 3)]
    (path := tmp_path / "long.csv").write_text("\n".join(lines))
    dataset = server.upload(path, pivot="day,store,sales", lags=2, header_row=3)
    job = server.train(dataset["id"], "remembers", learner="ridge")
    assert job["state"] == "succeeded", job

    def score(content, **fields):
        route = "/models/remembers/predictions"
        reply = server.client.post(route, data=fields, files={"file": content})
        assert reply.status_code == 200, reply.text
        return reply

    reply = score(path.read_bytes())
    assert reply.headers["landmark-rows"] == "29"
    assert "pivot=day,store,sales" in " ".join(json.loads(reply.headers["landmark-warnings"]))
    assert score("\n".join(lines[2:3] + lines[4:])).text == reply.text
    assert score(path.read_bytes(), header_row=3, first_row=8).headers["landmark-rows"] == "28"
    server.client.delete("/models/remembers").raise_for_status()
    server.client.delete(f"/datasets/{dataset['id']}").raise_for_status()
