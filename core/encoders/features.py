"""The encoding of a table's columns, learnt from training rows and stored as plain data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, csr_rows, dense
from core.data.alignment import align
from core.data.column_types import COLUMN_TYPES, ColumnType, column_type
from core.data.dataset import Column, Kind, Table
from core.data.rows import RowReader
from core.encoders.characters import CharacterEncoder
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.images import ImageEncoder
from core.encoders.numbers import NumberEncoder
from core.encoders.table import Encoder, encoder_classes
from core.encoders.words import TextEncoder

# Past this many columns of levels, a dense matrix would be mostly zeros.
MAX_DENSE_LEVELS = 256


class FeatureEncoder:
    """Turns rows into a table, and a table into a matrix.

    A table of numbers and booleans passes through unchanged (`scaled` is False), so that the
    model can fold its scaling into its weights. Any other becomes a finished matrix: the blocks
    of its `encoders`, side by side.
    """

    # Pickles of earlier releases have none.
    layout: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        columns: tuple[Column, ...],
        ignored: Sequence[str],
        sparse: bool,
        encoders: Sequence[Encoder],
        spellings: dict[str, dict[str, str]] | None = None,
        optional: dict[str, str | None] | None = None,
        layout: Mapping[str, Any] | None = None,
    ) -> None:
        """`spellings` has those of the training file's other columns, by name. `optional` has the
        columns that never varied in training, each with the value to take where it is absent.
        `layout` says how that file was read.
        """
        self.layout = dict(layout or {})
        self.spellings, self.optional = spellings or {}, optional or {}
        self.columns, self.ignored, self.sparse = columns, tuple(ignored), sparse
        self.encoders, self.scaled = encoders, bool(encoders)
        self._reader = RowReader(columns, ignored, sparse, self.optional)
        levels = sum(each.width for each in encoders if not isinstance(each, NumberEncoder))
        self._wide = sparse or levels > MAX_DENSE_LEVELS or any(each.sparse for each in encoders)

    @classmethod
    def fit(cls, table: Table, ignored: Sequence[str] = (), more: Sequence[Encoder] = ()) -> Self:
        """`more` are encoders that a job asked for, already fitted."""
        encoders: list[Encoder] = []
        if not all(column.type.plain for column in table.columns):
            encoders = [each for it in encoder_classes().values() for each in it.fit(table)]
        is_sparse = bool(sparse.issparse(table.numbers))
        return cls(
            table.columns,
            ignored,
            is_sparse,
            [*encoders, *more],
            table.spellings,
            table.constants(),
            table.layout,
        )

    @cached_property
    def blocks(self) -> list[tuple[Encoder, slice]]:
        """Each encoder with its columns of the matrix."""
        ends = np.cumsum([each.width for each in self.encoders]).tolist()
        return [(e, slice(end - e.width, end)) for e, end in zip(self.encoders, ends, strict=True)]

    @cached_property
    def types(self) -> list[ColumnType]:
        """The type of column that each encoder belongs to."""
        types = [column_type(kind) for kind in COLUMN_TYPES]
        return [next(t for t in types if type(e) in t.encoders.values()) for e in self.encoders]

    @cached_property
    def embeddings(self) -> list[EmbeddingEncoder]:
        return [each for each in self.encoders if isinstance(each, EmbeddingEncoder)]

    @cached_property
    def pretrained(self) -> list[EmbeddingEncoder | ImageEncoder]:
        """Those that run a network, which must be opened first."""
        return [each for each in self.encoders if isinstance(each, EmbeddingEncoder | ImageEncoder)]

    @cached_property
    def _only_content(self) -> bool:
        only = all(c.kind in ("text", "image") or c.name in self.optional for c in self.columns)
        return only and any(isinstance(it, TextEncoder | ImageEncoder) for it in self.encoders)

    def blank(self, table: Table) -> Array | None:
        """(n,) booleans: where texts and images are all that there is, the rows without any that
        it knows. None if none.
        """
        if not self._only_content:
            return None
        rows: Iterable[int] = range(table.n_rows)
        for column, knows in self._knowers:
            texts = table.strings[column]
            if not (rows := [i for i in rows if not (texts[i] and knows(texts[i]))]):
                return None
        return np.isin(np.arange(table.n_rows), list(rows))

    @cached_property
    def _knowers(self) -> list[tuple[str, Callable[[str], object]]]:
        """A pretrained model makes something of any text or image."""
        readers = (e for e in self.encoders if isinstance(e, TextEncoder | CharacterEncoder))
        return [(e.column, e.knows) for e in readers] + [
            (e.column, str.strip) for e in self.pretrained
        ]

    def other_column(self, name: str, kind: Kind = "number") -> Column:
        """A column of the training file that is no feature, such as an output."""
        return Column(name, kind, self.spellings.get(name, self._shared_spelling))

    @cached_property
    def _shared_spelling(self) -> dict[str, str]:
        """Models of release 1.0.0 know only their features' spellings."""
        commas = not self.spellings and any(c.spelling.get("decimal") == "," for c in self.columns)
        return {"decimal": ","} if commas else {}

    def read(self, rows: Any) -> Table:
        """Rows in any of their forms, a 2-D array or a sparse matrix, checked cell by cell."""
        return self._reader.read(rows)

    def align(self, table: Table) -> Table:
        return align(table, self.columns, self.sparse, self.optional)

    def transform(self, table: Table) -> Matrix:
        """Rows × the encoders' widths together."""
        if not self.scaled:
            return table.numbers
        blocks = [encoder.transform(table) for encoder in self.encoders]
        if not self._wide:
            return np.hstack([dense(block) for block in blocks])
        blocks = [block if sparse.issparse(block) else sparse.csr_array(block) for block in blocks]
        return blocks[0] if len(blocks) == 1 else _side_by_side(blocks)

    def to_state(self) -> dict[str, Any]:
        names = {encoder: name for name, encoder in encoder_classes().items()}
        return {
            "names": [column.name for column in self.columns],
            "kinds": [column.kind for column in self.columns],
            "spellings": {c.name: dict(c.spelling) for c in self.columns if c.spelling},
            "other_spellings": self.spellings,
            "optional": self.optional,
            "layout": dict(self.layout),
            "ignored": list(self.ignored),
            "sparse": self.sparse,
            "encoders": [[names[type(each)], each.to_state()] for each in self.encoders],
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        columns = tuple(
            Column(name, kind, state["spellings"].get(name, {}))
            for name, kind in zip(state["names"], state["kinds"], strict=True)
        )
        parts = state["encoders"] if "encoders" in state else _parts_of_format_1(state, columns)
        encoders = [encoder_classes()[name](**arguments) for name, arguments in parts]
        later = (state.get(key) for key in ("other_spellings", "optional", "layout"))
        return cls(columns, state["ignored"], state["sparse"], encoders, *later)


def _side_by_side(blocks: list[Matrix]) -> Matrix:
    """Of CSR arrays. For a lone row, scipy's checks would take a tenth of the request's time."""
    if blocks[0].shape[0] != 1:
        return sparse.hstack(blocks, format="csr")
    *starts, width = accumulate((block.shape[1] for block in blocks), initial=0)
    columns = np.concatenate([b.indices + start for b, start in zip(blocks, starts, strict=True)])
    parts = np.concatenate([b.data for b in blocks]), columns, np.array([0, len(columns)], np.int32)
    return csr_rows(*parts, width)


def _parts_of_format_1(state: dict[str, Any], columns: tuple[Column, ...]) -> list[Any]:
    """It kept one mean and scale for the numbers and then the dates, and the rest by column."""
    parts: list[Any] = []
    table = Table(columns, np.empty((0, 0)))
    numbers, dates = table.positions(NumberEncoder.kinds), table.positions(("date",))
    spans = slice(len(numbers)), slice(len(numbers), None)
    for name, positions, span in zip(("numbers", "dates"), (numbers, dates), spans, strict=True):
        if state["mean"][span].size:
            moments = {key: state[key][span] for key in ("mean", "scale")}
            parts.append([name, {"positions": positions, "sparse": state["sparse"], **moments}])
    for column in columns:
        if column.type.in_strings:
            name = "words" if column.kind == "text" else "categories"
            parts.append([name, {"column": column.name, **state["words"][column.name]}])
    return parts
