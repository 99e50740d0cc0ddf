"""Where a text holds a name: each of its words, whatever the ending. No language is assumed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from os.path import commonprefix
from typing import NamedTuple

from core.encoders.words import tokens

# As in `Mercury (planet)`. It tells terms apart, and texts seldom spell it out.
_QUALIFIER = re.compile(r"(?<=\S)\s+\([^()]*\)$")
# A shorter stem must be the whole word, and only a long one is looked for inside a compound.
_LEAST_STEM, _LEAST_INSIDE = 3, 5
# Below this, a word is mostly something else.
_LEAST_FIT = 0.3
# No word is longer, and a longer string would take long to search.
_MOST_LETTERS = 40
_REMEMBERED_WORDS = 50_000


class Match(NamedTuple):
    """Of the name `name`, at the words `start` to `stop` of a text.

    `fit` is the least share of their letters that a word of the name and the text's have in common,
    and `whole` the least share of the name's word. `together` is 1 if nothing stands between them.
    """

    name: int
    start: int
    stop: int
    fit: float
    whole: float
    together: float
    inside: bool
    times: int
    first: int
    last: int


def without_qualifier(name: str) -> str:
    return _QUALIFIER.sub("", name)


def words_of(text: str | None) -> list[str]:
    return [it for it in tokens(text) if len(it) > 1 or it.isalnum()] if text else []


def _stem(word: str) -> str:
    """Less the letters that an ending may change. Codes and numbers have no endings."""
    cut = min(len(word) // 2 - 1, 3) if word.isalpha() else 0
    return word[: len(word) - max(cut, 0)]


class NameMatcher:
    def __init__(self, names: Sequence[str]) -> None:
        self.words = [tuple(dict.fromkeys(words_of(without_qualifier(name)))) for name in names]
        uses = Counter(word for words in self.words for word in words)
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        for word in uses:
            self._by_stem[_stem(word)].append(word)
        # A name is tried only where its rarest word occurs.
        self._by_word: dict[str, list[int]] = defaultdict(list)
        for j, words in enumerate(self.words):
            if words:
                self._by_word[min(words, key=uses.__getitem__)].append(j)
        self._met: dict[str, list[tuple[str, float, float, bool]]] = {}

    def matches(self, text: list[str]) -> Iterator[Match]:
        """In a text of these `words_of`."""
        found: dict[str, list[tuple[float, float, bool, int]]] = defaultdict(list)
        met = self._met = self._met if len(self._met) < _REMEMBERED_WORDS else {}
        for at, piece in enumerate(piece[:_MOST_LETTERS] for piece in text):
            if piece not in met:
                met[piece] = self._forms(piece)
            for word, fit, whole, inside in met[piece]:
                found[word].append((fit, whole, inside, at))
        for key in found:
            for j in self._by_word.get(key, ()):
                if len(words := self.words[j]) == 1:
                    places = found[key]
                    fit, whole, inside, at = max(places)
                    ends = places[0][3], places[-1][3]
                    yield Match(j, at, at + 1, fit, whole, 1.0, inside, len(places), *ends)
                elif all(word in found for word in words):
                    yield _of_several(j, [found[word] for word in words])

    def _forms(self, piece: str) -> list[tuple[str, float, float, bool]]:
        """The names' words of which a text's word may be a form."""
        forms, n = [], len(piece)
        for start in (0, *range(_LEAST_STEM, n - _LEAST_INSIDE + 1)):
            for stop in range(start + (_LEAST_INSIDE if start else min(_LEAST_STEM, n)), n + 1):
                for word in self._by_stem.get(piece[start:stop], ()):
                    shared = len(commonprefix((word, piece[start:])))  # noqa: RUF071
                    fit = shared / max(n, len(word))
                    if fit >= _LEAST_FIT and (word.isalpha() or word == piece):
                        forms.append((word, fit, shared / len(word), start > 0))
        return forms


def _of_several(name: int, places: list[list[tuple[float, float, bool, int]]]) -> Match:
    """Takes the occurrences that lie closest together, around one of the scarcest word's."""
    scarcest = min(places, key=len)
    groups = (
        [min(each, key=lambda it, at=at: abs(it[3] - at)) for each in places]  # type: ignore[misc]
        for *_, at in scarcest[:10]
    )
    group = min(groups, key=lambda its: max(it[3] for it in its) - min(it[3] for it in its))
    fits, wholes, insides, ats = zip(*group, strict=True)
    start, stop, ends = min(ats), max(ats) + 1, (scarcest[0][3], scarcest[-1][3])
    together = min(len(set(ats)) / (stop - start), len(set(ats)) / len(ats))
    return Match(
        name, start, stop, min(fits), min(wholes), together, any(insides), len(scarcest), *ends
    )
