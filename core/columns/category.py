"""One of a few values, held as it was spelled."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from core.data.column_types import Check, ColumnType, Spelling
from core.data.dataset import Column, Table
from core.data.spelling import LARGEST, quote, spell_number
from core.encoders.categories import CategoryEncoder


class StringType(ColumnType):
    """What categories and texts share: any value can be spelled as one."""

    noun = "a string"
    in_strings = may_identify = True

    def parse(self, value: Any, spelling: Spelling) -> str | None:
        if isinstance(value, str):
            return value.strip()
        if isinstance(value, bool | np.bool_):
            return "true" if value else "false"
        if isinstance(value, Real) and abs(value) <= LARGEST:  # type: ignore[operator]
            return str(value) if isinstance(value, int) else spell_number(float(value))
        if isinstance(value, list) and all(isinstance(item, str | int | float) for item in value):
            return ", ".join(map(str, value))
        return None

    def reads_alike(self, was: Column, now: Column) -> bool:
        return isinstance(was.type, StringType)


class CategoryType(StringType):
    encoders: ClassVar = {"categories": CategoryEncoder}
    drift_sign = "unseen_category"

    def check(self, encoder: CategoryEncoder) -> Check:
        def unseen(table: Table) -> Iterator[tuple[int, str]]:
            values = table.strings[encoder.column]
            # A missing value is no category, even if training never met one.
            for i in (int(i) for i in np.flatnonzero(encoder.codes(values) < 0) if values[i]):
                cell = f"Column {quote(encoder.column)} has the category {quote(values[i])}"
                yield i, f"{cell}, which the model has not learnt, so the column tells it nothing."

        return unseen
