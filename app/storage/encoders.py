"""The files of pretrained models, each kept once under its checksum."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.errors import Damaged

if TYPE_CHECKING:
    from app.storage.files import Files
    from app.storage.ledger import Ledger
    from core.encoders.model_files import ModelFiles, Paths


class Encoders:
    def __init__(self, files: "Files", ledger: "Ledger") -> None:
        self._files, self._ledger = files, ledger

    def locate(self, identity: "ModelFiles") -> dict[str, Path]:
        """Local paths to the files, which have just been compared with their checksums."""
        return {role: self._verified(it, identity) for role, it in identity.checksums.items()}

    def downloaded(self, name: str) -> "tuple[ModelFiles, dict[str, Path]] | None":
        """What an earlier job fetched under this Hugging Face name, if it is still whole."""
        try:
            identity = _read(self._files.fetch(f"encoders/{_record(name)}"))
            return identity, self.locate(identity)
        except (FileNotFoundError, ValueError, Damaged):
            return None

    def copy_here(self, name: str) -> None:
        """Puts what `downloaded` would give where `downloaded_in` finds it, as yet unchecked."""
        with suppress(FileNotFoundError, ValueError):
            for checksum in _read(
                self._files.fetch(f"encoders/{_record(name)}")
            ).checksums.values():
                self._files.fetch(f"encoders/{checksum}")

    def keep(self, identity: "ModelFiles", folder: Path) -> None:
        """Store those of the files in `folder`, named by checksum, that are absent or damaged."""
        for checksum in identity.checksums.values():
            try:
                self._verified(checksum, identity)
            except Damaged:
                self._replace(folder / checksum, f"encoders/{checksum}")
        if identity.revision and not self.downloaded(identity.name):
            record = folder / _record(identity.name)
            record.unlink(missing_ok=True)
            record.write_text(json.dumps(asdict(identity)))
            self._replace(record, f"encoders/{record.name}")

    def _verified(self, checksum: str, identity: "ModelFiles") -> Path:
        from app.storage.ledger import StoredFile

        stored = StoredFile(f"encoders/{checksum}", checksum)
        return self._ledger.verified(stored, f"the {identity.kind} model '{identity.name}'")

    def _replace(self, source: Path, key: str) -> None:
        self._files.delete(key)
        self._files.put(source, key)


def models_of(description: dict[str, Any]) -> "list[ModelFiles]":
    """The pretrained models that a version needs."""
    from core.encoders.model_files import ModelFiles

    return [
        ModelFiles(**it) for key in ("text_model", "image_model") if (it := description.get(key))
    ]


def downloaded_in(folder: Path, name: str) -> "tuple[ModelFiles, Paths] | None":
    """As `Encoders.downloaded`, for a process that has only a local folder of these files."""
    from core.encoders.model_files import kept_in

    try:
        identity = _read(folder / _record(name))
    except (FileNotFoundError, ValueError):
        return None
    paths = kept_in(folder, identity)
    return (identity, paths) if paths else None


def _read(record: Path) -> "ModelFiles":
    from core.encoders.model_files import ModelFiles

    return ModelFiles(**json.loads(record.read_bytes()))


def _record(name: str) -> str:
    return f"{hashlib.sha256(name.encode()).hexdigest()}.json"
