"""Routes that run a model over a stored data set use the vectors that jobs have kept."""

from collections.abc import AsyncIterator

import anyio
from fastapi import Depends

from app.api.dependencies import CurrentStore


async def _with_kept_vectors(store: CurrentStore) -> AsyncIterator[None]:
    from core.encoders.vector_cache import VectorCache
    from core.encoders.vectors import in_bulk

    cache = VectorCache(store.settings.store / "vectors", store.settings.vector_cache_bytes)
    try:
        with in_bulk(cache):
            yield
    finally:
        if cache.has_grown:
            await anyio.to_thread.run_sync(cache.trim)


KEPT_VECTORS = [Depends(_with_kept_vectors, scope="function")]
