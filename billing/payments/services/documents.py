"""What customers are sent: invoices by mail, slips, credit notes and receipts."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.db.models import F, QuerySet, Sum

from alarms.services.outbox import OutgoingMail, queue_mail
from billing.invoices.models import Invoice, PaymentState
from billing.invoices.output.pdf import render_invoices, usage_text
from billing.invoices.services.close import issuer_of
from billing.payments.ledger.balances import ON_THEIR_OWN, effect_on
from billing.payments.models import Account, Collection, CreditNote, Payment
from billing.payments.providers import slips
from billing.payments.transfers.matching import payer_code
from common.bulk import batches
from common.dates import month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from common.pdf import merge_pdfs, render_pdf
from contracts.catalog.enums import Tax
from customers.models import PaymentMethod
from tenants.audit.log import Change, record, record_all
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_url

INVOICE_MAIL = "invoice"


def open_slips() -> QuerySet[Collection]:
    return Collection.objects.filter(provider=slips.Slips.name, state=Collection.State.REQUESTED).select_related(
        "customer"
    )


def how_to_pay(tenant: Tenant, invoice: Invoice) -> dict[str, Any]:
    is_by_slip = invoice.payment_method == PaymentMethod.STORE_SLIP
    slip = open_slips().filter(customer=invoice.customer_id, month=invoice.month).first() if is_by_slip else None
    return {"payer_code": payer_code(invoice.recipient["payer_id"]), "slip": slip and slips.printed(slip)}


def _letterhead(tenant: Tenant, issuer: dict[str, str] | None = None) -> dict[str, Any]:
    issuer = issuer or issuer_of(tenant)
    return {"tenant": tenant, "issuer": issuer, "logo": logo_url(issuer["logo"])}


def slips_pdf(*, actor: Actor, requests: Sequence[Collection]) -> bytes:
    actor.require(Permission.INVOICE_VIEW)
    record_all(
        actor,
        [Change("払込票のダウンロード", f"依頼 {each.number}", customer_id=each.customer_id) for each in requests],
    )
    contexts = (
        _letterhead(actor.tenant) | {"slips": list(map(slips.printed, batch))} for batch in batches(requests, 50)
    )
    return merge_pdfs((render_pdf("payments/slips_pdf.html", context) for context in contexts), title="払込票")


def credit_note_pdf(*, actor: Actor, note: CreditNote) -> bytes:
    actor.require(Permission.INVOICE_VIEW)
    invoice = note.invoice
    record(actor, "返還請求書のダウンロード", note.number, customer_id=invoice.customer_id)
    context = {
        "note": note,
        "net": note.amount - note.tax,
        "recipient": invoice.recipient,
        "usage": usage_text(invoice),
    }
    plans = list(dict.fromkeys(each["plan"] for each in invoice.contracts.values()))
    return render_pdf(
        "payments/credit_note_pdf.html",
        _letterhead(actor.tenant, note.issuer)
        | context
        | {"plans": plans, "is_reduced": invoice.lines.filter(tax=Tax.REDUCED, tax_percent=note.tax_percent).exists()},
    )


def receipt_pdf(*, actor: Actor, payment: Payment) -> bytes:
    """Each after the first is marked as issued again."""
    actor.require(Permission.INVOICE_VIEW)
    if payment.state != Payment.State.APPLIED or not (customer := payment.customer):
        raise Refused("領収書を出せるのは、消込済みの入金です。")
    paid = (
        payment.postings.filter(customer=customer)
        .exclude(invoice=None)
        .values_list("invoice__month", "invoice__number")
    )
    settled = paid.annotate(
        net=-Sum(effect_on(Account.RECEIVABLE, Account.INTEREST_DUE, Account.FEES, Account.ROUNDING, Account.BAD_DEBT))
    )
    rows = [
        (f"{month_text(month)}請求分(請求番号 {number})", net)
        for month, number, net in settled.order_by("invoice__month")
        if net
    ]
    rows += [("お預り金", rest)] if (rest := payment.amount - sum(net for _, net in rows)) else []
    recipient = {
        "postcode": customer.postcode,
        "address": customer.address,
        "company": customer.company_name,
        "department": customer.department,
        "name": customer.name,
    }
    pdf = render_pdf(
        "payments/receipt_pdf.html",
        _letterhead(actor.tenant) | {"payment": payment, "rows": rows, "recipient": recipient},
    )
    Payment.objects.filter(pk=payment.pk).update(receipts=F("receipts") + 1)
    record(actor, "領収書の発行", f"入金 {payment.pk}", customer_id=customer.pk)
    return pdf


def unmailed(month: date) -> QuerySet[Invoice]:
    """Not those that another system bills."""
    theirs = Invoice.objects.filter(month=month, payment__isnull=False, payment__mailed_at=None)
    return theirs.exclude(payment_method__in=ON_THEIR_OWN).exclude(payment__status=PaymentState.Status.EXCLUDED)


def mail_invoices(*, actor: Actor, invoices: QuerySet[Invoice]) -> int:
    with tenant_transaction(actor, Permission.INVOICE_CHANGE) as tenant:
        ids = list(invoices.order_by("number").values_list("pk", flat=True))
        for batch in batches(ids, 2000):
            chosen = list(
                Invoice.objects.filter(id__any=batch).select_related("customer").defer("contracts").order_by("number")
            )
            queue_mail(tenant, [_letter(tenant, invoice) for invoice in chosen])
            PaymentState.objects.filter(invoice__any=batch).update(mailed_at=tenant.now())
            record_all(
                actor,
                [Change("請求書のメール送信", f"請求 {each.number}", customer_id=each.customer_id) for each in chosen],
            )
        return len(ids)


def _letter(tenant: Tenant, invoice: Invoice) -> OutgoingMail:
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
        [invoice.customer.email],
        attachment={"invoice": invoice.pk},
        customer_id=invoice.customer_id,
    )


def attached_invoice(tenant: Tenant, attachment: dict[str, Any]) -> tuple[str, bytes] | None:
    invoice = Invoice.objects.filter(pk=attachment.get("invoice", 0)).first()
    return (f"invoice-{invoice.number}.pdf", render_invoices(tenant, invoice)) if invoice else None
