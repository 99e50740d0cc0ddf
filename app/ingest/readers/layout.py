"""Where the table starts in a grid of cells.

The data begins where the columns' types settle, the names are the best line above that, and the
lines between them only describe the columns.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from app.ingest.patterns import mentions
from app.ingest.readers import headers
from app.ingest.readers.headers import Row, is_value, is_word
from app.ingest.readers.source import Source
from core.data.dates import parse_date
from core.data.spelling import quote

MOST_LINES_ABOVE = 30
# A wide table shows its layout in its first columns.
_COLUMNS_SEEN = 200
_NAMES_KEPT = 20


@dataclass(frozen=True)
class TableStart:
    """`start` is the position of the first row of data, and `remedies` are those of a `Frame`."""

    header: list[str] | None
    start: int
    remedies: dict[str, str]


def find_layout(rows: list[Row], source: Source, unit: str) -> TableStart:
    """`rows` are the first non-blank rows with their numbers."""
    head, options, warn = _Head(rows, source), source.options, source.warnings.append
    line, lower = head.lines, unit.lower()
    top = 0 if options.top_line else head.best_line()
    header, below = None, top
    if options.header is not False and top < head.end:
        if two := None if options.header_row else head.joined(top):
            top, below, header = two
            warn(
                f"{unit}s {line[top]} and {line[top + 1]} were joined into one header, with "
                f"names such as {quote(header[-1])}."
            )
        elif options.header or options.header_row or head.has_names(top, f"{unit} {line[top]}"):
            header, below = head.names(top), top + 1
    if top:
        warn(
            f"The text above {lower} {line[top]} was skipped as a title; set `header_row` or "
            "`first_row` if the table starts elsewhere."
        )
    start = head.end if options.first_row else head.below_notes(below) if header else top
    if start > below:
        span = f" {line[below]} was" if start == below + 1 else f"s {line[below]} to "
        span += "" if start == below + 1 else f"{line[start - 1]} were"
        warn(f"{unit}{span} skipped as units or notes; set `first_row` to where the data starts.")
    source.layout["notes"] = [head.own_cells(i) for i in range(below, start)]
    source.layout["names"] = head.grid[top][:_NAMES_KEPT] if header else None
    remedies = {}
    if top or start != 1 or head.width == 1:
        remedies["no column (matches|is named)|lacks the model's"] = (
            f"If the names stand on another {lower}, set `header_row` to it."
        )
    odd = list(takewhile(lambda i: not head.fits(i), range(start, len(rows) - 1)))
    if odd and not options.first_row:
        remedies[rf"^{unit} ({'|'.join(str(line[i]) for i in odd)})\b"] = (
            f"If the data starts on {lower} {line[odd[-1] + 1]}, set `first_row` to that."
        )
    return TableStart(header, start, remedies)


class _Head:
    """The first rows, by position. The later half shows what a row of data is like."""

    def __init__(self, rows: list[Row], source: Source) -> None:
        self.source, self.lines = source, [line for line, _ in rows]
        self.rows = [cells for _, cells in rows]
        self.grid = [[cell.strip() for cell in cells[:_COLUMNS_SEEN]] for cells in self.rows]
        first = source.options.first_row
        # Names stand above this position.
        self.end = sum(line < first for line in self.lines) if first else len(rows)
        self.later = self.grid[self.end if first else len(rows) // 2 :]
        self.width = Counter(map(len, self.later)).most_common(1)[0][0]
        self.used = {j for cells in self.later for j, cell in enumerate(cells) if cell}
        self.typed = headers.typed_columns(self.later)

    def best_line(self) -> int:
        """The line of the names or, if there seems to be none, the first of the data."""
        last = min(self.end, len(self.grid) - 1)
        last = last if self.source.options.first_row else min(last, MOST_LINES_ABOVE)
        top = next((i for i in range(last) if self._is_named(i) or not self._is_title(i)), last)
        top = next((i for i in range(top + 1, last + 1) if self._is_set_apart(i)), top)
        stop = min(self._settled(top + 1) + 1, self.end)
        rivals = [i for i in range(top + 1, stop) if self._is_rival(i)]
        wordless = self.typed and not (any(map(is_word, self._under(top))) or self._is_named(top))
        if wordless and (not rivals or any(map(is_value, self._under(top)))):
            return self._thin_line(top)
        return top if self.source.options.header is False else max([top, *rivals], key=self._merit)

    def below_notes(self, below: int) -> int:
        # With the names out of the way, more rows show the types.
        self.typed = sorted({*self.typed, *headers.typed_columns(self.grid[below + 1 :])})
        notes = (i + 1 for i in range(below, self._settled(below)) if self._is_note(i))
        return max(notes, default=below)

    def fits(self, i: int) -> bool:
        cells = self.grid[i]
        has_strays = any(map(is_word, self._under(i))) or self._overflow(i) > 0
        return not (has_strays or self._is_note(i) or (self._is_title(i) and is_word(cells[0])))

    def has_names(self, top: int, place: str) -> bool:
        """Of a line without words above numbers, the guess is told."""
        source, first, body = self.source, self.grid[top], self.grid[top + 1 :]
        typed = headers.typed_columns(body)
        has_words = any(is_word(first[j]) for j in typed if j < len(first))
        if has_words or self._is_expected(top) or (top and self._is_note(top)):
            return True
        named = headers.reads_as_names(first, body, typed)
        if source.to_predict:
            named = named and headers.may_name_other_columns(first, typed, source.expected)
        if not named:
            source.warnings.append(
                f"{place} looks like data, so the file was read without a header and its columns "
                "are column_1, column_2 and so on; set `header` to true if it names them."
            )
        elif typed:
            source.warnings.append(
                f"{place} is numeric but unlike the rows below, so it was read as the header; "
                "set `header` to false if it is data."
            )
        return named

    def names(self, top: int) -> list[str]:
        """A column that the line leaves without a name takes that of a full line just above."""
        names, above = self.rows[top], self.rows[top - 1]
        if not top or len(above) != len(names) or self._is_title(top - 1):
            return names
        return [name if name.strip() else other for name, other in zip(names, above, strict=True)]

    def joined(self, top: int) -> tuple[int, int, list[str]] | None:
        """A header of two rows: where it starts, the position below it, and its names."""
        for i in range(max(top - 1, 0), min(top + 1, len(self.rows) - 2, self.end - 1)):
            if not (names := headers.joined(self.rows[i], self.rows[i + 1])):
                continue
            lower, typed = self.grid[i + 1], headers.typed_columns(self.grid[i + 2 :])
            under = [lower[j] for j in typed if j < len(lower) and lower[j]]
            if all(map(is_word, under)) and (under or self._is_note(i + 1)):
                indexed = headers.with_index_names(names, self.rows[i + 2])
                return i, i + 2 + bool(indexed), indexed or names
        return None

    def own_cells(self, i: int) -> list[str]:
        """Those that the rows of data lack, by which a line is known again in another file."""
        return sorted({cell[:100] for j, cell in enumerate(self.grid[i]) if self._is_new(i, j)})

    def _settled(self, start: int) -> int:
        last = min(start + MOST_LINES_ABOVE, len(self.grid) - 1)
        return next((i for i in range(start, last) if self.fits(i)), last)

    def _under(self, i: int) -> list[str]:
        return [self.grid[i][j] for j in self.typed if j < len(self.grid[i])]

    def _overflow(self, i: int) -> int:
        return sum(map(bool, self.grid[i][max(map(len, self.later)) :]))

    def _is_new(self, i: int, j: int) -> bool:
        cell = self.grid[i][j]
        others = (row for row in self.later if row != self.grid[i])
        return bool(cell) and not any(row[j : j + 1] == [cell] for row in others)

    def _is_title(self, i: int) -> bool:
        cells, used = self.grid[i], len(self.used)
        filled = sum(map(bool, cells))
        if cells[0].startswith("#") and len(cells) != self.width:
            return True
        # Blank names at the left are those of an index or of a margin.
        margin = next((j for j, cell in enumerate(cells) if cell), 0)
        full = margin > 0 and margin + filled == len(cells) >= self.width and filled >= used - 1
        thin = filled < used and (filled <= 2 or filled < used / 2) and not full
        return thin or (filled <= 2 and cells[0].endswith(":"))

    def _is_expected(self, i: int) -> bool:
        names = [cell.strip() for cell in self.rows[i] if cell.strip()]
        # A name such as '1' occurs in rows of data too, but those repeat their values.
        repeats = len(set(names)) < len(names) and not any(map(is_word, self.grid[i]))
        as_before = self.grid[i][:_NAMES_KEPT] == self.source.recalled.get("names")
        return as_before or (mentions(self.source.expected, names) and not repeats)

    def _is_named(self, i: int) -> bool:
        filled, used = sum(map(bool, self.grid[i])), len(self.used)
        return filled >= max(used / 2, min(used, 2)) and self._is_expected(i)

    def _is_set_apart(self, i: int) -> bool:
        """Above two columns, only a blank line tells pairs of a key and a value from the table."""
        pairs = all(sum(map(bool, cells)) <= 2 for cells in self.grid[:i])
        if not pairs or self.lines[i] == self.lines[0] + i or any(map(self._is_named, range(i))):
            return False
        heads = self.lines[i - 1] + 1 < self.lines[i] and self.lines[i] + 1 in self.lines
        heads = heads and bool(self.typed) and len(self.grid[i]) == 2 and self._settled(i) == i + 1
        return all(map(is_word, self.grid[i])) and (heads or self._is_expected(i))

    def _thin_line(self, top: int) -> int:
        """No names follow the thin lines, so these may be data with gaps, or names with blanks."""
        for i, cells in enumerate(self.grid[:top]):
            if len(cells) >= self.width and not is_word(next(filter(None, cells), "")):
                return i
        last = list(filter(None, self.grid[top - 1])) if top else []
        if len(last) < 2 or not all(map(is_word, last)):
            return top
        return top - (not headers.reads_as_names(self.grid[top], self.grid[top + 1 :], self.typed))

    def _is_rival(self, i: int) -> bool:
        """Whether a line below the first full one may hold the names in its place."""
        under = self._under(i)
        has_data = not under or any(map(is_value, under)) or self.fits(i)
        return self._is_named(i) or not (has_data or self._is_title(i))

    def _merit(self, i: int) -> tuple[bool, int, int]:
        """The first column may be an index, which needs no name."""
        cells = self.grid[i]
        names = {cells[j] for j in self.used if 0 < j < len(cells) and is_word(cells[j])}
        return self._is_named(i), len(names), -self._overflow(i)

    def _is_note(self, i: int) -> bool:
        """Whether it cannot be data. A file to predict owes a line to each row that may be."""
        cells, under = self.grid[i], self._under(i)
        filled = {cell[:100] for cell in cells if cell}
        for known in self.source.recalled.get("notes", ()):
            same = filled.intersection(known)
            if 2 * len(same) > min(len(filled), len(known)) and not all(map(is_value, same)):
                return True
        if not under or any(map(is_value, under)):
            return False
        new = {j: cell for j, cell in enumerate(cells) if is_word(cell) and self._is_new(i, j)}
        words = [cell for j, cell in new.items() if j in self.typed]
        dashes = under.count("-") > 1 and (set(under) == {"-"} or filled == {"-"})
        if self.source.to_predict:
            others = (c for j, c in enumerate(cells) if j not in self.typed and is_word(c))
            units = bool(words) and all(map(headers.UNIT.fullmatch, words))
            dated = any(parse_date(cell, "dmy") is not None for cell in self.later[-1])
            plain = len(under) > 1 and not any(cell[0].isalnum() for cell in others)
            return plain and (units or (dashes and dated and filled == {"-"}))
        if len(under) > 1 and (words or dashes):
            return True
        # Among columns of words: one new word in several, or names where the line above has none.
        above = self.grid[i - 1] if i else cells
        completes = [j for j, cell in enumerate(above) if j and not cell and j in self.used]
        always = all(any(row[j] for j in self.typed if j < len(row)) for row in self.later)
        repeats = len(new) > len(set(new.values())) + 1
        named = len(completes) > 1 and all(j < len(cells) and is_word(cells[j]) for j in completes)
        return always and not any(under) and (repeats or named)
