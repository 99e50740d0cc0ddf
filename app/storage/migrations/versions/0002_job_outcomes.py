"""A job keeps its warnings, whether its version had to be better, and whether that went live."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("warnings", sa.JSON, nullable=False, server_default="[]"))
    for name in ("only_if_better", "activated"):
        op.add_column(
            "jobs", sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())
        )
    op.execute("UPDATE jobs SET activated = activate WHERE state = 'succeeded'")
