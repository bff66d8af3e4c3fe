"""Tells whether a transfer is the money that staff entered by hand, and puts it in that entry's place.

An entry is a payment that staff typed in, or the one that setting 入金済み made. The first states a day and an amount
that someone saw. The second only says that an invoice was paid, so it is compared more loosely.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from billing.invoices.models import BillingMonth, PaymentState
from billing.payments.collection.results import ENTERED_BY_HAND
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Account, CollectionSettings, Payment, Posting
from billing.payments.services.allocation import match_invoices, receive, reverse
from billing.payments.transfers.unbooked import IS_SEPARATE, Doubt, Likeness, leave_unbooked
from common.dates import day_in_japan
from common.errors import Refused
from common.japanese.numbers import yen_text

BY_STATUS_CHANGE = "入金状況の変更"
"""The `matched_by` of a payment that was entered by marking an invoice as paid."""
NEAR = timedelta(days=7)
"""How far the day that staff entered may be from the bank's."""
_LONGEST_DELAY = timedelta(days=62)
"""How long after an invoice was marked as paid its transfer may still come."""
_MOST_ENTRIES_A_TRANSFER = 12
_NOT_A_TRANSFER = ("現金", "小切手")


class EntryMatch(NamedTuple):
    """One or more entries of a customer that together are, or may be, a transfer."""

    likeness: Likeness
    entries: list[Payment]


class ManualEntries:
    """The standing entries that some customers' transfers may replace."""

    def __init__(
        self, ledger: LedgerSession, customer_ids: Collection[int], transfers: Sequence[Payment], fees: Collection[int]
    ) -> None:
        self._ledger = ledger
        self._fees = fees
        entries = Payment.objects.filter(
            customer__any=customer_ids,
            source=Payment.Source.MANUAL,
            account=Account.BANK,
            state=Payment.State.APPLIED,
            day__gte=min(transfer.day for transfer in transfers) - _LONGEST_DELAY,
        )
        stored = [entry for entry in entries.order_by("day", "pk") if _may_be_a_transfer(entry)]
        self._by_customer: dict[int | None, list[Payment]] = defaultdict(list)
        for entry in stored:
            self._by_customer[entry.customer_id].append(entry)
        self._debts = _debts_paid_by(ledger, stored)
        self._expected = set[tuple[int | None, date, int]]()

    def expect(self, customer_id: int, transfer: Payment) -> None:
        """Notes a transfer that is about to be compared, so that no other takes the entry with its day and amount."""
        self._expected.add((customer_id, transfer.day, transfer.amount))

    def matches(self, customer_id: int, transfer: Payment, quoted: Collection[int] = ()) -> list[EntryMatch]:
        """Returns what a customer's transfer may replace, likeliest first. `quoted` are the invoices that it names."""
        entries = [entry for entry in self._by_customer[customer_id] if self._is_free_for(transfer, entry)]
        if not entries or transfer.detail(IS_SEPARATE):
            return []
        matches = []
        for group in _groups(entries):
            if len(group) > 1 and not _fits(transfer, group, self._fees):
                continue
            if all(entry.matched_by == BY_STATUS_CHANGE for entry in group):
                likeness = self._compare_with_statuses(transfer, group, set(quoted))
            else:
                likeness = compare_with_typed(transfer, group, self._fees)
            if likeness != Likeness.DIFFERENT:
                matches.append(EntryMatch(likeness, group))
        return sorted(
            matches,
            key=lambda match: (
                -match.likeness,
                abs(_total(match.entries) - transfer.amount),
                _gap(transfer, match.entries),
            ),
        )

    def _is_free_for(self, transfer: Payment, entry: Payment) -> bool:
        is_identical = (entry.day, entry.amount) == (transfer.day, transfer.amount)
        return entry.stands and (is_identical or (entry.customer_id, entry.day, entry.amount) not in self._expected)

    def _compare_with_statuses(self, transfer: Payment, entries: list[Payment], quoted: set[int]) -> Likeness:
        marked = [debt for entry in entries for debt in self._debts[entry.pk]]
        if not marked:
            return compare_with_typed(transfer, entries, self._fees)
        fits = _fits(transfer, entries, self._fees)
        if quoted:
            if quoted.isdisjoint(debt.invoice_id for debt in marked):
                return Likeness.DIFFERENT
            return Likeness.SAME if fits else Likeness.POSSIBLE

        gap = _gap(transfer, entries)
        is_dated = all(entry.is_dated for entry in entries)
        if fits and is_dated and not gap:
            return Likeness.SAME
        if gap > NEAR and transfer.day < max(debt.invoice.month for debt in marked):
            return Likeness.DIFFERENT
        delay = transfer.day - max(entry.day for entry in entries)
        if self._pays_other_invoices(transfer, entries[0].customer_id):
            return Likeness.POSSIBLE if fits and delay <= NEAR else Likeness.DIFFERENT
        if not fits:
            return Likeness.POSSIBLE if delay <= NEAR else Likeness.DIFFERENT
        is_in_time = delay <= NEAR or transfer.day <= max(debt.invoice.due_date for debt in marked)
        if gap <= NEAR or (is_in_time and not is_dated):
            return Likeness.SAME
        return Likeness.POSSIBLE if delay <= _LONGEST_DELAY else Likeness.DIFFERENT

    def _pays_other_invoices(self, transfer: Payment, customer_id: int | None) -> bool:
        """Tells whether a transfer's amount fits unpaid invoices that had been issued by its day."""
        assert customer_id
        issued = [
            debt
            for debt in self._ledger.debts_of(customer_id)
            if self._closing_days.get(debt.invoice.month, date.min) <= transfer.day
        ]
        match = match_invoices(issued, transfer.amount, self._fees)
        return bool(match and match.debts)

    @cached_property
    def _closing_days(self) -> dict[date, date]:
        months = BillingMonth.objects.values_list("month", "closed_at")
        return {month: day_in_japan(closed_at) for month, closed_at in months if closed_at}


def compare_with_typed(transfer: Payment, entries: Sequence[Payment], fees: Collection[int]) -> Likeness:
    """Tells whether a transfer is the payment, or the sum of the payments, that staff typed in for its customer."""
    gap = _gap(transfer, entries)
    if gap > NEAR or not _fits(transfer, entries, fees) or not all(map(_may_be_a_transfer, entries)):
        return Likeness.DIFFERENT
    is_identical = len(entries) == 1 and not gap and entries[0].amount == transfer.amount
    return Likeness.SAME if is_identical else Likeness.POSSIBLE


def defer_to_booked_transfer(ledger: LedgerSession, entry: Payment) -> bool:
    """Leaves a typed entry unbooked if its customer has a transfer that is, or may be, it. Returns whether it did."""
    fees = CollectionSettings.of(ledger.tenant).transfer_fees
    near = _applied_transfers().filter(customer=entry.customer_id, day__range=(entry.day - NEAR, entry.day + NEAR))
    likenesses = {transfer: compare_with_typed(transfer, [entry], fees) for transfer in near.order_by("pk")}
    possible = [transfer for transfer, likeness in likenesses.items() if likeness != Likeness.DIFFERENT]
    if not possible:
        return False
    # A transfer accounts for one entry without question, but not for a second.
    spoken_for = set(
        Payment.objects.filter(same_as__in=possible, source=entry.source).values_list("same_as", flat=True)
    )
    same = [
        transfer for transfer in possible if likenesses[transfer] == Likeness.SAME and transfer.pk not in spoken_for
    ]
    likeness = Likeness.SAME if same else Likeness.POSSIBLE
    leave_unbooked(ledger, entry, likeness, Doubt.TRANSFER, [[transfer] for transfer in same or possible])
    ledger.audit(
        "重複する入金の登録", entry.get_state_display(), entry.customer_id, 入金日=entry.day, 金額=entry.amount
    )
    return True


def require_no_such_transfer(ledger: LedgerSession, entry: Payment) -> None:
    """Refuses to mark an invoice as paid by a day and amount that a transfer for its customer's other invoices has."""
    by_day = ledger.memory.setdefault("transfers by day", {})
    if entry.day not in by_day:
        by_day[entry.day] = set(_applied_transfers().filter(day=entry.day).values_list("customer", "amount"))
    if entry.account == Account.BANK and (entry.customer_id, entry.amount) in by_day[entry.day]:
        raise Refused(
            f"{entry.day:%Y/%m/%d} の {yen_text(entry.amount)} の振込は、すでに消し込まれています。"
            "別の入金なら、顧客の画面の「入金を登録」で登録してください。",
            field="day",
        )


def _applied_transfers() -> QuerySet[Payment]:
    return Payment.objects.filter(source=Payment.Source.TRANSFER, state=Payment.State.APPLIED)


def _may_be_a_transfer(entry: Payment) -> bool:
    return not any(word in entry.note for word in _NOT_A_TRANSFER)


def _groups(entries: list[Payment]) -> list[list[Payment]]:
    """Returns each entry alone, and then each run of entries that one transfer may have paid together."""
    lengths = range(1, _MOST_ENTRIES_A_TRANSFER + 1)
    return [entries[start : start + length] for length in lengths for start in range(len(entries) - length + 1)]


def _total(entries: Iterable[Payment]) -> int:
    return sum(entry.amount for entry in entries)


def _fits(transfer: Payment, entries: Sequence[Payment], fees: Collection[int]) -> bool:
    shortfall = _total(entries) - transfer.amount
    return shortfall == 0 or shortfall in fees


def _gap(transfer: Payment, entries: Sequence[Payment]) -> timedelta:
    return max(abs(transfer.day - entry.day) for entry in entries)


def _debts_paid_by(ledger: LedgerSession, entries: Sequence[Payment]) -> dict[int, list[PaymentState]]:
    """Returns the invoices that each entry was applied to, by the entry's ID."""
    debts: dict[int, list[PaymentState]] = defaultdict(list)
    if not entries:
        return debts
    postings = Posting.objects.filter(
        payment__any=[entry.pk for entry in entries], kind=Posting.Kind.PAYMENT, invoice__isnull=False
    )
    pairs = list(postings.values_list("payment", "invoice").distinct().order_by("invoice"))
    for (entry_id, _), debt in zip(pairs, ledger.debts(invoice_id for _, invoice_id in pairs), strict=True):
        debts[entry_id].append(debt)
    return debts


def replace_entries(
    ledger: LedgerSession, transfer: Payment, entries: Sequence[Payment], fees: Collection[int]
) -> None:
    """Reverses a customer's entries, and books a transfer in their place."""
    customer_id = entries[0].customer_id
    assert customer_id
    ledger.include(customer_id)
    marked_entries = [entry for entry in entries if entry.matched_by == BY_STATUS_CHANGE]
    marked = [debt for debts in _debts_paid_by(ledger, marked_entries).values() for debt in debts]
    for entry in entries:
        # On the entry's own day, so that no past day's bank balance has both.
        reverse(ledger, entry, "振込の明細に置き換え", day=entry.day, announces=False)
        transfer.receipts += entry.receipts  # A second receipt for this money is a reissue.

    transfer.customer_id = customer_id
    transfer.matched_by = transfer.matched_by or "手入力の置き換え"
    marked_match = match_invoices(marked, transfer.amount, fees)
    match = marked_match or match_invoices(ledger.debts_of(customer_id), transfer.amount, fees)
    if match:
        receive(ledger, transfer, match.debts, fee=match.fee, is_guess=not marked_match)
    else:
        receive(ledger, transfer, marked, is_guess=not marked)
    if marked and not marked_match and _fits(transfer, entries, fees):
        # A later payment has moved onto the marked invoices while the entries were off the books.
        transfer.invoice_ids = [debt.invoice_id for debt in marked]
        ledger.restate_later(customer_id)
    ledger.flush()  # A new transfer has no ID until now.
    for entry in entries:
        entry.same_as = transfer
        ledger.keep(entry)


def book_entry(ledger: LedgerSession, entry: Payment) -> None:
    """Books an entry: a new one, one that was left unbooked, or one that a transfer had replaced."""
    assert entry.customer_id
    ledger.include(entry.customer_id)
    entry.state = Payment.State.APPLIED
    entry.same_as = None
    if entry.matched_by == BY_STATUS_CHANGE:
        receive(ledger, entry, _debts_paid_by(ledger, [entry])[entry.pk], is_dated=entry.is_dated)
        return
    match = match_invoices(ledger.debts_of(entry.customer_id), entry.amount)
    receive(ledger, entry, match.debts if match else [], is_guess=True)


def restore_entries(ledger: LedgerSession, transfer: Payment) -> None:
    """Books again the entries that a transfer stood in for, once it turns out to be someone else's."""
    entries = Payment.objects.filter(same_as=transfer, source=Payment.Source.MANUAL).order_by("pk")
    replaced = list(entries.filter(state=Payment.State.REVERSED))
    for entry in replaced or entries.filter(state=Payment.State.REPEAT)[:1]:
        # An entry that was made ahead of a request's result is void once that result has come.
        if not entry.collection or entry.collection.details.get(ENTERED_BY_HAND):
            book_entry(ledger, entry)
