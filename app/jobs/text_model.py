"""Handing pretrained models from the store to the training process, and back.

The process downloads, so that a download can be cancelled and counts toward the time limit. It has
no keys to a bucket, so it looks for what the store keeps in the local copies.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.settings import Settings
from app.storage.encoders import downloaded_in, models_of
from core.encoders import DEFAULT_TEXT_MODEL, FORMER_TEXT_MODEL
from core.encoders.model_files import ModelFiles, Paths, is_hub_name, obtain
from core.encoders.offered import pick
from core.encoders.vector_cache import VectorCache
from core.encoders.vectors import in_bulk

if TYPE_CHECKING:
    from app.storage.store import Store


def pretrained_order(settings: Settings) -> dict[str, Any]:
    """Where the process finds models and vectors. Only the operator's settings have a say."""
    return {
        "offered": {kind: settings.offered(kind) for kind in ("text", "image")},
        "kept": str(settings.store / ("cache/encoders" if settings.files_url else "encoders")),
        "vectors": [str(settings.store / "vectors"), settings.vector_cache_bytes],
    }


def text_model_order(store: "Store") -> dict[str, Any]:
    copy_kept_models(store, "text")
    return pretrained_order(store.settings)


def copy_kept_models(store: "Store", kind: str) -> None:
    """From a bucket, so that a job on any machine uses what the first one downloaded."""
    for source in store.settings.offered(kind) if store.settings.files_url else ():
        for name in _kept_names(source):
            store.encoders.copy_here(name)


def model_files(
    order: dict[str, Any], kind: str, name: str | None, folder: Path
) -> tuple[ModelFiles, Paths]:
    """In the process. It leaves copies in `folder`, so that the store gets what was used."""
    source = pick(kind, name, order["offered"][kind])
    found = (downloaded_in(Path(order["kept"]), each) for each in _kept_names(source))
    kept = next(filter(None, found), None)
    identity, paths = kept or obtain(source, spare=folder / "download", kind=kind)
    copies = {role: folder / checksum for role, checksum in identity.checksums.items()}
    for role, copy in copies.items():
        # Only the store's own files are sure never to change under a link.
        with suppress(OSError):
            if kept:
                os.link(paths[role], copy)
        if not copy.exists():
            shutil.copyfile(paths[role], copy)
    return identity, copies


@contextmanager
def keeping_vectors(order: dict[str, Any]) -> Iterator[None]:
    """In the process. The limit holds between jobs, so that none encodes a cell twice."""
    folder, max_bytes = order["vectors"]
    cache = VectorCache(Path(folder), max_bytes)
    try:
        with in_bulk(cache):
            yield
    finally:
        cache.trim()


def keep_text_model(store: "Store", description: dict[str, Any], folder: Path) -> None:
    """And the image model. Before the version is published, so that none is without its files."""
    for identity in models_of(description):
        store.encoders.keep(identity, folder)


def _kept_names(source: str) -> list[str]:
    """A store that has the default model under its former name still needs no network."""
    former = [FORMER_TEXT_MODEL] if source == DEFAULT_TEXT_MODEL else []
    return [source, *former] if is_hub_name(source) else []
