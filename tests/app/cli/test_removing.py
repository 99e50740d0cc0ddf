import json

import pytest

from benchmarks.machines import small_rows


def test_versions_models_jobs_and_data_sets_are_removed(landmark, server):
    dataset = server.client.post("/datasets", json=small_rows()).json()["id"]
    quick = {"learner": "ridge", "decoder": "refit", "n_landmarks": 2}
    jobs = [server.train(dataset, "cli-old", **quick)["id"] for _ in range(4)]

    assert "is live" in landmark("delete", "cli-old", "--version", 4, exit_code=1).stderr
    assert landmark("delete", "cli-old", "--version", 3).stdout.startswith("Deleted version 3")
    assert json.loads(landmark("prune", "cli-old", "--keep", 2, "--json").stdout)["versions"] == [1]
    assert server.client.get("/models/cli-old").json()["versions"] == [2, 4]

    landmark("delete", "cli-old")
    assert server.train(dataset, "cli-old", **quick)["version"] == 5
    assert "since been deleted" in landmark("watch", jobs[0]).stdout
    landmark("delete", "--job", jobs[0])
    listed = json.loads(landmark("jobs", "--model", "cli-old", "--json").stdout)["items"]
    assert [job["version"] for job in listed] == [5, 4, 3, 2]
    assert "3 jobs" in landmark("prune", "cli-old", "--keep", 1, "--jobs").stdout

    landmark("delete", "--dataset", dataset)
    assert server.client.get(f"/datasets/{dataset}").status_code == 404


@pytest.mark.parametrize(
    "words",
    [
        "delete",
        "delete demo --dataset demo",
        "delete --dataset demo --version 1",
        "prune demo",
        "prune --keep 1",
        "prune demo --keep 0",
    ],
)
def test_an_unclear_order_removes_nothing(landmark, words):
    landmark(*words.split(), exit_code=2)
