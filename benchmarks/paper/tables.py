"""Records of results, their means and errors, and Markdown tables of them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from core.significance import standard_error

Record = dict[str, Any]


def where(records: list[Record], **wanted: Any) -> list[Record]:
    return [r for r in records if all(r.get(key) == value for key, value in wanted.items())]


def distinct(records: list[Record], key: str) -> list[Any]:
    return list(dict.fromkeys(record[key] for record in records))


def mean_and_error(records: list[Record], key: str) -> tuple[float, float]:
    values = np.array([record[key] for record in records], float)
    return float(values.mean()), standard_error(values)


def cell(records: list[Record], key: str, digits: int = 3) -> str:
    """The mean, with its standard error if there are several records."""
    mean, error = mean_and_error(records, key)
    return f"{mean:.{digits}f}" + (f" ± {error:.{digits}f}" if len(records) > 1 else "")


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def fill_in(page: Path, name: str, table: str) -> None:
    """Put the table between <!-- name --> and <!-- /name -->, at the end if those are absent."""
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    block = f"<!-- {name} -->\n{table}\n<!-- /{name} -->"
    marker = re.escape(name)
    text, found = re.subn(
        f"<!-- {marker} -->.*?<!-- /{marker} -->", lambda _: block, text, flags=re.S
    )
    page.write_text(text if found else f"{text}\n{block}\n", encoding="utf-8")
