"""Giving money back: a credit note lowers what is owed, and a refund pays out a customer's credit."""

import secrets
from typing import Any

from django.db.models import F, Max, Q, QuerySet, Sum

from billing.invoices.models import Invoice
from billing.invoices.services.close import issuer_of
from billing.payments.cards.charge_runner import enqueue_card_tasks
from billing.payments.ledger.session import Kind, Status, ledger_session
from billing.payments.models import Account, CreditNote, Payment, Refund
from billing.payments.services.allocation import book_refund
from billing.payments.services.manual_status import require_outside_window
from common.errors import Refused
from common.japanese.numbers import yen_text
from customers.models import Customer
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def creditable(invoice: Invoice) -> dict[int, int]:
    """With tax, by rate."""
    given = dict(invoice.credit_notes.values_list("tax_percent").annotate(Sum("amount")))
    whole = invoice.total - sum(given.values())
    left = {percent: min(net + tax - given.get(percent, 0), whole) for percent, net, tax in invoice.by_rate}
    return {percent: amount for percent, amount in left.items() if amount > 0}


def issue_credit_note(
    *, actor: Actor, invoice: Invoice, subject: str, amount: int, tax_percent: int, issued: int | None = None
) -> CreditNote:
    """What the invoice no longer has open becomes the customer's credit. `issued` is how many staff saw it to have."""
    with (
        tenant_transaction(actor, Permission.PAYMENT_REFUND) as tenant,
        ledger_session(actor, [invoice.customer_id]) as book,
    ):
        require_outside_window(tenant)
        (debt,) = book.debts([invoice.pk])
        most = creditable(invoice).get(tax_percent, 0)
        if issued not in (None, invoice.credit_notes.count()):
            raise Refused("この画面を開いた後に、返還請求書が発行されています。請求の画面で確認してください。")
        if debt.status in (Status.EXCLUDED, Status.WRITTEN_OFF):
            raise Refused(f"「{debt.get_status_display()}」の請求には発行できません。")
        if not 0 < amount <= most:
            raise Refused(f"この税率で返せるのは {yen_text(most)} までです。", field="amount")
        last = CreditNote.objects.aggregate(last=Max("number"))["last"] or "C0"
        note = CreditNote.objects.create(
            number=f"C{int(last[1:]) + 1:09}",
            invoice=invoice,
            day=tenant.today(),
            subject=subject,
            amount=amount,
            tax=amount * tax_percent // (100 + tax_percent),
            tax_percent=tax_percent,
            issuer=issuer_of(tenant),
        )
        taxed = {"tax": note.tax, "tax_percent": tax_percent, "memo": f"返還請求書 {note.number}"}
        book.post(Kind.CREDIT, Account.RETURNS, Account.ADVANCE, amount, debt, **taxed)  # type: ignore[arg-type]
        if not debt.held_by:
            book.post(
                Kind.OFFSET,
                Account.ADVANCE,
                Account.RECEIVABLE,
                max(min(amount, debt.balance, book.credit[debt.customer_id]), 0),
                debt,
            )
        book.audit(
            "返還請求書の発行",
            f"請求 {invoice.number}",
            invoice.customer_id,
            番号=note.number,
            内容=subject,
            金額=amount,
        )
        return note


def refundable_cards(customer: Customer) -> QuerySet[Any]:
    """Each with what is `left` of it."""
    charged = Payment.objects.filter(customer=customer, source=Payment.Source.CARD, state=Payment.State.APPLIED)
    refunded = Sum("refunds__amount", filter=~Q(refunds__state=Refund.State.FAILED), default=0)
    return charged.annotate(left=F("amount") - refunded).filter(left__gt=0).order_by("-day")


def refund(
    *, actor: Actor, customer: Customer, amount: int, payment: Payment | None = None, note: str = "", key: str = ""
) -> None:
    """To a card, or a record of what staff paid out. It is booked first, so the credit cannot be used twice."""
    with tenant_transaction(actor, Permission.PAYMENT_REFUND) as tenant, ledger_session(actor, [customer.pk]) as book:
        key = key or secrets.token_hex(16)
        if Refund.objects.filter(key=key).exists():
            return
        if not 0 < amount <= book.credit[customer.pk]:
            raise Refused(
                f"返金できるのは、預り金の {yen_text(max(book.credit[customer.pk], 0))} までです。", field="amount"
            )
        if payment and not refundable_cards(customer).filter(pk=payment.pk, left__gte=amount).exists():
            raise Refused("そのカード決済の残りの額を超えています。", field="amount")
        state = Refund.State.PREPARED if payment else Refund.State.DONE
        book_refund(
            book,
            Refund(
                customer=customer, payment=payment, key=key, day=tenant.today(), amount=amount, state=state, note=note
            ),
        )
        if payment:
            enqueue_card_tasks(tenant)
