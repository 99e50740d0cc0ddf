"""An unpacked file, with what a reader needs to know about it."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import IO, Any

from app.ingest.patterns import split_patterns
from app.ingest.read_options import PastLimit, ReadLimits, ReadOptions
from app.ingest.readers.encodings import choose_encoding
from core.errors import InputError

LONGEST_LINE = 64 * 2**20
_BLOCK = 2**20
_HEAD_LINES, _HEAD_CHARACTERS = 120, 2**20


class Source:
    def __init__(
        self,
        file: IO[bytes],
        options: ReadOptions,
        limits: ReadLimits,
        expected: Sequence[str],
        recalled: Mapping[str, Any],
    ) -> None:
        """`recalled` is the `layout` of an earlier file, which settles what is in doubt here."""
        self.recalled = recalled
        self.layout: dict[str, Any] = {}
        self.file, self.options, self.limits = file, options, limits
        self.warnings: list[str] = []
        self.format = ""
        self.to_predict = bool(expected)
        self.size = file.seek(0, os.SEEK_END)
        named = (options.targets, options.tags, options.ignore)
        self.expected = [*expected, *(name for text in named for name in split_patterns(text))]

    @cached_property
    def codec(self) -> tuple[str, str]:
        usual = self.recalled.get("encoding")
        return choose_encoding(self.file, self.options.encoding, usual, self.warnings)

    @cached_property
    def head(self) -> list[str]:
        """The first lines, enough to tell the format and the layout."""
        return self.head_from(0)

    def head_from(self, skipped: int) -> list[str]:
        lines: list[str] = []
        size = 0
        for line in islice(self.lines(), skipped, None):
            lines.append(line)
            size += len(line)
            if len(lines) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(lines) >= 5):
                break
            if size > LONGEST_LINE:
                break
        return lines

    def lines(self) -> Iterator[str]:
        """The text from its start, with every kind of line end as a line feed. One at a time."""
        encoding, errors = self.codec
        self.file.seek(0)
        number = 0
        text = io.TextIOWrapper(self.file, encoding, errors)
        try:
            while line := text.readline(LONGEST_LINE):
                number += 1
                if len(line) == LONGEST_LINE:
                    raise PastLimit(
                        f"Line {number} is longer than {LONGEST_LINE:,} characters; "
                        "save the data with one row on each line."
                    )
                yield line
        except UnicodeError as error:
            raise InputError(
                f"The text after line {number} is not valid {encoding.removesuffix('-sig')}; "
                "set `encoding` to the one that the file was saved in."
            ) from error
        finally:
            # A wrapper that is dropped closes its file.
            if not self.file.closed:
                text.detach()

    def text_blocks(self, line: int, size: int) -> Iterator[str]:
        """Whole lines from this one on, about `size` characters at a time.

        It gives an empty block for text that cannot be read, which `lines` can place.
        """
        self.file.seek(0)
        text = io.TextIOWrapper(self.file, *self.codec)
        try:
            for _ in range(line - 1):
                text.readline(LONGEST_LINE)
            while block := text.read(size):
                end = text.readline(LONGEST_LINE)
                yield block + end if len(end) < LONGEST_LINE else ""
        except UnicodeError:
            yield ""
        finally:
            if not self.file.closed:
                text.detach()

    def blocks(self) -> Iterator[bytes]:
        self.file.seek(0)
        return iter(lambda: self.file.read(_BLOCK), b"")

    def check_separators(self, separators: bytes, place: str = "The file", cost: int = 1) -> None:
        """Refuse too many cells by the separators outside quotes, long before they are parsed."""
        if self.size * cost <= self.limits.max_cells:
            return
        count = inside = 0
        for block in self.blocks():
            parts = block.split(b'"')
            outside = b"".join(parts[inside::2])
            inside = (inside + len(parts) - 1) % 2
            count += sum(outside.count(separator) for separator in separators)
            self.limits.check_cells(count * cost, place)
