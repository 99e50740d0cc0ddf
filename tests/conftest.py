import os
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pytest

from benchmarks.server import Server


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("LANDMARK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LANDMARK_TEST_DATA names no folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for all tests that can share it. Leave its model `demo` as it is."""
    with Server(tmp_path_factory.mktemp("store"), "--demo") as running:
        yield running


@pytest.fixture
def start_server(tmp_path):
    """`start_server(*cli_args, store=None, env=None)` gives a ready server, by default on a new
    store, and stops it when the test ends."""
    numbers = count()
    with ExitStack() as stack:

        def start(*cli_args, store=None, env=None):
            store = store or tmp_path / f"store{next(numbers)}"
            return stack.enter_context(Server(store, *cli_args, env=env))

        yield start
