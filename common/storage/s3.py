"""File storage in an S3-compatible bucket, for hosts that share no disk."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from http import HTTPStatus
from typing import Any

from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.awsrequest import AWSHTTPConnectionPool, AWSHTTPSConnectionPool
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.exceptions import ImproperlyConfigured
from django.core.files import File
from s3transfer.exceptions import RetriesExceededError
from storages.backends.s3 import S3Storage

from common.deadlines import DeadlineExceeded, deadline, require_time_left, with_deadlines
from common.storage.files import storage_errors_as_refusals

_FAILURES = (Boto3Error, BotoCoreError, ClientError, RetriesExceededError, DeadlineExceeded)
_SECONDS_PER_CALL = 10
_SLOWEST_BYTES_PER_SECOND = 1 << 20
_POOLS = {"http": with_deadlines(AWSHTTPConnectionPool), "https": with_deadlines(AWSHTTPSConnectionPool)}


@contextmanager
def _exchange(size: int = 0) -> Iterator[None]:
    """Gives the block, with its retries, the time for one call that moves `size` bytes."""
    with storage_errors_as_refusals(*_FAILURES), deadline(_SECONDS_PER_CALL + size / _SLOWEST_BYTES_PER_SECOND):
        yield


def _stop_retrying_when_late(**_: object) -> None:
    require_time_left()


class S3Files(S3Storage):
    """Storage in a bucket, with a deadline for each operation. It raises `Unavailable` when the bucket fails."""

    def __init__(self, **options: Any) -> None:
        if not (options["access_key"] and options["secret_key"]):
            raise ImproperlyConfigured("BSS_S3_BUCKET needs BSS_S3_ACCESS_KEY and BSS_S3_SECRET_KEY.")
        config = Config(
            connect_timeout=3,
            read_timeout=_SECONDS_PER_CALL,
            retries={"mode": "standard", "total_max_attempts": 3},
            s3={"addressing_style": "path" if options["endpoint_url"] else "auto"},
            # Many compatible servers reject the checksums that Amazon's client otherwise adds.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        # A deadline covers only its own thread.
        transfers = TransferConfig(use_threads=False, preferred_transfer_client="classic")
        super().__init__(client_config=config, transfer_config=transfers, **options)

    @property
    def connection(self) -> Any:
        resource = super().connection
        client = resource.meta.client
        # botocore has no setting for its connections' class.
        client._endpoint.http_session._pool_classes_by_scheme.update(_POOLS)
        client.meta.events.register_first("needs-retry.s3", _stop_retrying_when_late, unique_id="deadline")
        return resource

    def _open(self, name: str, mode: str = "rb") -> "File[bytes]":
        """Reads the whole file at once, so that a failure comes before any response has begun."""
        with _exchange():
            file = super()._open(name, mode)
        with _exchange(file.size), file:
            return File(io.BytesIO(file.read()), name)

    def _save(self, name: str, content: "File[bytes]") -> str:
        with _exchange(content.size):
            return str(super()._save(name, content))

    def exists(self, name: str) -> bool:
        with _exchange():
            return bool(super().exists(name))

    def delete(self, name: str) -> None:
        with _exchange():
            super().delete(name)

    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        """Returns a folder's folders and files. Each page of a long listing has a deadline of its own."""
        prefix = f"{name.rstrip('/')}/" if name else ""
        paginator = self.connection.meta.client.get_paginator("list_objects")
        pages = iter(paginator.paginate(Bucket=self.bucket_name, Delimiter="/", Prefix=prefix))
        folders: list[str] = []
        files: list[str] = []
        while True:
            with _exchange():
                page = next(pages, None)
            if page is None:
                return folders, files
            folders += [entry["Prefix"].removeprefix(prefix).rstrip("/") for entry in page.get("CommonPrefixes", ())]
            files += [entry["Key"].removeprefix(prefix) for entry in page.get("Contents", ()) if entry["Key"] != prefix]

    def get_modified_time(self, name: str) -> datetime:
        with _exchange():
            try:
                return super().get_modified_time(name)
            except ClientError as error:
                if error.response["ResponseMetadata"]["HTTPStatusCode"] == HTTPStatus.NOT_FOUND:
                    raise FileNotFoundError(name) from None
                raise
