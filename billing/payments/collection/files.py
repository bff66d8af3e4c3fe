"""Files that went to a provider, came from one, or record a month. They name people and accounts, so are sealed."""

import hashlib
import zlib
from datetime import date

from billing.payments.models import KeptFile
from common.dates import month_text
from common.errors import Refused
from tenants.crypto import data_key, decrypt, encrypt
from tenants.models import Tenant


def require_closed(tenant: Tenant, month: date) -> None:
    if not tenant.first_month <= month < tenant.open_month:
        raise Refused(f"{month_text(month)}請求分は締めていません。回収できるのは、締めた月の請求です。")


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def is_kept(kind: str, content: bytes) -> bool:
    return KeptFile.objects.filter(kind=kind, digest=digest_of(content)).exists()


def keep_file(tenant: Tenant, kind: str, title: str, name: str, content: bytes, month: date | None = None) -> KeptFile:
    return KeptFile.objects.create(
        kind=kind,
        title=title,
        month=month,
        name=name[:255] or kind,
        digest=digest_of(content),
        sealed=encrypt(data_key(), zlib.compress(content, 3)),
        made_at=tenant.now(),
    )


def content_of(file: KeptFile) -> bytes:
    packed = decrypt(data_key(), bytes(file.sealed))
    if packed is None:
        raise Refused("このファイルは、いまの BSS_DATA_KEY では開けません。")
    return zlib.decompress(packed)
