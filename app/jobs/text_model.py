"""Handing the pretrained text model from the store to the training process, and back.

The process downloads, so that a download can be cancelled and counts toward the time limit.
"""

import shutil
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.encoders.pretrained import Identity, TextModel, is_hub_name, obtain

if TYPE_CHECKING:
    from app.storage.store import Store


def text_model_order(store: "Store") -> dict[str, Any]:
    """Where the process finds the model. Only the operator's setting has a say in that."""
    source = store.settings.text_model
    kept = store.encoders.downloaded(source) if is_hub_name(source) else None
    if kept is None:
        return {"source": source}
    return {"identity": asdict(kept[0]), "paths": {role: str(kept[1][role]) for role in kept[1]}}


def open_text_model(order: dict[str, Any], folder: Path) -> TextModel:
    """In the process. It leaves copies in `folder`, so that the store gets what was used."""
    if "source" in order:
        identity, paths = obtain(order["source"], spare=folder / "download")
    else:
        identity, paths = Identity(**order["identity"]), order["paths"]
    copies = {role: folder / checksum for role, checksum in identity.checksums.items()}
    for role, copy in copies.items():
        shutil.copyfile(paths[role], copy)
    return TextModel(identity, copies)


def keep_text_model(store: "Store", description: dict[str, Any], folder: Path) -> None:
    """Before the version is published, so that no version is ever without its files."""
    if description.get("text_model"):
        store.encoders.keep(Identity(**description["text_model"]), folder)
