"""Identity documents: stored encrypted, shown only with an audit entry, exported monthly and deleted on time."""

import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from typing import IO

from common.dates import DAY, add_months, at_jst, month_text
from common.errors import Refused
from common.tabular.writer import csv_chunks
from contracts.terms import term_end
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from orders.mobile.models import IdentityCheck, IdentityDocument, MobileLine
from orders.mobile.selectors import line_of
from tenants.audit.log import record
from tenants.crypto import data_key, decrypt, encrypt
from tenants.hooks import DueWork
from tenants.locking import LockArea
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_MAX_MEGABYTES = 10
MAX_BYTES = _MAX_MEGABYTES * 1024 * 1024
MAX_FILES = 3
_RETENTION_MONTHS = 36
_RETENTION_IF_CANCELLED = timedelta(days=30)
_SIGNATURES = {"jpg": (0, b"\xff\xd8\xff"), "png": (0, b"\x89PNG\r\n"), "pdf": (0, b"%PDF-"), "heic": (4, b"ftyp")}
"""The offset and bytes that identify each type of file."""
_ARCHIVE_HEADER = ["契約ID", "契約者名", "生年月日", "住所", "確認の方法", "確認者", "確認日時", "書類"]


def store_documents(tenant: Tenant, check: IdentityCheck, files: Sequence[bytes]) -> None:
    """Encrypts and stores a check's documents. Refuses too many files, or any that is too large or of another type."""
    if not 0 < len(files) <= MAX_FILES or any(len(content) > MAX_BYTES for content in files):
        raise Refused(f"{_MAX_MEGABYTES}MB までのファイルを、1〜{MAX_FILES} 個選んでください。", field="files")
    for content in files:
        extension = _extension_of(content)
        IdentityDocument.objects.create(
            identity=check, extension=extension, sealed=encrypt(data_key(), content), uploaded_at=tenant.now()
        )


def _extension_of(content: bytes) -> str:
    """Returns the file's type by its content, since an uploaded name cannot be trusted."""
    for extension, (offset, signature) in _SIGNATURES.items():
        if content.startswith(signature, offset):
            return extension
    raise Refused("JPEG、PNG、HEIC、PDF のファイルを選んでください。", field="files")


def read_document(*, actor: Actor, document: IdentityDocument, action: str = "本人性確認書類の閲覧") -> bytes:
    """Returns a document's decrypted content, and records the access in the audit log as `action`."""
    actor.require(Permission.IDENTITY_REVIEW)
    contract = document.identity.contract
    record(actor, action, f"契約 {contract.code} 書類 {document.pk}", customer_id=contract.first_customer_id)
    content = decrypt(data_key(), bytes(document.sealed))
    if content is None:
        raise Refused("この書類は、いまの BSS_DATA_KEY では開けません。")
    return content


def build_archive(*, actor: Actor, month: date) -> IO[bytes]:
    """Returns a ZIP of the checks that passed in a month: their documents, and a CSV of the results."""
    actor.require(Permission.IDENTITY_REVIEW)
    passed = IdentityCheck.objects.filter(state=IdentityCheck.State.PASSED, is_erased=False)
    checks = passed.filter(decided_at__gte=at_jst(month), decided_at__lt=at_jst(add_months(month, 1))).order_by("pk")
    file = tempfile.TemporaryFile()  # noqa: SIM115
    rows = []
    with zipfile.ZipFile(file, "w") as zip_file:
        for check in checks.select_related("contract"):
            holder = line_of(check.contract).holder
            paths = []
            for document in check.documents.order_by("pk"):
                path = f"{check.contract.code}/{document.pk}.{document.extension}"
                zip_file.writestr(path, read_document(actor=actor, document=document, action="本人性確認書類の引渡し"))
                paths.append(path)
            holder_cells = [holder.get(name, "") for name in ("holder", "birth_date", "holder_address")]
            rows.append(
                [check.contract.code, *holder_cells, check.method, check.checker, check.decided_at, " ".join(paths)]
            )
        zip_file.writestr("results.csv", b"".join(csv_chunks(_ARCHIVE_HEADER, rows, encoding="utf-8-sig")))
    record(actor, "本人性確認データの引渡し", month_text(month), after={"件数": len(rows)})
    file.seek(0)
    return file


def next_erasure(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the deletion of the documents whose retention period ended first, if any has."""
    due = [
        DueWork(expires_at, "本人性確認書類の削除", partial(_erase, check), locks=[LockArea.CONTRACTS])
        for expires_at, check in _earliest_expiries()
        if expires_at <= until
    ]
    return min(due, key=lambda work: work.due_at, default=None)


def _earliest_expiries() -> Iterator[tuple[datetime, IdentityCheck]]:
    """Yields the check that expires first under each retention rule, with the time."""
    unerased = IdentityCheck.objects.filter(is_erased=False).select_related("contract")

    # The contract ran and has ended.
    ended = unerased.exclude(contract__end_date=None).order_by("contract__end_date").first()
    if ended and ended.contract.end_date:
        last_day = term_end(ended.contract.end_date + DAY, _RETENTION_MONTHS)
        yield at_jst(last_day + DAY), ended

    # The order was cancelled before its check passed.
    never_started = unerased.filter(
        contract__abandoned=True, contract__start_date=None, state=IdentityCheck.State.CANCELLED
    )
    cancelled = never_started.order_by("decided_at").first()
    if cancelled and cancelled.decided_at:
        yield cancelled.decided_at + _RETENTION_IF_CANCELLED, cancelled

    # The check passed, but the contract was abandoned. It has no end date, so the period runs from the decision.
    passed = unerased.filter(contract__abandoned=True, state=IdentityCheck.State.PASSED).order_by("decided_at").first()
    if passed and passed.decided_at:
        yield at_jst(add_months(passed.decided_at.date(), _RETENTION_MONTHS + 2)), passed


def _erase(check: IdentityCheck, actor: Actor) -> None:
    count, _ = check.documents.all().delete()
    check.is_erased = True
    check.note = ""
    check.save()
    last_owner = Customer.objects.get(pk=load_timeline(check.contract_id).owner_on(date.max))
    if last_owner.erased_at:  # The holder's details outlived that erasure only for this check.
        MobileLine.objects.filter(contract=check.contract_id).update(holder={})
    record(
        actor,
        "本人性確認書類の削除",
        f"契約 {check.contract.code}",
        after={"書類の数": count},
        customer_id=check.contract.first_customer_id,
    )
