"""Storing, opening and deleting attachments. A contract of None means a shared file."""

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
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

MAX_MEGABYTES = 10
MAX_BYTES = MAX_MEGABYTES * 1024 * 1024
MAX_PER_CONTRACT = 5


class NewFile(NamedTuple):
    """An uploaded file that has been read, but not yet stored."""

    name: str
    content: bytes


def new_file(upload: UploadedFile) -> NewFile:
    """Reads an upload, refusing one that is too large."""
    name = one_line(upload.name or "file")
    if (upload.size or 0) > MAX_BYTES:
        raise Refused(f"{name} は {MAX_MEGABYTES}MB を超えています。", field="uploads")
    return NewFile(name, upload.read())


def require_room(count: int) -> None:
    """Refuses a total of more attachments than one contract may have."""
    if count > MAX_PER_CONTRACT:
        raise Refused(f"1つの契約に添付できるのは {MAX_PER_CONTRACT} ファイルまでです。", field="uploads")


def permissions_to_view(contract: Contract | None) -> Sequence[Permission]:
    """Returns the permissions, any one of which lets a user download the contract's files."""
    return permissions.to_view(contract.first_plan.service) if contract else [Permission.FILE_VIEW]


def permission_to_change(contract: Contract | None) -> Permission:
    """Returns the permission needed to add or delete the contract's files."""
    return permissions.to_change(contract.first_plan.service) if contract else Permission.FILE_CHANGE


def attach(*, actor: Actor, contract: Contract | None, files: Sequence[NewFile]) -> None:
    """Attaches files to a contract, or stores them as shared files."""
    with write_transaction(
        actor, permission_to_change(contract), locks=[LockArea.CONTRACTS.of(contract.pk if contract else None)]
    ):
        store_files(actor, contract, files)


def store_files(actor: Actor, contract: Contract | None, files: Sequence[NewFile]) -> None:
    """Stores files within the caller's transaction, and deletes them again if one fails.

    Call it last in a change, because a later rollback would leave the files in storage.
    """
    if contract:
        require_room(contract.attachments.count() + len(files))
    with ExitStack() as on_failure:
        for name, content in files:
            # The uploaded name is untrusted, so it never becomes part of the path.
            path = f"{actor.tenant.pk}/attachments/{secrets.token_hex(16)}"
            stored = default_storage.save(path, ContentFile(content))
            on_failure.callback(default_storage.delete, stored)
            attachment = Attachment.objects.create(
                contract=contract,
                name=name,
                size=len(content),
                stored=stored,
                added_by=actor.name,
                added_at=actor.tenant.now(),
            )
            _audit(actor, "ファイルの添付", attachment)
        on_failure.pop_all()


def open_attachment(*, actor: Actor, attachment: Attachment) -> IO[bytes]:
    """Opens an attachment's content for an actor who may view it, and audits the download."""
    actor.require_any(permissions_to_view(attachment.contract))
    try:
        file = default_storage.open(attachment.stored)
    except FileNotFoundError:
        raise Refused("ファイルの中身がサーバーに見つかりません。運用事業者に連絡してください。") from None
    _audit(actor, "ファイルのダウンロード", attachment)
    return file


def remove_attachment(*, actor: Actor, attachment: Attachment) -> None:
    """Deletes an attachment, and its content once the transaction commits."""
    with write_transaction(
        actor, permission_to_change(attachment.contract), locks=[LockArea.CONTRACTS.of(attachment.contract_id)]
    ):
        deleted_count, _ = Attachment.objects.filter(pk=attachment.pk).delete()
        if deleted_count:
            _audit(actor, "ファイルの削除", attachment)
            transaction.on_commit(lambda: default_storage.delete(attachment.stored), robust=True)


def _audit(actor: Actor, action: str, attachment: Attachment) -> None:
    contract = attachment.contract
    subject = f"契約 {contract.code}" if contract else "共有ファイル"
    customer_id = contract.first_customer_id if contract else None
    record(actor, action, subject, after={"ファイル名": attachment.name}, customer_id=customer_id)
