"""Finds the transfers that release 0.1.0 may have booked twice. Later ones are compared as they are imported."""

from collections.abc import Iterator

from django.db.models import Exists, OuterRef, Sum

from billing.payments.models import STANDING_STATES, Account, Payment
from billing.payments.transfers.deposits import DEPOSITED_WITHIN
from billing.payments.transfers.manual_entries import BY_STATUS_CHANGE, NEAR
from common.japanese.numbers import yen_text


def possible_double_bookings() -> Iterator[str]:
    """Yields a message for each such transfer that looks like a manual entry, or like a debit's deposit."""
    # Only release 0.1.0 stored a transfer with no details.
    transfers = Payment.objects.filter(source=Payment.Source.TRANSFER, state__in=STANDING_STATES, details__isnull=True)
    entries = Payment.objects.filter(
        matched_by=BY_STATUS_CHANGE,
        state=Payment.State.APPLIED,
        customer=OuterRef("customer"),
        amount=OuterRef("amount"),
        day__range=(OuterRef("day") - NEAR, OuterRef("day") + NEAR),
    )
    for transfer in transfers.filter(Exists(entries)).select_related("customer").order_by("day", "pk"):
        assert transfer.customer
        yield f"顧客 {transfer.customer.code}: {_describe(transfer)} は、手入力の入金と重複の疑いがあります"

    debits = Payment.objects.filter(source=Payment.Source.DEBIT, account=Account.BANK, state__in=STANDING_STATES)
    for day, total in debits.values_list("day").annotate(Sum("amount")).order_by("day"):
        for transfer in transfers.filter(customer=None, amount=total, day__range=(day, day + DEPOSITED_WITHIN)):
            yield f"{_describe(transfer)} は、{day:%Y/%m/%d} の口座振替の入金と重複の疑いがあります"


def _describe(transfer: Payment) -> str:
    return f"{transfer.day:%Y/%m/%d} の振込 {yen_text(transfer.amount)}"
