"""The data set and the model named `demo`, which make the examples in /docs work at once."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from app.errors import Conflict, NotFound, StoreError
from app.jobs.process import Died, TrainingProcess
from app.storage.store import Store
from app.storage.tables import versions

log = logging.getLogger(__name__)

NAME = "demo"


def ensure_demo(store: Store) -> None:
    """Train `demo` unless a model has that name. It needs no worker and waits behind no job."""
    if NAME in store.models.snapshot():
        return
    log.info("Training the demo model")
    # No request is being served yet, so there is nothing to give way to.
    settings = store.settings.model_copy(update={"dask_address": None, "job_niceness": 0})
    process = TrainingProcess(settings)
    try:
        with store.scratch.folder() as folder, suppress(Conflict):
            artifact = folder / "model.joblib"
            process.train(_dataset(store), {}, artifact)
            description = _description(process)
            store.models.publish(NAME, artifact, description, dataset_id=NAME, before_commit=_first)
    finally:
        process.kill()


def _dataset(store: Store) -> Path:
    from app.ingest.reading import ReadOptions, read_dataset

    with suppress(NotFound):
        return store.datasets.path(NAME)
    package = Path(__file__).parent
    in_wheel, in_checkout = package / "examples/demo.csv", package.parent / "examples/demo.csv"
    path = in_wheel if in_wheel.exists() else in_checkout
    with suppress(Conflict):
        store.datasets.add(read_dataset(path, ReadOptions(targets="tag_*")), path.name, NAME)
    return store.datasets.path(NAME)


def _description(process: TrainingProcess) -> dict[str, Any]:
    try:
        while True:
            for answer in process.answers(1):
                if "done" in answer:
                    return dict(answer["done"]["description"])
                if "error" in answer:
                    raise StoreError(f"The demo cannot be trained. {answer['error']}")
    except Died as death:
        raise StoreError(f"The demo cannot be trained: its process {death}.") from None


def _first(connection: sa.Connection, number: int) -> None:
    if connection.execute(sa.select(1).where(versions.c.model == NAME)).first():
        raise Conflict("Another process has just trained the demo.")
