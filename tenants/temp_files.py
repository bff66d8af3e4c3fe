"""Files that are kept for a day, such as an upload that awaits confirmation.

They may hold secrets, so are encrypted.
"""

import secrets
from contextlib import suppress
from datetime import timedelta

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone

from common.errors import Refused
from common.storage.files import list_stored_files
from tenants.crypto import data_key, decrypt, encrypt
from tenants.isolation.context import current_tenant_id

_RETENTION = timedelta(days=1)


def _folder() -> str:
    return f"{current_tenant_id()}/scratch"


def save(content: bytes) -> str:
    """Stores a file, and returns a name for it that cannot be guessed and means nothing to another tenant."""
    name = secrets.token_hex(16)
    default_storage.save(f"{_folder()}/{name}", ContentFile(encrypt(data_key(), content)))
    return name


def read(name: str) -> bytes:
    """Returns a file's content, or refuses if it has expired."""
    with suppress(FileNotFoundError), default_storage.open(f"{_folder()}/{name}") as file:
        content = decrypt(data_key(), file.read())
        if content is not None:
            return content
    raise Refused("ファイルの保管期限(24時間)が過ぎました。はじめからやり直してください。")


def delete_on_commit(name: str) -> None:
    """Deletes a file once the current transaction commits."""
    path = f"{_folder()}/{name}"
    transaction.on_commit(lambda: default_storage.delete(path), robust=True)


def delete_expired() -> None:
    """Deletes the current tenant's files that are more than a day old."""
    for name in list_stored_files(_folder()):
        with suppress(FileNotFoundError):  # A job has just finished with it.
            if default_storage.get_modified_time(name) < timezone.now() - _RETENTION:
                default_storage.delete(name)
