"""Whether a job's version goes live, and what its user is told of the version that it replaces."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import sqlalchemy as sa

from app.errors import Damaged, NotFound
from app.jobs.claim import Claim
from app.jobs.text_model import copy_kept_models
from app.storage.encoders import models_of
from app.storage.models import VersionRef, live_options, live_version, make_live
from app.storage.store import Store
from core.options import Options


@dataclass(frozen=True)
class Succession:
    """`live` is the version that the job would replace, as found before training.

    `files` tells the training process where that version is, and is None if it cannot be opened.
    """

    claim: Claim
    live: VersionRef | None = None
    files: dict[str, Any] | None = None

    @classmethod
    def prepare(cls, store: Store, claim: Claim) -> Self:
        if store.settings.files_url and _has_images(store, claim.job.dataset_id):
            copy_kept_models(store, "image")
        with store.database.engine.connect() as connection:
            live = live_version(connection, claim.job.model)
        if live is None or not claim.job.activate:
            return cls(claim)
        files = None
        with suppress(NotFound, Damaged):
            for identity in models_of(store.models.description(live)):
                store.encoders.locate(identity)
            files = {
                "version": live.number,
                "artifact": str(store.models.artifact_path(live)),
            }
            files["dataset"] = str(store.datasets.path(store.models.dataset_id(live)))
        return cls(claim, live, files)

    def finish(self, trained: dict[str, Any], connection: sa.Connection, version: int) -> None:
        """End the job in the transaction that adds its version. `trained` is the child's answer."""
        job = self.claim.job
        warnings = self._of_options(connection)
        warnings += trained["description"]["report"].get("warnings", [])
        activate = job.activate
        if activate and (live := live_version(connection, job.model)):
            acceptable, found = self._ruling(live, trained["ruling"])
            activate = acceptable or not job.only_if_better
            warnings += found
            if not activate:
                warnings.append(
                    f"Because of `only_if_better`, version {live.number} stays live. Version "
                    f"{version} is kept, and can still be promoted."
                )
        if activate:
            make_live(connection, job.model, version)
        self.claim.succeed(connection, version, warnings)

    def _of_options(self, connection: sa.Connection) -> list[str]:
        """Also for a version that is not to go live yet, since it is made to be promoted."""
        job = self.claim.job
        if self.claim.given_options is not None:
            return list(job.warnings)
        if (live := live_options(connection, job.model)) is None:
            return []
        return [
            f"Version {live.number} had {option}, which the new version drops. To keep it, give "
            "it again, or train with `only_if_better`."
            for option in Options.dropped(live.options, job.options)
        ]

    def _ruling(self, live: VersionRef, ruling: dict[str, Any] | None) -> tuple[bool, list[str]]:
        if live == self.live and ruling is not None:
            return ruling["acceptable"], ruling["warnings"]
        cause = "could not be judged" if live == self.live else "went live during training"
        return False, [
            f"Version {live.number} {cause}, so the new version was not compared with it."
        ]


def _has_images(store: Store, dataset_id: str) -> bool:
    return any(column.kind == "image" for column in store.datasets.details(dataset_id).columns)
