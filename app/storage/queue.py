"""The DBOS queue that hands jobs to workers. Each job is one workflow, with the job's id."""

import logging
from typing import TYPE_CHECKING

import sqlalchemy as sa

from app.storage.database import Database
from app.storage.postgresql import changing_schema
from app.storage.sqlite import make_defaults_portable

if TYPE_CHECKING:
    from dbos import DBOSConfig

APPLICATION = "landmark"
QUEUE = "training"
WORKFLOW = "train"
# DBOS runs a workflow only under the version that enqueued it, and by default derives the version
# from the source. Pinned, so that an upgrade strands no job.
APPLICATION_VERSION = "1"
POLL_SECONDS = 0.1
ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
# Keeps one transaction short, and under SQLite's limit of parameters.
PRUNE_BATCH = 500


class JobQueue:
    def __init__(self, database: Database) -> None:
        # Finding a handler, DBOS adds none of its own, and its records reach the service's log.
        logger = logging.getLogger("dbos")
        logger.addHandler(logging.NullHandler())
        logger.setLevel(logging.WARNING)
        from dbos import DBOSClient, DBOSPortableJSONSerializer

        self._engine = database.engine
        # DBOS's default is pickle; with JSON the database holds nothing that runs when read.
        self._serializer = DBOSPortableJSONSerializer()
        self._client = DBOSClient(
            system_database_engine=self._engine,
            serializer=self._serializer,
            application_name=APPLICATION,
            retry_connection_errors=False,
        )
        self._migrate()

    def _migrate(self) -> None:
        # The public `DBOS.migrate` takes only a URL. It would connect without our settings, and
        # create a database named `None` if the name comes from PGDATABASE.
        migrate = self._client._sys_db.run_migrations
        if self._engine.dialect.name == "sqlite":
            make_defaults_portable(self._engine)  # A migration may copy rows.
            migrate()
            make_defaults_portable(self._engine)
        else:
            with changing_schema(self._engine):
                migrate()

    def enqueue(self, connection: sa.Connection, job_id: str) -> None:
        """Queue a job in the transaction that records it, so that neither exists alone."""
        self._client.enqueue_in_transaction(
            connection,
            {
                "workflow_name": WORKFLOW,
                "queue_name": QUEUE,
                "workflow_id": job_id,
                "app_version": APPLICATION_VERSION,
            },
            job_id,
        )

    def register(self) -> None:
        self._client.register_queue(
            QUEUE,
            worker_concurrency=1,
            polling_interval_sec=POLL_SECONDS,
            application_name=APPLICATION,
        )

    def worker_config(self, executor_id: str) -> "DBOSConfig":
        return {
            "name": APPLICATION,
            "application_version": APPLICATION_VERSION,
            "executor_id": executor_id,
            "system_database_engine": self._engine,
            "serializer": self._serializer,
            "run_migrations": False,
            "use_listen_notify": False,
            "log_level": "WARNING",
        }

    def in_flight(self) -> dict[str, str | None]:
        """Each job that DBOS has yet to finish: the executor that took it, or None if it waits."""
        workflows = self._client.list_workflows(
            status=["ENQUEUED", "PENDING"], name=WORKFLOW, load_input=False, load_output=False
        )
        return {
            each.workflow_id: each.executor_id if each.status == "PENDING" else None
            for each in workflows
        }

    def resume(self, job_id: str) -> None:
        """Put a taken job back on the queue, in its old place."""
        self._client.resume_workflow(job_id, queue_name=QUEUE)

    def cancel(self, job_id: str) -> None:
        self._client.cancel_workflow(job_id)

    def replace(self, job_id: str) -> None:
        """Queue again a job whose workflow has ended without it; DBOS resumes no such workflow."""
        self._client.delete_workflow(job_id)
        with self._engine.begin() as connection:
            self.enqueue(connection, job_id)

    def prune(self) -> None:
        """Delete the workflows that have ended. A job's history is in its record."""
        while ended := self._client.list_workflows(
            status=ENDED, name=WORKFLOW, limit=PRUNE_BATCH, load_input=False, load_output=False
        ):
            self._client.delete_workflows([each.workflow_id for each in ended])

    def close(self) -> None:
        self._client.destroy()
