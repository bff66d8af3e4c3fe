"""The documents that customers are sent: invoices by mail, payment slips, credit notes and receipts."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from django.db.models import F, QuerySet, Sum

from alarms.hooks import MakeFile
from alarms.services.outbox import OutgoingMail, queue_mail
from billing.invoices.models import Invoice, PaymentState
from billing.invoices.output.pdf import address_shift, prepare_pdfs, usage_text
from billing.invoices.services.close import issuer_of
from billing.payments.ledger.balances import BILLED_SEPARATELY, effect_on
from billing.payments.models import Account, Collection, CreditNote, CreditNoteCancellation, Payment
from billing.payments.providers.base import SLIPS
from billing.payments.providers.slips import printed_slip
from billing.payments.transfers.payers import payer_code
from common.bulk import batches
from common.dates import month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from common.pdf import merge_pdfs, render_pdf
from common.typeset import typeset_pdf
from contracts.catalog.enums import Tax
from customers.models import Customer, PaymentMethod
from tenants.audit.log import Change, record, record_all
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_url

INVOICE_MAIL = "invoice"
_SLIPS_PER_RENDER = 50
_MAILS_PER_BATCH = 2000


def open_slips() -> QuerySet[Collection]:
    """Returns the slips that have been issued, and have no result yet."""
    return Collection.objects.filter(provider=SLIPS, state=Collection.State.REQUESTED).select_related("customer")


def how_to_pay(tenant: Tenant, invoice: Invoice) -> dict[str, Any]:
    """Returns what an invoice's PDF needs to tell the customer how to pay: their payer code, and any slip."""
    slip = None
    if invoice.payment_method == PaymentMethod.STORE_SLIP:
        slip = open_slips().filter(customer=invoice.customer_id, month=invoice.month).first()
    return {"payer_code": payer_code(invoice.recipient["payer_id"]), "slip": printed_slip(slip) if slip else None}


def _letterhead(tenant: Tenant, issuer: dict[str, str] | None = None) -> dict[str, Any]:
    issuer = issuer or issuer_of(tenant)
    return {"tenant": tenant, "issuer": issuer, "logo": logo_url(issuer["logo"])}


def slips_pdf(*, actor: Actor, requests: Sequence[Collection]) -> bytes:
    """Returns a PDF with a page for each slip, and records the download."""
    actor.require(Permission.INVOICE_VIEW)
    changes = [Change("払込票のダウンロード", f"依頼 {slip.number}", customer_id=slip.customer_id) for slip in requests]
    record_all(actor, changes)
    parts = (_render_slips(actor.tenant, batch) for batch in batches(requests, _SLIPS_PER_RENDER))
    return merge_pdfs(parts, title="払込票")


def _render_slips(tenant: Tenant, slips: list[Collection]) -> bytes:
    data = {
        "slips": [printed_slip(slip) for slip in slips],
        "issuer_name": issuer_of(tenant)["issuer_name"],
        "shift": address_shift(tenant),
    }
    return typeset_pdf("payments/slips.typ", data)


def credit_note_pdf(*, actor: Actor, note: CreditNote) -> bytes:
    """Returns a credit note's PDF, with the issuer's details as they were then, and records the download."""
    actor.require(Permission.INVOICE_VIEW)
    record(actor, "返還請求書のダウンロード", note.number, customer_id=note.invoice.customer_id)
    return render_pdf("payments/credit_note_pdf.html", _letterhead(actor.tenant, note.issuer) | _note_context(note))


def cancellation_pdf(*, actor: Actor, cancellation: CreditNoteCancellation) -> bytes:
    """Returns the PDF that cancels a credit note, with the issuer's details of its day, and records the download."""
    actor.require(Permission.INVOICE_VIEW)
    note = cancellation.note
    record(actor, "取消通知書のダウンロード", cancellation.number, customer_id=note.invoice.customer_id)
    context = _letterhead(actor.tenant, cancellation.issuer) | _note_context(note) | {"cancellation": cancellation}
    return render_pdf("payments/credit_note_cancellation_pdf.html", context)


def _note_context(note: CreditNote) -> dict[str, Any]:
    invoice = note.invoice
    return {
        "note": note,
        "net": note.amount - note.tax,
        "recipient": invoice.recipient,
        "usage": usage_text(invoice),
        "plans": list(dict.fromkeys(contract["plan"] for contract in invoice.contracts.values())),
        "is_reduced": invoice.lines.filter(tax=Tax.REDUCED, tax_percent=note.tax_percent).exists(),
    }


def receipt_pdf(*, actor: Actor, payment: Payment) -> bytes:
    """Issues a receipt for a payment, and returns its PDF. Each one after the first is marked as reissued."""
    actor.require(Permission.INVOICE_VIEW)
    if payment.state != Payment.State.APPLIED or not payment.customer:
        raise Refused("領収書を出せるのは、消込済みの入金です。")
    customer = payment.customer
    recipient = {
        "postcode": customer.postcode,
        "address": customer.address,
        "company": customer.company_name,
        "department": customer.department,
        "name": customer.name,
    }
    context = {"payment": payment, "rows": _receipt_rows(payment, customer), "recipient": recipient}
    pdf = render_pdf("payments/receipt_pdf.html", _letterhead(actor.tenant) | context)
    Payment.objects.filter(pk=payment.pk).update(receipts=F("receipts") + 1)
    record(actor, "領収書の発行", f"入金 {payment.pk}", customer_id=customer.pk)
    return pdf


def _receipt_rows(payment: Payment, customer: Customer) -> list[tuple[str, int]]:
    """Returns the money that went to each invoice, and then what became credit."""
    # Fees, rounding and write-offs are netted out, because a receipt shows only the money that was received.
    received = -Sum(
        effect_on(Account.RECEIVABLE, Account.INTEREST_DUE, Account.FEES, Account.ROUNDING, Account.BAD_DEBT)
    )
    by_invoice = (
        payment.postings.filter(customer=customer)
        .exclude(invoice=None)
        .values_list("invoice__month", "invoice__number")
        .annotate(net=received)
        .order_by("invoice__month")
    )
    rows = [(f"{month_text(month)}請求分(請求番号 {number})", net) for month, number, net in by_invoice if net]
    remainder = payment.amount - sum(net for _, net in rows)
    if remainder:
        rows.append(("お預り金", remainder))
    return rows


def unmailed_invoices(month: date) -> QuerySet[Invoice]:
    """Returns a month's closed invoices that are yet to be mailed. Those that another system bills never are."""
    invoices = Invoice.objects.filter(month=month, payment__isnull=False, payment__mailed_at=None)
    return invoices.exclude(payment_method__in=BILLED_SEPARATELY).exclude(payment__status=PaymentState.Status.EXCLUDED)


def mail_invoices(*, actor: Actor, invoices: QuerySet[Invoice]) -> int:
    """Queues a mail to each invoice's customer, with its PDF attached. Returns how many.

    Each batch is a transaction of its own, so that payments need not wait for a whole month's mail.
    """
    actor.require(Permission.INVOICE_CHANGE)
    count = 0
    for batch in batches(list(invoices.order_by("number").values_list("pk", "customer")), _MAILS_PER_BATCH):
        customers_by_invoice = dict(batch)
        money = LockArea.MONEY.of(*customers_by_invoice.values())
        with write_transaction(actor, Permission.INVOICE_CHANGE, locks=[money]):
            # Read again, because two people may mail the same unmailed invoices at once.
            invoice_ids = list(invoices.filter(id__any=customers_by_invoice).values_list("pk", flat=True))
            _mail_batch(actor, invoice_ids)
        count += len(invoice_ids)
    return count


def _mail_batch(actor: Actor, invoice_ids: list[int]) -> None:
    tenant = actor.tenant
    chosen = Invoice.objects.filter(id__any=invoice_ids).annotate(email=F("customer__email"))
    invoices = list(chosen.only("month", "number", "total", "recipient", "customer").order_by("number"))
    queue_mail(tenant, [_invoice_mail(tenant, invoice, invoice.email) for invoice in invoices])
    PaymentState.objects.filter(invoice__any=invoice_ids).update(mailed_at=tenant.now())
    changes = [
        Change("請求書のメール送信", f"請求 {invoice.number}", customer_id=invoice.customer_id) for invoice in invoices
    ]
    record_all(actor, changes)


def _invoice_mail(tenant: Tenant, invoice: Invoice, address: str) -> OutgoingMail:
    month = month_text(invoice.month)
    lines = [
        f"{invoice.recipient_name} 様",
        "",
        f"{month}請求分の請求書をお送りします。お支払いの額と方法は、添付の PDF をご確認ください。",
        "",
        f"請求番号: {invoice.number}",
        f"当月のご請求額(税込): {yen_text(invoice.total)}",
        "",
        tenant.issuer_name or tenant.name,
    ]
    return OutgoingMail(
        INVOICE_MAIL,
        f"【{tenant.name}】{month}のご請求",
        "\n".join(lines),
        [address],
        attachment={"invoice": invoice.pk},
        customer_id=invoice.customer_id,
    )


def invoice_attachments(tenant: Tenant, attachments: Mapping[int, dict[str, Any]]) -> dict[int, MakeFile]:
    """Returns how to make the file of each mail that attaches an invoice."""
    invoice_ids = {mail_id: each["invoice"] for mail_id, each in attachments.items() if "invoice" in each}
    invoices = {invoice.pk: invoice for invoice in Invoice.objects.filter(id__any=list(invoice_ids.values()))}
    attached = {mail_id: invoices[pk] for mail_id, pk in invoice_ids.items() if pk in invoices}
    renderers = prepare_pdfs(tenant, [[invoice] for invoice in attached.values()])
    return {
        mail_id: partial(_named_file, f"invoice-{invoice.number}.pdf", render)
        for (mail_id, invoice), render in zip(attached.items(), renderers, strict=True)
    }


def _named_file(name: str, render: Callable[[], bytes]) -> tuple[str, bytes]:
    return name, render()
