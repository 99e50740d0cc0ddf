import numpy as np

from core.data.spelling import fold
from core.encoders.words import _TOKEN, tokens


def test_cutting_at_spaces_finds_the_tokens_of_the_pattern():
    rng = np.random.default_rng(0)
    for alphabet in ("aB3 _.-\t\x01", "ab' .", "aB '’_,äß²½я\u0301\u064e\u093fकก中…😀\u00a0\u200b"):
        for _ in range(1000):
            text = "".join(rng.choice(list(alphabet), rng.integers(12)))
            assert tokens(text) == _TOKEN.findall(fold(text).replace("’", "'")), text
