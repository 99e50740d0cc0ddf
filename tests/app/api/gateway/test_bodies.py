import json
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.api.gateway import bodies
from app.api.gateway.bodies import parse_json, refuse_nul
from app.errors import Invalid, TooLarge
from app.settings import Settings

AWKWARD = st.text('[]{}"\\/ué0\0', max_size=8)
DOCUMENTS = st.recursive(
    AWKWARD | st.integers(0, 9) | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(AWKWARD, inner, max_size=3),
    max_leaves=12,
)
DEFAULTS = Settings()


def depth(document):
    if isinstance(document, list | dict):
        inner = document.values() if isinstance(document, dict) else document
        return 1 + max(map(depth, inner), default=0)
    return 0


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(DOCUMENTS, st.sampled_from([1, 3, 7, 2**17]), st.booleans())
def test_nesting_is_measured_exactly_whatever_the_strings_hold(document, block, escaped):
    document = [[document]]
    body = json.dumps(document, ensure_ascii=escaped).encode()
    exact = DEFAULTS.model_copy(update={"max_json_depth": depth(document)})
    lower = DEFAULTS.model_copy(update={"max_json_depth": depth(document) - 1})
    with patch.object(bodies, "SCAN_BLOCK", block):
        assert parse_json(body, exact) == document
        with pytest.raises(Invalid, match="LANDMARK_MAX_JSON_DEPTH"):
            parse_json(body, lower)


@pytest.mark.parametrize("text", ["a\0", "\\\0", "\\\\\0"])
def test_nul_is_found(text):
    with pytest.raises(Invalid, match="NUL"):
        refuse_nul(json.dumps({"name": text}).encode())


def test_text_that_only_spells_the_escape_is_no_nul():
    refuse_nul(json.dumps({"name": "C:\\u0000"}).encode())


def test_a_flood_of_empty_lists_is_refused_before_it_is_built():
    with pytest.raises(TooLarge, match="lists and objects"):
        parse_json(b"[" + b"[]," * 3000 + b"[]]", Settings(max_json_bytes=10_000))


def test_a_byte_order_mark_is_skipped():
    assert parse_json('{"a": 1}'.encode("utf-8-sig"), DEFAULTS) == {"a": 1}
