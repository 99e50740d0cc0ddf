import json

import pytest

from tests.tickets import TAGS, jumbled, tickets, write

LATER_TAGS = (*TAGS, "outage")
QUICK = ("--learner", "ridge")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("months")
    write(folder / "january.csv", tickets(200, 1))
    write(folder / "february.csv", tickets(200, 2, LATER_TAGS), ["tags", "priority", "text"])
    write(folder / "march.csv", tickets(150, 3, LATER_TAGS))
    return folder


@pytest.fixture(scope="module")
def jobs(landmark, folder):
    """January's version 1 of `months` is live, and version 2 adds February."""

    def train(*words):
        return json.loads(landmark("train", *words, "-m", "months", *QUICK, "--json").stdout)

    first = train(folder / "january.csv", "--tags", "tags")
    return first, train(folder / "february.csv", "--extends", first["dataset_id"], "--no-activate")


def live(server):
    return server.client.get("/models/months").json()["live_version"]


def test_february_adds_its_rows_and_its_tag(server, jobs):
    both = server.client.get(f"/datasets/{jobs[1]['dataset_id']}").json()
    assert (both["n_rows"], both["output_names"]) == (400, sorted(LATER_TAGS))
    assert (both["name"], both["fields"]) == ("january.csv + february.csv", {"tags": "tags"})
    assert [job["activated"] for job in jobs] == [True, False]


def test_a_file_is_read_as_in_training_and_leaves_no_data_set(landmark, server, folder, jobs):
    before = server.client.get("/datasets").json()["total"]
    words = ("evaluate", "months", folder / "march.csv", "--version", 2)
    reply = json.loads(landmark(*words, "--json").stdout)
    assert reply["n_rows"] == 150 and reply["metrics"]["f1"] > 0.9
    assert f"{reply['metrics']['f1']:.4f}" in landmark(*words).stdout
    assert server.client.get("/datasets").json()["total"] == before


def test_a_comparison_names_the_better_version_and_the_new_tag(landmark, folder, jobs):
    shown = landmark("compare", "months", 1, 2, folder / "march.csv").stdout
    assert "On 150 rows that neither was fitted on, version 2 is better than version 1" in shown
    assert shown.partition("changed most")[2].splitlines()[2].startswith("outage")


def test_training_rows_judge_nothing(landmark, folder, jobs, tmp_path):
    def compare(file):
        return json.loads(landmark("compare", "months", 1, 2, file, "--json").stdout)

    stale = compare(folder / "february.csv")
    assert (stale["better"], stale["p_value"]) == (None, None)
    assert stale["verdict"].startswith("There are no rows that neither")
    mixed = compare(write(tmp_path / "mixed.csv", tickets(30, 1) + tickets(40, 4, LATER_TAGS)))
    assert mixed["n_rows"] == 40 and any("30 of the 70 rows" in it for it in mixed["warnings"])


def test_only_a_version_that_is_no_worse_gets_past_the_guard(landmark, server, folder, jobs):
    guarded = ("-m", "months", *QUICK, "--only-if-better")
    slipped = write(folder / "slipped.csv", jumbled(tickets(200, 5)))
    refused = landmark("train", slipped, "--tags", "tags", *guarded)
    assert "measurably worse" in refused.stderr and "version 1 stays live" in refused.stderr
    assert live(server) == 1

    judged = ("--only-if-better", folder / "march.csv")
    assert "measurably worse" in landmark("promote", "months", 3, *judged, exit_code=1).stderr
    assert live(server) == 1

    accepted = landmark("train", "--dataset", jobs[1]["dataset_id"], *guarded)
    assert "also predicts 'outage'" in accepted.stderr
    assert live(server) == 4
    assert "not compatible" in landmark("promote", "months", 1, *judged, exit_code=1).stderr
    landmark("promote", "months", 2, *judged)
    assert live(server) == 2


def test_an_unguarded_job_goes_live_but_warns_of_a_renamed_column(server, tmp_path):
    rows = tickets(60, 1)
    renamed = [{"body" if key == "text" else key: row[key] for key in row} for row in rows]
    for each in (rows, renamed):
        dataset = server.upload(write(tmp_path / "rows.csv", each), tags="tags")
        job = server.train(dataset["id"], "renamed", learner="ridge")
    assert job["activated"] and any("needs the input 'body'" in it for it in job["warnings"])


def test_flags_that_are_not_given_are_the_live_versions_unless_unset(landmark, folder):
    def train(*words):
        return landmark("train", folder / "march.csv", "--tags", "tags", "-m", "kept", *words)

    train(*QUICK, "--min-precision", 0.9, "--seed", 3)
    shown = train("--only-if-better", "--unset", "seed").stdout
    assert 'was live: --learner "ridge", --min-precision 0.9.' in " ".join(shown.split())
    assert "had --min-precision 0.9, which" in " ".join(train(*QUICK).stderr.split())


def test_a_file_is_judged_with_the_data_sets_deleted(landmark, server, folder):
    def compare(stdin=None):
        words = ("compare", "orphan", 1, 2, "-" if stdin else folder / "march.csv", "--json")
        return json.loads(landmark(*words, stdin=stdin).stdout)

    sets = [
        server.upload(folder / f"{it}.csv", tags="tags")["id"] for it in ("january", "february")
    ]
    for dataset in sets:
        server.train(dataset, "orphan", learner="ridge")
    whole = compare()
    assert whole["rows_are_new"]
    for dataset in sets[::-1]:
        server.client.delete(f"/datasets/{dataset}")
        reply = compare((folder / "march.csv").read_text())
        assert reply["versions"] == whole["versions"] and "cannot be known" in reply["verdict"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["compare", "demo", 1, 9, "--dataset", "demo"], "no version 9"),
        (["compare", "demo", 1, 1], "either a FILE"),
        (["evaluate", "demo", "--dataset", "absent"], "no data set 'absent'"),
        (["train", "examples/demo.csv", "-m", "m", "--extends", "absent"], "no data set 'absent'"),
    ],
)
def test_what_cannot_be_judged_is_one_line(landmark, words, cause):
    exit_code = 2 if "FILE" in cause else 1
    assert cause in landmark(*words, exit_code=exit_code).stderr.splitlines()[-1]
