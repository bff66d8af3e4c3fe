"""Writes the billing TSV: a header (record 10), each invoice (20) with its lines (30), and a trailer (80)."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import IO, NamedTuple

from django.db.models import Case, F, Q, When
from django.db.models.fields.json import KT

from billing.invoices.models import BillingMonth, Carry, Invoice, InvoiceLine, PaymentState
from billing.invoices.output.explanations import note_of, title_of
from billing.invoices.output.line_texts import LineFormatter
from common.bulk import batches, expect_rows
from common.dates import month_end, month_text
from common.db.snapshots import one_snapshot
from common.errors import Refused
from common.japanese.text import one_line
from common.tabular.writer import byte_order_mark, unencodable
from common.web.downloads import spool
from customers.models import PaymentMethod
from tenants.audit.log import record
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
_LEADING_COLUMNS = ("レコード区分", "顧客ID", "支払者ID", "支払区分", "請求番号")
_INVOICE_COLUMNS = ("請求月", "支払期限", "本体金額", "消費税額", "税込金額", "入金状況", "請求確定", "顧客備考")
_LINE_COLUMNS = (
    *("契約ID", "請求表示名称", "明細項目名", "金額", "数量", "本体金額", "消費税額", "税込金額"),
    *("適用開始日", "適用終了日", "販売チャネル", "付記", "拠点名", "契約メモ"),
)
_CONTRACT_DETAILS = ("code", "plan", "channel", "site", "memo")
_Line = tuple[int | None, str]
"""A line's contract ID, and what `_format_line` returned for it."""


class _Invoice(NamedTuple):
    """What the file needs of an invoice. The names are those of its fields and annotations."""

    pk: int
    customer_code: str
    payer_id: str
    method: str
    number: str
    month: date
    due_date: date
    net: int
    tax: int
    total: int
    status: str | None
    closed: bool
    memo: str
    contracts: dict[str, dict[str, str]]


def export_billing(*, actor: Actor, month: date, encoding: str) -> IO[bytes]:
    """Returns a month's billing TSV as a file, and records the download in the audit log."""
    actor.require(Permission.BILLING_DOWNLOAD)
    # A refresh may replace drafts while the file is being written.
    with one_snapshot():
        billing_month = BillingMonth.objects.filter(month=month).exclude(refreshed_at=None).first()
        if not billing_month:
            raise Refused(f"{month_text(month)}請求分はまだ計算されていません。先に請求を更新してください。")
        expect_rows(billing_month.invoice_count, Invoice, InvoiceLine, PaymentState)
        file = spool(_file_chunks(month, encoding))
    record(actor, "請求データのダウンロード", f"{month_text(month)}請求分")
    return file


def _file_chunks(month: date, encoding: str) -> Iterator[bytes]:
    """Yields the file's bytes. A section that would exceed `MAX_RECORDS` ends between invoices, and another begins."""
    yield byte_order_mark(encoding) + _HEADER
    count = 1  # The section's records so far, including its header.
    for invoice, lines in _invoices_with_lines(month):
        records = _records(invoice, lines)
        if count > 1 and count + len(records) + 1 > MAX_RECORDS:
            yield _trailer(count) + _HEADER
            count = 1
        count += len(records)
        yield _encode_records(invoice, records, encoding)
    yield _trailer(count)


def _trailer(records_before: int) -> bytes:
    """Returns record 80, whose count of the section's records includes itself."""
    return b"80\t%d\r\n" % (records_before + 1)


def _invoices_with_lines(month: date) -> Iterator[tuple[_Invoice, list[_Line]]]:
    """Yields the month's invoices, and the earlier ones that are carried over into it."""
    carried_ids = list(Carry.objects.filter(month=month).exclude(amount=0).values_list("invoice", flat=True))
    invoices = Invoice.objects.filter(Q(month=month) | Q(id__any=carried_ids), billable=True)
    method = Case(When(month=month, then="payment_method"), default="payment__method")
    listed = invoices.exclude(payment__status=PaymentState.Status.EXCLUDED).annotate(
        status=F("payment__status"), method=method, payer_id=KT("recipient__payer_id"), memo=KT("recipient__memo")
    )
    rows = listed.order_by("customer_code", "month").values_list(*_Invoice._fields)
    formatter = LineFormatter(_format_line)
    for batch in batches(map(_Invoice._make, rows.iterator(chunk_size=_INVOICES_PER_BATCH)), _INVOICES_PER_BATCH):
        stored = InvoiceLine.objects.filter(invoice__any=[invoice.pk for invoice in batch], removed=False)
        lines = defaultdict(list)
        for (invoice_id, contract_id), text in formatter.read(stored.order_by("pk"), "invoice_id", "contract_id"):
            lines[invoice_id].append((contract_id, text))
        for invoice in batch:
            yield invoice, lines[invoice.pk]


def _records(invoice: _Invoice, lines: list[_Line]) -> list[str]:
    """Returns the invoice's record and then its lines', in the order of the `_COLUMNS`."""
    leading = f"{invoice.customer_code}\t{invoice.payer_id}\t{_PAYMENT_CODES[invoice.method]}\t{invoice.number}"
    records = [
        f"{_INVOICE_RECORD_TYPE}\t{leading}\t{_day_text(invoice.month)[:6]}\t{_day_text(invoice.due_date)}"
        f"\t{invoice.net}\t{invoice.tax}\t{invoice.total}\t{_STATUS_CODES[invoice.status]}\t{invoice.closed:d}"
        f"\t{one_line(invoice.memo)}\r\n"
    ]
    contracts: dict[int | None, list[str]] = {}
    for contract_id, text in lines:
        if contract_id not in contracts:
            details = invoice.contracts.get(str(contract_id), {})
            contracts[contract_id] = [one_line(details.get(name, "")) for name in _CONTRACT_DETAILS]
        code, plan, channel, site, memo = contracts[contract_id]
        charge, _, note = text.rpartition("\t")
        records.append(
            f"{_LINE_RECORD_TYPE}\t{leading}\t{code}\t{plan}\t{charge}\t{channel}\t{note}\t{site}\t{memo}\r\n"
        )
    return records


def _format_line(line: InvoiceLine) -> str:
    """Returns the cells of a line's record from 明細項目名 to 適用終了日, and then its 付記."""
    # The layout wants 金額 × 数量 = 本体金額, which a prorated or edited line meets only as one unit.
    is_product = line.unit_price is not None and line.unit_price * line.quantity == line.net
    cells = (
        one_line(title_of(line)[:_MAX_TITLE_LENGTH]),
        line.unit_price if is_product else line.net,
        line.quantity if is_product else 1,
        line.net,
        line.tax_amount,
        line.net + line.tax_amount,
        _day_text(line.first_day or line.usage_month),
        _day_text(line.last_day or month_end(line.usage_month)),
        one_line(note_of(line)),
    )
    return "\t".join(map(str, cells))


@functools.cache
def _day_text(day: date) -> str:
    return f"{day:%Y%m%d}"


def _encode_records(invoice: _Invoice, records: list[str], encoding: str) -> bytes:
    try:
        return "".join(records).encode(encoding.removesuffix("-sig"))
    except UnicodeEncodeError as error:
        names = _LEADING_COLUMNS + _INVOICE_COLUMNS + (_LEADING_COLUMNS + _LINE_COLUMNS) * (len(records) - 1)
        cells = zip(names, "\t".join(records).split("\t"), strict=True)
        raise unencodable(error, encoding, cells=cells, where=f"顧客 {invoice.customer_code} の請求データ") from None
