"""The terms of a vocabulary whose names a row's texts hold, or nearly hold."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import log, log1p
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.dataset import Column, Table
from core.data.vocabulary import Vocabulary
from core.encoders.characters import CharacterEncoder, runs
from core.encoders.matches import Match, NameMatcher, without_qualifier, words_of
from core.encoders.names import as_text

# Shorter runs are in most names, and take longest to add up.
_LEAST_RUN = 4
# The names that are nearest to a row by their runs. The rest count as far from it.
_NEAREST = 60
# The texts that show how common each run is.
_SAMPLE_ROWS = 2000
# A match that fits this well, with its words side by side, is the name itself and no look-alike.
_CLOSE_FIT = 0.6
# Of a name's runs, the share that makes a word worth showing as a reason.
_LEAST_SHOWN = 0.3
_ROWS_AT_ONCE = 256

# The first of a term's measures: by runs, and then of its best match.
COSINE, COVERED, MATCHED, CLOSE, FIT, TOGETHER = range(6)
N_MEASURES = 17


class Found(NamedTuple):
    """One row's `terms` (t,), ascending, and their `measures` (t×N_MEASURES)."""

    terms: Array
    measures: Array

    @property
    def holds_a_name(self) -> bool:
        return bool(self.measures[:, CLOSE].any())


@dataclass(frozen=True)
class Finder:
    """`names[i]` is of the term `owners[i]`. The terms' own names come first, then synonyms.

    `by_run` (CSR, runs × names) holds each name as TF-IDF of the `runs`, by their `weights`.
    """

    names: list[str]
    owners: Array
    n_terms: int
    runs: list[str]
    weights: Array
    by_run: Matrix

    @classmethod
    def of(cls, vocabulary: Vocabulary, table: Table) -> Self:
        """`table` holds the training rows."""
        k, places = len(vocabulary.ids), vocabulary.places
        names = [
            label or (j >= vocabulary.n_listed and ":/" not in term and as_text(term)) or ""
            for j, (term, label) in enumerate(zip(vocabulary.ids, vocabulary.labels, strict=True))
        ]
        names += [name for _, name in vocabulary.synonyms]
        owners = np.array([*range(k), *(places[term] for term, _ in vocabulary.synonyms)], np.int32)
        bare = [without_qualifier(name) for name in names]
        known = CharacterEncoder.runs_in(bare, _LEAST_RUN)
        texts = _texts(table.take(slice(None, None, table.n_rows // _SAMPLE_ROWS + 1)))
        held = _encoded(CharacterEncoder("", known, np.ones(len(known))), texts)
        counts = np.bincount(held.indices, minlength=len(known))
        weights = 1 + np.log((1 + len(texts)) / (1 + counts))
        by_run = _encoded(CharacterEncoder("", known, weights), bare).T.tocsr()
        return cls(names, owners, k, known, weights, by_run)

    def __post_init__(self) -> None:
        # Whoever loads the model waits for the indexes, and so no prediction does.
        self._of_texts([""])

    def __call__(self, table: Table) -> list[Found]:
        texts = _texts(table)
        blocks = (texts[at : at + _ROWS_AT_ONCE] for at in range(0, len(texts), _ROWS_AT_ONCE))
        return [found for block in blocks for found in self._of_texts(block)]

    def shown(self, row: Table, terms: Array) -> list[dict[str, str] | None]:
        """For each term: its `name` that one row holds best, as what `input`, in which `column`."""
        best: dict[int, tuple[float, dict[str, str]]] = {}
        own = np.flatnonzero(np.isin(self.owners, terms)).tolist()
        for column, (text,) in row.strings_of("text").items():
            words = words_of(text)
            spans = [
                (1 + it.fit * it.together, it.name, _quoted(words, it))
                for it in self._matcher.matches(words)
                if it.name in own
            ]
            spans += [(share, j, word) for j in own for share, word in self._near(j, words)]
            for merit, j, held in spans:
                if merit > best.get(term := int(self.owners[j]), (_LEAST_SHOWN,))[0]:
                    best[term] = merit, {"name": self.names[j], "input": held, "column": column}
        return [best[term][1] if term in best else None for term in terms.tolist()]

    def _near(self, name: int, words: list[str]) -> list[tuple[float, str]]:
        """Each word, with the share of the name's runs that it has."""
        own = {run for word in self._matcher.words[name] for run in runs(word)}
        return [(len(own.intersection(runs(it))) / len(own), it) for it in sorted({*words}) if own]

    @property
    def nothing(self) -> Found:
        return Found(np.empty(0, np.int32), np.empty((0, N_MEASURES), np.float32))

    @cached_property
    def _matcher(self) -> NameMatcher:
        return NameMatcher(self.names)

    @cached_property
    def _encoder(self) -> CharacterEncoder:
        return CharacterEncoder("", self.runs, self.weights)

    def _of_texts(self, texts: list[str]) -> list[Found]:
        X, found = _encoded(self._encoder, texts), []
        for text, start, stop in zip(texts, X.indptr, X.indptr[1:], strict=False):
            held = self.by_run[X.indices[start:stop]].T
            cosine = held @ X.data[start:stop]
            held.data *= held.data
            share = held @ np.ones(stop - start, held.dtype)
            words = words_of(text)
            matches = list(self._matcher.matches(words))
            nearness = cosine * share
            near = np.flatnonzero(nearness)
            if len(near) > _NEAREST:
                near = near[np.argpartition(-nearness[near], _NEAREST)[:_NEAREST]]
            names = np.concatenate([np.array([it.name for it in matches], np.intp), near])
            measures = np.zeros((len(names), N_MEASURES), np.float32)
            measures[:, COSINE], measures[:, COVERED] = cosine[names], share[names]
            if matches:
                measures[: len(matches), MATCHED:] = self._measures(matches, len(words))
            merit = measures[:, FIT] * measures[:, TOGETHER] + measures[:, COVERED] / 100
            order = np.argsort(-merit, kind="stable")
            terms, first = np.unique(self.owners[names[order]], return_index=True)
            found.append(Found(terms, measures[order[first]]))
        return found

    def _measures(self, matches: list[Match], n_words: int) -> list[tuple[float, ...]]:
        rivals, best = Counter(it.start for it in matches), dict[int, float]()
        sizes = [sum(map(len, self._matcher.words[it.name])) for it in matches]
        # Of the names that begin at one word, the one that explains most letters is the likeliest.
        explained = [size * it.whole * it.together for it, size in zip(matches, sizes, strict=True)]
        for it, letters in zip(matches, explained, strict=True):
            best[it.start] = max(best.get(it.start, 0), letters)
        return [
            (
                *(1, it.fit >= _CLOSE_FIT and it.together == 1, it.fit, it.together, it.whole),
                *(it.inside, log(it.times), it.first / n_words, log1p(it.first) / 3),
                *((it.last - it.first) / n_words, log(size) / 2, it.stop - it.start > 1),
                *(log(rivals[it.start]), letters / best[it.start]),
                it.name >= self.n_terms or self.names[it.name].endswith(")"),
            )
            for it, size, letters in zip(matches, sizes, explained, strict=True)
        ]


def _texts(table: Table) -> list[str]:
    rows = zip(*table.strings_of("text").values(), strict=True)
    return [" ".join(filter(None, row)) for row in rows]


def _encoded(encoder: CharacterEncoder, texts: list[str]) -> Matrix:
    table = Table((Column("", "text"),), np.empty((len(texts), 0)), {"": np.array(texts, object)})
    return sparse.csr_array(encoder.transform(table), dtype=np.float32)


def _quoted(words: list[str], match: Match) -> str:
    held = words[match.start : match.stop]
    return " ".join(held) if match.together == 1 or len(held) < 4 else f"{held[0]} … {held[-1]}"
