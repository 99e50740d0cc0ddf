"""The rows of two data sets as one, with columns and outputs matched by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.alignment import align
from core.data.dataset import Column, Dataset, RowKey, Table, category_output
from core.data.names import NameIndex, list_names
from core.data.seen import SeenRows
from core.data.spelling import category_key, quote
from core.errors import InputError

# Up to this share of a file's rows may equal earlier ones without having been sent twice.
_BY_CHANCE = 0.1


def join(old: Dataset, new: Dataset, warnings: list[str]) -> Dataset:
    """The rows of `old` and then those of `new`. Neither has lags."""
    columns = _columns(old, new.features, warnings)
    tables = [align(each.features, columns, absent_is_zero=True) for each in (old, new)]
    names, categories, Ys = join_outputs(old, new, warnings)
    repeated = int(SeenRows.of(tables[0], Ys[0]).among(tables[1], Ys[1]).sum())
    if not new.ids and repeated > _BY_CHANCE * new.Y.shape[0]:
        warnings.append(
            f"{repeated:,} of the file's {new.Y.shape[0]:,} rows repeat rows of the data set that "
            "it extends, and now count twice. If the file holds all rows, leave out `extends`."
        )
    # Identifiers that both kept aside stay at hand, for a model that takes them as inputs.
    before, after = (
        d.features.strings | t.strings for d, t in zip((old, new), tables, strict=True)
    )
    strings = {
        name: np.concatenate([before[name], after[name]]) for name in before if name in after
    }
    numbers = stack([table.numbers for table in tables])
    return replace(
        old,
        features=Table(columns, numbers, strings, new.features.spellings | old.features.spellings),
        Y=stack(Ys),
        output_names=names,
        ignored=left_out(old, new, [column.name for column in columns] + names),
        groups=_keys(old.groups, new.groups, "groups"),
        time=_keys(old.time, new.time, "time"),
        ids=_keys(old.ids, new.ids, "row_id"),
        categories=categories,
        tags=old.tags or new.tags,
    )


def join_outputs(
    old: Dataset, new: Dataset, warnings: list[str]
) -> tuple[list[str], dict[str, list[str]], list[Matrix]]:
    """The names of all outputs, the values of all categories, and each data set's Y in them."""
    if (old.task, new.task) == ("classification", "regression"):
        raise InputError(
            "The data set that the file extends has labels, but the file's outputs hold values "
            "other than 0 and 1; correct them, or name other outputs."
        )
    places = match(new.output_names, old.output_names)
    added = [name for name, j in zip(new.output_names, places, strict=True) if j < 0]
    if len(added) == len(places) and not (new.tags or new.categories):
        raise InputError(
            f"The file's outputs ({list_names(added)}) are not those of the data set that it "
            f"extends ({list_names(old.output_names)}); give them the same names."
        )
    names, categories = _united(old, new, added)
    Ys = []
    for each, rows in ((old, "the earlier rows"), (new, "the file's rows")):
        Y, unknown = outputs_as(each, names, categories)
        Ys.append(Y)
        if unknown:
            warnings.append(
                f"In {rows}, these outputs are absent, so unknown: {list_names(unknown)}."
            )
    if added:
        warnings.append(f"The file adds to the outputs: {list_names(added)}.")
    return names, categories, Ys


def match(names: Sequence[str], among: Sequence[str]) -> Array:
    """Each name's place in `among`, or -1. No place is given twice, and exact names come first."""
    index = NameIndex(among)
    places = np.array([index.exact.get(name, -1) for name in names], np.intp)
    taken = set(places.tolist())
    for i in np.flatnonzero(places < 0).tolist():
        j = index.find(names[i])
        if j is not None and j not in taken:
            places[i] = j
            taken.add(j)
    return places


def outputs_as(
    dataset: Dataset, names: Sequence[str], categories: Mapping[str, Sequence[str]]
) -> tuple[Matrix, list[str]]:
    """Y with these outputs (n×len(names)), and the names of those that it says nothing about.

    A list of tags leaves out those that no row has, and a category the values that no row has, so
    these are 0. Any other absent output is unknown.
    """
    Y, places = dataset.Y, match(names, dataset.output_names)
    lists_tags = dataset.task == "classification" and sparse.issparse(Y) and not dataset.categories
    # Two more columns stand for the absent outputs, and then one for each category.
    k, n = Y.shape[1], Y.shape[0]
    fillers = [np.zeros(n), np.full(n, np.nan)]
    absent = places < 0
    places[absent] = k if lists_tags else k + 1
    for column, values in categories.items():
        if own := dataset.categories.get(column):
            first = dataset.output_names.index(category_output(column, own[0]))
            outputs = match([category_output(column, value) for value in values], names)
            places[outputs[absent[outputs]]] = k + len(fillers)
            fillers.append(0 * dense(Y[:, [first]]).ravel())
    unknown = [names[j] for j in np.flatnonzero(places == k + 1).tolist()]
    extra = np.column_stack(fillers).astype(np.result_type(Y.dtype, np.float32))
    if not sparse.issparse(Y):
        return np.hstack([Y, extra]).take(places, axis=1), unknown
    widened = sparse.hstack([Y, sparse.csr_array(extra)], format="csr")[:, places]
    widened.sort_indices()
    return widened, unknown


def stack(parts: Sequence[Matrix]) -> Matrix:
    """The rows of all parts, dense or sparse as the first is."""
    if sparse.issparse(parts[0]):
        return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
    return np.vstack([dense(part) for part in parts])


def left_out(old: Dataset, new: Dataset, kept: Sequence[str]) -> tuple[str, ...]:
    """The columns of either file that are not among those kept."""
    others = dict.fromkeys([*old.ignored, *new.ignored, *([] if new.lags else new.features.names)])
    index = NameIndex(kept)
    return tuple(name for name in others if name not in index)


def _columns(old: Dataset, table: Table, warnings: list[str]) -> tuple[Column, ...]:
    """The old columns, as the kinds that hold the values of both; sparse tables may add more."""
    columns = list(old.features.columns)
    places = match(old.features.names, table.names)
    for i, j in enumerate(places):
        was, now = columns[i], table.columns[j] if j >= 0 else columns[i]
        if now.kind != was.kind and not now.type.provisional:
            columns[i] = replace(now, name=was.name)
    matched, ignored = set(places.tolist()), NameIndex(old.ignored)
    added = [c for j, c in enumerate(table.columns) if j not in matched and c.name not in ignored]
    if sparse.issparse(old.features.numbers) and sparse.issparse(table.numbers):
        return (*columns, *added)
    aside, others = NameIndex(list(table.strings)), list_names([column.name for column in added])
    if absent := [
        c.name for c, j in zip(columns, places, strict=True) if j < 0 and c.name not in aside
    ]:
        hint = f" It has {others} instead." if added else ""
        raise InputError(
            f"The file lacks {list_names(absent)}, which the data set that it extends has as an "
            f"input; name the columns as the earlier file did.{hint}"
        )
    if added:
        warnings.append(f"Left out, because the earlier rows lack them: {others}.")
    return tuple(columns)


def _united(old: Dataset, new: Dataset, added: list[str]) -> tuple[list[str], dict[str, list[str]]]:
    """Tags stay sorted by name, a category's values stay together, and other outputs come last."""
    names = [*old.output_names, *added]
    if new.tags:
        return sorted(names), dict(old.categories)
    column_of = {
        category_output(column, value): (column, value)
        for each in (new, old)
        for column, values in each.categories.items()
        for value in values
    }
    groups: dict[str, list[str]] = {}
    categories: dict[str, list[str]] = {}
    for name in names:
        column, value = column_of.get(name, (name, None))
        groups[column] = [name]
        if value is not None:
            categories.setdefault(column, []).append(value)
    for column, values in categories.items():
        values.sort(key=category_key)
        groups[column] = [category_output(column, value) for value in values]
    return [name for group in groups.values() for name in group], categories


def _keys(before: RowKey | None, after: RowKey | None, field: str) -> RowKey | None:
    if before and after:
        return RowKey(before.name, np.concatenate([before.values, after.values]))
    if key := before or after:
        raise InputError(
            f"`{field}` is {quote(key.name)} for only one of the file and the data set that it "
            "extends; upload both with it."
        )
    return None
