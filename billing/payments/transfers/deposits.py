"""Recognises a statement's deposit of money that a collection has booked to the bank account already.

A direct debit's result books each customer's payment, and the statement then shows their total as one row.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Case, F, Min, Q, Sum, When

from billing.payments.ledger.session import LedgerSession
from billing.payments.models import STANDING_STATES, Account, CollectionSettings, Payment
from billing.payments.transfers.unbooked import IS_SEPARATE, Doubt, Likeness, leave_unbooked
from billing.payments.zengin.text import name_key, to_bank_spelling

DEPOSITED_WITHIN = timedelta(days=20)
_DEPOSIT_WORDS = re.compile(
    "(口座振替|口振|自動払込|自振|振替(代金|資金)|ｺｳｻﾞ ?ﾌﾘｶｴ|ｺｳﾌﾘ|ｼﾞﾄﾞｳﾊﾗｲｺﾐ|ﾌﾘｶｴ(ﾀﾞｲｷﾝ|ｼｷﾝ))(?!.*(不能|ﾌﾉｳ))"
)
_DEPOSIT_NAMES = ("振替", "ﾌﾘｶｴ", "ｼﾞﾌﾘ")


@dataclass
class _Total:
    """What one provider collected on one day."""

    day: date
    first_payment: Payment
    """Stands for the total, as what its deposits repeat."""
    undeposited: int
    reversed: int = 0
    """Debits that were reversed since. The deposit includes those that had been collected, and were then returned."""

    def may_include(self, row: Payment) -> bool:
        is_in_time = self.day <= row.day <= self.day + DEPOSITED_WITHIN
        return self.undeposited + self.reversed > 0 and is_in_time and not row.detail(IS_SEPARATE)


class Deposits:
    """The collected totals that rows of some days may be the deposits of."""

    def __init__(self, ledger: LedgerSession, days: Collection[date]) -> None:
        self._ledger = ledger
        self._totals = _load_totals(min(days) - DEPOSITED_WITHIN, max(days))
        self._names = {*_DEPOSIT_NAMES, name_key(CollectionSettings.of(ledger.tenant).collector_name)} - {""}

    def take_labelled(self, rows: Sequence[Payment]) -> list[Payment]:
        """Leaves unbooked the rows that the bank calls a collection's deposit, and returns the other rows.

        They are repeats if one of them, or all together, make a total. Otherwise the bank may have kept its fee, or a
        result may be missing, so they wait for staff.
        """
        if not self._totals:
            return list(rows)
        labelled = [row for row in rows if self._is_labelled(row)]
        taken = set[int]()
        for total in self._totals:
            near = [row for row in labelled if id(row) not in taken and total.may_include(row)]
            amounts = (total.undeposited, total.undeposited + total.reversed)
            parts = [row for row in near if row.amount in amounts][:1] or near
            if parts and sum(row.amount for row in parts) in amounts:
                total.undeposited = total.reversed = 0
                for row in parts:
                    leave_unbooked(self._ledger, row, Likeness.SAME, Doubt.DEPOSIT, [[total.first_payment]])
                    taken.add(id(row))
        for row in labelled:
            if id(row) not in taken and not row.customer_id and self._doubt(row, self._totals):
                taken.add(id(row))
        return [row for row in rows if id(row) not in taken]

    def take_by_amount(self, row: Payment) -> bool:
        """Makes a row of no known customer wait for staff if its amount is a total, and returns whether it did."""
        return self._doubt(row, [total for total in self._totals if total.undeposited == row.amount])

    def _doubt(self, row: Payment, totals: Sequence[_Total]) -> bool:
        candidates = [[total.first_payment] for total in totals if total.may_include(row)]
        if candidates:
            leave_unbooked(self._ledger, row, Likeness.POSSIBLE, Doubt.DEPOSIT, candidates)
        return bool(candidates)

    def _is_labelled(self, row: Payment) -> bool:
        # Only the start of the name counts, because a customer who makes up for a failed debit may mention it too.
        label = row.payer_name or row.note
        return bool(_DEPOSIT_WORDS.match(to_bank_spelling(label))) or name_key(label) in self._names


def _load_totals(first_day: date, last_day: date) -> list[_Total]:
    """Returns what requests brought into the bank account, including what staff entered ahead of their results."""
    collected_day = Case(When(source=Payment.Source.MANUAL, then=F("collection__due_date")), default=F("day"))
    stands = Q(state__in=STANDING_STATES)
    is_reversed = Q(state=Payment.State.REVERSED, source=Payment.Source.DEBIT)
    collected = Payment.objects.filter(stands | is_reversed, account=Account.BANK, collection__isnull=False)
    in_period = collected.filter(Q(day__range=(first_day, last_day)) | Q(source=Payment.Source.MANUAL))
    sums = list(
        in_period.annotate(collected_day=collected_day)
        .filter(collected_day__range=(first_day, last_day))
        .values_list("collection__provider", "collected_day")
        .annotate(first=Min("pk"), standing=Sum("amount", filter=stands, default=0))
        .annotate(taken_back=Sum("amount", filter=is_reversed, default=0))
        .order_by("-collected_day")
    )
    if not sums:
        return []
    first_payments = Payment.objects.in_bulk([first_id for _, _, first_id, _, _ in sums])
    totals = {
        (provider, day): _Total(day, first_payments[pk], int(standing), int(taken_back))
        for provider, day, pk, standing, taken_back in sums
    }
    deposits = Payment.objects.filter(state=Payment.State.REPEAT, day__gte=first_day, details__doubt=Doubt.DEPOSIT)
    for deposit in deposits.select_related("same_as__collection"):
        original = deposit.same_as
        assert original
        assert original.collection
        day = original.collection.due_date if original.source == Payment.Source.MANUAL else original.day
        total = totals.get((original.collection.provider, day))
        if total:
            total.undeposited -= deposit.amount
    return list(totals.values())


def recognise_earlier_deposits(ledger: LedgerSession, collected_days: Collection[date]) -> list[Payment]:
    """Unbooks the deposits that statements reported before the results of these days came. Returns those rows."""
    if not collected_days:
        return []
    ledger.flush()
    stored = Payment.objects.filter(
        Q(state__in=STANDING_STATES) | Q(state=Payment.State.DOUBTFUL, details__doubt=Doubt.DEPOSIT),
        source=Payment.Source.TRANSFER,
        day__range=(min(collected_days), max(collected_days) + DEPOSITED_WITHIN),
    )
    rows = list(stored.order_by("day", "pk"))
    if not rows:
        return []
    states_before = {row.pk: row.state for row in rows}
    deposits = Deposits(ledger, {row.day for row in rows})
    for row in deposits.take_labelled(rows):
        if not row.customer_id:
            deposits.take_by_amount(row)
    return [row for row in rows if row.state != states_before[row.pk]]
