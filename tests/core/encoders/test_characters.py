import numpy as np
import pytest

from core.data.dataset import Column, Table
from core.encoders import characters
from core.encoders.characters import CharacterEncoder


def table(**columns):
    strings = {name: np.array(texts, object) for name, texts in columns.items()}
    n = len(next(iter(strings.values())))
    return Table(tuple(Column(name, "text") for name in strings), np.empty((n, 0)), strings)


@pytest.mark.parametrize(
    ("known", "other", "new"),
    [
        ("refund the payment", "parcel is late", "REFUNDED paymnet"),
        ("ខ្ញុំចង់បានប្រាក់វិញ", "កញ្ចប់មកយឺតណាស់", "សូមឲ្យប្រាក់វិញមក"),
        ("ငွေပြန်အမ်းပေးပါ", "ပစ္စည်းနောက်ကျနေတယ်", "ကျွန်တော်ငွေပြန်လိုချင်တယ်"),
    ],
)
def test_a_text_is_near_one_that_shares_parts_of_words(known, other, new):
    (encoder,) = CharacterEncoder.fit(table(text=[known, other]))
    X = encoder.transform(table(text=[new, known, other, None, " "])).toarray()
    assert X[0] @ X[1] > 2 * X[0] @ X[2] + 0.2
    np.testing.assert_allclose(np.linalg.norm(X, axis=1), [1, 1, 1, 0, 0])


def test_past_the_budget_only_scripts_without_spaces_get_runs(monkeypatch):
    monkeypatch.setattr(characters, "MAX_CHARACTERS", 100)
    texts = table(body=["a long text " * 20] * 2, title=["short", "brief"], khmer=["ប្រាក់" * 99] * 2)
    assert [encoder.column for encoder in CharacterEncoder.fit(texts)] == ["khmer"]


@pytest.mark.parametrize(("endings", "has_runs"), [(["", "s"], False), (list("abcdefghij"), True)])
def test_past_the_budget_words_with_many_forms_still_get_runs(monkeypatch, endings, has_runs):
    monkeypatch.setattr("core.encoders.characters.MAX_CHARACTERS", 10)
    monkeypatch.setattr("core.encoders.characters._SAMPLE_WORDS", 100)
    forms = np.random.default_rng(0).choice(endings, (100, 2))
    texts = np.array([f"talo{a}{b}" for a, b in forms], object)
    table = Table((Column("text", "text"),), np.empty((100, 0)), {"text": texts})
    assert bool(CharacterEncoder.fit(table)) == has_runs
