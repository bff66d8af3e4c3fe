"""Files on a contract, and general files that belong to none."""

import secrets
from collections.abc import Sequence
from contextlib import ExitStack
from typing import IO, NamedTuple

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from common.errors import Refused
from common.japanese.text import one_line
from contracts import permissions
from contracts.models import Attachment, Contract
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

MAX_BYTES = 10 << 20
MAX_PER_CONTRACT = 5


class NewFile(NamedTuple):
    name: str
    content: bytes


def new_file(upload: UploadedFile) -> NewFile:
    name = one_line(upload.name or "file")
    if (upload.size or 0) > MAX_BYTES:
        raise Refused(f"{name} は {MAX_BYTES >> 20}MB を超えています。", field="uploads")
    return NewFile(name, upload.read())


def require_room(count: int) -> None:
    if count > MAX_PER_CONTRACT:
        raise Refused(f"1つの契約に添付できるのは {MAX_PER_CONTRACT} ファイルまでです。", field="uploads")


def to_see(contract: Contract | None) -> Sequence[Permission]:
    return permissions.to_view(contract.first_plan.service) if contract else [Permission.FILE_VIEW]


def to_change(contract: Contract | None) -> Permission:
    return permissions.to_change(contract.first_plan.service) if contract else Permission.FILE_CHANGE


def attach(*, actor: Actor, contract: Contract | None, files: Sequence[NewFile]) -> None:
    with tenant_transaction(actor, to_change(contract)):
        store_files(actor, contract, files)


def store_files(actor: Actor, contract: Contract | None, files: Sequence[NewFile]) -> None:
    """Call it last in a change, as a rollback does not reach the file storage."""
    if contract:
        require_room(contract.attachments.count() + len(files))
    with ExitStack() as on_failure:
        for name, content in files:
            stored = default_storage.save(
                f"{actor.tenant.pk}/attachments/{secrets.token_hex(16)}", ContentFile(content)
            )
            on_failure.callback(default_storage.delete, stored)
            attachment = Attachment.objects.create(
                contract=contract,
                name=name,
                size=len(content),
                stored=stored,
                added_by=actor.name,
                added_at=actor.tenant.now(),
            )
            _record(actor, "ファイルの添付", attachment)
        on_failure.pop_all()


def open_attachment(*, actor: Actor, attachment: Attachment) -> IO[bytes]:
    actor.require_any(to_see(attachment.contract))
    try:
        file = default_storage.open(attachment.stored)
    except FileNotFoundError:
        raise Refused("ファイルの中身がサーバーに見つかりません。運用事業者に連絡してください。") from None
    _record(actor, "ファイルのダウンロード", attachment)
    return file


def remove_attachment(*, actor: Actor, attachment: Attachment) -> None:
    with tenant_transaction(actor, to_change(attachment.contract)):
        if Attachment.objects.filter(pk=attachment.pk).delete()[0]:
            _record(actor, "ファイルの削除", attachment)
            transaction.on_commit(lambda: default_storage.delete(attachment.stored), robust=True)


def _record(actor: Actor, action: str, attachment: Attachment) -> None:
    contract = attachment.contract
    subject, customer = (f"契約 {contract.code}", contract.first_customer_id) if contract else ("共有ファイル", None)
    record(actor, action, subject, after={"ファイル名": attachment.name}, customer_id=customer)
