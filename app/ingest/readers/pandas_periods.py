"""The periods of pandas, which Parquet stores as their count since 1970."""

import re
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from app.ingest.frame import Cells

_WEEK_ENDS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_UNITS = {"M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}


def period_cells(field: pa.Field, array: Any) -> tuple[Cells, Cells] | None:
    """A column of periods as pandas shows them, and as their counts. None for any other."""
    if getattr(field.type, "extension_name", "") == "pandas.period":
        described, array = field.type.__arrow_ext_serialize__(), array.storage
    elif (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        described = field.metadata.get(b"ARROW:extension:metadata", b"{}")
    else:
        return None
    match = re.fullmatch(r"\d*([A-Za-z]+)(?:-([A-Z]{3}))?", orjson.loads(described).get("freq", ""))
    labels = match and _labels(array.fill_null(0).to_numpy(), match[1], match[2])
    if labels is None:
        return None
    blank = array.is_null().to_numpy(zero_copy_only=False)
    return pa.array(labels, pa.string(), mask=blank), array.cast(pa.float64(), safe=False)


def _labels(counts: Any, unit: str, anchor: str | None) -> list[str] | None:
    if unit in ("Y", "A"):
        return [str(1970 + count) for count in counts.tolist()]
    if unit == "Q":
        return [f"{1970 + count // 4}Q{count % 4 + 1}" for count in counts.tolist()]
    if unit == "W":
        ends = (7 * counts - 4 + _WEEK_ENDS.index(anchor or "SUN")).astype("M8[D]")
        return [f"{end - 6}/{end}" for end in ends]
    if unit == "B":
        return list(map(str, np.busday_offset(np.zeros(1, "M8[D]"), counts, "forward")))
    if unit not in _UNITS:
        return None
    times = counts.astype(f"M8[{_UNITS[unit]}]")
    return list(map(str, times.astype("M8[m]") if _UNITS[unit] == "h" else times))
