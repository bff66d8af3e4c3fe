"""Writes the billing TSV: a header (record 10), each invoice (20) with its lines (30), and a trailer (80)."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from datetime import date
from typing import IO

from django.db.models import Case, F, Q, When

from billing.invoices.models import BillingMonth, Carry, Invoice, InvoiceLine, PaymentState
from billing.invoices.output.explanations import note_of, title_of
from common.bulk import batches
from common.dates import month_end, month_text
from common.errors import Refused
from common.japanese.text import one_line
from common.tabular.writer import byte_order_mark, encode_row
from common.web.downloads import spool
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

MAX_RECORDS = 999_999
_INVOICES_PER_BATCH = 2000
_MAX_TITLE_LENGTH = 256
_HEADER = b"10\r\n"
_INVOICE_RECORD_TYPE = 20
_LINE_RECORD_TYPE = 30
_PAYMENT_CODES: dict[str, int] = {
    PaymentMethod.CARD: 0,
    PaymentMethod.BANK_TRANSFER: 1,
    PaymentMethod.STORE_SLIP: 1,
    PaymentMethod.DIRECT_DEBIT: 2,
    PaymentMethod.PHONE_BILL: 5,
    PaymentMethod.TOP_CRUISE: 98,
    PaymentMethod.DATA_ONLY: 98,
    PaymentMethod.DATA_ONLY_UNTRACKED: 98,
}
_STATUS_CODES: dict[str | None, int] = {
    None: 0,
    PaymentState.Status.UNBILLED: 0,
    PaymentState.Status.CARRIED: 0,
    PaymentState.Status.BILLED: 1,
    PaymentState.Status.BILLED_CARRIED: 1,
    PaymentState.Status.PAID: 2,
    PaymentState.Status.FAILED: 3,
    PaymentState.Status.WRITTEN_OFF: 3,
}
Record = dict[str, object]


def export_billing(*, actor: Actor, month: date, encoding: str) -> IO[bytes]:
    """Returns a month's billing TSV as a file, and records the download in the audit log."""
    actor.require(Permission.BILLING_DOWNLOAD)
    # The lock keeps a refresh from replacing drafts halfway through the file.
    has_drafts = month >= actor.tenant.open_month
    lock = tenant_transaction(actor, Permission.BILLING_DOWNLOAD) if has_drafts else nullcontext()
    with lock:
        if not BillingMonth.objects.filter(month=month).exclude(refreshed_at=None).exists():
            raise Refused(f"{month_text(month)}請求分はまだ計算されていません。先に請求を更新してください。")
        file = spool(_file_chunks(month, encoding))
        record(actor, "請求データのダウンロード", f"{month_text(month)}請求分")
        return file


def _file_chunks(month: date, encoding: str) -> Iterator[bytes]:
    """Yields the file's bytes. A section that would exceed `MAX_RECORDS` ends between invoices, and another begins."""
    yield byte_order_mark(encoding) + _HEADER
    count = 1  # The section's records so far, including its header.
    for invoice, lines in _invoices_with_lines(month):
        records = [_invoice_record(invoice), *(_line_record(invoice, line) for line in lines)]
        if count > 1 and count + len(records) + 1 > MAX_RECORDS:
            yield _trailer(count) + _HEADER
            count = 1
        count += len(records)
        yield b"".join(_encode_record(fields, encoding) for fields in records)
    yield _trailer(count)


def _trailer(records_before: int) -> bytes:
    """Returns record 80, whose count of the section's records includes itself."""
    return b"80\t%d\r\n" % (records_before + 1)


def _invoices_with_lines(month: date) -> Iterator[tuple[Invoice, list[InvoiceLine]]]:
    """Yields the month's invoices, and the earlier ones that are carried over into it."""
    carried_ids = list(Carry.objects.filter(month=month).exclude(amount=0).values_list("invoice", flat=True))
    invoices = Invoice.objects.filter(Q(month=month) | Q(id__any=carried_ids), billable=True)
    method = Case(When(month=month, then="payment_method"), default="payment__method")
    listed = invoices.exclude(payment__status=PaymentState.Status.EXCLUDED).annotate(
        status=F("payment__status"), method=method
    )
    ordered = listed.order_by("customer_code", "month")
    for batch in batches(ordered.iterator(chunk_size=_INVOICES_PER_BATCH), _INVOICES_PER_BATCH):
        lines = defaultdict(list)
        invoice_ids = [invoice.pk for invoice in batch]
        for line in InvoiceLine.objects.filter(invoice__any=invoice_ids, removed=False).order_by("pk"):
            lines[line.invoice_id].append(line)
        for invoice in batch:
            yield invoice, lines[invoice.pk]


def _encode_record(fields: Record, encoding: str) -> bytes:
    cells = [one_line(value) if isinstance(value, str) else str(value) for value in fields.values()]
    where = f"顧客 {fields['顧客ID']} の請求データ"
    return encode_row("\t".join(cells) + "\r\n", encoding, cells=zip(fields, cells, strict=True), where=where)


def _leading_fields(record_type: int, invoice: Invoice) -> Record:
    return {
        "レコード区分": record_type,
        "顧客ID": invoice.customer_code,
        "支払者ID": invoice.recipient["payer_id"],
        "支払区分": _PAYMENT_CODES[invoice.method],  # type: ignore[attr-defined]
        "請求番号": invoice.number,
    }


def _invoice_record(invoice: Invoice) -> Record:
    return _leading_fields(_INVOICE_RECORD_TYPE, invoice) | {
        "請求月": f"{invoice.month:%Y%m}",
        "支払期限": f"{invoice.due_date:%Y%m%d}",
        "本体金額": invoice.net,
        "消費税額": invoice.tax,
        "税込金額": invoice.total,
        "入金状況": _STATUS_CODES[invoice.status],  # type: ignore[attr-defined]
        "請求確定": int(invoice.closed),
        "顧客備考": invoice.recipient["memo"],
    }


def _line_record(invoice: Invoice, line: InvoiceLine) -> Record:
    contract = invoice.contracts.get(str(line.contract_id), {})
    # The layout wants 金額 × 数量 = 本体金額, which a prorated or edited line meets only as one unit.
    is_product = line.unit_price is not None and line.unit_price * line.quantity == line.net
    return _leading_fields(_LINE_RECORD_TYPE, invoice) | {
        "契約ID": contract.get("code", ""),
        "請求表示名称": contract.get("plan", ""),
        "明細項目名": title_of(line)[:_MAX_TITLE_LENGTH],
        "金額": line.unit_price if is_product else line.net,
        "数量": line.quantity if is_product else 1,
        "本体金額": line.net,
        "消費税額": line.tax_amount,
        "税込金額": line.net + line.tax_amount,
        "適用開始日": f"{line.first_day or line.usage_month:%Y%m%d}",
        "適用終了日": f"{line.last_day or month_end(line.usage_month):%Y%m%d}",
        "販売チャネル": contract.get("channel", ""),
        "付記": note_of(line),
        "拠点名": contract.get("site", ""),
        "契約メモ": contract.get("memo", ""),
    }
