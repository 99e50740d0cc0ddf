"""A job that inherits options keeps those that its request gave. Earlier jobs inherit none."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("given_options", sa.JSON(none_as_null=True)))
