"""Turns what was uploaded into a stored data set. Everything here blocks."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import anyio

from app import errors
from app.api.uploads.form import dataset_name, read_options
from app.api.uploads.multipart import Form
from app.ingest import reading
from app.schemas.datasets import MAX_NAME, DatasetFromRows, DatasetSummary, Preview
from app.storage.store import Store
from core.checksum import checksum
from core.errors import InputError

if TYPE_CHECKING:
    from app.ingest.extension import Earlier

MAX_LISTED_COLUMNS = 5000
# Reading may hold a whole table in memory, and must leave threads for other requests.
READERS = anyio.CapacityLimiter(4)


def add_file(store: Store, form: Form, key: str | None = None) -> DatasetSummary:
    """`key` is the request's Idempotency-Key."""
    if not key:
        return _add_file(store, form, None)
    files = {name: checksum(path) for name, path in form.files.items()}
    upload = json.dumps([form.texts, files], sort_keys=True).encode()
    return store.datasets.add_once(key, upload, partial(_add_file, store, form))


def add_rows(store: Store, body: DatasetFromRows, key: str | None = None) -> DatasetSummary:
    if not key:
        return _add_rows(store, body, None)
    upload = json.dumps(_identity(body), sort_keys=True).encode()
    return store.datasets.add_once(key, upload, partial(_add_rows, store, body))


def _identity(body: DatasetFromRows) -> dict[str, Any]:
    """Later fields count only where they are set, so that a key from release 1.1.0 still fits."""
    released = ("x", "y", "name", "feature_names", "output_names", "extends")
    return {name: value for name, value in body if name in released or value is not None}


def _add_file(store: Store, form: Form, dataset_id: str | None) -> DatasetSummary:
    options, name = read_options(form), dataset_name(form)
    earlier = _earlier(store, options.extends or options.like)
    with as_problems():
        read = reading.read_dataset(form.files["file"], options, read_limits(store), earlier)
    if options.extends and not form.texts.get("name"):
        name = _extended_name(store, options.extends, name)
    return store.datasets.add(read, name, dataset_id)


def _add_rows(store: Store, body: DatasetFromRows, dataset_id: str | None) -> DatasetSummary:
    if body.records is not None:
        return _add_records(store, body, dataset_id)
    earlier = _earlier(store, body.extends)
    with as_problems():
        read = reading.dataset_from_json(
            body.x, body.y, body.feature_names, body.output_names, read_limits(store), earlier
        )
    return store.datasets.add(read, body.name or "rows", dataset_id)


def _add_records(store: Store, body: DatasetFromRows, dataset_id: str | None) -> DatasetSummary:
    earlier, name = _earlier(store, body.extends or body.like), body.name or "records"
    with as_problems(), store.scratch.folder() as folder:
        options = reading.ReadOptions(extends=body.extends, **body.record_fields())
        path = folder / "records.json"
        path.write_text(json.dumps(body.records))
        read = reading.read_records(path, options, read_limits(store), earlier)
    if body.extends and not body.name:
        name = _extended_name(store, body.extends, name)
    return store.datasets.add(read, name, dataset_id)


def preview(store: Store, form: Form) -> Preview:
    options = read_options(form)
    earlier = _earlier(store, options.extends or options.like)
    with as_problems():
        options = earlier.defaults_for(options) if earlier else options
        return Preview(**reading.preview(form.files["file"], options, read_limits(store)))


def _earlier(store: Store, dataset_id: str | None) -> "Earlier | None":
    if not dataset_id:
        return None
    from app.ingest.extension import Earlier

    return Earlier(store.datasets.load(dataset_id), store.datasets.details(dataset_id).fields)


def _extended_name(store: Store, dataset_id: str, name: str) -> str:
    """The first file and the last, as in `january.csv + … + march.csv`."""
    first, more, _ = store.datasets.details(dataset_id).name.partition(" + ")
    return f"{first}{' + … + ' if more else ' + '}{name}"[-MAX_NAME:]


def read_limits(store: Store) -> reading.ReadLimits:
    return reading.ReadLimits(store.settings.max_unpacked_bytes, store.settings.max_cells)


@contextmanager
def as_problems() -> Iterator[None]:
    try:
        yield
    except reading.OutputsNotNamed as error:
        columns = error.columns[:MAX_LISTED_COLUMNS]
        raise errors.Invalid(str(error), columns=columns, likely=error.likely) from None
    except reading.PastLimit as error:
        raise errors.TooLarge(str(error)) from None
    except InputError as error:
        raise errors.Invalid(str(error)) from None
    except MemoryError:
        raise errors.TooLarge(
            "The data does not fit in the service's memory; upload fewer rows or columns, "
            "or use a sparse format."
        ) from None
