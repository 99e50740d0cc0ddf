"""A column's vectors: each distinct cell once, and in a job from the cache or from other cores."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from core.abandonment import stop_if_abandoned
from core.arrays import Array
from core.encoders.model_files import ModelFiles
from core.encoders.network import Network
from core.encoders.vector_cache import VectorCache
from core.parallel import available_cores, spread_out

# Tasks go out in rounds, after each of which progress moves and vectors are kept. Rounds grow
# until they take this long, which fills a cluster of any size.
_ROUND_SECONDS = 3
_MOST_TASKS = 256

_job: ContextVar[VectorCache | None] = ContextVar("job")
# On a cluster's worker: the last network of each class, for the rounds and the jobs to come.
_held: dict[type[Network], Network] = {}


@contextmanager
def in_bulk(cache: VectorCache | None = None) -> Iterator[None]:
    """Spread this thread's encoding out, and keep its vectors in `cache` or in the outer one."""
    token = _job.set(cache or _job.get(None))
    try:
        yield
    finally:
        _job.reset(token)


def vectors_of(
    network: Network, cells: Sequence[Any] | Array, progress: Callable[[float], None] | None = None
) -> tuple[Array, Array]:
    """n×width, with zeros for an empty cell; and which cells were cut short."""
    # Neighbours of like length make fuller batches.
    distinct = sorted(dict.fromkeys(filter(None, cells)), key=len)
    vectors = np.zeros((len(distinct) + 1, network.width), np.float32)
    cut, new = np.zeros(len(vectors), bool), np.arange(len(distinct))
    cache = _job.get(None)
    if cache:
        new = cache.fill(network.key, distinct, vectors, cut)
    done = 0
    for found in _rounds(network, [distinct[i] for i in new]):
        stop_if_abandoned()
        rows = new[done : done + len(found[0])]
        vectors[rows], cut[rows] = found
        done += len(rows)
        if cache:
            cache.add(network.key, [distinct[i] for i in rows], *found)
        if progress:
            progress(done / len(new))
    places = {cell: i for i, cell in enumerate(distinct)}
    order = [places.get(cell, -1) for cell in cells]
    return vectors[order], cut[order]


def _rounds(network: Network, cells: list[Any]) -> Iterator[tuple[Array, Array]]:
    tasks = [cells[at : at + network.task_size] for at in range(0, len(cells), network.task_size)]
    if _job.get(False) is False or len(tasks) < 2:
        yield from map(network.encode, tasks)
        return
    size = available_cores()
    while tasks:
        started, now, tasks = monotonic(), tasks[:size], tasks[size:]
        vectors, cut = zip(*_spread(network, now), strict=True)
        yield np.vstack(vectors), np.concatenate(cut)
        if monotonic() - started < _ROUND_SECONDS:
            size = min(2 * size, _MOST_TASKS)


def _spread(network: Network, tasks: list[list[Any]]) -> list[Any]:
    """The network's files travel only once a worker has said that it lacks them."""
    which = type(network), network.identity
    results = spread_out(_encode, [(*which, cells) for cells in tasks])
    if lacking := [i for i, result in enumerate(results) if result is None]:
        paths = (network.paths[role] for role in network.identity.checksums)
        files = [np.asarray(np.memmap(path, mode="r")) for path in paths]
        again = spread_out(_encode, [(*which, tasks[i], *files) for i in lacking])
        for i, result in zip(lacking, again, strict=True):
            results[i] = result
    return results


def _encode(
    kind: type[Network], identity: ModelFiles, cells: list[Any], *files: Array
) -> tuple[Array, Array] | None:
    if files and not kind.opened(identity):
        # The network reads or maps all its files as it opens.
        with tempfile.TemporaryDirectory() as folder:
            paths = {role: Path(folder, role) for role in identity.checksums}
            for path, content in zip(paths.values(), files, strict=True):
                content.tofile(path)
            _held[kind] = kind.open(identity, lambda _: paths)
    network = kind.opened(identity)
    return network.encode(cells) if network else None
