import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer

from core.arrays import dense
from core.data.dataset import Column, Table
from core.encoders.features import FeatureEncoder
from core.encoders.words import TextEncoder, tokens
from core.errors import InputError

TABLE = Table(
    (
        Column("price", "number", {"decimal": ",", "unit": "€"}),
        Column("city", "category"),
        Column("member", "boolean"),
        Column("when", "date", {"order": "dmy"}),
        Column("note", "text"),
    ),
    np.array([[1234.0, 1, 86_400], [2.0, 0, 86_400 * 40], [np.nan, 1, np.nan]]),
    {
        "city": np.array(["Köln", "7", None], object),
        "note": np.array(["Good box!", "bad box", None], object),
    },
)
ENCODER = FeatureEncoder.fit(TABLE)


def encoded(rows, encoder=ENCODER):
    return dense(encoder.transform(encoder.read(rows)))


def test_rows_as_the_file_spells_them_encode_as_in_training():
    rows = [
        ["1.234 €", " KO\u0308LN", "yes", "02/01/1970", "good  BOX !"],
        {"Price": 2, "city": 7.0, "member": False, "when": "1970-02-10", "note": "bad box"},
        [None, None, 1, "", ""],
    ]
    X = ENCODER.transform(TABLE)
    assert sparse.issparse(X)
    assert X.shape == (3, sum(each.width for each in ENCODER.encoders))
    np.testing.assert_allclose(encoded(rows), X.toarray())
    np.testing.assert_allclose(X.toarray()[:, 0], [1, -1, 0])


def test_an_unseen_category_or_word_is_no_error():
    assert not encoded([[None, "Oslo", None, None, "zebra"]]).any()


@pytest.mark.parametrize(
    ("column", "value"), [("member", "maybe"), ("when", "soon"), ("when", 5), ("city", {"a": 1})]
)
def test_a_cell_of_the_wrong_kind_is_named(column, value):
    with pytest.raises(InputError, match=f"Row 0, column '{column}'"):
        encoded([dict.fromkeys(TABLE.names) | {column: value}])


def test_the_state_is_plain_data():
    state = ENCODER.to_state()
    json.dumps(state, default=lambda array: array.astype(float).tolist())
    row = [["3,5", "7", "no", "03/04/1970", "bad"]]
    np.testing.assert_array_equal(encoded(row, FeatureEncoder.from_state(state)), encoded(row))


def test_numbers_pass_through_and_sparse_ones_stay_sparse_beside_categories():
    X = sparse.csr_array([[4.0], [0], [np.nan]])
    assert FeatureEncoder.fit(table := Table.of_numbers(X)).transform(table) is X
    mixed = Table((Column("n"), Column("city", "category")), X, {"city": TABLE.strings["city"]})
    assert FeatureEncoder.fit(mixed).transform(mixed).toarray()[:, 0].tolist() == [1, 0, 0.5]


def test_a_short_span_of_dates_does_not_blow_up_later_ones():
    days = Table((Column("when", "date"),), 86_400 * np.arange(10.0)[:, None])
    assert np.abs(encoded([["1970-07-01"]], FeatureEncoder.fit(days))[0, 1:]).max() < 4


def test_align_names_a_missing_column():
    with pytest.raises(InputError, match="lacks the model's feature 'city'"):
        ENCODER.align(Table.of_numbers(np.ones((1, 1)), ["price"]))


def test_tokens():
    assert tokens("Don’t_go!😀 東京 नमस्ते") == ["don't", "go", "!", "😀", "東", "京", "नमस्ते"]


def test_tf_idf_agrees_with_scikit_learn(monkeypatch):
    monkeypatch.setattr("core.encoders.words.PAIR_WEIGHT", 1.0)
    texts = np.array(["a b a a", "b c!", "c a b"], object)
    table = Table((Column("t", "text"),), np.empty((3, 0)), {"t": texts})
    (ours,) = TextEncoder.fit(table)
    theirs = TfidfVectorizer(
        tokenizer=tokens,
        token_pattern=None,
        ngram_range=(1, 2),
        sublinear_tf=True,
        vocabulary=ours.terms,
    )
    np.testing.assert_allclose(
        ours.transform(table).toarray(), theirs.fit_transform(texts).toarray()
    )


def test_serving_imports_no_heavy_library():
    code = "import sys, core.encoders.features, app.ingest.reading; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"sklearn", "pyarrow", "pandas"} & set(modules.stdout.split())


def test_a_text_is_encoded_alike_alone_and_among_many():
    rng = np.random.default_rng(0)
    pieces = [
        "Don’t",
        "c#",
        "STRASSE",
        "straße,",
        "日本語",
        "ﬁn",
        "e\u0301",
        "a\u00adb",
        "\u00a0",
        "x_y",
    ]
    texts = np.array([" ".join(rng.choice(pieces, rng.integers(6))) for _ in range(2100)], object)
    table = Table((Column("t", "text"),), np.empty((len(texts), 0)), {"t": texts})
    (encoder,) = TextEncoder.fit(table)
    together = encoder.transform(table)[1950:].toarray()
    np.testing.assert_allclose(together, encoder.transform(table.take(slice(1950, None))).toarray())
    assert {"don't", "strasse ,", "fin", "ab"} <= set(encoder.terms)
