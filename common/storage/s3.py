"""File storage in an S3-compatible bucket, for hosts that share no disk."""

import io
from datetime import datetime
from http import HTTPStatus
from typing import Any

from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.exceptions import ImproperlyConfigured
from django.core.files import File
from storages.backends.s3 import S3Storage

from common.storage.files import storage_errors_as_refusals

_FAILURES = (Boto3Error, BotoCoreError, ClientError)


class S3Files(S3Storage):
    """Storage in a bucket, with short timeouts. It raises `Unavailable` when the bucket fails."""

    def __init__(self, **options: Any) -> None:
        if not (options["access_key"] and options["secret_key"]):
            raise ImproperlyConfigured("BSS_S3_BUCKET needs BSS_S3_ACCESS_KEY and BSS_S3_SECRET_KEY.")
        config = Config(
            connect_timeout=5,
            read_timeout=30,
            retries={"mode": "standard", "total_max_attempts": 3},
            s3={"addressing_style": "path" if options["endpoint_url"] else "auto"},
            # Many compatible servers reject the checksums that Amazon's client otherwise adds.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        super().__init__(client_config=config, **options)

    def _open(self, name: str, mode: str = "rb") -> "File[bytes]":
        """Reads the whole file at once, so that a failure comes before any response has begun."""
        with storage_errors_as_refusals(*_FAILURES), super()._open(name, mode) as file:
            return File(io.BytesIO(file.read()), name)

    def _save(self, name: str, content: "File[bytes]") -> str:
        with storage_errors_as_refusals(*_FAILURES):
            return str(super()._save(name, content))

    def exists(self, name: str) -> bool:
        with storage_errors_as_refusals(*_FAILURES):
            return bool(super().exists(name))

    def delete(self, name: str) -> None:
        with storage_errors_as_refusals(*_FAILURES):
            super().delete(name)

    def listdir(self, name: str) -> Any:
        with storage_errors_as_refusals(*_FAILURES):
            return super().listdir(name)

    def get_modified_time(self, name: str) -> datetime:
        with storage_errors_as_refusals(*_FAILURES):
            try:
                return super().get_modified_time(name)
            except ClientError as error:
                if error.response["ResponseMetadata"]["HTTPStatusCode"] == HTTPStatus.NOT_FOUND:
                    raise FileNotFoundError(name) from None
                raise
