"""Mulan's XML file, which names the outputs of an ARFF file."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

from app.ingest.read_options import PastLimit, ReadLimits
from app.ingest.readers.unpacking import unpacked
from core.errors import InputError

MAX_BYTES = 64 * 2**20


def read_label_names(path: Path, limits: ReadLimits) -> list[str]:
    """The name of every label, at any depth of the hierarchy."""
    with unpacked(path, limits) as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise PastLimit(f"labels_file is larger than {MAX_BYTES:,} bytes; use `targets` instead.")
    try:
        root = ElementTree.fromstring(content.lstrip())
    except DefusedXmlException as error:
        raise InputError("labels_file declares XML entities; remove its DOCTYPE.") from error
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"labels_file is not valid XML ({error}); send Mulan's file.") from error
    labels = [node for node in root.iter() if node.tag.rpartition("}")[2] == "label"]
    names = [name for node in labels if (name := node.get("name"))]
    if not names:
        raise InputError('labels_file names no labels; list each as <label name="..."/>.')
    return names
