"""Numbers that are not what they seem: codes for "not measured", and angles."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, stored
from core.data.dataset import Dataset, in_numbers
from core.data.names import list_names, name_key
from core.data.spelling import spell_number

# In an output's spelling: its type, and the upload's `missing`.
ANGLE, MISSING = {"type": "angle"}, "missing"
# What surveys write for "does not know", "refused" and "not asked".
_CODE = re.compile(r"-[1-9]|-?(9*[6-9]|77+|88+)")
_ANGLE_NAME = re.compile(
    r"(?<![a-z])(dir|direction|wd|wdir|winddir|bearing|heading|azimuth|angle|aspect|yaw|phase)(?![a-z])"
)
_MOST_ANSWERS, _MOST_CODES, _LEAST_ROWS = 11, 4, 30
# The columns of a wide table, and the rows of a long one, that are looked at.
_MOST_COLUMNS, _MOST_ROWS = 3000, 5000


def declared_codes(spellings: Iterable[Mapping[str, str]]) -> Array:
    """The values of `missing` that these columns were read with."""
    lists = {spelling[MISSING] for spelling in spellings if MISSING in spelling}
    return np.array(sorted({float(code) for each in lists for code in each.split(",")}))


def without_codes(M: Matrix, codes: Array, columns: Array | None = None) -> Matrix:
    """M (n×d) with NaN for the codes; only in the `columns` that are marked (d,), if given."""
    if not len(codes):
        return M
    found = np.isin(stored(M), codes.astype(M.dtype if M.dtype.kind == "f" else float))
    if columns is not None:
        found &= columns[M.indices] if sparse.issparse(M) else columns
    if found.any():
        M = M.astype(np.float64)
        stored(M)[found] = np.nan
    return M


def angle_outputs(dataset: Dataset) -> list[str]:
    spellings = dataset.features.spellings
    return [name for name, spelling in spellings.items() if ANGLE.items() <= spelling.items()]


def misread_numbers(dataset: Dataset) -> list[str]:
    """A sentence for each way in which the data set's numbers may not mean what they say."""
    table, outputs, found = dataset.features, dataset.output_names, []
    if dataset.task == "regression":
        found += of_codes(dataset.Y, outputs)
        found += [] if dataset.lags else of_angles(dataset.Y, outputs, angle_outputs(dataset))
    if dataset.lags or sparse.issparse(table.numbers):
        return found
    columns = in_numbers(table.columns)
    names, typed = [it.name for it in columns], [it.name for it in columns if not it.type.plain]
    found += of_codes(table.numbers, names) + of_angles(table.numbers, names, typed)
    time = dataset.time and dataset.time.name
    if len(table.columns) == 1 and (table.names == [time] or table.columns[0].kind == "date"):
        found.append(
            f"The only feature is the time, {list_names(table.names)}, so the outputs are "
            "predicted from that alone. To fill gaps from the other outputs and rows, name "
            "it in both `time` and `ignore`."
        )
    return found


def of_codes(M: Matrix, names: list[str]) -> list[str]:
    """A sentence if columns of M (n×d) hold answers on a scale, and codes that stand apart."""
    found = {names[j]: codes for j, values in _columns(M) if (codes := _apart(values))}
    if not found:
        return []
    listed = ",".join(map(spell_number, sorted(set().union(*found.values()))))
    return [
        f"The values {listed.replace(',', ', ')} stand apart from the scale of "
        f"{list_names(list(found), 3)}, but were read as answers. If they mean that nothing was "
        f"measured, upload with `missing` set to {listed}."
    ]


def of_angles(M: Matrix, names: list[str], typed: Iterable[str] = ()) -> list[str]:
    """A sentence if columns of M (n×d), other than those `typed` so, look like angles."""
    passed = set(typed)
    named = [
        j
        for j, name in enumerate(names[:_MOST_COLUMNS])
        if name not in passed and _ANGLE_NAME.search(name_key(name[:100]))
    ]
    found = [names[named[j]] for j, values in _columns(M[:, named]) if _goes_round(values)]
    if not found:
        return []
    return [
        f"By name and values, {list_names(found, 3)} may hold angles, but was read as plain "
        f"numbers, for which 359 is far from 1. If so, set `types` to {found[0][:60]}:angle, "
        "and likewise for any other; a pattern such as wind*:angle names several."
    ]


def _columns(M: Matrix) -> Iterator[tuple[int, Array]]:
    for j, values in enumerate(dense(M[:_MOST_ROWS, :_MOST_COLUMNS]).T):
        if len(known := values[~np.isnan(values)]) >= _LEAST_ROWS:
            yield j, known


def _apart(values: Array) -> set[float]:
    if (values[:_LEAST_ROWS] % 1).any():
        return set()
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) > _MOST_ANSWERS + _MOST_CODES or (distinct % 1).any():
        return set()
    runs = np.split(np.arange(len(distinct)), np.flatnonzero(np.diff(distinct) > 1) + 1)
    scale = max(runs, key=lambda run: counts[run].sum())
    rest = np.delete(distinct, scale)
    # A count thins out toward its top, where a gap is no surprise. A scale ends while still full.
    ends_full = counts[scale[-1]] >= 5 and counts[scale[-1]] * 50 >= counts[scale].max()
    like_codes = all(_CODE.fullmatch(f"{value:.0f}") for value in rest)
    is_scale = ends_full and len(scale) >= 2 and distinct[scale[0]] in (-3, -2, -1, 0, 1)
    repeated = len(values) - counts[scale].sum() >= 3
    return set(rest.tolist()) if is_scale and like_codes and repeated else set()


def _goes_round(values: Array) -> bool:
    low, high = values.min(), values.max()
    return bool(low >= -180 and high <= 360 and 300 <= high - low <= 360)
