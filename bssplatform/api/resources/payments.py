"""Payments, balances, credit notes and refunds."""

from datetime import date
from typing import Any

from django.shortcuts import get_object_or_404

from billing.payments.ledger import balances
from billing.payments.listings.payments import PaymentListing
from billing.payments.models import CreditNote, Payment
from billing.payments.services import credit_notes, manual_status
from billing.payments.transfers import matching
from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import Choice, DateInput, Flag, input_serializer, whole, words, yen
from bssplatform.api.pagination import filtered, list_query, page_of, paged, search
from bssplatform.api.resources.customers import customer_reference
from bssplatform.api.resources.invoices import INVOICE_PATH, find_invoice
from common.japanese.numbers import MAX_YEN
from customers.models import Customer
from tenants.permissions import Permission

_PAYMENT = out.output_serializer(
    "Payment",
    id=out.number(),
    day=out.day(),
    amount=out.number(),
    method=out.code(Payment.Source.choices, source="source"),
    state=out.code(Payment.State.choices),
    customer=out.text("Null while it is unmatched.", source="customer.code", null=True),
    payer_name=out.text(),
    reference=out.text(),
    note=out.text(),
)
_QUERY = list_query(
    "Payment",
    q=search("customers and payers' names"),
    customer=customer_reference(),
    method=Choice(Payment.Source.choices),
    state=Choice(Payment.State.choices),
    since=DateInput(),
    until=DateInput(),
    least=yen("The least amount."),
    most=yen("The greatest amount."),
)
_NEW = input_serializer(
    "NewPayment",
    customer=customer_reference(required=True),
    day=DateInput(required=True),
    amount=whole(1, MAX_YEN, required=True),
    note=words(300),
)


def _found(key: int) -> Payment:
    return get_object_or_404(Payment, pk=key)


@endpoint("GET payments/", Permission.INVOICE_VIEW, query=_QUERY, gives=page_of(_PAYMENT))
def list_payments(call: ApiRequest) -> dict[str, Any]:
    """List payments"""
    return paged(call, filtered(call, PaymentListing, source=call.values.get("method", "")))


@endpoint("POST payments/", Permission.INVOICE_CHANGE, takes=_NEW, gives=_PAYMENT, status=201)
def record_payment(call: ApiRequest) -> Payment:
    """Record a payment

    It settles the invoices that it matches exactly, or else the oldest. What is left becomes the customer's credit.
    """
    return manual_status.record_payment(actor=call.actor, **call.values)


@endpoint("GET payments/<int:id>/", Permission.INVOICE_VIEW, gives=_PAYMENT)
def get_payment(call: ApiRequest, id: int) -> Payment:
    """Get a payment"""
    return _found(id)


@endpoint(
    "POST payments/<int:id>/reverse/",
    Permission.INVOICE_CHANGE,
    takes=input_serializer("Reversal", reason=words(200, required=True)),
)
def reverse_payment(call: ApiRequest, id: int) -> None:
    """Reverse a payment"""
    manual_status.reverse_payment(actor=call.actor, payment=_found(id), **call.values)


_MATCH = input_serializer(
    "Match",
    customer=customer_reference(required=True),
    remembers=Flag(required=False, help_text="Matches this payer's name by itself from now on. True by default."),
    bears_fee=Flag(required=False, help_text="Takes a small shortfall for the bank's fee. True by default."),
)


@endpoint("POST payments/<int:id>/match/", Permission.PAYMENT_COLLECT, takes=_MATCH)
def match_payment(call: ApiRequest, id: int) -> None:
    """Match a waiting transfer to a customer"""
    matching.match_by_hand(actor=call.actor, payment=_found(id), **call.values)


@endpoint("POST payments/<int:id>/unmatch/", Permission.PAYMENT_COLLECT)
def unmatch_payment(call: ApiRequest, id: int) -> None:
    """Make a transfer wait again"""
    matching.unmatch(actor=call.actor, payment=_found(id))


_BALANCE = out.output_serializer(
    "Balance", balance=out.number("Negative where the customer is in credit."), overdue=out.texts("Invoice numbers.")
)


@endpoint("GET customers/<code:code>/balance/", Permission.INVOICE_VIEW, gives=_BALANCE)
def get_balance(call: ApiRequest, code: str) -> dict[str, Any]:
    """Get what a customer owes"""
    key = get_object_or_404(Customer, code=code).pk
    return {"balance": balances.balance_of(key), "overdue": balances.overdue_numbers(call.actor.tenant, key)}


_REFUND = input_serializer(
    "NewRefund",
    amount=whole(1, MAX_YEN, required=True),
    payment=whole(1, 2**63 - 1, "The card payment to refund. Without one, it records money that staff paid out."),
    note=words(300),
)


@endpoint("POST customers/<code:code>/refunds/", Permission.PAYMENT_REFUND, takes=_REFUND)
def refund_credit(call: ApiRequest, code: str) -> None:
    """Refund a customer's credit"""
    card = {"payment": _found(call.values["payment"])} if "payment" in call.values else {}
    credit_notes.refund(actor=call.actor, customer=get_object_or_404(Customer, code=code), **call.values | card)


_STATUS = input_serializer(
    "StatusChange",
    status=Choice([(each.value, each.label) for each in manual_status.MANUAL_STATUSES], required=True),
    day=DateInput("When it was paid."),
)


@endpoint(f"POST {INVOICE_PATH}status/", Permission.INVOICE_CHANGE, takes=_STATUS)
def set_payment_status(call: ApiRequest, month: date, customer: str) -> None:
    """Set a closed invoice's 入金状況"""
    manual_status.set_payment_status(
        actor=call.actor, invoices=[find_invoice(month, customer, closed=True)], **call.values
    )


_NEW_NOTE = input_serializer(
    "NewCreditNote",
    subject=words(200, required=True),
    amount=whole(1, MAX_YEN, "With tax.", required=True),
    tax_percent=whole(0, 100, required=True),
)
_NOTE = out.output_serializer(
    "CreditNote",
    number=out.text(),
    day=out.day(),
    subject=out.text(),
    amount=out.number(),
    tax=out.number(),
    tax_percent=out.number(),
)


@endpoint(f"POST {INVOICE_PATH}credit-notes/", Permission.PAYMENT_REFUND, takes=_NEW_NOTE, gives=_NOTE, status=201)
def issue_credit_note(call: ApiRequest, month: date, customer: str) -> CreditNote:
    """Issue a 適格返還請求書"""
    return credit_notes.issue_credit_note(
        actor=call.actor, invoice=find_invoice(month, customer, closed=True), **call.values
    )
