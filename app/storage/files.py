"""Where data sets and artifacts are kept: a folder, or an S3 bucket."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from app.errors import StoreError, Unavailable
from app.settings import Settings
from app.storage.scratch import Scratch

CACHE_SECONDS = 24 * 3600


class NotInBucket(FileNotFoundError):
    """The bucket exists, and lacks the object. The message is the place that was searched."""


class Files(Protocol):
    """Immutable files under keys such as `models/ID.joblib`."""

    def put(self, source: Path, key: str) -> None:
        """Store a finished file durably. `source` stays, so that a failure can be retried."""

    def fetch(self, key: str) -> Path:
        """A local path to the file. Raises FileNotFoundError."""

    def delete(self, key: str) -> None:
        """Remove the file, if it is there."""

    def keys(self, kind: str) -> list[str]:
        """Those of every file under `kind/`."""

    def forget(self, key: str) -> bool:
        """Drop a local copy, and say whether another `fetch` would get a fresh one."""

    def trim(self) -> None:
        """Drop local copies that have not been used lately."""


def open_files(settings: Settings, scratch: Scratch) -> Files:
    if settings.files_url:
        return S3Files(settings.files_url, settings.store / "cache", scratch)
    return LocalFiles(settings.store)


class LocalFiles:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, source: Path, key: str) -> None:
        target = self._root / key
        if not target.parent.is_dir():
            target.parent.mkdir(exist_ok=True)
            _flush(self._root)
        _duplicate(source, target)
        _flush(target)
        _flush(target.parent)

    def fetch(self, key: str) -> Path:
        path = self._root / key
        path.stat()
        return path

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def keys(self, kind: str) -> list[str]:
        return [f"{kind}/{path.name}" for path in (self._root / kind).glob("*")]

    def forget(self, key: str) -> bool:
        return False

    def trim(self) -> None:
        """There are no copies: every file here is the only one."""


class S3Files:
    """Objects in a bucket, with local copies because models are memory-mapped."""

    def __init__(self, url: str, cache: Path, scratch: Scratch) -> None:
        try:
            import boto3
            from botocore.config import Config
            from botocore.exceptions import BotoCoreError
        except ImportError:
            raise StoreError(
                "LANDMARK_FILES_URL needs boto3; run: pip install 'landmark-service[s3]'"
            ) from None
        self._url = url
        self._bucket, _, prefix = url.removeprefix("s3://").partition("/")
        self._prefix = f"{prefix.strip('/')}/" if prefix.strip("/") else ""
        self._cache = cache
        self._scratch = scratch
        config = Config(connect_timeout=3, retries={"mode": "standard", "total_max_attempts": 3})
        try:
            self._client = boto3.session.Session().client("s3", config=config)
        except (ValueError, BotoCoreError) as error:
            raise StoreError(
                f"The file store {url} cannot be opened: {str(error).rstrip('.')}. Check the "
                "AWS_* settings; AWS_ENDPOINT_URL starts with https:// or http://."
            ) from None

    def put(self, source: Path, key: str) -> None:
        with self._reaching_s3():
            self._client.upload_file(str(source), self._bucket, self._prefix + key)
        _duplicate(source, self._slot(key))

    def fetch(self, key: str) -> Path:
        path = self._cache / key
        with suppress(FileNotFoundError):
            os.utime(path)
            return path
        with self._scratch.folder() as folder, self._reaching_s3():
            self._download(self._prefix + key, folder / "copy")
            os.replace(folder / "copy", self._slot(key))
        return path

    def delete(self, key: str) -> None:
        self.forget(key)
        with suppress(FileNotFoundError), self._reaching_s3():
            self._client.delete_object(Bucket=self._bucket, Key=self._prefix + key)

    def keys(self, kind: str) -> list[str]:
        listing = self._client.get_paginator("list_objects_v2")
        with self._reaching_s3():
            pages = listing.paginate(Bucket=self._bucket, Prefix=f"{self._prefix}{kind}/")
            found = [each["Key"] for page in pages for each in page.get("Contents", [])]
        return [key.removeprefix(self._prefix) for key in found]

    def forget(self, key: str) -> bool:
        (self._cache / key).unlink(missing_ok=True)
        return True

    def trim(self) -> None:
        for path in self._cache.glob("*/*"):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - CACHE_SECONDS:
                    path.unlink()

    def _download(self, key: str, target: Path) -> None:
        from botocore.exceptions import ClientError

        try:
            self._client.download_file(self._bucket, key, str(target))
        except ClientError as error:
            if error.response["Error"].get("Code") != "404":
                raise
            # That came from a HEAD, whose 404 has no body to say whether the bucket or only the
            # object is missing. A GET raises the one or the other.
            found = self._client.get_object(Bucket=self._bucket, Key=key)
            with target.open("wb") as file:
                shutil.copyfileobj(found["Body"], file)

    def _slot(self, key: str) -> Path:
        (self._cache / key).parent.mkdir(parents=True, exist_ok=True)
        return self._cache / key

    @contextmanager
    def _reaching_s3(self) -> Iterator[None]:
        from boto3.exceptions import Boto3Error
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (Boto3Error, BotoCoreError, ClientError) as error:
            reply = getattr(error, "response", None) or {}
            if reply.get("Error", {}).get("Code") in ("404", "NoSuchKey"):
                raise NotInBucket(self._url) from error
            wraps = not reply and isinstance(error.__context__, ClientError)
            cause = error.__context__ if wraps else error
            raise Unavailable(
                f"The file store {self._url} cannot be used: {str(cause).rstrip('.')}. Check that "
                "the bucket exists and that the AWS_* settings reach it, then try again."
            ) from error


def _duplicate(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        # Some shared volumes have no hard links.
        shutil.copyfile(source, target)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
