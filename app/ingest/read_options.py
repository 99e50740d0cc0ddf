"""What an upload can say about its file, and how large a file may be."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from core.data.column_types import COLUMN_TYPES
from core.errors import InputError

MAX_EXPANSION = 400
# Each says which the outputs are.
OUTPUT_FIELDS = ("targets", "labels_file", "y_file", "tags")


class PastLimit(InputError):
    """The data is past a limit."""


class OutputsNotNamed(InputError):
    """Neither the upload nor the file says which columns are the outputs."""

    def __init__(self, message: str, columns: list[str], likely: list[str]) -> None:
        super().__init__(message)
        self.columns, self.likely = columns, likely

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.columns, self.likely)


def _option(help: str) -> Any:
    return field(default=None, metadata={"help": help})


@dataclass(frozen=True)
class ReadOptions:
    targets: str | None = _option(
        "The output columns: names or globs separated by commas (TAG_*), last:N or first:N."
    )
    labels_file: Path | None = field(
        default=None, metadata={"help": "Instead of targets: a Mulan XML file that names them."}
    )
    y_file: Path | None = field(
        default=None, metadata={"help": "Instead of targets: a table of outputs, row for row."}
    )
    tags: str | None = _option("Instead of targets: one column that lists each row's tags.")
    tag_separator: str | None = _option(
        "What stands between tags, or 'tab' or 'space'. Detected if unset."
    )
    untagged: str | None = _option(
        "What a blank cell of tags means: 'none', a row with no tags; or 'unknown', a row that "
        "nobody has labelled, which is left out. Default: none."
    )
    vocabulary: Path | None = field(
        default=None,
        metadata={
            "help": "The terms that tags come from: Annif's TSV or CSV, a table of id and name, or "
            "SKOS as Turtle or RDF/XML. All become outputs, even those that no row has."
        },
    )
    language: str | None = _option(
        "Which of the vocabulary's languages the texts are in, as in fi."
    )
    row_id: str | None = _option(
        "A column that identifies rows. It is not a feature. A row replaces the earlier one of "
        "its id, also in the data set that it extends."
    )
    ignore: str | None = _option("Columns to leave out, written like targets.")
    groups: str | None = _option(
        "A column, such as a patient or a site, whose equal values stay on one side of every "
        "split. It is not a feature."
    )
    time: str | None = _option(
        "A column of dates or numbers that orders the rows, so that later ones judge the model."
    )
    lags: int | None = _option(
        "For rows in time order: predict every column from this many rows before."
    )
    future: str | None = _option(
        "With lags: the columns that are known in advance, such as prices, written like targets. "
        "With pivot, each series has its own, named price[SERIES]."
    )
    pivot: str | None = _option(
        "For a long file: ROW,NAME,VALUE (date,store,sales) gives one column for each name, and "
        "ROW,NAME (item,tag) merges an item's lines into one row with tags."
    )
    transpose: bool | None = _option("Whether the rows are the variables, as in a gene matrix.")
    extends: str | None = _option(
        "A data set's id. The new one holds its rows and the file's, matched by column name. "
        "Its fields and column types are the defaults."
    )
    like: str | None = _option("As extends, but the new data set holds only the file's rows.")
    format: str | None = _option(
        "csv, tsv, xlsx, xls, ods, parquet, json, jsonl, arff, xmc, libsvm, npz, fasttext or "
        "annif. Detected if unset."
    )
    encoding: str | None = _option("The text encoding, such as cp1252. Detected if unset.")
    delimiter: str | None = _option("The character between fields, or 'tab'. Detected if unset.")
    sheet: str | None = _option("The workbook's sheet, by name or by number from 1.")
    types: str | None = _option(
        "Column types to override, as in zip:category,note*:text. "
        f"The types are {', '.join(COLUMN_TYPES)}."
    )
    missing: str | None = _option(
        "Values that mean 'not measured' in every column of numbers, such as 98,99."
    )
    header: bool | None = _option("Whether the first row names the columns. Detected if unset.")
    skip_rows: int | None = _option("How many lines stand above the table. Detected if unset.")
    decimal: str | None = _option("The decimal mark, '.' or ','. Detected if unset.")
    date_order: str | None = _option("'dmy' or 'mdy', for dates such as 03/04/2024.")
    first_index: int | None = _option(
        "0 or 1: where XMC and LIBSVM text counts features from. Detected if unset."
    )
    header_row: int | None = _option("The line that holds the names, from 1. Detected if unset.")
    first_row: int | None = _option("The first line of data, from 1. Detected if unset.")

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            # A form sends the fields that were left blank.
            if value == "":
                object.__setattr__(self, name, None)
        choices = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "first_index": (0, 1)}
        choices["untagged"] = ("none", "unknown")
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in (*allowed, None):
                raise InputError(f"{name} is {value!r:.60}; use {allowed[0]!r} or {allowed[1]!r}.")
        for name, least in (("lags", 1), ("skip_rows", 0), ("header_row", 1), ("first_row", 1)):
            if (value := getattr(self, name)) is not None and not least <= value < 2**31:
                raise InputError(f"{name} is {value!r:.60}; use a whole number from {least}.")
        if not all(map(math.isfinite, self.missing_codes)):
            raise InputError(
                f"missing is {self.missing!r:.60}; use numbers separated by commas, such as 98,99."
            )
        if self.header_row and self.header is False:
            raise InputError("header_row names a header, but header is false; give only one.")
        if self.first_row and self.first_row < (self.top_line or 0) + bool(self.header_row):
            above = "header_row" if self.header_row else "skip_rows"
            raise InputError(f"first_row is {self.first_row}; use a line after `{above}`.")
        if self.lags and self.groups:
            raise InputError(
                "groups does not go with lags, which takes all rows as one series; give each "
                "group a column of its own with `pivot`, or use `time` in place of lags."
            )
        if self.future and not (self.lags or self.pivot or self.extends or self.like):
            raise InputError("future names the inputs of a series; give `lags` too.")
        if self.lags and self.row_id:
            raise InputError("row_id does not go with lags, whose rows are known by their order.")
        ways = [way for way in OUTPUT_FIELDS if getattr(self, way)]
        if self.lags and ways not in ([], ["targets"]):
            ways.append("lags")
        if len(ways) > 1:
            raise InputError(f"{' and '.join(ways)} each name the outputs; give only one of them.")
        if self.pivot and self.transpose:
            raise InputError("pivot and transpose each reshape the file; give only one of them.")
        if self.extends and self.like:
            raise InputError("extends and like each name an earlier data set; give only one.")

    @property
    def missing_codes(self) -> list[float]:
        codes = str(self.missing).replace("−", "-").strip("[] ").split(",")
        try:
            return [] if self.missing is None else [float(code) for code in codes]
        except ValueError:
            return [math.nan]

    @property
    def names_outputs(self) -> bool:
        return any(getattr(self, way) for way in OUTPUT_FIELDS)

    @property
    def top_line(self) -> int | None:
        """The table's first line, if the upload gives it."""
        return self.header_row or (None if self.skip_rows is None else self.skip_rows + 1)

    def reusable(self) -> dict[str, Any]:
        """The fields that are set and that a later file can take as its defaults."""
        return {
            name: value
            for name, value in vars(self).items()
            if not (value is None or isinstance(value, Path) or name in ("extends", "like"))
        }


@dataclass(frozen=True)
class ReadLimits:
    """`max_cells` counts rows × columns of a dense table, and the stored values of a sparse one."""

    max_unpacked_bytes: int = 4 * 2**30
    max_cells: int = 200_000_000
    max_columns: int = 1_000_000

    def check_bytes(self, size: int) -> None:
        if size > self.max_unpacked_bytes:
            raise PastLimit(
                f"The file unpacks to more than the limit of {self.max_unpacked_bytes:,} bytes; "
                "upload less, or raise LANDMARK_MAX_UNPACKED_BYTES."
            )

    def check_unpacking(self, size: int, packed: int) -> None:
        """Only endless repetition packs this well, and reaching the full limit takes a while."""
        self.check_bytes(size)
        if size > max(self.max_unpacked_bytes // 16, MAX_EXPANSION * packed):
            raise PastLimit(
                f"The file unpacks to over {MAX_EXPANSION} times its size, for which the limit is "
                f"{self.max_unpacked_bytes // 16:,} bytes; upload it unpacked or in a sparse "
                "format, or raise LANDMARK_MAX_UNPACKED_BYTES."
            )

    def check_columns(self, columns: int, place: str = "The data") -> None:
        if columns > self.max_columns:
            raise PastLimit(
                f"{place} calls for {columns:,} columns, past the limit of {self.max_columns:,}; "
                "use fewer columns, numbered without gaps."
            )

    def check_cells(self, cells: int, place: str = "The data") -> None:
        if cells > self.max_cells:
            raise PastLimit(
                f"{place} calls for {cells:,} cells or more, past the limit of {self.max_cells:,}; "
                "upload fewer rows or columns, use a sparse format, or raise LANDMARK_MAX_CELLS."
            )

    def check_shape(self, rows: int, columns: int, place: str = "The data") -> None:
        self.check_columns(columns, place)
        self.check_cells(rows * max(columns, 1), f"{place} ({rows:,} rows × {columns:,} columns)")
