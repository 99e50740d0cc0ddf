"""SKOS concepts from Turtle or RDF/XML. The parser opens no address that a file names."""

import re
from collections import defaultdict
from typing import Any

from app.ingest.vocabulary.terms import Term
from core.errors import InputError

_SKOS = "http://www.w3.org/2004/02/skos/core#"
_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_DEPRECATED = "http://www.w3.org/2002/07/owl#deprecated"
_REPLACED_BY, _REPLACES = (f"http://purl.org/dc/terms/{it}" for it in ("isReplacedBy", "replaces"))
_NOT_CONCEPTS = {f"{_SKOS}{it}" for it in ("ConceptScheme", "Collection", "OrderedCollection")}
# Stands before relative ids while they are parsed, since RDF has only absolute ones.
_BASE = "landmark:/"

_XML = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?RDF\s)")
_TURTLE = re.compile(rb"(?im)^\s*(@?prefix\s+[\w.-]*:\s*<|@?base\s+<)|\A\s*<\S+>\s+(a\s+)?<http")
_ENTITY = re.compile(rb"<!ENTITY\s[^>]*&")


def rdf_syntax(head: bytes) -> str | None:
    """The extension of the syntax of a file that begins so, or None if it is not RDF."""
    if _XML.match(head):
        return "rdf"
    return "ttl" if _TURTLE.search(re.sub(rb"\A(\s*#.*\n)+", b"", head)) else None


def read_skos(content: bytes, syntax: str) -> dict[str, Term]:
    """By id, in the order in which the file first says something of each."""
    import pyoxigraph as rdf

    if syntax == "rdf" and _ENTITY.search(content):
        # A few such lines can unfold into gigabytes.
        raise InputError("Its XML entities refer to other entities; save it as Turtle.")
    format, graph = rdf.RdfFormat.from_extension(syntax), _Graph()
    try:
        for subject, predicate, value, _ in rdf.parse(content, format, base_iri=_BASE):
            if isinstance(subject, rdf.NamedNode):
                if isinstance(value, rdf.Literal):
                    graph.add_text(subject.value.removeprefix(_BASE), predicate.value, value)
                elif isinstance(value, rdf.NamedNode):
                    ends = (node.value.removeprefix(_BASE) for node in (subject, value))
                    graph.add_link(predicate.value, *ends)
    except (SyntaxError, ValueError, OSError) as error:
        name = "Turtle" if syntax == "ttl" else "RDF/XML"
        cause = str(error)[:300]
        raise InputError(
            f"It is not valid {name} ({cause}); correct it, or save it anew."
        ) from None
    return graph.concepts()


class _Graph:
    def __init__(self) -> None:
        self._terms: dict[str, Term] = defaultdict(Term)
        # Whether each subject is a concept, if it has a type.
        self._subjects: dict[str, bool | None] = {}

    def add_text(self, subject: str, predicate: str, text: Any) -> None:
        self._subjects.setdefault(subject, None)
        if predicate == f"{_SKOS}prefLabel":
            self._terms[subject].names.append((text.language or "", text.value))
        elif predicate in (f"{_SKOS}altLabel", f"{_SKOS}hiddenLabel"):
            self._terms[subject].synonyms.append((text.language or "", text.value))
        elif predicate == _DEPRECATED:
            self._terms[subject].deprecated = text.value in ("true", "1")

    def add_link(self, predicate: str, subject: str, other: str) -> None:
        known = self._subjects.setdefault(subject, None)
        if predicate == _TYPE and (other == f"{_SKOS}Concept" or other in _NOT_CONCEPTS):
            self._subjects[subject] = known or other not in _NOT_CONCEPTS
        elif predicate == f"{_SKOS}broader":
            self._terms[subject].broader.append(other)
        elif predicate == f"{_SKOS}narrower":
            self._terms[other].broader.append(subject)
        elif predicate == _REPLACED_BY:
            self._terms[subject].successors.append(other)
        elif predicate == _REPLACES:
            self._terms[other].successors.append(subject)

    def concepts(self) -> dict[str, Term]:
        """Some files type their concepts only by classes of their own; then a name makes one."""
        typed, terms = any(self._subjects.values()), self._terms
        found = {
            key: terms[key]
            for key, concept in self._subjects.items()
            if concept or (concept is None and not typed and terms[key].names)
        }
        return found | {key: term for key, term in terms.items() if term.successors}
