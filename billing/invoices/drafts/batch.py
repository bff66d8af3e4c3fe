"""Computes a batch of customers' drafts as COPY text."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from billing.invoices.drafts.build_invoice import Draft, InvoiceBuilder, Line, payers
from billing.invoices.drafts.compute_charges import ChargeComputation
from billing.invoices.models import Invoice, LineEdit
from common.bulk import NULL, copy_content, copy_line, copy_text, reserve_ids
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.timeline_loader import load_timelines
from tenants.models import Tenant

logger = logging.getLogger(__name__)

LINE_COLUMNS = (
    "tenant_id",
    "invoice_id",
    "customer_id",
    "contract_id",
    "key",
    # From here to `tax_amount`, in the order of `_shared_values`.
    "usage_month",
    "part",
    "origin",
    "first_billing",
    "corrects",
    "name",
    "unit_price",
    "quantity",
    "first_day",
    "last_day",
    "computed_amount",
    "amount",
    "removed",
    "tax",
    "tax_percent",
    "tax_amount",
    "facts",
)


@dataclass
class DraftBatch:
    """Some customers' draft invoices and lines, ready to be copied into the database."""

    customer_ids: Sequence[int]
    parked: dict[int, str]
    """Why a customer's draft could not be computed, by customer ID."""
    invoice_columns: tuple[str, ...] = ()
    invoices: bytes = b""
    lines: bytes = b""
    count: int = 0
    """The number of billable invoices. `net` and `tax` also cover only those."""
    net: int = 0
    tax: int = 0


class DraftBatchBuilder:
    """Computes a `DraftBatch` for each list of customers. It writes no rows."""

    def __init__(self, tenant: Tenant, month: date) -> None:
        self._tenant = tenant
        self._month = month
        self._tariff = load_tariff()

    def __call__(self, customer_ids: Sequence[int]) -> DraftBatch:
        batch = DraftBatch(customer_ids, parked={})
        drafts = list(self._build_drafts(customer_ids, batch.parked))
        if not drafts:
            return batch

        drafts_by_id = dict(zip(reserve_ids(Invoice, len(drafts)), drafts, strict=True))
        batch.invoice_columns = ("tenant_id", "id", *drafts[0].invoice)
        batch.invoices = copy_content(
            (self._tenant.pk, invoice_id, *draft.invoice.values()) for invoice_id, draft in drafts_by_id.items()
        )
        batch.lines = "\n".join(self._line_rows(drafts_by_id)).encode()

        billable = [draft.invoice for draft in drafts if draft.invoice["billable"]]
        batch.count = len(billable)
        batch.net = sum(invoice["net"] for invoice in billable)
        batch.tax = sum(invoice["tax"] for invoice in billable)
        return batch

    def _build_drafts(self, customer_ids: Sequence[int], parked: dict[int, str]) -> Iterator[Draft]:
        """Yields each customer's draft, and adds to `parked` those whose computation fails."""
        computation = ChargeComputation(self._tenant, self._tariff, self._month, customer_ids)
        edits_by_customer: dict[int, list[LineEdit]] = defaultdict(list)
        edited_contract_ids = set()
        for edit in LineEdit.objects.filter(month=self._month, customer__any=customer_ids).order_by("pk"):
            edits_by_customer[edit.customer_id].append(edit)
            if edit.contract_id:
                edited_contract_ids.add(edit.contract_id)
        timelines = computation.timelines | load_timelines(edited_contract_ids - computation.timelines.keys())
        builder = InvoiceBuilder(self._tenant, self._tariff, self._month, timelines)
        for payer in payers(customer_ids, self._month):
            try:
                draft = builder.draft(payer, computation.charges(payer.id), edits_by_customer.get(payer.id, ()))
                if draft:
                    yield draft
            except Refused as refusal:
                parked[payer.id] = str(refusal)
            except Exception as error:  # One customer's bad data must not hold up the rest.
                logger.exception("Billing failed for customer %s of %s.", payer.code, self._tenant.slug)
                kind = type(error).__name__
                parked[payer.id] = f"計算中に予期しないエラー({kind})が起きました。詳細はサーバーのログにあります。"

    def _line_rows(self, drafts_by_id: dict[int, Draft]) -> Iterator[str]:
        """Yields a row of `LINE_COLUMNS` for each line. Most differ only in their owner, so the rest is cached."""
        text_cache: dict[tuple[object, ...], str] = {}
        for invoice_id, draft in drafts_by_id.items():
            owner = f"{self._tenant.pk}\t{invoice_id}\t{draft.invoice['customer_id']}"
            for line in draft.lines:
                values = _shared_values(line)
                cache_key = (id(line.facts), values)
                text = text_cache.get(cache_key)
                if text is None:
                    text = copy_line((*values, dict(line.facts)))
                    text_cache[cache_key] = text
                yield f"{owner}\t{line.charge.contract_id or NULL}\t{copy_text(line.charge.key)}\t{text}"


def _shared_values(line: Line) -> tuple[object, ...]:
    """Returns the columns that are the same for every customer with this charge."""
    charge = line.charge
    return (
        charge.usage_month,
        charge.part,
        charge.origin,
        line.is_first,
        charge.corrects,
        charge.name,
        charge.unit_price,
        charge.quantity,
        charge.first_day,
        charge.last_day,
        charge.amount,
        line.amount,
        line.removed,
        charge.tax,
        charge.tax_percent,
        line.tax_amount,
    )
