"""Archives request files, result files and reports. They name people and accounts, so they are stored encrypted."""

import hashlib
import zlib
from datetime import date

from billing.payments.models import KeptFile
from common.errors import Refused
from tenants.crypto import data_key, decrypt, encrypt
from tenants.models import Tenant

_COMPRESSION_LEVEL = 3
_MAX_NAME_LENGTH = 255


def digest_of(content: bytes) -> str:
    """Returns the SHA-256 by which an archived file is recognised."""
    return hashlib.sha256(content).hexdigest()


def is_archived(kind: str, content: bytes) -> bool:
    """Returns whether a file of this kind, with exactly this content, is in the archive."""
    return KeptFile.objects.filter(kind=kind, digest=digest_of(content)).exists()


def archive_file(
    tenant: Tenant, kind: str, title: str, name: str, content: bytes, month: date | None = None
) -> KeptFile:
    """Stores a file, compressed and encrypted."""
    return KeptFile.objects.create(
        kind=kind,
        title=title,
        month=month,
        name=name[:_MAX_NAME_LENGTH] or kind,
        digest=digest_of(content),
        sealed=encrypt(data_key(), zlib.compress(content, _COMPRESSION_LEVEL)),
        made_at=tenant.now(),
    )


def read_archived_file(file: KeptFile) -> bytes:
    """Returns an archived file's original bytes."""
    compressed = decrypt(data_key(), bytes(file.sealed))
    if compressed is None:
        raise Refused("このファイルは、いまの BSS_DATA_KEY では開けません。")
    return zlib.decompress(compressed)
