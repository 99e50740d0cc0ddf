"""The models that this process can answer from. It knows nothing of HTTP."""

import itertools
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

from app.errors import NotFound, Unavailable
from app.storage.models import ModelState, VersionRef
from app.storage.store import Store
from core.model import Model, artifact

# Not `__name__`: operators filter the log by this name.
log = logging.getLogger("app.predict.registry")

POLL_SECONDS = 0.25
# How long a request waits behind another look at a database that hangs.
PATIENCE_SECONDS = 10


@dataclass(slots=True)
class Loaded:
    name: str
    version: int
    model: Model
    nbytes: int
    last_use: int


class Registry:
    """A copy of the catalogue, polled in the background, and the loaded versions.

    Versions are memory-mapped, so processes share them. The least recently used leave when the
    sum passes `cache_bytes`; the one loaded last always stays. Readers take no lock: the two
    dictionaries are replaced, never changed.
    """

    def __init__(
        self, store: Store, cache_bytes: int, on_change: Callable[[int, int], None] | None = None
    ) -> None:
        self._store = store
        self._cache_bytes = cache_bytes
        self._on_change = on_change
        self._catalogue: dict[str, ModelState] = {}
        self._cache: dict[str, Loaded] = {}
        self._uses = itertools.count()
        self._looked_at = float("-inf")
        self._reachable = True
        self._looking = threading.Lock()
        self._changing = threading.Lock()
        self._loading: dict[str, threading.Lock] = {}
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        self.refresh()
        threading.Thread(target=self._poll, name="registry", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()

    def peek(self, name: str, version: int | None = None) -> Loaded | None:
        """The version if it is loaded. Never blocks."""
        found = self._find(name, version)
        loaded = self._cache.get(found[1].id) if found else None
        if loaded:
            loaded.last_use = next(self._uses)
        return loaded

    def get(self, name: str, version: int | None = None) -> Loaded:
        """The version, by default the live one. May read the database and the artifact."""
        if loaded := self.peek(name, version):
            return loaded
        # Another process may just have published this version, or deleted it.
        reachable = self.refresh()
        found = self._find(name, version)
        if found is None:
            raise self._absent(name, version, reachable)
        try:
            return self._load(name, *found)
        except Exception:
            self.refresh()
            if self._find(name, version) == found:
                raise
        return self.get(name, version)

    def names(self) -> list[str]:
        return sorted(self._catalogue)

    def versions(self, name: str) -> list[int]:
        state = self._catalogue.get(name)
        return sorted(state.versions) if state else []

    def refresh(self) -> bool:
        """Look at the catalogue now. If the database is away, keep the last copy and say False."""
        asked_at = time.monotonic()
        if not self._looking.acquire(timeout=PATIENCE_SECONDS):
            return False
        try:
            # Callers that queued up meanwhile share one look, if it began after they asked.
            if self._looked_at <= asked_at:
                self._look()
            return self._reachable
        finally:
            self._looking.release()

    def _poll(self) -> None:
        while not self._closed.wait(POLL_SECONDS):
            self.refresh()

    def _look(self) -> None:
        self._looked_at = time.monotonic()
        try:
            catalogue = self._store.models.snapshot()
        except Exception as error:
            if self._reachable and not self._closed.is_set():
                cause = {"fields": {"cause": type(error).__name__}}
                log.warning("The database is away; loaded models keep answering", extra=cause)
            self._reachable = False
            return
        if not self._reachable:
            log.info("The database is back")
        self._reachable = True
        if catalogue != self._catalogue:
            self._catalogue = catalogue
            self._update_cache({})

    def _find(self, name: str, version: int | None) -> tuple[int, VersionRef] | None:
        state = self._catalogue.get(name)
        if state is None:
            return None
        number = state.live if version is None else version
        if number is None or number not in state.versions:
            return None
        return number, state.versions[number]

    def _load(self, name: str, version: int, ref: VersionRef) -> Loaded:
        try:
            with self._loading.setdefault(ref.id, threading.Lock()):
                if loaded := self._cache.get(ref.id):
                    return loaded
                path = self._store.models.artifact_path(ref)
                model = artifact.load(path, mmap=True, locate=self._store.encoders.locate)
                loaded = Loaded(name, version, model, model.nbytes, next(self._uses))
                self._update_cache({ref.id: loaded})
                return loaded
        finally:
            self._loading.pop(ref.id, None)

    def _update_cache(self, added: dict[str, Loaded]) -> None:
        """Add these, and drop deleted versions and those that no longer fit."""
        with self._changing:
            states = self._catalogue.values()
            existing = {ref.id for state in states for ref in state.versions.values()}
            cache = {key: old for key, old in (self._cache | added).items() if key in existing}
            total = sum(loaded.nbytes for loaded in cache.values())
            for key in sorted(cache.keys() - added, key=lambda key: cache[key].last_use):
                if total > self._cache_bytes and len(cache) > 1:
                    total -= cache.pop(key).nbytes
            self._cache = cache
            if self._on_change:
                self._on_change(len(cache), total)

    def _absent(self, name: str, version: int | None, reachable: bool) -> Exception:
        if not reachable:
            return Unavailable(
                f"The database cannot be reached to look up model '{name}'. Loaded models keep "
                "answering; send this request again when the database is back."
            )
        if not (versions := self.versions(name)):
            close = get_close_matches(name, self._catalogue, 1)
            remedy = f"Did you mean '{close[0]}'?" if close else "GET /models lists the models."
            return NotFound(f"There is no model '{name}'. {remedy}")
        newest = ", ".join(map(str, versions[-10:]))
        if version is None:
            return NotFound(
                f"Model '{name}' has no live version. Ask for a version ({newest}), "
                f"or promote one with PUT /models/{name}/live."
            )
        return NotFound(f"Model '{name}' has no version {version}. Its newest are {newest}.")
