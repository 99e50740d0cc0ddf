import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.serving.writers import text_cell


@pytest.mark.parametrize("text", ["=A1", "+A1", "-1+A1", "@SUM(1)", "\tx", " =A1", "＝A1"])
def test_a_formula_is_marked_as_text(text):
    assert next(csv.reader([text_cell(text)])) == [f"'{text}"]


@pytest.mark.parametrize("text", ["price", "a-b", "-1", "+2.5", "größe"])
def test_other_names_are_unchanged(text):
    assert text_cell(text) == text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text('=+-@ a,;"\t\r\n', max_size=8), st.sampled_from(",;\t"))
def test_a_name_stays_one_harmless_cell_whatever_the_separator(text, separator):
    [[cell]] = csv.reader(io.StringIO(text_cell(text), newline=""), delimiter=separator)
    assert cell in (text, f"'{text}")
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
