"""The files of pretrained text models, each kept once under its checksum.

They are never removed, since any version, or a job that is running, may need them.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from app.errors import Damaged
from app.storage.files import Files
from app.storage.ledger import Ledger, StoredFile

if TYPE_CHECKING:
    from core.encoders.pretrained import Identity


class Encoders:
    def __init__(self, files: Files, ledger: Ledger) -> None:
        self._files, self._ledger = files, ledger

    def locate(self, identity: "Identity") -> dict[str, Path]:
        """Local paths to the files, which have just been compared with their checksums."""
        checksums = identity.checksums.items()
        return {role: self._verified(checksum, identity.name) for role, checksum in checksums}

    def downloaded(self, name: str) -> "tuple[Identity, dict[str, Path]] | None":
        """What an earlier job fetched under this Hugging Face name, if it is still whole."""
        from core.encoders.pretrained import Identity

        try:
            identity = Identity(**json.loads(self._files.fetch(_record(name)).read_bytes()))
            return identity, self.locate(identity)
        except (FileNotFoundError, ValueError, Damaged):
            return None

    def keep(self, identity: "Identity", folder: Path) -> None:
        """Store those of the files in `folder`, named by checksum, that are absent or damaged."""
        for checksum in identity.checksums.values():
            try:
                self._verified(checksum, identity.name)
            except Damaged:
                self._replace(folder / checksum, f"encoders/{checksum}")
        if identity.revision and not self.downloaded(identity.name):
            record = folder / "record.json"
            record.write_text(json.dumps(asdict(identity)))
            self._replace(record, _record(identity.name))

    def _verified(self, checksum: str, name: str) -> Path:
        stored = StoredFile(f"encoders/{checksum}", checksum)
        return self._ledger.verified(stored, f"the text model '{name}'")

    def _replace(self, source: Path, key: str) -> None:
        self._files.delete(key)
        self._files.put(source, key)


def _record(name: str) -> str:
    return f"encoders/{hashlib.sha256(name.encode()).hexdigest()}.json"
