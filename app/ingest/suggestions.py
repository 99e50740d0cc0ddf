"""What a file's columns look like, and which of them are probably the outputs."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.frame import Frame, is_spelled, spell
from app.ingest.patterns import select, select_types
from app.ingest.read_options import OutputsNotNamed, ReadOptions
from app.ingest.tags import split_tags
from core.arrays import dense
from core.data.dataset import Kind
from core.data.names import list_names
from core.data.spelling import fold
from core.errors import InputError

_OUTPUT_WORD = r"(tag|label|target|output|out|class|topic|genre|y)(s|es)?"
_PREFIX = re.compile(r"[^\W\d_]+[_ .:\[-]|[^\W\d_]+(?=\d)")
_EXAMPLES = 3


def describe(frame: Frame, options: ReadOptions) -> dict[str, Any]:
    kinds = _kinds(frame, options)
    columns = _columns(frame, kinds)
    targets = [frame.names[j] for j in _likely_targets(frame, kinds)[0]]
    if frame.paired:
        columns += _columns(frame.paired, _kinds(frame.paired, ReadOptions()))
        targets = frame.paired.names
    return {
        "format": frame.format,
        "n_rows": frame.n_rows,
        "columns": columns,
        "likely_targets": targets,
        "likely_tags": [frame.names[j] for j in _likely_tags(frame, kinds)],
        "outputs_in_file": bool(frame.paired or frame.targets or frame.tags),
    }


def not_named(frame: Frame, options: ReadOptions) -> OutputsNotNamed:
    kinds = _kinds(frame, options)
    names = [frame.names[j] for j in kinds]
    tags = [frame.names[j] for j in _likely_tags(frame, kinds)]
    found, pattern = _likely_targets(frame, kinds)
    targets = [frame.names[j] for j in found]
    hints = [f"tags={name[:60]}" for name in tags[:3]]
    if targets:
        hints.append(f"targets={pattern or 'NAME,NAME'} ({list_names(targets)})")
    likely = f"Likely: {' or '.join(hints)}. " if hints else ""
    message = (
        "The upload does not say which columns are the outputs; set `targets` (names, globs or "
        f"last:N), `tags`, `labels_file`, `y_file` or `lags`. {likely}"
        f"The columns are {list_names(names, 20)}."
    )
    return OutputsNotNamed(message, names, tags + (targets if len(targets) <= 50 else [pattern]))


def _kinds(frame: Frame, options: ReadOptions) -> dict[int, Kind]:
    typer = ColumnTyper(frame, options, [])
    given = select_types(options.types, frame.names)
    binary = _binary_columns(frame)
    kinds: dict[int, Kind] = {}
    for j in range(len(frame.names)):
        if j in frame.unused:
            continue
        if j in given or j not in frame.cells or frame.declared.get(j) == "image":
            kinds[j] = given.get(j) or frame.declared.get(j, "boolean" if binary[j] else "number")
            continue
        try:
            kinds[j] = typer.feature(j).column.kind
        except InputError:
            # The upload names the cell, unless the user leaves this column out.
            kinds[j] = "date" if typer.holds_dates(j) else "number"
    return kinds


def _binary_columns(frame: Frame) -> Any:
    M = frame.block
    if M is None:
        return np.zeros(len(frame.names), bool)
    if not sparse.issparse(M):
        return ((M == 0) | (M == 1) | np.isnan(M)).all(axis=0)
    return np.bincount(M.indices[(M.data != 1) & ~np.isnan(M.data)], minlength=M.shape[1]) == 0


def _columns(frame: Frame, kinds: dict[int, Kind]) -> list[dict[str, Any]]:
    top = None if frame.block is None else dense(frame.block[:_EXAMPLES]).T.tolist()
    columns = []
    for j, kind in kinds.items():
        values = frame.cells[j].slice(0, 50).to_pylist() if j in frame.cells or not top else top[j]
        examples = [text[:80] for text in dict.fromkeys(map(spell, values)) if text]
        columns.append({"name": frame.names[j], "kind": kind, "examples": examples[:_EXAMPLES]})
    return columns


def _likely_targets(frame: Frame, kinds: dict[int, Kind]) -> tuple[list[int], str]:
    """The columns, and the shortest way to name them."""
    if frame.targets:
        return select(frame.targets, frame.names, "The relation's -C"), frame.targets
    groups: dict[str, list[int]] = defaultdict(list)
    for j, kind in kinds.items():
        if kind in ("number", "boolean") and (prefix := _PREFIX.match(frame.names[j])):
            groups[prefix[0]].append(j)
    for start, group in groups.items():
        if len(group) > 1 and re.fullmatch(_OUTPUT_WORD + r"\W?_?", fold(start)):
            return group, start.replace("[", "[[]") + "*"
    order = list(kinds)
    for end, columns in (("last", order[::-1]), ("first", order)):
        run = next((i for i, j in enumerate(columns) if kinds[j] != "boolean"), 0)
        if run > 1:
            return sorted(columns[:run]), f"{end}:{run}"
    for start, group in groups.items():
        if 1 < len(group) < len(order) and group == order[-len(group) :]:
            return group, start.replace("[", "[[]") + "*"
    flags = [j for j in order if kinds[j] == "boolean"]
    return (flags, "") if 1 < len(flags) < min(len(order), 50) else ([], "")


def _likely_tags(frame: Frame, kinds: dict[int, Kind]) -> list[int]:
    likely = []
    for j, kind in kinds.items():
        if j not in frame.cells or not is_spelled(frame.cells[j]) or kind in ("boolean", "date"):
            continue
        cells = frame.cells[j].slice(0, 500).drop_null().to_pylist()
        named = re.fullmatch(rf"(.*[_ ])?{_OUTPUT_WORD}", fold(frame.names[j])[-60:])
        if kind == "number" and not (named and any("," in cell for cell in cells)):
            continue
        lists = [split_tags(cell) for cell in cells]
        tags = [tag for tags in lists for tag in tags]
        short = sum(tag.count(" ") for tag in tags) < 1.5 * len(tags)
        repeating = len(set(tags)) < 0.7 * len(tags) or any("|" in cell for cell in cells)
        if named or (short and repeating and any(len(tags) > 1 for tags in lists)):
            likely.append(j)
    return likely
