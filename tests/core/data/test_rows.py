import math
import random

import numpy as np
import pytest
from scipy import sparse

from core.arrays import dense
from core.data.dataset import Table
from core.data.spelling import parse_output
from core.encoders.features import FeatureEncoder
from core.errors import InputError

NAMES = ["a", "Unit Price", "c"]
DENSE = FeatureEncoder.fit(Table.of_numbers(np.eye(3), NAMES), ignored=("id",))
SPARSE = FeatureEncoder.fit(Table.of_numbers(sparse.csr_array(np.eye(3)), NAMES), ignored=("id",))
both = pytest.mark.parametrize("encoder", [DENSE, SPARSE], ids=["dense", "sparse"])


@both
def test_all_forms_mix_in_one_request(encoder):
    rows = [
        [1.5, 0, 1],
        {"indices": [2, 0], "values": [True, 1.5]},
        {"c": 1, "Unit Price": 0, "a": 1.5},
        {"C ": "1", "unit_price": 0, "a": "1,5", "ID": "left out"},
    ]
    assert dense(encoder.read(rows).numbers).tolist() == [[1.5, 0, 1]] * 4


@both
def test_missing_values(encoder):
    rows = [[None, "", "n/a"], {"indices": [0, 1, 2], "values": [None] * 3}]
    assert np.isnan(dense(encoder.read(rows).numbers)).all()


def test_an_absent_key_is_zero_only_for_a_sparse_model():
    X = SPARSE.read([{"c": 2}, {}]).numbers
    assert X.toarray().tolist() == [[0, 0, 2], [0, 0, 0]]
    with pytest.raises(InputError, match="Row 0 lacks the feature 'a', 'Unit Price'"):
        DENSE.read([{"c": 2}])


@both
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, 2], "has 2 values, but the model takes 3"),
        (5, "is 5; a row is"),
        ([1, 2, "abc"], "column 'c': 'abc' is not a number"),
        ([1, 2, "NaN"], "column 'c'"),
        ([1, 2, "1e999"], "column 'c'"),
        ([1, 2, [3]], "column 'c'"),
        ([1, 2, math.nan], "column 'c': nan is not a finite"),
        ([None, 2, -math.inf], "column 'c': -inf is not a finite"),
        ([1, 2, 1e39], "column 'c': 1e\\+39"),
        ([1, 2, 10**5000], "column 'c'"),
        ({"a": 1, "unit prize": 2, "c": 3}, "unknown feature 'unit prize'; did you mean"),
        ({"a": 1, "A": 2, "c": 3}, "gives 'a' twice"),
        ({"indices": [3], "values": [1]}, "the index 3"),
        ({"indices": [-1], "values": [1]}, "the index -1"),
        ({"indices": [0.5], "values": [1]}, "the index 0.5"),
        ({"indices": [True], "values": [1]}, "the index True"),
        ({"indices": [[0]], "values": [1]}, "the index"),
        ({"indices": [2, 2], "values": [1, 1]}, "repeats the index 2 \\(column 'c'"),
        ({"indices": [0, 1], "values": [1]}, "one value for each index"),
        ({"indices": [2], "values": [1e300]}, "column 'c'"),
        ({"indices": [0]}, "a row is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_row_is_named(encoder, row, message):
    with pytest.raises(InputError, match=f"Row 1.*{message}"):
        encoder.read([{"indices": [], "values": []}, row])


def test_arrays():
    assert np.isnan(DENSE.read(np.array([[1, np.nan, 3]])).numbers[0, 1])
    assert sparse.issparse(DENSE.read(sparse.coo_matrix(np.eye(3))).numbers)
    with pytest.raises(InputError, match="shape"):
        DENSE.read(np.zeros(3))
    with pytest.raises(InputError, match="Row 0, column 'c'"):
        DENSE.read(np.array([[np.nan, 2, np.inf]]))


def test_nested_keys_are_read_as_files_name_them():
    encoder = FeatureEncoder.fit(Table.of_numbers(np.eye(3), ["user.age", "v[0]", "v[1]"]))
    assert encoder.read([{"user": {"age": 3}, "v": [1, 2]}]).numbers.tolist() == [[3, 1, 2]]


@both
def test_any_json_is_read_or_refused(encoder):
    rng = random.Random(0)

    def value(depth):
        shape = rng.randrange(4 if depth else 2)
        if shape < 2:
            return rng.choice([0, 1, 2, 2.5, None, True, "", "x", "1", 1e300, -1])
        if shape == 2:
            return [value(depth - 1) for _ in range(rng.choice([0, 1, 3, 3]))]
        return {key: value(depth - 1) for key in rng.choice([NAMES, ["indices", "values"], ["id"]])}

    read = 0
    for _ in range(3000):
        try:
            X = dense(encoder.read([value(2)]).numbers)
        except InputError:
            continue
        assert X.shape == (1, 3)
        assert not np.isinf(X).any()
        read += 1
    assert read


def test_known_outputs():
    assert [parse_output(value) for value in (True, "No", "1,5", -2)] == [1, 0, 1.5, -2]
    assert math.isnan(parse_output(None))
    for value in ("soon", math.inf, math.nan, [1]):
        with pytest.raises(InputError, match="finite number"):
            parse_output(value)
