"""The service's settings: the one definition of each, read from `LANDMARK_*` variables."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from core.encoders import DEFAULT_TEXT_MODEL
from core.encoders.offered import offered

MIB = 2**20
GIB = 2**30

CommaList = Annotated[list[str], NoDecode]


class Settings(BaseSettings):
    # Inputs are hidden from errors because keys and database passwords are among them.
    model_config = SettingsConfigDict(
        env_prefix="LANDMARK_", env_ignore_empty=True, hide_input_in_errors=True
    )

    store: Path = Field(Path("models_store"), description="Database, data sets and artifacts.")
    database_url: str | None = Field(
        None, repr=False, description="postgresql://…, or unset for SQLite in the store."
    )
    files_url: str | None = Field(
        None, description="s3://bucket/prefix, or unset for files in the store."
    )
    dask_address: str | None = Field(
        None, description="A Dask scheduler, or unset for a job to use its own machine's cores."
    )
    text_model: str = Field(
        DEFAULT_TEXT_MODEL, description="For `embeddings`: a Hugging Face name, or a folder."
    )
    text_models: CommaList = Field([], description="The text models that a job may pick from.")
    image_models: CommaList = Field([], description="The image models that a job may pick from.")
    vector_cache_bytes: int = Field(2 * GIB, ge=0, description="Vectors kept for later jobs.")

    api_keys: CommaList = Field([], repr=False, description="Keys that may do everything.")
    predict_keys: CommaList = Field(
        [], repr=False, description="Keys that may only predict and read models."
    )
    allow_open: bool = Field(False, description="Listen beyond loopback without keys.")
    allowed_hosts: CommaList = Field([], description="Host names a keyless service answers to.")
    root_path: str = Field("", description="The path prefix under which a proxy shows the service.")

    max_upload_bytes: int = Field(4 * GIB, gt=0, description="The size of one upload.")
    max_unpacked_bytes: int = Field(4 * GIB, gt=0, description="An upload's size, unpacked.")
    max_cells: int = Field(200_000_000, gt=0, description="The values that one data set holds.")
    max_json_bytes: int = Field(64 * MIB, gt=0, description="The size of a JSON body.")
    max_json_depth: int = Field(32, gt=0, description="The nesting of a JSON body.")
    max_reply_cells: int = Field(25_000_000, gt=0, description="Rows × outputs in one reply.")
    max_queued_jobs: int = Field(1000, gt=0, description="Jobs that wait to run.")
    job_seconds: float = Field(24 * 3600, gt=0, description="How long one job may train.")
    job_memory_bytes: int | None = Field(
        None, gt=0, description="One job's memory. Unset: 90% of the machine's or container's."
    )

    job_attempts: int = Field(
        3, gt=0, description="How often a job's training process may be killed before it fails."
    )
    # At 3 a job gets a third of a core that another program wants too; at 10, a tenth.
    job_niceness: int = Field(3, ge=0, le=19, description="How far training yields to serving.")
    worker_timeout_seconds: float = Field(
        30, gt=0, description="The silence after which another worker takes over a worker's job."
    )
    model_cache_bytes: int = Field(2 * GIB, gt=0, description="Loaded models in one process.")
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator(
        "api_keys", "predict_keys", "allowed_hosts", "text_models", "image_models", mode="before"
    )
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [item.strip() for item in value.split(",") if item.strip()]
        return value

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("store")
    @classmethod
    def _absolute(cls, value: Path) -> Path:
        return value.expanduser().absolute()

    @field_validator("root_path")
    @classmethod
    def _prefix(cls, value: str) -> str:
        prefix = f"/{value.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
            raise ValueError("use a path such as /landmark, of letters, digits and . _ ~ -")
        return prefix

    @field_validator("database_url")
    @classmethod
    def _postgresql(cls, value: str | None) -> str | None:
        schemes = ("postgresql://", "postgres://", "postgresql+psycopg://")
        if value is not None and not value.startswith(schemes):
            raise ValueError("use postgresql://user:password@host/database, or unset it for SQLite")
        return value

    @field_validator("files_url")
    @classmethod
    def _s3(cls, value: str | None) -> str | None:
        if value is not None and not (value.startswith("s3://") and value[5:].split("/")[0]):
            raise ValueError("use s3://bucket/prefix, or unset it to keep files in the store")
        return value

    def offered(self, kind: str) -> list[str]:
        """The text or image models for jobs, the default first."""
        if kind == "image":
            return offered(kind, self.image_models)
        given = "text_model" in self.model_fields_set
        return offered(kind, self.text_models, self.text_model if given else None)

    def environment(self) -> dict[str, str]:
        """These settings as variables, for a process that must have the same ones."""
        return {
            f"LANDMARK_{name.upper()}": ",".join(value) if isinstance(value, list) else str(value)
            for name, value in self
            # Once set, `text_model` would go before the first of `text_models`.
            if value is not None and (name != "text_model" or name in self.model_fields_set)
        }
