from concurrent.futures import ThreadPoolExecutor

import pytest

from app.errors import Conflict, Damaged, NotFound
from app.schemas.common import Paging
from app.storage.tables import versions


def test_versions_published_at_once_get_different_numbers(store, open_store, publish):
    with ThreadPoolExecutor(6) as pool:
        numbers = list(pool.map(publish, [store, open_store()] * 6))
    assert sorted(numbers) == list(range(1, 13))
    assert store.models.snapshot()["m"].live == 12


def test_a_number_is_never_used_twice_within_a_model(store, publish):
    publish(store, activate=False)
    store.models.delete("m", 1)
    assert store.models.snapshot() == {}
    assert [publish(store), publish(store, activate=False)] == [2, 3]
    store.models.delete("m", 3)
    assert publish(store) == 4


def test_a_deleted_name_goes_on_from_its_last_number(store, publish):
    publish(store)
    old = store.models.find("m")
    store.models.delete("m")
    assert list((store.settings.store / "models").iterdir()) == []
    assert publish(store) == 2
    assert store.models.find("m").id != old.id
    with pytest.raises(NotFound, match="no version 1"):
        store.models.artifact_path(old)


def test_the_live_version_moves_only_when_asked_and_cannot_be_deleted(store, publish):
    publish(store)
    publish(store, activate=False)
    assert store.models.find("m").number == 1
    store.models.promote("m", 2)
    with pytest.raises(Conflict, match="is live"):
        store.models.delete("m", 2)
    with pytest.raises(NotFound, match="no version 7"):
        store.models.promote("m", 7)
    assert store.models.snapshot()["m"].live == 2


def test_a_damaged_artifact_is_neither_opened_nor_promoted(store, publish):
    publish(store)
    publish(store)
    first = store.models.find("m", 1)
    path = store.models.artifact_path(first)
    path.write_bytes(b"artifacT")
    with pytest.raises(Damaged, match="checksum"):
        store.models.artifact_path(first)
    path.unlink()
    with pytest.raises(Damaged, match="missing"):
        store.models.promote("m", 1)
    assert store.models.find("m").number == 2


def test_lists_are_newest_first(store, reading, publish):
    names = ["b", "c", "a"]
    for name in names:
        publish(store, name)
        store.datasets.add(reading, name)
    for listing in (store.models, store.datasets):
        page = listing.page(Paging(limit=2, offset=1))
        assert ([item.name for item in page.items], page.total) == (["c", "b"], 3)


def test_any_text_is_kept_as_it_was(store, reading):
    name = "Ünï \0 '); -- 🌍"
    assert store.datasets.details(store.datasets.add(reading, name).id).name == name


def test_versions_are_listed_newest_first_though_their_data_set_is_gone(store, publish):
    publish(store)
    # As release 1.0.0 wrote it.
    summary = {"task": "regression", "n_landmarks": 1, "n_features": 1, "n_outputs": 2}
    store.database.execute(versions.update().values(summary=summary | {"metrics": {"mse": 3}}))
    publish(store, activate=False)
    listed = store.models.history("m", Paging()).items
    assert [(it.version, it.live, it.dataset_name, it.metric, it.value) for it in listed] == [
        (2, False, None, "mse", None),
        (1, True, None, "mse", 3),
    ]
