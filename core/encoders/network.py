"""What the pretrained networks for texts and for images share."""

import hashlib
import threading
from collections.abc import Sequence
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

from core.arrays import Array
from core.encoders.model_files import SETTINGS, Locate, ModelFiles, Paths
from core.errors import InputError

# Counts the changes to the arithmetic, after which kept vectors no longer hold.
_RECIPE = 1


class Network:
    """Turns cells into vectors of `width` numbers. `key` is the same wherever those are."""

    # How many cells make a task of about a second.
    task_size: ClassVar[int]
    width: int

    _open: ClassVar[WeakValueDictionary[tuple[str, str], Any]] = WeakValueDictionary()
    _opening = threading.Lock()

    @classmethod
    def open(cls, identity: ModelFiles, locate: Locate) -> Self:
        """All models in a process that use the same files share one copy."""
        with cls._opening:
            return cls.opened(identity) or cls(identity, locate(identity))

    @classmethod
    def opened(cls, identity: ModelFiles) -> Self | None:
        return cls._open.get((identity.name, _key(identity)))

    def __init__(self, identity: ModelFiles, paths: Paths) -> None:
        self.identity, self.paths, self.key = identity, paths, _key(identity)
        try:
            self._load(paths)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the libraries' errors share no base class
            raise InputError(
                f"The {identity.kind} model '{identity.name}' cannot be used "
                f"({type(error).__name__}: {str(error)[:200]}). Set {SETTINGS[identity.kind]} to "
                "an encoder in one file, with its settings."
            ) from error
        self._open.setdefault((identity.name, self.key), self)

    def _load(self, paths: Paths) -> None:
        raise NotImplementedError

    def encode(self, cells: Sequence[Any]) -> tuple[Array, Array]:
        """For cells that are not empty: n×width in single precision, and which were cut short."""
        raise NotImplementedError


def _key(identity: ModelFiles) -> str:
    return hashlib.sha256(repr((_RECIPE, sorted(identity.checksums.items()))).encode()).hexdigest()
