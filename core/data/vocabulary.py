"""A controlled vocabulary: the terms that are a model's outputs, and what people call them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from core.data.spelling import fold

Pairs = list[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Term j has the id `ids[j]` and the name `labels[j]`, which is empty if it has none.

    `synonyms` pairs an id with another name, `broader` with a broader term's id, and `replaced`
    pairs a former id with a successor's. The last `n_unlisted` terms are tags that rows have and
    that the vocabulary's file lacks.
    """

    ids: list[str]
    labels: list[str]
    synonyms: Pairs = field(default_factory=list)
    broader: Pairs = field(default_factory=list)
    replaced: Pairs = field(default_factory=list)
    n_unlisted: int = 0

    @property
    def n_listed(self) -> int:
        return len(self.ids) - self.n_unlisted

    @cached_property
    def places(self) -> dict[str, int]:
        return {term: j for j, term in enumerate(self.ids)}

    def label(self, j: int) -> str:
        return self.labels[j] or self.ids[j]

    def find(self, tag: str) -> list[int]:
        """The terms that a tag stands for: one, or the successors of a term that was split.

        A name that several terms share stands for none of them.
        """
        if tag.startswith("<") and tag.endswith(">") and tag not in self.places:
            tag = tag[1:-1]
        if (j := self.places.get(tag)) is not None:
            return [j]
        if tag in self._successors:
            return self._successors[tag]
        named = self._by_name.get(fold(tag), [])
        return named if len(named) == 1 else []

    def is_ambiguous(self, tag: str) -> bool:
        return len(self._by_name.get(fold(tag), [])) > 1

    def with_unlisted(self, tags: dict[str, str]) -> Self:
        """With these ids and their names after its own terms."""
        if not tags:
            return self
        ids, labels = [*self.ids, *tags], [*self.labels, *tags.values()]
        return replace(self, ids=ids, labels=labels, n_unlisted=self.n_unlisted + len(tags))

    def listed(self) -> Self:
        """Without the tags that its file lacks."""
        if not self.n_unlisted:
            return self
        end = self.n_listed
        return replace(self, ids=self.ids[:end], labels=self.labels[:end], n_unlisted=0)

    def following(self, earlier: "Vocabulary") -> Self:
        """Files that were written for `earlier` may still use its names and its former ids."""
        known = {*self.synonyms, *zip(self.ids, self.labels, strict=True)}
        named = zip(earlier.ids, earlier.labels, strict=True)
        former = [it for it in named if it[1] and it[0] in self.places and it not in known]
        replaced = [
            (old, self.ids[j])
            for old, new in earlier.replaced
            if old not in self.places and old not in self._successors
            for j in self.find(new)
        ]
        return replace(self, synonyms=self.synonyms + former, replaced=self.replaced + replaced)

    def to_state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_state(cls, state: dict[str, Any] | None) -> Self | None:
        if state is None:
            return None
        keys = "synonyms", "broader", "replaced"
        pairs: dict[str, Any] = {key: list(map(tuple, state[key])) for key in keys}
        return cls(**state | pairs)

    @cached_property
    def _successors(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for old, new in self.replaced:
            found[old].append(self.places[new])
        return dict(found)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        """A name outranks another term's synonym, and that an id in another letter case."""
        found: dict[str, list[int]] = {}
        for names in (
            zip(self.ids, self.ids, strict=True),
            self.synonyms,
            zip(self.ids, self.labels, strict=True),
        ):
            level: dict[str, list[int]] = defaultdict(list)
            for term, name in names:
                if name and self.places[term] not in (terms := level[fold(name)]):
                    terms.append(self.places[term])
            found |= level
        return found
