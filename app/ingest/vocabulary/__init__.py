"""Reading the upload field `vocabulary`: a table of terms, or SKOS."""

from codecs import BOM_UTF8
from pathlib import Path

from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers.unpacking import unpacked
from app.ingest.vocabulary.skos import rdf_syntax, read_skos
from app.ingest.vocabulary.tables import read_table
from app.ingest.vocabulary.terms import as_vocabulary
from core.data.vocabulary import Vocabulary
from core.errors import InputError

_HEAD_BYTES = 2**16


def vocabulary_of(
    options: ReadOptions, limits: ReadLimits, warnings: list[str]
) -> Vocabulary | None:
    if options.vocabulary:
        return read_vocabulary(options.vocabulary, options.language, limits, warnings)
    if options.language:
        warnings.append("`language` had no effect: it picks the names of a `vocabulary`.")
    return None


def read_vocabulary(
    path: Path, language: str | None, limits: ReadLimits, warnings: list[str]
) -> Vocabulary:
    said: list[str] = []
    try:
        with unpacked(path, limits) as file:
            content = file.read().removeprefix(BOM_UTF8)
        if syntax := rdf_syntax(content[:_HEAD_BYTES]):
            terms = read_skos(content, syntax)
        else:
            terms = read_table(path, content, limits, said)
        limits.check_columns(len(terms), "It")
        vocabulary = as_vocabulary(terms, language, said)
    except InputError as error:
        raise type(error)(f"vocabulary: {error}") from error
    warnings += [f"vocabulary: {warning}" for warning in said]
    return vocabulary
