"""Idempotent writes.

A request that is repeated under its Idempotency-Key gets the stored reply, and does not run again.
"""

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
REPLY_LIFETIME = timedelta(hours=24)
_LOCK_NAMESPACE = 4  # The first of the advisory lock's two keys.


def _json_fallback(value: object) -> str:
    """Returns the text that stands for a value that JSON cannot hold. For an upload, it is the content's hash."""
    if not isinstance(value, UploadedFile):
        return str(value)
    digest = hashlib.sha256(value.read()).hexdigest()
    value.seek(0)
    return digest


def _hash_request(request: Request) -> str:
    """Hashes the parsed request, because the multipart boundary and the order of keys may differ on a retry."""
    data = dict(request.data.items()) if isinstance(request.data, dict) else request.data
    canonical = json.dumps([request.method, request.get_full_path(), data], sort_keys=True, default=_json_fallback)
    return hashlib.sha256(canonical.encode()).hexdigest()


def run_once(request: Request, token: ApiToken, write: Callable[[], HttpResponse]) -> HttpResponse:
    """Runs a write in a transaction, or replays the reply that is stored under the request's Idempotency-Key.

    The reply is stored in the same transaction as the change. A refused request changes and stores nothing, so its key
    can be used again.
    """
    key = request.headers.get(HEADER)
    if key is not None and not re.fullmatch(KEY_PATTERN, key):
        raise ValidationError({HEADER: "空白を除く、1〜255文字の半角英数字と記号にしてください。"})
    with transaction.atomic():
        if key is None:
            return write()
        request_hash = _hash_request(request)
        # A concurrent repeat waits here, and then finds the first request's reply.
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [_LOCK_NAMESPACE, f"{token.pk} {key}"])
        stored_reply = Reply.objects.filter(token=token, key=key).first()
        if stored_reply:
            return _replay(stored_reply, request_hash)
        response = write()
        body = encrypt(data_key(), response.content)
        Reply.objects.create(
            token=token, key=key, request_hash=request_hash, status=response.status_code, sealed_body=body
        )
        return response


def _decrypt_body(reply: Reply) -> bytes:
    return decrypt(data_key(), bytes(reply.sealed_body)) or b""


def _replay(reply: Reply, request_hash: str) -> HttpResponse:
    if reply.request_hash != request_hash:
        return error_response(409, f"この {HEADER} は、内容の異なるリクエストで使われています。")
    headers = {"Idempotent-Replayed": "true"}
    return HttpResponse(_decrypt_body(reply), status=reply.status, content_type="application/json", headers=headers)


def discard_old_replies(tenant: Tenant) -> None:
    """Deletes the replies that have expired, which frees their keys."""
    Reply.objects.filter(created_at__lt=timezone.now() - REPLY_LIFETIME).delete()


def erase_replies(customer: Customer) -> None:
    """Empties the stored replies that mention a customer. The rows stay, so that a repeat still does not run."""
    quoted_code = f'"{customer.code}"'.encode()
    reply_ids = [reply.pk for reply in Reply.objects.iterator() if quoted_code in _decrypt_body(reply)]
    Reply.objects.filter(id__any=reply_ids).update(status=204, sealed_body=encrypt(data_key(), b""))
