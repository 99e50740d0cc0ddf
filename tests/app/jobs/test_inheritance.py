from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.jobs.inheritance import settle
from app.schemas.datasets import DatasetDetails
from app.storage.models import Trained
from core.errors import InputError
from core.options import Options

LABELS = DatasetDetails(
    **DatasetDetails.model_json_schema()["examples"][0] | {"output_names": ["a", "b", "c"]}
)
NUMBERS = LABELS.model_copy(update={"task": "regression", "columns": LABELS.columns[:1]})
CHEAP = {"a": 0.25, "b": 0.25, "c": 0.25}


def settled(former, asked, dataset=LABELS):
    found = settle(asked, Trained(7, former), dataset)
    return Options.set_in(asdict(found.options)), found.warnings


@pytest.mark.parametrize(
    ("former", "asked", "used"),
    [
        ({"min_precision": 0.9, "seed": 3}, {"seed": 4}, {"min_precision": 0.9, "seed": 4}),
        ({"min_precision": 0.9, "learner": "svm"}, {"min_precision": None, "learner": "auto"}, {}),
        ({"lambda1": 0.0, "from_a_later_release": 1}, {}, {"lambda1": 0.0}),
        ({"n_landmarks": 2}, {"budget": 3}, {"n_landmarks": 2, "budget": 3}),
        ({"costs": CHEAP}, {"budget": 0.5}, {"costs": CHEAP, "budget": 0.5}),
        ({"costs": CHEAP, "budget": 0.5}, {}, {"costs": CHEAP, "budget": 0.5}),
        ({"task": "regression"}, {"metric": "r2"}, {"task": "regression", "metric": "r2"}),
    ],
)
def test_what_is_given_wins_and_the_rest_is_kept(former, asked, used):
    assert settled(former, asked) == (used, [])


@pytest.mark.parametrize(
    ("former", "asked", "dataset", "told"),
    [
        ({"n_landmarks": 3}, {"lambda1": 0.1}, LABELS, "`n_landmarks` 3"),
        ({"n_landmarks": 3}, {"budget": 2}, LABELS, "`n_landmarks` 3"),
        ({"max_error": 0.1}, {"n_landmarks": 2}, LABELS, "`max_error` 0.1"),
        ({"costs": {"a": 5, "b": 5, "c": 5}}, {"budget": 2}, LABELS, '`costs` {"a": 5'),
        ({"task": "regression"}, {"min_precision": 0.9}, LABELS, '`task` "regression"'),
        ({"must_include": ["a"]}, {"must_exclude": ["a"]}, LABELS, "'a' in `must_include`"),
        ({"must_include": ["gone"]}, {}, LABELS, "'gone' in `must_include`"),
        ({"n_landmarks": 4}, {}, LABELS, "only 3 outputs"),
        ({"horizon": 6}, {}, LABELS, "`horizon` 6"),
        ({"metric": "macro_f1"}, {}, NUMBERS, '`metric` "macro_f1"'),
        ({"task": "classification"}, {}, NUMBERS, '`task` "classification"'),
        ({"embeddings": True}, {}, NUMBERS, "`embeddings` true"),
    ],
)
def test_what_cannot_be_kept_is_named_and_costs_no_other_option(former, asked, dataset, told):
    used, (warning,) = settled(former | {"seed": 3}, asked, dataset)
    assert used == asked | {"seed": 3}
    assert warning.startswith("Version 7 had") and told in warning


def test_outputs_that_remain_keep_their_constraints():
    used, warnings = settled({"must_include": ["a", "x"], "costs": {"b": 2, "y": 3}}, {})
    assert used == {"must_include": ["a"], "costs": {"b": 2}}
    assert "'x' in `must_include`" in warnings[0] and "'y' in `costs`" in warnings[1]


NAMES = st.lists(st.sampled_from(["a", "b", "c", "gone"]), min_size=1, unique=True)
SOME_OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "task": st.sampled_from(["classification", "regression"]),
        "metric": st.sampled_from(["f1", "r2"]),
        "n_landmarks": st.integers(1, 4),
        "lambda1": st.just(0.1),
        "budget": st.sampled_from([0.5, 2]),
        "costs": st.sampled_from([CHEAP, {"a": 5, "gone": 1}]),
        "must_include": NAMES,
        "must_exclude": NAMES,
        "min_precision": st.just(0.9),
    },
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(SOME_OPTIONS, SOME_OPTIONS, st.sampled_from([LABELS, NUMBERS]))
def test_nothing_is_refused_for_what_it_left_out_or_lost_unsaid(former, asked, dataset):
    try:
        used, warnings = settled(former, asked, dataset)
    except InputError:
        with pytest.raises(InputError):
            settle(asked, None, dataset)
        return
    assert used.items() >= asked.items()
    settle(used, None, dataset)
    for name in former.keys() - asked.keys():
        assert (used.get(name) == former[name]) != any(f"`{name}`" in it[:60] for it in warnings)
