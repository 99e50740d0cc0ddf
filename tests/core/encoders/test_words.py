import numpy as np
import pytest

from core.data.dataset import Column, Table
from core.data.spelling import fold
from core.encoders.term_counts import TermCounter
from core.encoders.words import _TOKEN, TextEncoder, tokens


def test_cutting_at_spaces_finds_the_tokens_of_the_pattern():
    rng = np.random.default_rng(0)
    for alphabet in ("aB3 _.-\t\x01", "ab' .", "aB '’_,äß²½я\u0301\u064e\u093fकก中…😀\u00a0\u200b"):
        for _ in range(1000):
            text = "".join(rng.choice(list(alphabet), rng.integers(12)))
            assert tokens(text) == _TOKEN.findall(fold(text).replace("’", "'")), text


def random_texts(rng, n, longest):
    words = [*"abcdefghijklmnop", "ab", "ba", "a\nb", "it's", "…", "中文", "\ud800", "_"]
    texts = [" ".join(rng.choice(words, rng.integers(longest))) or None for _ in range(n)]
    return Table((Column("text", "text"),), np.empty((n, 0)), {"text": np.array(texts, object)})


@pytest.mark.parametrize("longest", [1, 3, 12])
def test_the_compiled_loops_give_the_same_rows(longest, monkeypatch):
    rng = np.random.default_rng(longest)
    (encoder,) = TextEncoder.fit(random_texts(rng, 60, longest))
    for n in (0, 1, 2100):
        table, results = random_texts(rng, n, 20), []
        for counter in (None, TermCounter):
            monkeypatch.setattr(TextEncoder, "_counter_class", counter)
            results.append(encoder.transform(table).toarray())
        np.testing.assert_allclose(*results, atol=1e-12)
