"""Archives request files, result files and reports. They name people and accounts, so they are stored encrypted."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from datetime import date
from typing import IO, NamedTuple

from billing.payments.models import KeptFile
from common.errors import Refused
from common.web.downloads import spool
from tenants.crypto import data_key, decrypt, encrypt
from tenants.models import Tenant

_COMPRESSION_LEVEL = 3
_MAX_NAME_LENGTH = 255
_BYTES_PER_BLOCK = 1 << 14


class PackedFile(NamedTuple):
    """A file's digest, and its compressed content."""

    digest: str
    compressed: bytes


def pack(content: bytes | Iterable[bytes]) -> PackedFile:
    """Compresses a file for the archive. One that comes in chunks is never held whole."""
    chunks = [content] if isinstance(content, bytes) else content
    digest = hashlib.sha256()
    compressor = zlib.compressobj(_COMPRESSION_LEVEL)
    parts = []
    for chunk in chunks:
        digest.update(chunk)
        parts.append(compressor.compress(chunk))
    parts.append(compressor.flush())
    return PackedFile(digest.hexdigest(), b"".join(parts))


def digest_of(content: bytes) -> str:
    """Returns the SHA-256 by which an archived file is recognised."""
    return hashlib.sha256(content).hexdigest()


def is_archived(kind: str, content: bytes) -> bool:
    """Returns whether a file of this kind, with exactly this content, is in the archive."""
    return KeptFile.objects.filter(kind=kind, digest=digest_of(content)).exists()


def archive_file(
    tenant: Tenant, kind: str, title: str, name: str, content: bytes | PackedFile, month: date | None = None
) -> KeptFile:
    """Stores a file, compressed and encrypted."""
    packed = content if isinstance(content, PackedFile) else pack(content)
    return KeptFile.objects.create(
        kind=kind,
        title=title,
        month=month,
        name=name[:_MAX_NAME_LENGTH] or kind,
        digest=packed.digest,
        sealed=encrypt(data_key(), packed.compressed),
        made_at=tenant.now(),
    )


def read_archived_file(file: KeptFile) -> bytes:
    """Returns an archived file's original bytes."""
    return b"".join(_unpacked_chunks(file))


def open_archived_file(file: KeptFile) -> IO[bytes]:
    """Returns an archived file's original bytes as a temporary file, without holding them in memory."""
    return spool(_unpacked_chunks(file))


def _unpacked_chunks(file: KeptFile) -> Iterator[bytes]:
    compressed = decrypt(data_key(), bytes(file.sealed))
    if compressed is None:
        raise Refused("このファイルは、いまの BSS_DATA_KEY では開けません。")
    decompressor = zlib.decompressobj()
    for start in range(0, len(compressed), _BYTES_PER_BLOCK):
        yield decompressor.decompress(compressed[start : start + _BYTES_PER_BLOCK])
    yield decompressor.flush()
