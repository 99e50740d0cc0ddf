"""Takes one job from its start to a published version, a failure or a cancellation."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from app.errors import NotFound, Problem, StorageFull, Unavailable, as_problem
from app.jobs.claim import Claim, Lost
from app.jobs.inheritance import settle, without_target
from app.jobs.process import Died, Standby, TrainingProcess, memory_limit
from app.jobs.promotion import Succession
from app.jobs.text_model import keep_text_model, text_model_order
from app.storage.store import Store

log = logging.getLogger(__name__)

WATCH_SECONDS = 0.2
RETRY_SECONDS = 1.0
# A job can take its whole worker down, where a container is killed for the memory it uses. Restarts
# that are no fault of the job count too, so this is well above `job_attempts`.
MAX_INTERRUPTIONS = 10

Result = TypeVar("Result")


class Stopping(Exception):
    """The worker is shutting down."""


class Failure(Exception):
    """The job cannot succeed. The message is for its user."""


class Runner:
    def __init__(self, store: Store, standby: Standby, stopping: threading.Event) -> None:
        self._store = store
        self._settings = store.settings
        self._standby = standby
        self._stopping = stopping
        self._memory_limit = memory_limit(store.settings)

    def run(self, job_id: str) -> bool:
        """Work on a job, and say whether it has ended. If not, it is another worker's to finish."""
        take = partial(Claim.take, self._store.database, job_id)
        try:
            with suppress(Lost):
                claim = self._patiently(take)
                while claim is not None and not self._attempt(claim):
                    claim = self._patiently(partial(take, again=True))
            job = self._patiently(partial(self._store.jobs.get, job_id))
        except Stopping:
            return False
        except NotFound:  # It has ended, and its record has been deleted since.
            return True
        fields = {"job": job.id, "state": job.state, "model": job.model, "version": job.version}
        log.info("Job %s", job.state, extra={"fields": fields})
        return job.finished_at is not None

    def _attempt(self, claim: Claim) -> bool:
        """Train once, and say whether that ended the job."""
        try:
            self._check_history(claim)
            self._settle_and_train(claim)
        except Died as death:
            log.warning("Training %s", death, extra={"fields": {"job": claim.job.id}})
            if claim.crashes + 1 < self._settings.job_attempts:
                self._patiently(claim.count_crash)
                return False
            reason = (
                f"Training was tried {claim.crashes + 1} times, and the last time its process "
                f"{death}. Use fewer landmarks or effort 'fast', or give the worker more memory."
            )
            self._patiently(partial(claim.fail, reason))
        except Lost:
            raise
        except Exception as error:
            # Shutting down pulls files and processes from under a job, which is not its fault.
            if self._stopping.is_set():
                with _despite_outage():
                    claim.release()
                raise Stopping from None
            self._patiently(partial(claim.fail, _explain(error)))
        return True

    def _check_history(self, claim: Claim) -> None:
        if claim.interruptions >= MAX_INTERRUPTIONS:
            raise Failure(
                f"A worker died {claim.interruptions} times while it ran this job, which may be "
                "using more memory than the worker has. Give it more, or use fewer landmarks."
            )

    def _settle_and_train(self, claim: Claim) -> None:
        promotion = self._with_files(claim, 0.0, partial(Succession.prepare, self._store, claim))
        if claim.given_options is None:
            return self._train_and_publish(claim, promotion)
        # Another version may have gone live since the request. This is found after the version to
        # judge against, so a change between the two keeps the new version out.
        live = self._patiently(partial(self._store.models.live_options, claim.job.model))
        dataset = self._patiently(partial(self._store.datasets.details, claim.job.dataset_id))
        settled = settle(claim.given_options, live, dataset)
        self._patiently(partial(claim.use, settled))
        try:
            self._train_and_publish(claim, promotion)
        except Failure as failure:
            relaxed = live and without_target(settled, claim.job.inherited, live, str(failure))
            if not relaxed:
                raise
            self._patiently(partial(claim.use, relaxed))
            self._train_and_publish(claim, promotion)

    def _train_and_publish(self, claim: Claim, promotion: Succession) -> None:
        job = claim.job
        dataset = self._with_files(claim, 0.0, partial(self._store.datasets.path, job.dataset_id))
        text_model = None
        if job.options.get("embeddings"):
            text_model = self._with_files(claim, 0.0, partial(text_model_order, self._store))
        with self._store.scratch.folder() as folder:
            artifact = folder / "model.joblib"
            process = self._standby.take()
            try:
                process.train(dataset, job.options, artifact, promotion.files, text_model)
                trained = self._watch(process, claim)
            except BaseException:
                process.kill()
                raise
            self._standby.give_back(process)
            keep = partial(keep_text_model, self._store, trained["description"], folder)
            self._with_files(claim, 0.99, keep)
            publish = partial(
                self._store.models.publish,
                job.model,
                artifact,
                trained["description"],
                dataset_id=job.dataset_id,
                job_id=job.id,
                activate=False,
                before_commit=partial(promotion.finish, trained),
            )
            self._with_files(claim, 0.99, publish)

    def _watch(self, process: TrainingProcess, claim: Claim) -> dict[str, Any]:
        started = checked = time.monotonic()
        progress = reported = ("starting", 0.0)
        while True:
            self._check_limits(process, time.monotonic() - started)
            try:
                answers = process.answers(WATCH_SECONDS)
            except Died:
                # A service manager signals every process at once; that is no crash.
                if self._stopping.wait(WATCH_SECONDS):
                    raise Stopping from None
                raise
            for answer in answers:
                if "done" in answer:
                    return dict(answer["done"])
                if "error" in answer:
                    raise Failure(answer["error"])
                stage, fraction = answer["progress"]
                progress = stage, min(max(fraction or 0.0, progress[1]), 0.99)
            if time.monotonic() - checked >= WATCH_SECONDS:
                with _despite_outage():
                    if progress == reported:
                        claim.check()
                    else:
                        claim.report(*progress)
                        reported = progress
                checked = time.monotonic()

    def _check_limits(self, process: TrainingProcess, seconds: float) -> None:
        if self._stopping.is_set():
            raise Stopping
        if seconds > self._settings.job_seconds:
            raise Failure(
                f"Training passed the time limit of {self._settings.job_seconds:g} seconds. Use "
                "effort 'fast' or a fixed n_landmarks, or raise LANDMARK_JOB_SECONDS."
            )
        if process.memory() > self._memory_limit:
            raise Failure(
                f"Training passed the memory limit of {self._memory_limit / 2**20:,.0f} MiB. Use "
                "fewer landmarks or effort 'fast', or raise LANDMARK_JOB_MEMORY_BYTES."
            )

    def _with_files(self, claim: Claim, fraction: float, action: Callable[[], Result]) -> Result:
        """Wait out an outage of the file store, in sight of the user, who can still cancel."""

        def attempt() -> Result:
            try:
                return action()
            except Exception as error:
                if isinstance(as_problem(error), Unavailable | StorageFull):
                    claim.report("waiting for the store", fraction)
                raise

        return self._patiently(attempt)

    def _patiently(self, action: Callable[[], Result]) -> Result:
        """Do something that needs the database or the file store, waiting out an outage."""
        while True:
            with _despite_outage():
                return action()
            if self._stopping.wait(RETRY_SECONDS):
                raise Stopping


@contextmanager
def _despite_outage() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        problem = as_problem(error)
        if not isinstance(problem, Unavailable | StorageFull):
            raise
        log.warning("A job is waiting for the store: %s", getattr(error, "orig", error))


def _explain(error: Exception) -> str:
    if isinstance(error, Failure | Problem):
        return str(error)
    if problem := as_problem(error):
        return problem.detail
    log.error("A job failed unexpectedly", exc_info=error)
    return f"The job failed unexpectedly ({type(error).__name__}); the worker's log has the cause."
