"""A data set as one file: a zip of plain arrays and a JSON description, with no pickle."""

import json
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from app.storage.pictures import append_pictures, attach_pictures
from core.arrays import Array, Matrix
from core.data.dataset import Column, Dataset, NumberedColumns, RowKey, Table
from core.data.future import Future
from core.data.vocabulary import Vocabulary
from core.errors import FormatError

FORMAT = "landmark-dataset"
VERSION = 3


def save_dataset(dataset: Dataset, path: Path | str) -> None:
    table = dataset.features
    description = {
        "format": FORMAT,
        "version": VERSION,
        "columns": listed(table, lambda it: (it.name, it.kind, it.spelling)),
        "strings": {name: values.tolist() for name, values in table.strings.items()},
        "spellings": table.spellings,
        "layout": table.layout,
        "output_names": dataset.output_names,
        "task": dataset.task,
        "lags": dataset.lags,
        "ignored": dataset.ignored,
        "groups": dataset.groups and [dataset.groups.name, dataset.groups.values.tolist()],
        "time": dataset.time and [dataset.time.name, dataset.time.values.tolist()],
        "categories": dataset.categories,
        "tags": dataset.tags,
        "ids": dataset.ids and [dataset.ids.name, dataset.ids.values.tolist()],
        "vocabulary": dataset.vocabulary and dataset.vocabulary.to_state(),
        "future": dataset.future and dataset.future.names,
    }
    arrays: dict[str, Any] = _parts("X", table.numbers) | _parts("Y", dataset.Y)
    if dataset.times is not None:
        arrays["times"] = dataset.times
    if dataset.future:
        arrays["future"] = dataset.future.all_rows(dataset.lags).values
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with open(path, "wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    append_pictures(table, path)


def load_dataset(path: Path | str) -> Dataset:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            description = json.loads(arrays["description"].tobytes())
            if description["format"] != FORMAT:
                raise KeyError("format")
            if description["version"] <= VERSION:
                dataset = _dataset(description, arrays)
                attach_pictures(dataset.features, arrays.zip, file)
                return dataset
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise FormatError("The stored data set is damaged; upload it again.") from error
    raise FormatError(
        f"The data set is stored as {FORMAT} version {description['version']}, but this release "
        f"reads up to version {VERSION}; upgrade Landmark."
    )


def _dataset(description: dict[str, Any], arrays: Any) -> Dataset:
    columns = tuple(unlisted(description["columns"], lambda column: Column(*column)))
    strings = {name: np.array(cells, object) for name, cells in description["strings"].items()}
    spellings, layout = (description.get(key, {}) for key in ("spellings", "layout"))
    future, lags = description.get("future"), description["lags"]
    return Dataset(
        Table(columns, _matrix("X", arrays), strings, spellings, layout),
        _matrix("Y", arrays),
        description["output_names"],
        description["task"],
        description["lags"],
        tuple(description["ignored"]),
        times=arrays.get("times"),
        groups=_row_key(description.get("groups"), object),
        time=_row_key(description.get("time"), float),
        categories=description.get("categories", {}),
        tags=description.get("tags"),
        ids=_row_key(description.get("ids"), object),
        vocabulary=Vocabulary.from_state(description.get("vocabulary")),
        future=Future.of_all_rows(future, arrays["future"], lags) if future else None,
    )


def listed(table: Table, describe: Callable[[Column], Any]) -> Any:
    """The columns as JSON. Those that are only numbered take no room, however many they are."""
    columns: Sequence[Column] = table.columns
    if isinstance(columns, NumberedColumns):
        return {"start": columns.numbers.start, "stop": columns.numbers.stop}
    return list(map(describe, columns))


def unlisted(stored: Any, read: Callable[[Any], Column]) -> Iterable[Column]:
    if isinstance(stored, dict):
        return NumberedColumns(range(stored["start"], stored["stop"]))
    return map(read, stored)


def _row_key(stored: list[Any] | None, dtype: type) -> RowKey | None:
    return RowKey(stored[0], np.array(stored[1], dtype)) if stored else None


def _parts(name: str, M: Matrix) -> dict[str, Array]:
    if not sparse.issparse(M):
        return {name: M}
    return {
        f"{name}.{part}": np.asarray(getattr(M, part))
        for part in ("data", "indices", "indptr", "shape")
    }


def _matrix(name: str, arrays: Any) -> Matrix:
    if name in arrays:
        return arrays[name]
    parts = tuple(arrays[f"{name}.{part}"] for part in ("data", "indices", "indptr"))
    return sparse.csr_array(parts, shape=tuple(arrays[f"{name}.shape"].tolist()))
