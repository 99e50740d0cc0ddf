import numpy as np
import pytest

from app.errors import Invalid
from app.schemas.outputs import OutputsQuery
from app.serving.outputs import page_of_outputs

NAMES = ["pear", "Apple", "fig", "apricot"]
COLUMNS = {
    "source": np.array(["own", "landmark", "decoded", "own"]),
    "support": np.array([5, 40, 0, 5]),
    **dict.fromkeys(["precision", "recall", "f1"], np.array([0.5, 0.9, np.nan, 0.0])),
}


def page(columns=COLUMNS, **query):
    return page_of_outputs(NAMES, "classification", columns, OutputsQuery(**query))


@pytest.mark.parametrize(
    ("query", "indices", "total"),
    [
        ({}, [0, 1, 2, 3], 4),
        ({"sort": "f1"}, [3, 0, 1, 2], 4),
        ({"sort": "f1", "order": "desc"}, [1, 0, 3, 2], 4),
        ({"sort": "support", "order": "desc", "offset": 1, "limit": 2}, [0, 3], 4),
        ({"sort": "name"}, [1, 3, 2, 0], 4),
        ({"sort": "source"}, [2, 1, 0, 3], 4),
        ({"source": "own", "sort": "f1", "limit": 1}, [3], 2),
        ({"search": "AP"}, [1, 3], 2),
        ({"offset": 9}, [], 4),
    ],
)
def test_outputs_are_sorted_filtered_and_paged(query, indices, total):
    items, found = page(**query)
    assert ([item.index for item in items], found) == (indices, total)


def test_what_was_not_measured_is_null():
    assert page()[0][2].metrics == {"precision": None, "recall": None, "f1": None}
    old = page({"source": COLUMNS["source"]}, sort="f1")[0]
    assert [(item.support, item.metrics["f1"]) for item in old] == [(None, None)] * 4


def test_a_metric_of_the_other_task_is_refused():
    with pytest.raises(Invalid, match="precision, recall, f1"):
        page(sort="r2")
