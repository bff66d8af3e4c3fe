"""API operations on payments, balances, credit notes and refunds."""

from datetime import date
from typing import Any

from django.db.models import BigAutoField
from django.shortcuts import get_object_or_404

from billing.payments.ledger import balances
from billing.payments.listings.payments import PaymentListing
from billing.payments.models import CreditNote, CreditNoteCancellation, Payment
from billing.payments.services import credit_note_cancellation, credit_notes, manual_status
from billing.payments.transfers import doubts, matching
from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import filter_listing, list_query, page_serializer, paginate, search_field
from bssplatform.api.resources.customers import customer_reference
from bssplatform.api.resources.invoices import INVOICE_PATH, find_invoice
from common.japanese.numbers import MAX_YEN
from customers.models import Customer
from tenants.permissions import Permission

_PAYMENT = output_serializer(
    "Payment",
    id=outputs.integer(),
    day=outputs.date(),
    amount=outputs.integer(),
    method=outputs.choice(Payment.Source.choices, source="source"),
    state=outputs.choice(Payment.State.choices),
    customer=outputs.text("Null while it is unmatched.", source="customer.code", null=True),
    payer_name=outputs.text(),
    reference=outputs.text(),
    note=outputs.text(),
    same_as=outputs.integer(
        "The payment that it repeats or may repeat, or the transfer that replaced it.", source="same_as_id", null=True
    ),
)
_QUERY = list_query(
    "Payment",
    q=search_field("customers and payers' names"),
    customer=customer_reference(),
    method=inputs.choice(Payment.Source.choices),
    state=inputs.choice(Payment.State.choices),
    since=inputs.date(),
    until=inputs.date(),
    least=inputs.yen("The least amount."),
    most=inputs.yen("The greatest amount."),
)
_NEW_PAYMENT = input_serializer(
    "NewPayment",
    customer=customer_reference(required=True),
    day=inputs.date(required=True),
    amount=inputs.integer(1, MAX_YEN, required=True),
    note=inputs.text(300),
)


def _find_payment(payment_id: int) -> Payment:
    return get_object_or_404(Payment, pk=payment_id)


@endpoint("GET payments/", Permission.INVOICE_VIEW, query=_QUERY, gives=page_serializer(_PAYMENT))
def list_payments(request: ApiRequest) -> dict[str, Any]:
    """List payments"""
    return paginate(request, filter_listing(request, PaymentListing, source=request.values.get("method", "")))


@endpoint("POST payments/", Permission.INVOICE_CHANGE, takes=_NEW_PAYMENT, gives=_PAYMENT, status=201)
def record_payment(request: ApiRequest) -> Payment:
    """Record a payment

    It settles the invoices that it matches exactly, or else the oldest. What is left becomes the customer's credit.
    If it is, or may be, a transfer that has been imported, it is not booked, and its state is `repeat` or `doubtful`.
    """
    return manual_status.record_payment(actor=request.actor, **request.values)


@endpoint("GET payments/<int:id>/", Permission.INVOICE_VIEW, gives=_PAYMENT)
def get_payment(request: ApiRequest, id: int) -> Payment:
    """Get a payment"""
    return _find_payment(id)


@endpoint(
    "POST payments/<int:id>/reverse/",
    Permission.INVOICE_CHANGE,
    takes=input_serializer("Reversal", reason=inputs.text(200, required=True)),
)
def reverse_payment(request: ApiRequest, id: int) -> None:
    """Reverse a payment"""
    manual_status.reverse_payment(actor=request.actor, payment=_find_payment(id), **request.values)


_MATCH = input_serializer(
    "Match",
    customer=customer_reference(required=True),
    remembers=inputs.boolean("Matches this payer's name by itself from now on. True by default."),
    bears_fee=inputs.boolean("Takes a small shortfall for the bank's fee. True by default."),
)


@endpoint("POST payments/<int:id>/match/", Permission.PAYMENT_COLLECT, takes=_MATCH)
def match_payment(request: ApiRequest, id: int) -> None:
    """Match a waiting transfer to a customer"""
    matching.match_by_hand(actor=request.actor, payment=_find_payment(id), **request.values)


@endpoint("POST payments/<int:id>/unmatch/", Permission.PAYMENT_COLLECT)
def unmatch_payment(request: ApiRequest, id: int) -> None:
    """Unmatch a transfer, so that it waits to be matched again"""
    matching.unmatch(actor=request.actor, payment=_find_payment(id))


_REPEAT = input_serializer(
    "Repeat",
    candidate=inputs.integer(
        0, doubts.MAX_CANDIDATE, "Needed if its page lists several candidates: a position there, where 0 is `same_as`."
    ),
)


@endpoint("POST payments/<int:id>/repeat/", Permission.PAYMENT_COLLECT, takes=_REPEAT)
def mark_repeat(request: ApiRequest, id: int) -> None:
    """Mark a doubtful or waiting payment as money that is booked already"""
    doubts.mark_repeat(actor=request.actor, payment=_find_payment(id), **request.values)


@endpoint("POST payments/<int:id>/book/", Permission.PAYMENT_COLLECT)
def book_separately(request: ApiRequest, id: int) -> None:
    """Book a doubtful payment, or a repeat, as money of its own"""
    doubts.book_separately(actor=request.actor, payment=_find_payment(id))


_BALANCE = output_serializer(
    "Balance",
    balance=outputs.integer("Negative where the customer is in credit."),
    overdue=outputs.text_list("The numbers of the invoices that are overdue or written off."),
)


@endpoint("GET customers/<code:code>/balance/", Permission.INVOICE_VIEW, gives=_BALANCE)
def get_balance(request: ApiRequest, code: str) -> dict[str, Any]:
    """Get what a customer owes"""
    customer_id = get_object_or_404(Customer, code=code).pk
    return {
        "balance": balances.balance_of(customer_id),
        "overdue": balances.overdue_numbers(request.actor.tenant, customer_id),
    }


_NEW_REFUND = input_serializer(
    "NewRefund",
    amount=inputs.integer(1, MAX_YEN, required=True),
    payment=inputs.integer(
        1, BigAutoField.MAX_BIGINT, "The card payment to refund. Without one, it records money that staff paid out."
    ),
    note=inputs.text(300),
)


@endpoint("POST customers/<code:code>/refunds/", Permission.PAYMENT_REFUND, takes=_NEW_REFUND)
def refund_credit(request: ApiRequest, code: str) -> None:
    """Refund a customer's credit"""
    values = dict(request.values)
    if "payment" in values:
        values["payment"] = _find_payment(values["payment"])
    credit_notes.issue_refund(actor=request.actor, customer=get_object_or_404(Customer, code=code), **values)


_STATUS_CHANGE = input_serializer(
    "StatusChange",
    status=inputs.choice([(status.value, status.label) for status in manual_status.MANUAL_STATUSES], required=True),
    day=inputs.date("When it was paid."),
)


@endpoint(f"POST {INVOICE_PATH}status/", Permission.INVOICE_CHANGE, takes=_STATUS_CHANGE)
def set_payment_status(request: ApiRequest, month: date, customer: str) -> None:
    """Set a closed invoice's payment status (入金状況)"""
    invoice = find_invoice(month, customer, closed=True)
    manual_status.set_payment_status(actor=request.actor, invoices=[invoice], **request.values)


_NEW_CREDIT_NOTE = input_serializer(
    "NewCreditNote",
    subject=inputs.text(200, required=True),
    amount=inputs.integer(1, MAX_YEN, "With tax.", required=True),
    tax_percent=inputs.integer(0, 100, required=True),
)
_CREDIT_NOTE = output_serializer(
    "CreditNote",
    number=outputs.text(),
    day=outputs.date(),
    subject=outputs.text(),
    amount=outputs.integer(),
    tax=outputs.integer(),
    tax_percent=outputs.integer(),
)


@endpoint(
    f"POST {INVOICE_PATH}credit-notes/",
    Permission.PAYMENT_REFUND,
    takes=_NEW_CREDIT_NOTE,
    gives=_CREDIT_NOTE,
    status=201,
)
def issue_credit_note(request: ApiRequest, month: date, customer: str) -> CreditNote:
    """Issue a credit note (適格返還請求書)"""
    invoice = find_invoice(month, customer, closed=True)
    return credit_notes.issue_credit_note(actor=request.actor, invoice=invoice, **request.values)


_NEW_CANCELLATION = input_serializer(
    "NewCreditNoteCancellation", reason=inputs.text(credit_note_cancellation.MAX_REASON_LENGTH, required=True)
)
_CANCELLATION = output_serializer(
    "CreditNoteCancellation",
    number=outputs.text(),
    day=outputs.date(),
    reason=outputs.text(),
    credit_note=outputs.text("The number of the credit note.", source="note.number"),
    amount=outputs.integer("With tax.", source="note.amount"),
    tax=outputs.integer(source="note.tax"),
)


@endpoint(
    "POST credit-notes/<code:number>/cancel/",
    Permission.PAYMENT_REFUND,
    takes=_NEW_CANCELLATION,
    gives=_CANCELLATION,
    status=201,
)
def cancel_credit_note(request: ApiRequest, number: str) -> CreditNoteCancellation:
    """Cancel a credit note

    It can be cancelled once. What the customer has spent or been refunded of it is owed again.
    """
    note = get_object_or_404(CreditNote, number=number)
    return credit_note_cancellation.cancel_credit_note(actor=request.actor, note=note, **request.values)
