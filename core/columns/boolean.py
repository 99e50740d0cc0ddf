"""Yes and no, in words or ticks, held as 1 and 0."""

from typing import Any

from core.columns.number import NumberType
from core.data.column_types import CellReader, Hints, Spelling
from core.data.spelling import BOOLEANS, fold, is_tick, parse_number


class BooleanType(NumberType):
    noun, examples = "a boolean", " (true, false, yes, no, 1, 0)"
    may_identify, settled_by = False, None
    # Zeros and ones may turn out to be counts.
    provisional = True

    def parse(self, value: Any, spelling: Spelling) -> float | None:
        if isinstance(value, str):
            word = fold(value)
            if (
                truth := 1.0 if is_tick(word, spelling) else BOOLEANS.get(word.removesuffix("."))
            ) is not None:
                return truth
        return super().parse(value, spelling)

    def reader(self, cells: list[str], hints: Hints) -> CellReader:
        truths, spelling = {}, Spelling()
        for cell in cells:
            truth = BOOLEANS.get(fold(cell).removesuffix("."), parse_number(cell))
            if truth in (0, 1):
                truths[cell] = truth
                spelling.setdefault("true" if truth else "false", cell)
        return truths.get, spelling

    def spell(self, value: float, spelling: Spelling) -> str:
        return spelling.get("true" if value else "false") or super().spell(value, spelling)
