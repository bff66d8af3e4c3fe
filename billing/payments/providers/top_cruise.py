"""The export to トップクルーズ, an outside billing system.

It taxes each contract separately, so its total can differ from our invoice's by rounding. The customer pays its total.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import IO

from billing.engine.tax import Taxable, Taxed, apply_tax
from billing.invoices.models import Invoice, InvoiceLine, PaymentState
from billing.payments.collection.guards import require_closed
from common.tabular.writer import csv_chunks
from common.web.downloads import spool
from contracts.catalog.enums import Tax
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.permissions import Actor, Permission

_HEADER = [
    "請求月",
    "請求番号",
    "顧客ID",
    "支払者ID",
    "請求先",
    "契約ID",
    "回線ID",
    "請求表示名称",
    "本体金額",
    "消費税額",
    "税込金額",
    "請求合計",
    "請求書との差額",
]
_INVOICES_PER_FETCH = 1000


def billed_total(invoice: Invoice) -> int:
    """Returns what トップクルーズ bills the customer for an invoice."""
    by_contract = _tax_by_contract(invoice.lines.filter(removed=False))
    return sum(taxed.total for taxed in by_contract.values())


def export_top_cruise(*, actor: Actor, month: date, encoding: str) -> IO[bytes]:
    """Returns a closed month's CSV for トップクルーズ, with a row for each contract."""
    actor.require(Permission.BILLING_DOWNLOAD)
    require_closed(actor.tenant, month)
    invoices = (
        Invoice.objects.filter(month=month, billable=True, payment_method=PaymentMethod.TOP_CRUISE)
        .exclude(payment__status=PaymentState.Status.EXCLUDED)
        .order_by("number")
        .prefetch_related("lines")
    )
    rows = (row for invoice in invoices.iterator(_INVOICES_PER_FETCH) for row in _invoice_rows(invoice))
    file = spool(csv_chunks(_HEADER, rows, encoding=encoding))
    record(actor, "トップクルーズ用データのダウンロード", f"{month:%Y-%m}")
    return file


def _invoice_rows(invoice: Invoice) -> Iterator[list[object]]:
    """Yields a row for each of an invoice's contracts. The first also has the total, and its difference from ours."""
    lines = sorted(invoice.lines.all(), key=lambda line: line.pk)
    by_contract = _tax_by_contract(line for line in lines if not line.removed)
    total = sum(taxed.total for taxed in by_contract.values())
    for index, (contract_id, taxed) in enumerate(by_contract.items()):
        contract = invoice.contracts.get(str(contract_id), {})
        is_first = index == 0
        yield [
            f"{invoice.month:%Y-%m}",
            invoice.number,
            invoice.customer_code,
            invoice.recipient["payer_id"],
            invoice.recipient_name,
            contract.get("code", ""),
            contract.get("line_id", ""),
            contract.get("plan", ""),
            taxed.net,
            taxed.tax,
            taxed.total,
            total if is_first else None,
            total - invoice.total if is_first else None,
        ]


def _tax_by_contract(lines: Iterable[InvoiceLine]) -> dict[int | None, Taxed]:
    taxables = defaultdict(list)
    for line in lines:
        taxables[line.contract_id].append(Taxable(line.amount, Tax(line.tax), line.tax_percent))
    return {contract_id: apply_tax(amounts) for contract_id, amounts in taxables.items()}
