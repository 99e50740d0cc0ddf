"""Encoding in a job: kept vectors, and a cluster."""

import io
import os

import numpy as np
import pytest

from app.jobs.cluster import cluster
from core.data.photographs import reduced
from core.data.pictures import in_memory
from core.encoders import DEFAULT_IMAGE_MODEL, DEFAULT_TEXT_MODEL
from core.encoders.offered import offered_by_environment, pick
from core.encoders.pretrained import TextNetwork, obtain
from core.encoders.vector_cache import VectorCache
from core.encoders.vectors import in_bulk, vectors_of
from core.encoders.vision import ImageNetwork
from core.errors import InputError
from tests.dask_cluster import dask_cluster  # noqa: F401
from tests.pictures import drawing


@pytest.fixture(scope="module")
def network():
    return TextNetwork(*obtain(DEFAULT_TEXT_MODEL))


@pytest.fixture
def encoded(network, monkeypatch):
    """The cells that reach the network."""
    seen, encode = [], network.encode
    monkeypatch.setattr(network, "encode", lambda cells: seen.extend(cells) or encode(cells))
    return seen


def test_only_new_cells_are_encoded_and_only_for_the_same_network(
    network, encoded, tmp_path, monkeypatch
):
    old, new = ["late parcel", "word " * 300, None], ["a refund"]
    expected = vectors_of(network, new + old)
    with in_bulk(VectorCache(tmp_path, 2**20)):
        vectors_of(network, old)
    encoded.clear()
    with in_bulk(VectorCache(tmp_path, 2**20)):
        vectors, cut = vectors_of(network, new + old)
        assert encoded == new and cut.tolist() == [False, False, True, False]
        np.testing.assert_allclose(vectors, expected[0], atol=1e-5)
        monkeypatch.setattr(network, "key", "another")
        vectors_of(network, old)
    assert len(encoded) == 3


def test_a_damaged_or_unwritable_cache_only_costs_time(network, encoded, tmp_path):
    with in_bulk(VectorCache(tmp_path, 2**20)):
        expected = vectors_of(network, ["late parcel"])[0]
        (path,) = tmp_path.iterdir()
        path.write_bytes(path.read_bytes().replace(expected.tobytes()[:40], bytes(40)))
        np.testing.assert_allclose(vectors_of(network, ["late parcel"])[0], expected, atol=1e-5)
    with in_bulk(VectorCache(next(tmp_path.iterdir()) / "under a file", 2**20)):
        np.testing.assert_allclose(vectors_of(network, ["late parcel"])[0], expected, atol=1e-5)
    assert len(encoded) == 3


def test_the_vectors_used_longest_ago_go_first(network, encoded, tmp_path):
    with in_bulk(VectorCache(tmp_path, 0)):
        for text in ("one", "two"):
            vectors_of(network, [text])
        for path in tmp_path.iterdir():
            os.utime(path, (0, 0))
        vectors_of(network, ["one"])
        VectorCache(tmp_path, path.stat().st_size).trim()
        vectors_of(network, ["one", "two"])
    assert encoded == ["one", "two", "two"]


def test_a_clusters_worker_is_sent_the_network_and_the_pictures(dask_cluster, monkeypatch):  # noqa: F811
    network = ImageNetwork(*obtain(DEFAULT_IMAGE_MODEL, kind="image"))
    pictures = [in_memory(reduced(io.BytesIO(drawing("disc", seed)))) for seed in range(4)]
    expected = vectors_of(network, pictures)[0]
    monkeypatch.setattr(network, "task_size", 1)
    monkeypatch.setattr(network, "encode", lambda cells: pytest.fail("It was encoded here."))
    dask_cluster.add_workers(1)
    with cluster(dask_cluster.address) as warnings, in_bulk():
        vectors = vectors_of(network, pictures)[0]
    assert not warnings and ((vectors * expected).sum(axis=1) > 0.995).all()


def test_a_job_picks_only_among_the_operators_models(monkeypatch):
    monkeypatch.setenv("LANDMARK_TEXT_MODELS", "maker/first, /models/second")
    monkeypatch.setenv("LANDMARK_TEXT_MODEL", "maker/released")
    sources = offered_by_environment("text")
    picked = [pick("text", name, sources) for name in (None, "maker/first", "second")]
    assert picked == ["maker/released", "maker/first", "/models/second"]
    with pytest.raises(InputError, match="'maker/first' or 'second', or have it added"):
        pick("text", "other/first", sources)
