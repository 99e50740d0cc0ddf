"""How people spell names, numbers, booleans and missing values.

Files and rows to predict are read by these same rules, so they cannot disagree.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from core.errors import InputError

# Models compute in float32, where anything larger is infinite.
LARGEST = float(np.finfo(np.float32).max)
# In the spelling of a label whose column holds −1 and 1.
SIGNED = {"false": "-1"}

MISSING = frozenset(
    {"", "?", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "\\n"}
    | {"null", "none", "nil", "missing", "(blank)", "#n/a", "#na", "#nv", "#null!"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?"}
)
TRUE = ("true", "yes", "y", "t", "on", "ja", "oui", "sí", "si", "wahr", "vrai", "verdadero")
FALSE = ("false", "no", "n", "f", "off", "nein", "non", "falsch", "faux", "falso")
BOOLEANS = dict.fromkeys(TRUE, 1.0) | dict.fromkeys(FALSE, 0.0)
TICKS = ("x", "×", "✓", "✔", "☑", "☒")

# One mark before exactly three digits: 1,234 is a thousand to some and about one to others.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)

_INVISIBLE = re.compile("[\0\xad\u200b\u200e\u200f\u2060\ufeff]")
_CURRENCY = "$€£¥₹₩₽₺₪"
_AFFIXES = re.compile(
    rf"([+-]?)(?:([A-Z]{{0,2}}[{_CURRENCY}]|(?:USD|EUR|GBP|CHF)(?= )) ?)?"
    r"([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d+)?)"
    rf" ?([%‰°{_CURRENCY}]|°?[^\W\d_]{{1,8}}(?:/[^\W\d_]{{1,3}})?[23]?)?"
)
# Accounting formats put the sign of the currency outside the brackets of a debt.
_OWED = re.compile(rf"([A-Z]{{0,2}}[{_CURRENCY}]) ?\((.*)\)")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|[1-9]\d?(?:{thousands}\d\d)+,\d{{3}}"
    if decimal == ",":
        groups = groups.partition("|")[0]
    mark = re.escape(decimal)
    return re.compile(rf"[+-]?(?:(?:{groups}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", ",' "),
    ",": str.maketrans(",", ".", ".' "),
}
_LONGEST_NUMBER = 400


def tidy(text: str) -> str:
    """The text without invisible characters, odd spaces or decomposed accents."""
    if not text.isascii() or "\0" in text:
        text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text))
    # Only a plain space is printable, so such a text needs no splitting.
    if text.isprintable() and "  " not in text:
        return text.strip()
    return " ".join(text.split())


def fold(text: str) -> str:
    """What two spellings of one name or word have in common."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    return tidy(text).casefold()


def quote(value: Any) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and abs(value) > 10**60:
        return "a number of over 60 digits"
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def split_unit(text: str) -> tuple[str, str] | None:
    """The digits and the unit of '$1,200' or '3.5 kg'. None if the text is no quantity."""
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    text = tidy(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith(")") and (owed := _OWED.fullmatch(text)):
        text = f"-{owed[1]}{owed[2]}"
    elif text.endswith("-") and text[-2:-1].isdigit():
        text = "-" + text[:-1]
    match = _AFFIXES.fullmatch(text)
    if not match:
        return None
    sign, before, digits, after = match.groups("")
    return sign + digits, before + after


def decimal_marks(digits: str) -> str:
    """The decimal marks under which `digits` is a number: '.', ',', both or neither."""
    return "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(digits))


def marks_shown(values: Iterable[str]) -> set[str]:
    """The decimal marks that some value can only be read with."""
    marks = (decimal_marks(quantity[0]) for quantity in map(split_unit, values) if quantity)
    return {mark for mark in marks if len(mark) == 1}


def common_unit(units: set[str]) -> str:
    """The one unit of a column whose values have these, with '' for a bare number; else ''."""
    if len(named := units - {""}) != 1:
        return ""
    # 12 among $12 lacks its sign, but 12 among 12a is another code.
    unit = named.pop()
    return "" if unit.isalpha() and "" in units else unit


def parse_number(text: str, decimal: str = ".", unit: str = "") -> float | None:
    """The number that `text` spells, or None. `decimal` settles only what has two readings."""
    digits, found = split_unit(text) or ("", "")
    marks = decimal_marks(digits)
    if not marks or found not in ("", unit):
        return None
    return float(digits.translate(_PLAIN[decimal if decimal in marks else marks]))


def parse_spelled(text: str, spelling: dict[str, str]) -> float | None:
    """The number that `text` spells in a column with this spelling, or None."""
    decimal = spelling.get("decimal", ".")
    number = parse_number(text, decimal, spelling.get("unit", ""))
    if number is None and "percent" in spelling:
        # A workbook held this column as fractions, and showed 0.12 as 12%.
        percent = parse_number(text, decimal, "%")
        return None if percent is None else percent / 100
    return number


def spell_number(value: float) -> str:
    """The number in a spelling that reads the same under either decimal mark."""
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = repr(value)
    return text + "0" if AMBIGUOUS.fullmatch(text) else text


def category_key(text: str) -> str:
    """One key for 'Red', ' red' and 'RED.', for '7', '07' and '7.0', and for 'yes' and 'true'."""
    key = fold(text)
    key = key.removesuffix(".") or key
    if key in ("true", "yes", "false", "no"):
        return "true" if BOOLEANS[key] else "false"
    # Longer runs of digits are codes that a float would round together.
    if key[-1:].isdigit() and len(key) <= 15 and (number := parse_number(key)) is not None:
        return spell_number(number)
    return key


def is_tick(word: str, spelling: dict[str, str]) -> bool:
    """Whether a folded word is a mark, or what its column's own ticked boxes hold."""
    return word in TICKS or ("true" in spelling and word == fold(spelling["true"]))


def parse_output(value: Any, spelling: dict[str, str] | None = None) -> float:
    """An output's value as a number: 0 or 1 for a boolean, NaN for an unknown one."""
    if value is None:
        return math.nan
    number: Any = None
    if isinstance(value, str):
        word = fold(value)
        if word in MISSING:
            return math.nan
        spelling = spelling or {}
        ticked = is_tick(word, spelling)
        number = 1.0 if ticked else BOOLEANS.get(word, parse_spelled(value, spelling))
    elif isinstance(value, Real | np.bool_):
        number = value
    if number is None or not abs(number) <= LARGEST:
        raise InputError(f"{quote(value)} is not a finite number, a boolean or null.")
    return float(number)
