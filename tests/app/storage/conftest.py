from contextlib import ExitStack, closing

import numpy as np
import pytest

from app.ingest.reading import Reading
from app.schemas.jobs import JobRequest
from app.settings import Settings
from app.storage.store import Store
from core.data.dataset import Dataset, Table
from tests.databases import database_url, postgres  # noqa: F401

DESCRIPTION = {
    "task": "regression",
    "n_landmarks": 1,
    "feature_names": ["x0"],
    "output_names": ["a", "b"],
    "lags": 0,
    "report": {"metrics": {}, "metric": "mse"},
}


@pytest.fixture
def open_store(tmp_path, database_url):  # noqa: F811
    """Each call opens the same store again, as another process would."""
    with ExitStack() as stack:

        def open_(**settings):
            given = {"store": tmp_path / "store", "database_url": database_url, "files_url": None}
            return stack.enter_context(closing(Store(Settings(**given | settings))))

        yield open_


@pytest.fixture
def store(open_store):
    return open_store()


@pytest.fixture
def reading():
    numbers = np.arange(12.0).reshape(4, 3)
    dataset = Dataset(Table.of_numbers(numbers[:, :1]), numbers[:, 1:], ["a", "b"], "regression")
    return Reading(dataset, [], "json")


@pytest.fixture
def submit(store, reading):
    dataset = store.datasets.add(reading, "rows")

    def submit_(key=None, to=store, **fields):
        return to.jobs.submit(JobRequest(dataset_id=dataset.id, **{"model": "m"} | fields), key)

    return submit_


@pytest.fixture
def publish():
    def publish_(store, name="m", content=b"artifact", options=None, **how):
        with store.scratch.folder() as folder:
            path = folder / "model.joblib"
            path.write_bytes(content)
            description = DESCRIPTION | {"options": options or {}}
            return store.models.publish(name, path, description, dataset_id="d", **how)

    return publish_
