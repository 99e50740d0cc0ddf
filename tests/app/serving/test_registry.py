from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
import sqlalchemy as sa

from app.errors import NotFound, Unavailable
from app.serving.registry import Registry
from app.settings import Settings
from app.storage.store import Store
from core.data.dataset import Dataset, Table
from core.model import artifact
from core.options import Options
from core.training.train import train


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 3))
    data = Dataset(Table.of_numbers(X), X @ rng.normal(size=(3, 4)), list("abcd"), "regression")
    return train(data, Options(n_landmarks=3))


@pytest.fixture
def store(tmp_path):
    with closing(Store(Settings(store=tmp_path, database_url=None, files_url=None))) as opened:
        yield opened


@pytest.fixture
def publish(store, model, tmp_path):
    def publish(name, activate=True):
        path = tmp_path / "new.joblib"
        artifact.save(model, path)
        store.models.publish(name, path, model.describe(), dataset_id="d", activate=activate)

    return publish


@pytest.fixture
def registry(store):
    """Not entered, so it does not poll: whatever it knows, it looked up on demand."""
    return Registry(store, 2**30)


def test_an_unknown_name_or_version_is_looked_up_afresh(registry, publish):
    with pytest.raises(NotFound, match="no model 'a'"):
        registry.get("a")
    publish("a")
    assert registry.get("a").version == 1
    publish("a")
    assert registry.get("a", 2).version == 2
    with pytest.raises(NotFound, match="no version 3"):
        registry.get("a", 3)


def test_a_version_that_was_not_activated_answers_only_by_number(registry, publish):
    publish("a", activate=False)
    with pytest.raises(NotFound, match="no live version"):
        registry.get("a")
    assert registry.get("a", 1).version == 1


def test_a_name_that_is_deleted_and_trained_anew_is_loaded_anew(registry, store, publish):
    publish("a")
    old = registry.get("a")
    store.models.delete("a")
    publish("a")
    registry.refresh()
    assert registry.get("a").version == old.version + 1
    assert registry.get("a") is not old


def test_a_version_deleted_just_before_it_loads_gives_way_to_the_new_one(
    registry, store, publish, monkeypatch
):
    publish("a")
    artifact_path = store.models.artifact_path

    def overtaken(ref):
        if ref.number == 1:
            publish("a")
            store.models.delete("a", 1)
        return artifact_path(ref)

    monkeypatch.setattr(store.models, "artifact_path", overtaken)
    assert registry.get("a").version == 2


def test_the_least_recently_used_leaves_a_full_cache(store, publish, registry):
    for name in "abc":
        publish(name)
    size, seen = registry.get("a").nbytes, []
    registry = Registry(store, 2 * size, lambda *state: seen.append(state))
    for name in "abac":
        registry.get(name)
    assert [name for name in "abc" if registry.peek(name)] == ["a", "c"]
    assert max(seen) == (2, 2 * size)


def test_a_model_larger_than_the_cache_still_answers(store, publish):
    publish("a")
    registry = Registry(store, 1)
    assert registry.get("a") is registry.peek("a")


def test_simultaneous_requests_share_one_load(registry, publish):
    publish("a")
    with ThreadPoolExecutor(8) as threads:
        loaded = list(threads.map(registry.get, ["a"] * 8))
    assert len({id(each) for each in loaded}) == 1


def test_loaded_models_answer_while_the_database_is_away(registry, store, publish):
    publish("a")
    loaded = registry.get("a")
    store.database.execute(sa.text("ALTER TABLE models RENAME TO away"))
    assert not registry.refresh()
    assert registry.get("a") is loaded
    with pytest.raises(Unavailable):
        registry.get("b")
    store.database.execute(sa.text("ALTER TABLE away RENAME TO models"))
    publish("b")
    assert registry.get("b").version == 1
