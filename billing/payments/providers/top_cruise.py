"""トップクルーズ taxes each contract separately. Its figure is what the customer pays."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import IO

from billing.engine.tax import Taxable, Taxed, apply_tax
from billing.invoices.models import Invoice, InvoiceLine, PaymentState
from billing.payments.collection.files import require_closed
from common.tabular.writer import csv_chunks
from common.web.downloads import spool
from contracts.catalog.enums import Tax
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.permissions import Actor, Permission

_HEADER = (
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
)


def _by_contract(lines: Iterable[InvoiceLine]) -> dict[int | None, Taxed]:
    groups = defaultdict(list)
    for line in lines:
        groups[line.contract_id].append(Taxable(line.amount, Tax(line.tax), line.tax_percent))
    return {contract: apply_tax(theirs) for contract, theirs in groups.items()}


def figure(invoice: Invoice) -> int:
    return sum(taxed.total for taxed in _by_contract(invoice.lines.filter(removed=False)).values())


def export_top_cruise(*, actor: Actor, month: date, encoding: str) -> IO[bytes]:
    """A row for each contract. The first of an invoice also has its total, and the difference from ours."""
    actor.require(Permission.BILLING_DOWNLOAD)
    require_closed(actor.tenant, month)
    theirs = Invoice.objects.filter(month=month, billable=True, payment_method=PaymentMethod.TOP_CRUISE)
    invoices = theirs.exclude(payment__status=PaymentState.Status.EXCLUDED).order_by("number").prefetch_related("lines")

    def rows() -> Iterable[list[object]]:
        for invoice in invoices.iterator(1000):
            parts = _by_contract(
                line for line in sorted(invoice.lines.all(), key=lambda line: line.pk) if not line.removed
            )
            whose = [
                f"{month:%Y-%m}",
                invoice.number,
                invoice.customer_code,
                invoice.recipient["payer_id"],
                invoice.recipient_name,
            ]
            total = sum(taxed.total for taxed in parts.values())
            for index, (key, taxed) in enumerate(parts.items()):
                named = [invoice.contracts.get(str(key), {}).get(name, "") for name in ("code", "line_id", "plan")]
                yield [
                    *whose,
                    *named,
                    taxed.net,
                    taxed.tax,
                    taxed.total,
                    *((None, None) if index else (total, total - invoice.total)),
                ]

    file = spool(csv_chunks([*_HEADER, "請求合計", "請求書との差額"], rows(), encoding=encoding))
    record(actor, "トップクルーズ用データのダウンロード", f"{month:%Y-%m}")
    return file
