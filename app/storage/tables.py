"""The catalogue's tables. A change here needs a revision in `migrations/versions`."""

import sqlalchemy as sa

metadata = sa.MetaData()

# Times are seconds since 1970 by the database's clock, which all machines share.
# Users' text sits in JSON columns, whose escapes let PostgreSQL hold any string.

datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("id", sa.String(64), nullable=False, unique=True),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("file", sa.String(128), nullable=False),
    sa.Column("checksum", sa.String(64), nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("details", sa.JSON, nullable=False),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("id", sa.String(64), nullable=False, unique=True),
    sa.Column("idempotency_key", sa.String(64), unique=True),
    sa.Column("state", sa.String(16), nullable=False, index=True),
    sa.Column("dataset_id", sa.String(64), nullable=False),
    sa.Column("model", sa.String(64), nullable=False),
    sa.Column("activate", sa.Boolean, nullable=False),
    sa.Column("options", sa.JSON, nullable=False),
    sa.Column("stage", sa.Text, nullable=False),
    sa.Column("fraction", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("interruptions", sa.Integer, nullable=False),
    sa.Column("version", sa.Integer),
    sa.Column("error", sa.JSON(none_as_null=True)),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("warnings", sa.JSON, nullable=False, server_default="[]"),
    sa.Column("only_if_better", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("activated", sa.Boolean, nullable=False, server_default=sa.false()),
    # What the request gave, if the rest of `options` is the live version's; otherwise null.
    sa.Column("given_options", sa.JSON(none_as_null=True)),
    sa.Column("version_deleted", sa.Boolean, nullable=False, server_default=sa.false()),
)

# A row outlasts its model's versions, so that no number is used twice under one name.
models = sa.Table(
    "models",
    metadata,
    sa.Column("name", sa.String(64), primary_key=True),
    sa.Column("live", sa.Integer),
    sa.Column("last_version", sa.Integer, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
)

versions = sa.Table(
    "versions",
    metadata,
    sa.Column("model", sa.String(64), sa.ForeignKey("models.name"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("file", sa.String(128), nullable=False),
    sa.Column("checksum", sa.String(64), nullable=False),
    sa.Column("job_id", sa.String(64), unique=True),
    sa.Column("dataset_id", sa.String(64), nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("description", sa.JSON, nullable=False),
)

# Files that may exist but that nothing refers to: being written by `owner`, or, with no owner,
# waiting to be removed.
loose_files = sa.Table(
    "loose_files",
    metadata,
    sa.Column("file", sa.String(128), primary_key=True),
    sa.Column("owner", sa.String(64)),
    sa.Column("created_at", sa.Double, nullable=False),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.String(64), primary_key=True),
    sa.Column("alive_until", sa.Double, nullable=False),
)
