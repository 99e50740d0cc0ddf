import os
import shutil
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

import pytest

from app.demo import ensure_demo
from app.settings import Settings
from app.storage.store import Store
from benchmarks.server import Server

TESTS = Path(__file__).parent
# A test is slow if it uses one of these fixtures, even through another, or is in such a place.
# Both `server` and `start_server` use `demo_store`.
SLOW_FIXTURES = {"demo_store", "browser", "postgres", "dask_cluster", "data_dir"}
SLOW_PLACES = ["end_to_end", "benchmarks", "core/training", "core/test_estimators.py"]


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make quick`")


@pytest.hookimpl(tryfirst=True)  # Before `-m` picks by the markers.
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if (
            SLOW_FIXTURES.intersection(item.fixturenames)
            or any(item.path.is_relative_to(TESTS / place) for place in SLOW_PLACES)
            or parameters.get("database_url") == "postgresql"
        ):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("LANDMARK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LANDMARK_TEST_DATA names no folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo_store(tmp_path_factory):
    """`demo_store()` gives a new store that holds the demo, which is trained only once."""
    original = tmp_path_factory.mktemp("demo")

    def copy():
        if not any(original.iterdir()):
            settings = Settings(store=original, database_url=None, files_url=None)
            with closing(Store(settings)) as store:
                ensure_demo(store)
        return shutil.copytree(original, tmp_path_factory.mktemp("store"), dirs_exist_ok=True)

    return copy


@pytest.fixture(scope="session")
def server(demo_store):
    """One server for all tests that can share it. Leave its model `demo` as it is."""
    with Server(demo_store(), "--demo") as running:
        yield running


@pytest.fixture
def start_server(tmp_path, demo_store):
    """`start_server(*cli_args, store=None, env=None)` gives a ready server, by default on a new
    store, and stops it when the test ends."""
    numbers = count()
    with ExitStack() as stack:

        def start(*cli_args, store=None, env=None):
            if store is None:
                store = demo_store() if "--demo" in cli_args else tmp_path / f"store{next(numbers)}"
            return stack.enter_context(Server(store, *cli_args, env=env))

        yield start
