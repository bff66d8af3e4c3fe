"""Identity documents: sealed, shown only with a log entry, handed over monthly, and deleted when the law allows."""

import tempfile
import zipfile
from collections.abc import Sequence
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
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MAX_BYTES = 10 << 20
MAX_FILES = 3
_KEPT_MONTHS = 36
_KEPT_WITHOUT_A_CONTRACT = timedelta(days=30)
_SIGNATURES = {"jpg": (0, b"\xff\xd8\xff"), "png": (0, b"\x89PNG\r\n"), "pdf": (0, b"%PDF-"), "heic": (4, b"ftyp")}


def store(tenant: Tenant, check: IdentityCheck, files: Sequence[bytes]) -> None:
    if not 0 < len(files) <= MAX_FILES or any(len(content) > MAX_BYTES for content in files):
        raise Refused(f"{MAX_BYTES >> 20}MB までのファイルを、1〜{MAX_FILES} 個選んでください。", field="files")
    for content in files:
        extension = next((name for name, (at, mark) in _SIGNATURES.items() if content.startswith(mark, at)), "")
        if not (extension):
            raise Refused("JPEG、PNG、HEIC、PDF のファイルを選んでください。", field="files")
        IdentityDocument.objects.create(
            identity=check, extension=extension, sealed=encrypt(data_key(), content), uploaded_at=tenant.now()
        )


def view(*, actor: Actor, document: IdentityDocument, action: str = "本人性確認書類の閲覧") -> bytes:
    actor.require(Permission.IDENTITY_REVIEW)
    contract = document.identity.contract
    record(actor, action, f"契約 {contract.code} 書類 {document.pk}", customer_id=contract.first_customer_id)
    content = decrypt(data_key(), bytes(document.sealed))
    if content is None:
        raise Refused("この書類は、いまの BSS_DATA_KEY では開けません。")
    return content


def archive(*, actor: Actor, month: date) -> IO[bytes]:
    """A ZIP of the checks that passed in a month, with their documents."""
    actor.require(Permission.IDENTITY_REVIEW)
    passed = IdentityCheck.objects.filter(state=IdentityCheck.State.PASSED, is_erased=False)
    checks = passed.filter(decided_at__gte=at_jst(month), decided_at__lt=at_jst(add_months(month, 1))).order_by("pk")
    file, rows = tempfile.TemporaryFile(), []  # noqa: SIM115
    with zipfile.ZipFile(file, "w") as packed:
        for check in checks.select_related("contract"):
            names = []
            holder = line_of(check.contract).holder
            for document in check.documents.order_by("pk"):
                names.append(f"{check.contract.code}/{document.pk}.{document.extension}")
                packed.writestr(names[-1], view(actor=actor, document=document, action="本人性確認書類の引渡し"))
            whose = [holder.get(name, "") for name in ("holder", "birth_date", "holder_address")]
            rows.append([check.contract.code, *whose, check.method, check.checker, check.decided_at, " ".join(names)])
        header = ["契約ID", "契約者名", "生年月日", "住所", "確認の方法", "確認者", "確認日時", "書類"]
        packed.writestr("results.csv", b"".join(csv_chunks(header, rows, encoding="utf-8-sig")))
    record(actor, "本人性確認データの引渡し", month_text(month), after={"件数": len(rows)})
    file.seek(0)
    return file


def next_erasure(tenant: Tenant, until: datetime) -> DueWork | None:
    kept = IdentityCheck.objects.filter(is_erased=False).select_related("contract")
    due = []
    ended = kept.exclude(contract__end_date=None).order_by("contract__end_date").first()
    if (ended) and ended.contract.end_date:
        due.append((at_jst(term_end(ended.contract.end_date + DAY, _KEPT_MONTHS) + DAY), ended))
    void = kept.filter(contract__abandoned=True, contract__start_date=None, state=IdentityCheck.State.CANCELLED)
    dropped = void.order_by("decided_at").first()
    if dropped and dropped.decided_at:
        due.append((dropped.decided_at + _KEPT_WITHOUT_A_CONTRACT, dropped))
    unstarted = kept.filter(contract__abandoned=True, state=IdentityCheck.State.PASSED)
    passed = unstarted.order_by("decided_at").first()
    if passed and passed.decided_at:
        due.append((at_jst(add_months(passed.decided_at.date(), _KEPT_MONTHS + 2)), passed))
    works = [DueWork(at, "本人性確認書類の削除", partial(_erase, check)) for at, check in due if at <= until]
    return min(works, key=lambda work: work.due_at, default=None)


def _erase(check: IdentityCheck, actor: Actor) -> None:
    count, _ = check.documents.all().delete()
    check.is_erased = True
    check.note = ""
    check.save()
    if Customer.objects.get(pk=load_timeline(check.contract_id).owner_on(date.max)).erased_at:
        MobileLine.objects.filter(contract=check.contract_id).update(holder={})
    record(
        actor,
        "本人性確認書類の削除",
        f"契約 {check.contract.code}",
        after={"書類の数": count},
        customer_id=check.contract.first_customer_id,
    )
