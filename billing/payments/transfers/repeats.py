"""Finds the rows of a statement that earlier files have reported, and the transfers that cancellations mean."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from billing.payments.collection.results import pair_cancellations
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import STANDING_STATES, Payment
from billing.payments.transfers.payers import PayerDirectory
from billing.payments.transfers.reports import TransferReport, compare_reports, reports_of
from billing.payments.transfers.unbooked import DOUBT, Doubt, Likeness, leave_unbooked

CANCELS = "cancels"
"""The entry of `Payment.details` that marks a cancellation, whose state does not show it while it is unbooked."""
_NAME_END_LENGTH = 3

_Essentials = tuple[date, int, bool]
"""What every report of a transfer states alike: its day and amount, and whether it is a cancellation."""


@dataclass(eq=False)
class Movement:
    """A stored transfer, with every report of it. It accounts for one row of a file at most."""

    payment: Payment
    reports: list[TransferReport] = field(default_factory=list)
    is_taken: bool = False


@dataclass(eq=False)
class StatementRow:
    """A row of a file as an unsaved payment, and the stored transfer that it is or may be."""

    number: int
    payment: Payment
    report: TransferReport
    likeness: Likeness = Likeness.DIFFERENT
    movement: Movement | None = None

    def pair(self, movement: Movement, likeness: Likeness) -> None:
        """Pairs the row with a stored transfer, unless either has its pair already."""
        if not self.movement and not movement.is_taken:
            self.movement = movement
            self.likeness = likeness
            movement.is_taken = True


def is_cancellation(transfer: Payment) -> bool:
    """Tells whether a row cancels a transfer, whatever has become of it."""
    states = (Payment.State.CANCELLATION, Payment.State.LONE_CANCELLATION)
    return transfer.state in states or bool(transfer.detail(CANCELS))


class StoredTransfers:
    """The transfers that are stored for some days."""

    def __init__(self, days: Iterable[date]) -> None:
        transfers = Payment.objects.filter(source=Payment.Source.TRANSFER, day__in=set(days)).order_by("pk")
        movement_of: dict[int, Movement] = {}
        for transfer in transfers:
            is_alias = transfer.state == Payment.State.REPEAT and transfer.detail(DOUBT) == Doubt.ROW
            original = movement_of.get(transfer.same_as_id or 0) if is_alias else None
            movement_of[transfer.pk] = original or Movement(transfer)
            movement_of[transfer.pk].reports += reports_of(transfer)

        self._by_marks: dict[tuple[_Essentials, tuple[str, ...]], list[Movement]] = defaultdict(list)
        self._by_term: dict[tuple[_Essentials, str], dict[Movement, None]] = defaultdict(dict)
        for movement in sorted(dict.fromkeys(movement_of.values()), key=lambda known: len(known.reports)):
            essentials = _essentials(movement.payment)
            for report in movement.reports:
                self._by_marks[essentials, report.marks].append(movement)
                for term in _search_terms(report):
                    self._by_term[essentials, term][movement] = None

    @cached_property
    def _directory(self) -> PayerDirectory:
        return PayerDirectory()

    def pair_rows(self, rows: Sequence[StatementRow]) -> None:
        """Pairs a file's rows with stored transfers. The closest go first, so a vaguer row cannot take their place."""
        for row in rows:
            for movement in self._by_marks.get((_essentials(row.payment), row.report.marks), ()):
                row.pair(movement, Likeness.SAME)
        pairs = [
            (self._likeness(movement, row), _agreement(movement, row.report), row, movement)
            for row in rows
            if not row.movement
            for movement in self._similar_to(row)
            if not movement.is_taken
        ]
        for likeness, _, row, movement in sorted(pairs, key=lambda pair: pair[:2], reverse=True):
            if likeness != Likeness.DIFFERENT:
                row.pair(movement, likeness)

    def has_namesake_from_first_release(self, row: StatementRow) -> bool:
        """Tells whether release 0.1.0, which compared little but names, stored a transfer like this row."""
        first_reports = (movement.reports[0] for movement in self._similar_to(row))
        return any(not report.layout and report.payer == row.report.payer for report in first_reports)

    def _similar_to(self, row: StatementRow) -> list[Movement]:
        essentials = _essentials(row.payment)
        found: dict[Movement, None] = {}
        for term in _search_terms(row.report):
            found |= self._by_term.get((essentials, term), {})
        return list(found)

    def _likeness(self, movement: Movement, row: StatementRow) -> Likeness:
        likeness = min(compare_reports(report, row.report, self._directory) for report in movement.reports)
        if likeness == Likeness.SAME and self._may_be_a_namesakes(movement, row):
            return Likeness.POSSIBLE
        return likeness

    def _may_be_a_namesakes(self, movement: Movement, row: StatementRow) -> bool:
        """Tells whether only one of the two has a payer's number, while more customers have the name than have paid."""
        report = row.report
        if any(known.reference and known.reference == report.reference for known in movement.reports):
            return False
        if any(known.payer_numbers for known in movement.reports) == bool(report.payer_numbers):
            return False
        stored = self._by_term[_essentials(row.payment), f"name {report.payer}"]
        return len(self._directory.by_name.get(report.payer, ())) > max(len(stored), 1)


def _essentials(transfer: Payment) -> _Essentials:
    return transfer.day, transfer.amount, is_cancellation(transfer)


def _search_terms(report: TransferReport) -> Iterator[str]:
    """Yields terms of which two reports of one transfer share at least one, so that not all pairs are compared."""
    yield f"name {report.payer}"
    yield f"start {report.payer[:_NAME_END_LENGTH]}"
    yield f"end {report.payer[-_NAME_END_LENGTH:]}"
    for number in sorted(report.payer_numbers):
        yield f"number {number}"
    if report.reference:
        yield f"reference {report.reference}"


def _agreement(movement: Movement, report: TransferReport) -> int:
    """Returns how many things a row states as a stored transfer does."""
    return max(
        sum(bool(old) and old == new for old, new in zip(known.marks, report.marks, strict=True))
        + len(known.payer_numbers & report.payer_numbers)
        for known in movement.reports
    )


def apply_cancellations(ledger: LedgerSession) -> None:
    """Reverses the transfer that each unpaired cancellation means. One that fits several customers waits for staff."""
    ledger.flush()
    notices = Payment.objects.filter(source=Payment.Source.TRANSFER, state=Payment.State.LONE_CANCELLATION)
    targets = {}
    for notice in notices.order_by("pk"):
        transfers = _cancellable_by(notice)
        if len({transfer.customer_id for transfer in transfers} - {None}) > 1:
            leave_unbooked(ledger, notice, Likeness.POSSIBLE, Doubt.TARGET, [[transfer] for transfer in transfers])
            notice.set_detail(CANCELS, True)
        else:
            targets[notice.pk] = {transfer.pk for transfer in transfers}
    pair_cancellations(
        ledger, Payment.Source.TRANSFER, alike=lambda transfer, notice: transfer.pk in targets[notice.pk]
    )


def _cancellable_by(notice: Payment) -> list[Payment]:
    """Returns the transfers that a cancellation can mean, latest first, narrowed by any numbers that it states."""
    report = reports_of(notice)[0]
    standing = Payment.objects.filter(
        source=Payment.Source.TRANSFER, state__in=STANDING_STATES, amount=notice.amount, day__lte=notice.day
    )
    transfers = []
    for transfer in standing.order_by("-day", "-pk"):
        namesakes = [known for known in reports_of(transfer) if known.payer == report.payer]
        if namesakes and all(known.has_payer_of(report) for known in namesakes):
            transfers.append(transfer)
    by_number = [
        transfer
        for transfer in transfers
        if any(known.payer_numbers & report.payer_numbers for known in reports_of(transfer))
    ]
    transfers = by_number or transfers
    by_reference = [transfer for transfer in transfers if notice.reference and transfer.reference == notice.reference]
    return by_reference or transfers
