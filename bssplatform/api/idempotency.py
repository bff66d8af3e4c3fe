"""A write that is repeated under its Idempotency-Key is answered again, and not done again."""

import hashlib
import json
import re
from collections.abc import Callable
from datetime import timedelta

from django.core.files.uploadedfile import UploadedFile
from django.db import connection, transaction
from django.http import HttpResponse
from django.utils import timezone
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request

from bssplatform.api.errors import error_response
from bssplatform.api.models import ApiToken, Reply
from customers.models import Customer
from tenants.crypto import data_key, decrypt, encrypt
from tenants.models import Tenant

HEADER = "Idempotency-Key"
KEY_PATTERN = "^[!-~]{1,255}$"
KEPT_FOR = timedelta(hours=24)
_KEY_LOCKS = 4


def _content_of(value: object) -> str:
    if not isinstance(value, UploadedFile):
        return str(value)
    digest = hashlib.sha256(value.read()).hexdigest()
    value.seek(0)
    return digest


def _hash_of(request: Request) -> str:
    """Of what it says, as a multipart boundary and the order of keys may differ on a retry."""
    data = dict(request.data.items()) if isinstance(request.data, dict) else request.data
    said = json.dumps([request.method, request.get_full_path(), data], sort_keys=True, default=_content_of)
    return hashlib.sha256(said.encode()).hexdigest()


def run_once(request: Request, token: ApiToken, write: Callable[[], HttpResponse]) -> HttpResponse:
    """The answer is stored with the change. A refusal changes and stores nothing, so its key can be used again."""
    key = request.headers.get(HEADER)
    if key is not None and not re.fullmatch(KEY_PATTERN, key):
        raise ValidationError({HEADER: "空白を除く、1〜255文字の半角英数字と記号にしてください。"})
    with transaction.atomic():
        if key is None:
            return write()
        request_hash = _hash_of(request)
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [_KEY_LOCKS, f"{token.pk} {key}"])
        earlier = Reply.objects.filter(token=token, key=key).first()
        if earlier:
            return _replayed(earlier, request_hash)
        response = write()
        body = encrypt(data_key(), response.content)
        Reply.objects.create(
            token=token, key=key, request_hash=request_hash, status=response.status_code, sealed_body=body
        )
        return response


def _body_of(reply: Reply) -> bytes:
    return decrypt(data_key(), bytes(reply.sealed_body)) or b""


def _replayed(reply: Reply, request_hash: str) -> HttpResponse:
    if reply.request_hash != request_hash:
        return error_response(409, f"この {HEADER} は、内容の異なるリクエストで使われています。")
    headers = {"Idempotent-Replayed": "true"}
    return HttpResponse(_body_of(reply), status=reply.status, content_type="application/json", headers=headers)


def discard_old_replies(tenant: Tenant) -> None:
    Reply.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).delete()


def erase_replies(customer: Customer) -> None:
    """Their keys stay used."""
    theirs = [reply.pk for reply in Reply.objects.iterator() if f'"{customer.code}"'.encode() in _body_of(reply)]
    Reply.objects.filter(id__any=theirs).update(status=204, sealed_body=encrypt(data_key(), b""))
