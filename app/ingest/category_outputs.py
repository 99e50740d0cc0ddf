"""Output columns of words, each as one output for every value."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.frame import is_spelled, spelled
from app.ingest.matrices import output_matrix
from app.ingest.quantities import Distinct
from app.ingest.read_options import ReadLimits
from core.arrays import Array, Matrix, dense
from core.data.dataset import Kind, Task, category_output
from core.data.names import list_names
from core.data.spelling import BOOLEANS, category_key, fold, quote, split_unit, tidy
from core.errors import InputError

# As for features: where this share of the cells are numbers, the words among them are mistakes.
_NUMBERS = 0.4
# A word that stands this often among yes and no is a third answer, and otherwise a slip.
_LEAST_ANSWERS = 3
# A few rows cannot show that a value comes back.
_FEW_VALUES = 10


@dataclass(frozen=True)
class OutputColumns:
    Y: Matrix
    names: list[str]
    task: Task
    categories: dict[str, list[str]] = field(default_factory=dict)


def read_outputs(
    typer: ColumnTyper,
    chosen: list[int],
    kinds: dict[int, Kind],
    limits: ReadLimits,
    skip_keys: bool,
) -> OutputColumns:
    """The outputs in the file's order. `kinds` holds the types that the upload gave."""
    frame = typer.frame
    worded = [j for j in chosen if kinds.get(j) == "category" or _holds_words(typer, j, kinds)]
    if not worded:
        return OutputColumns(*output_matrix(typer, chosen, skip_keys))
    blocks, categories = [], {}
    names: list[str] = []
    task: Task = "classification"
    if others := [j for j in chosen if j not in worded]:
        Y, names, task = output_matrix(typer, others, skip_keys)
        blocks.append(sparse.csr_array(Y))
    place = {frame.names[j]: at for at, j in enumerate(chosen)}
    places = [place[name] for name in names]
    for j in worded:
        name = frame.names[j]
        values, codes = _values(typer, j)
        blocks.append(_one_hot(codes, len(values), limits))
        names += [category_output(name, value) for value in values]
        places += [place[name]] * len(values)
        categories[name] = values
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two outputs would be named {quote(twice[0])}; rename a column.")
    order = np.argsort(places, kind="stable")
    Y = sparse.hstack(blocks, format="csr")[:, order]
    if task == "regression":
        limits.check_shape(*Y.shape)
    Y = dense(Y) if task == "regression" else Y.astype(np.float32)
    return OutputColumns(Y, [names[i] for i in order], task, categories)


def _holds_words(typer: ColumnTyper, j: int, kinds: dict[int, Kind]) -> bool:
    """Whether it is a choice among words, and not numbers, yes or no, names or lists of tags."""
    cells = typer.frame.cells.get(j)
    if j in kinds or cells is None or not is_spelled(cells):
        return False
    top = cells.drop_null().slice(0, 50).to_pylist()
    if sum(split_unit(cell) is not None for cell in top) >= _NUMBERS * len(top):
        return False
    column = Distinct(cells)
    values = [value for value, on in zip(column.values, column.present, strict=True) if on]
    counts = column.counts[column.present]
    words = np.array(
        [fold(value) not in BOOLEANS and split_unit(value) is None for value in values]
    )
    if not words.any() or (not words.all() and counts[words].max() < _LEAST_ANSWERS):
        return False
    distinct = len(set(map(category_key, values)))
    repeats = 2 <= distinct <= max(counts.sum() / 2, min(_FEW_VALUES, counts.sum() - 1))
    return repeats and not _lists_tags(values) and not typer.holds_dates(j)


def _lists_tags(values: list[str]) -> bool:
    """'a|b', or 'a, b' where 'a' also stands alone; but not 'Paris, France'."""
    alone = set(values)
    return any(
        "|" in value
        or value.startswith("[")
        or any(mark in value and value.split(mark)[0].strip() in alone for mark in ",;")
        for value in values
    )


def _values(typer: ColumnTyper, j: int) -> tuple[list[str], Array]:
    """The values, each in its commonest spelling, and each row's place among them or -1."""
    frame = typer.frame
    column = Distinct(spelled(frame.column(j)))
    keys = [category_key(value) for value in column.values]
    spellings = {keys[i]: tidy(column.values[i]) for i in np.argsort(column.counts, kind="stable")}
    ordered = sorted(key for key in spellings if key)
    if not ordered:
        raise InputError(f"Column {quote(frame.names[j])} is empty; leave it out with `ignore`.")
    places = {key: at for at, key in enumerate(ordered)}
    codes = np.array([places.get(key, -1) for key in keys])[column.codes]
    values = [spellings[key] for key in ordered]
    unknown = f" Empty cells: {(codes < 0).sum():,}; they count as unknown." * bool(
        (codes < 0).any()
    )
    typer.warnings.append(
        f"The output {quote(frame.names[j])} was read as a category, so each row has exactly one "
        f"of {list_names(values)}.{unknown}"
    )
    return values, codes


def _one_hot(codes: Array, width: int, limits: ReadLimits) -> Matrix:
    """n×width, with NaN across a row whose code is -1."""
    limits.check_cells(len(codes) + int((codes < 0).sum()) * width)
    unknown = sparse.csr_array(np.full((1, width), np.nan))
    return sparse.vstack([sparse.eye_array(width), unknown], format="csr")[codes]
