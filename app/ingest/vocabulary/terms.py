"""Terms as a file gives them, in all its languages, and the vocabulary of one language."""

from collections import Counter
from dataclasses import dataclass, field

from core.data.names import list_names
from core.data.spelling import quote, tidy
from core.data.vocabulary import Vocabulary
from core.errors import InputError

# A language's code, which is empty if the file gives none, and a name in it.
Name = tuple[str, str]


@dataclass(slots=True)
class Term:
    names: list[Name] = field(default_factory=list)
    synonyms: list[Name] = field(default_factory=list)
    broader: list[str] = field(default_factory=list)
    successors: list[str] = field(default_factory=list)
    deprecated: bool = False

    @property
    def is_current(self) -> bool:
        return not (self.deprecated or self.successors)


def as_vocabulary(terms: dict[str, Term], language: str | None, warnings: list[str]) -> Vocabulary:
    """`terms` are by id, in the file's order."""
    language = _language(terms, language)
    current = {key: term for key, term in terms.items() if term.is_current}
    if not current:
        raise InputError("It has no terms; send a table of ids and names, or SKOS concepts.")
    labels, synonyms, foreign = [], [], []
    for key, term in current.items():
        names = _in(language, term.names)
        if not names and term.names:
            foreign.append(key)
            names = [tidy(term.names[0][1])]
        labels.append(names[0] if names else "")
        synonyms += [(key, name) for name in [*names[1:], *_in(language, term.synonyms)]]
    replaced, retired = [], []
    for key, term in terms.items():
        if key not in current:
            successors = _successors(key, terms)
            replaced += [(key, new) for new in successors]
            retired += [] if successors else [key]
            if len(successors) == 1:
                synonyms += [(successors[0], name) for name in _in(language, term.names)]
    broader = [(key, wider) for key, term in current.items() for wider in term.broader]
    unnamed = [key for key, label in zip(current, labels, strict=True) if not label]
    absent = sorted({wider for _, wider in broader if wider not in terms})
    for found, sentence in (
        (foreign, f"Terms with no name in {quote(language)} have one from another language"),
        (unnamed, "Terms without a name are found only through training rows"),
        (retired, "Deprecated terms without a successor were left out"),
        (absent, "Broader terms that it does not list were passed over"),
    ):
        warnings += [f"{sentence}: {list_names(found, 3)}."] if found else []
    broader = [(key, wider) for key, wider in broader if wider in current and wider != key]
    synonyms, broader = list(dict.fromkeys(synonyms)), list(dict.fromkeys(broader))
    return Vocabulary(list(current), labels, synonyms, broader, replaced)


def _primary(code: str) -> str:
    return code.lower().replace("_", "-").partition("-")[0]


def _language(terms: dict[str, Term], asked: str | None) -> str:
    counts = Counter(_primary(code) for term in terms.values() for code, _ in term.names if code)
    codes = [code for code, _ in counts.most_common()]
    if asked and codes and _primary(asked) not in codes:
        raise InputError(
            f"It has no names in {quote(asked)}; set `language` to one of {list_names(codes)}."
        )
    if not asked and len(codes) > 1:
        raise InputError(
            f"It has names in {list_names(codes)}; set `language` to the one that the texts are in."
        )
    return _primary(asked or "".join(codes))


def _in(language: str, names: list[Name]) -> list[str]:
    """Those of this language, and then those of none."""
    own = [name for code, name in names if code and _primary(code) == language]
    found = map(tidy, own + [name for code, name in names if not code])
    return list(dict.fromkeys(filter(None, found)))


def _successors(key: str, terms: dict[str, Term]) -> list[str]:
    """The current terms at the ends of a chain of replacements."""
    met, waiting, found = {key}, [key], list[str]()
    while waiting:
        for new in terms[waiting.pop()].successors:
            if new in terms and new not in met:
                met.add(new)
                (found if terms[new].is_current else waiting).append(new)
    return found
