import pytest

from app.ingest.costs import read_costs
from core.errors import InputError


@pytest.fixture
def costs(tmp_path):
    def read(text):
        (tmp_path / "costs").write_text(text)
        return read_costs(tmp_path / "costs")

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sensor,cost\na,2\nb,0.5\n", {"a": 2, "b": 0.5}),
        ("a,2\nb,0.5\n", {"a": 2, "b": 0.5}),
        ("a,2\n", {"a": 2}),
        ("007,2\n773869,3\n", {"007": 2, "773869": 3}),
        ("id\tprice 2024\n1\t2\n2\t3\n", {"1": 2, "2": 3}),
        ("Name;Preis\nNord, oben;1,5\nNA;2\n", {"Nord, oben": 1.5, "NA": 2}),
        ('a,"$1,200.50"\nb,$3\n', {"a": 1200.5, "b": 3}),
    ],
)
def test_costs_are_read_with_or_without_a_header(costs, text, expected):
    assert costs(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1,2\nb,1,2\n", "3 columns"),
        ("a,1\nb,2\na,3\n", "Line 3.*repeats 'a'"),
        ("a,1\nb,\n", "Line 2.*empty"),
        ("name,cost\na,1\nb,dear\n", "Line 3.*dear"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(costs, text, message):
    with pytest.raises(InputError, match=message):
        costs(text)
