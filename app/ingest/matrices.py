"""Chosen columns of a frame, gathered as a table of features or a matrix of outputs."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse

from app.ingest.columns import ColumnTyper, Typed
from app.ingest.frame import Frame, spelled
from app.ingest.identifiers import is_identifier, is_index
from core.arrays import Array, Matrix, stored
from core.data.codes import without_codes
from core.data.dataset import Column, Kind, NumberedColumns, Table, Task, in_numbers
from core.data.names import list_names
from core.data.spelling import LARGEST, SIGNED
from core.errors import InputError

# Columns become rows this many at a time, which stay in the processor's cache meanwhile.
_ROWS_TURNED = 2048


def feature_table(typer: ColumnTyper, chosen: list[int], kinds: dict[int, Kind]) -> Table:
    frame = typer.frame
    typed = {j: typer.feature(j, kinds.get(j)) for j in chosen if j in frame.cells or j in kinds}
    suspects = chosen if frame.tabular else []
    keys = [j for j in suspects if j not in kinds and _is_key(frame, j, typed.get(j))]
    keys = (
        keys
        if len(keys) < len(chosen)
        else [j for j in keys if _is_key(frame, j, typed.get(j), True)]
    )
    # Kept aside, in case a model that was trained on another file needs the column after all.
    strings = {frame.names[j]: np.array(spelled(frame.column(j)).to_pylist(), object) for j in keys}
    if keys:
        typer.warnings.append(
            f"Left out as an identifier or row number: {list_names(list(strings))}. "
            "Give such a column a type in `types` to keep it."
        )
    columns, numeric = [], []
    for j in chosen:
        if frame.names[j] in strings:
            continue
        column = typed[j].column if j in typed else _declared(frame, j)
        columns.append(column)
        if column.type.in_strings:
            strings[column.name] = typed[j].values
        else:
            numeric.append(j)
    X = _gather(frame, numeric, typed)
    if codes := typer.options.missing_codes:
        counted = np.array([it.kind != "date" for it in in_numbers(columns)], bool)
        X = without_codes(X, np.array(codes), counted)
    _warn_of_missing(typer, numeric, X, "feature", "they are imputed")
    return Table(tuple(columns), X, strings)


def widened(table: Table, numbering: range) -> Table:
    """A sparse table of some of the columns x0, x1, …, with the empty ones put back between."""
    X = table.numbers
    places = np.array([int(name[1:]) - numbering.start for name in table.names], np.int32)
    X = sparse.csr_array((X.data, places[X.indices], X.indptr), (X.shape[0], len(numbering)))
    return replace(table, columns=cast(Any, NumberedColumns(numbering)), numbers=X)


def output_matrix(
    typer: ColumnTyper, chosen: list[int], skip_keys: bool = False
) -> tuple[Matrix, list[str], Task]:
    """With `skip_keys`, for outputs that were not picked by name, dates and identifiers go."""
    frame = typer.frame
    if skip_keys and (keys := [j for j in chosen if _labels_rows(typer, j)]):
        listed = list_names([frame.names[j] for j in keys])
        typer.warnings.append(f"Left out as a date, identifier or row number: {listed}.")
        chosen = [j for j in chosen if j not in keys]
    if not chosen:
        raise InputError("The data has no outputs; name at least one column that is not ignored.")
    typed = {j: typer.output(j) for j in chosen if j in frame.cells}
    if keys := [j for j in typed if frame.named and _is_key(frame, j, typed[j], True)]:
        typer.warnings.append(
            f"The output {list_names([frame.names[j] for j in keys])} looks like an identifier or "
            "row number; if it is, change `targets`, whose positions count every column."
        )
    Y = without_codes(_gather(frame, chosen, typed), np.array(typer.options.missing_codes))
    _warn_of_missing(typer, chosen, Y, "output", "they count as unknown, not as 0")
    labels = _as_labels(Y)
    names = [frame.names[j] for j in chosen]
    if labels is None:
        return Y, names, "regression"
    if (stored(Y) == -1).any():
        for slot in np.flatnonzero((Y == -1).sum(axis=0)):
            typer.spellings[names[slot]] = typer.spellings.get(names[slot], {}) | SIGNED
    return labels, names, "classification"


def _declared(frame: Frame, j: int) -> Column:
    return Column(frame.names[j], frame.declared.get(j, "number"))


def _is_key(frame: Frame, j: int, typed: Typed | None, by_name_only: bool = False) -> bool:
    if not frame.tabular or (typed is None and sparse.issparse(frame.block)):
        return False
    typed = typed or Typed(_declared(frame, j), frame.block[:, j])
    return (j == 0 and frame.indexed and is_index(typed)) or is_identifier(typed, by_name_only)


def _labels_rows(typer: ColumnTyper, j: int) -> bool:
    frame = typer.frame
    if j not in frame.cells:
        return _is_key(frame, j, None, by_name_only=True)
    try:
        typed = ColumnTyper(frame, typer.options, []).feature(j)
    except InputError:
        # Which of day and month comes first does not matter for a column that is left out.
        return typer.holds_dates(j)
    by_name_only = not typed.column.type.in_strings
    return typed.column.kind == "date" or _is_key(frame, j, typed, by_name_only)


def _gather(frame: Frame, chosen: list[int], typed: dict[int, Typed]) -> Matrix:
    own = [slot for slot, j in enumerate(chosen) if j in typed]
    if sparse.issparse(frame.block):
        M = frame.block
        if own:
            extra = sparse.csr_array(np.column_stack([typed[chosen[s]].values for s in own]))
            M = sparse.hstack([M, extra], format="csr")
        order = np.array(chosen, dtype=np.int32)
        order[own] = len(frame.names) + np.arange(len(own))
        M = M if np.array_equal(order, np.arange(M.shape[1])) else M[:, order]
        M.sort_indices()
    elif frame.block is not None:
        M = frame.block.take(np.array(chosen, dtype=np.intp), axis=1)
        for slot in own:
            M[:, slot] = typed[chosen[slot]].values
    else:
        M = np.empty((frame.n_rows, len(chosen)))
        for at in range(0, frame.n_rows if chosen else 0, _ROWS_TURNED):
            rows = slice(at, at + _ROWS_TURNED)
            M[rows] = np.array([typed[j].values[rows] for j in chosen]).T
    values = stored(M)
    if values.size and max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) > LARGEST:
        row, slot = _first(M, np.abs(values) > LARGEST)
        raise InputError(
            f"{frame.place(row, chosen[slot])}: the value is infinite or beyond ±{LARGEST:.1e}; "
            "correct it, or leave it empty if it is missing."
        )
    return M


def _first(M: Matrix, marked: Array) -> tuple[int, int]:
    """The row and column of the first stored value that is marked."""
    at = int(marked.argmax())
    if sparse.issparse(M):
        return int(np.searchsorted(M.indptr, at, side="right")) - 1, int(M.indices[at])
    return divmod(at, M.shape[1])


def _warn_of_missing(
    typer: ColumnTyper, chosen: list[int], M: Matrix, what: str, fate: str
) -> None:
    missing = np.isnan(stored(M))
    if not (count := int(missing.sum())):
        return
    row, slot = _first(M, missing)
    if what == "output" and count == M.shape[0] * M.shape[1]:
        typer.warnings.append("Every output is missing, so no model can be trained on this data.")
        return
    typer.warnings.append(
        f"{typer.frame.place(row, chosen[slot])} has no value. "
        f"Missing {what} values: {count:,}; {fate}."
    )


def _as_labels(Y: Matrix) -> Matrix:
    """Y as 0 and 1 if each column holds 0 and 1, or -1 and 1; otherwise None."""
    values = stored(Y)
    negative, zero = values == -1, values == 0
    if not (negative | zero | (values == 1) | np.isnan(values)).all():
        return None
    if negative.any():
        if sparse.issparse(Y):
            n, k = Y.shape
            has_zero = np.bincount(Y.indices[~zero], minlength=k) < n
            mixed = has_zero[Y.indices[negative]].any()
        else:
            mixed = (negative.any(axis=0) & zero.any(axis=0)).any()
        if mixed:
            return None
    labels = Y.astype(np.float32)
    stored(labels)[negative] = 0
    if sparse.issparse(labels):
        labels.eliminate_zeros()
    return labels
