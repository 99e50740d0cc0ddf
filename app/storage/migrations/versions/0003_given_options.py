"""A job that inherits options keeps those that its request gave. Earlier jobs inherit none.

A job also knows whether its version was deleted, and a deleted model's numbers stay used.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("given_options", sa.JSON(none_as_null=True)))
    op.add_column(
        "jobs", sa.Column("version_deleted", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.execute(
        "UPDATE jobs SET version_deleted = TRUE WHERE version IS NOT NULL "
        "AND NOT EXISTS (SELECT 1 FROM versions WHERE versions.job_id = jobs.id)"
    )
    # Earlier releases forgot a deleted model, so only its jobs tell which numbers it had.
    op.execute(
        "INSERT INTO models (name, last_version, created_at) "
        "SELECT model, 0, min(created_at) FROM jobs "
        "WHERE version IS NOT NULL AND model NOT IN (SELECT name FROM models) GROUP BY model"
    )
    highest = "(SELECT max(version) FROM jobs WHERE jobs.model = models.name)"
    op.execute(f"UPDATE models SET last_version = {highest} WHERE last_version < {highest}")
