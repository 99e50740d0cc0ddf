"""A file to predict, read first as the model's training file was, and else as it stands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from app.ingest.frame import Frame, spelled
from app.ingest.patterns import split_patterns
from app.ingest.positions import ABSENT, by_name
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers import iter_frames
from app.ingest.readers.headers import is_word
from core.data.dataset import Column
from core.errors import InputError

_SHAPE = ("pivot", "transpose")
_START = ("header", "header_row", "skip_rows", "first_row")
Fields = dict[str, Any]


@dataclass(frozen=True)
class Recall:
    """`layout` is that of the training file, and `columns` are those that the model looks for."""

    layout: Mapping[str, Any]
    columns: Sequence[Column]

    def frames(
        self, path: Path, options: ReadOptions, limits: ReadLimits, expected: Sequence[str]
    ) -> Iterator[Frame]:
        """By the way of reading that finds the most of the columns; the caller's fields hold."""
        ways = self._ways(options)
        best: tuple[int, Fields, Frame, Iterator[Frame]] | None = None
        failure = None
        for way in ways if len(ways) > 1 else ():
            try:
                frames = iter_frames(path, replace(options, **way), limits, expected, self.layout)
                first = next(frames, None)
            except InputError as error:
                failure = failure or (error if "pivot" in way else None)
                continue
            if first is None:
                continue
            found = self._count(first)
            if found > (best[0] if best else 0):
                best = found, way, first, frames
            elif failure and not best and self._is_long(first):
                raise failure
            if found == len(self.columns):
                break
        if best is None:
            return iter_frames(path, options, limits, expected, self.layout)
        _, way, first, frames = best
        if told := [f"{name}={str(way[name])[:100]}" for name in (*_SHAPE, *_START) if name in way]:
            first.warnings.append(f"The file was read as the training file was: {' '.join(told)}.")
        return chain([first], frames)

    def _ways(self, given: ReadOptions) -> list[Fields]:
        """The fields to add, in the order in which to try them."""
        layout = self.layout

        def unless_given(names: Sequence[str]) -> Fields:
            is_given = any(getattr(given, name) is not None for name in names)
            return {} if is_given else {name: layout[name] for name in names if name in layout}

        shape = {name: value for name, value in unless_given(_SHAPE).items() if value}
        if layout.get("future") and (given.pivot or "pivot" in shape):
            shape["future"] = layout["future"]
        text = unless_given(["delimiter"]) if layout.get("delimiter") else {}
        start = unless_given(_START)
        # Names show whether lines were rightly skipped. Without them, skipping is the last resort.
        modest = {name: value for name, value in start.items() if name == "header"}
        if layout.get("named"):
            starts = [{name: value for name, value in start.items() if name != "first_row"}]
        else:
            starts = [modest, start]
        written = [*(text | each for each in starts), modest, {}]
        ways = [*(shape | each for each in written), *written]
        return [way for i, way in enumerate(ways) if way not in ways[:i]]

    def _count(self, frame: Frame) -> int:
        """How many of the columns a first chunk has. Made-up names prove nothing by themselves."""
        width = len(frame.names) - len(frame.unused)
        # A separator that splits nothing in the header may well split the texts below it.
        if width == 1 and frame.delimiter.isprintable() and frame.delimiter:
            return 0
        positions = by_name(frame, [column.name for column in self.columns])
        if not frame.named:
            if width == len(self.columns):
                positions = [j for j in range(len(frame.names)) if j not in frame.unused]
            elif width != self.layout.get("width"):
                return 0
            for j, column in zip(positions[:200], self.columns, strict=False):
                cell = spelled(frame.cells[j][:1])[0].as_py() or "" if j in frame.cells else ""
                if cell == column.name or (column.kind == "number" and is_word(cell)):
                    return 0
        return len(positions) - positions.count(ABSENT)

    def _is_long(self, frame: Frame) -> bool:
        return ABSENT not in by_name(frame, split_patterns(self.layout["pivot"]))
