"""A chunk of customers' drafts: computed by any process, as the text that the database loads."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from billing.invoices.drafts.build_invoice import Draft, InvoiceBuilder, Line, payers
from billing.invoices.drafts.compute_charges import ChargeComputation
from billing.invoices.models import Invoice, LineEdit
from common.bulk import NULL, copy_line, reserve_ids
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.timeline_loader import load_timelines
from tenants.models import Tenant

logger = logging.getLogger(__name__)
LINE_COLUMNS = (
    *("tenant_id", "invoice_id", "customer_id", "contract_id", "key", "usage_month", "part", "origin", "first_billing"),
    *("corrects", "name", "unit_price", "quantity", "first_day", "last_day", "computed_amount", "amount", "removed"),
    *("tax", "tax_percent", "tax_amount", "facts"),
)


@dataclass
class DraftBatch:
    customer_ids: Sequence[int]
    parked: dict[int, str]
    """Why each of these customers has no draft."""
    invoice_columns: tuple[str, ...] = ()
    invoices: bytes = b""
    lines: bytes = b""
    count: int = 0
    """Of the billable invoices, as are the sums."""
    net: int = 0
    tax: int = 0


class DraftBatchBuilder:
    """It only reads."""

    def __init__(self, tenant: Tenant, month: date) -> None:
        self._tenant = tenant
        self._month = month
        self._tariff = load_tariff()

    def __call__(self, customer_ids: Sequence[int]) -> DraftBatch:
        drafted = DraftBatch(customer_ids, {})
        drafts = list(self._drafts(customer_ids, drafted.parked))
        if drafts:
            keyed = list(zip(reserve_ids(Invoice, len(drafts)), drafts, strict=True))
            tenant = self._tenant.pk
            drafted.invoice_columns = ("tenant_id", "id", *drafts[0].invoice)
            invoices = (f"{tenant}\t{key}\t{copy_line(draft.invoice.values())}" for key, draft in keyed)
            drafted.invoices, drafted.lines = "\n".join(invoices).encode(), "\n".join(self._lines(keyed)).encode()
            billable = [draft.invoice for draft in drafts if draft.invoice["billable"]]
            drafted.count = len(billable)
            drafted.net, drafted.tax = (sum(invoice[name] for invoice in billable) for name in ("net", "tax"))
        return drafted

    def _drafts(self, customer_ids: Sequence[int], parked: dict[int, str]) -> Iterator[Draft]:
        computation = ChargeComputation(self._tenant, self._tariff, self._month, customer_ids)
        edits: dict[int, list[LineEdit]] = defaultdict(list)
        for edit in LineEdit.objects.filter(month=self._month, customer__any=customer_ids).order_by("pk"):
            edits[edit.customer_id].append(edit)
        edited = {edit.contract_id for theirs in edits.values() for edit in theirs if edit.contract_id}
        timelines = computation.timelines | load_timelines(edited - computation.timelines.keys())
        composer = InvoiceBuilder(self._tenant, self._tariff, self._month, timelines)
        for payer in payers(customer_ids, self._month):
            try:
                draft = composer.draft(payer, computation.charges(payer.id), edits.get(payer.id, ()))
                if draft:
                    yield draft
            except Refused as refusal:
                parked[payer.id] = str(refusal)
            except Exception as error:  # One customer's bad data must not hold up the rest.
                logger.exception("Billing failed for customer %s of %s.", payer.code, self._tenant.slug)
                kind = type(error).__name__
                parked[payer.id] = f"計算中に予期しないエラー({kind})が起きました。詳細はサーバーのログにあります。"

    def _lines(self, keyed: list[tuple[int, Draft]]) -> Iterator[str]:
        """Most lines differ only in whose they are, so the rest is written once."""
        written: dict[tuple[object, ...], str] = {}
        for invoice_id, draft in keyed:
            whose = f"{self._tenant.pk}\t{invoice_id}\t{draft.invoice['customer_id']}"
            for line in draft.lines:
                values = _what(line)
                alike = (id(line.facts), values)
                text = written.get(alike)
                if text is None:
                    text = written[alike] = copy_line((*values, line.facts))
                yield f"{whose}\t{line.charge.contract_id or NULL}\t{copy_line((line.charge.key,))}\t{text}"


def _what(line: Line) -> tuple[object, ...]:
    charge = line.charge
    return (
        *(charge.usage_month, charge.part, charge.origin, line.is_first, charge.corrects, charge.name),
        *(charge.unit_price, charge.quantity, charge.first_day, charge.last_day, charge.amount, line.amount),
        *(line.removed, charge.tax, charge.tax_percent, line.tax_amount),
    )
