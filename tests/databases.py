"""Fixtures that run a test on SQLite and on PostgreSQL."""

import pytest

from benchmarks.machines import Postgres, postgres_folder


@pytest.fixture(scope="session")
def postgres():
    if postgres_folder() is None:
        pytest.skip("PostgreSQL is not installed")
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """An empty database's URL, or None for SQLite."""
    if request.param == "sqlite":
        yield None
        return
    cluster = request.getfixturevalue("postgres")
    url = cluster.new_database()
    yield url
    cluster.drop_database(url)
