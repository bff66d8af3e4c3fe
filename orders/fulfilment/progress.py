"""Works out how far an order has come from the carrier's rows.

The result is the same however often or late a row arrives.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

from orders.models import CarrierRow
from orders.states import CLOSINGS, OPENINGS, CarrierEventType, Kind, State

_MILESTONES: dict[str, State] = {
    CarrierEventType.WORKS: State.WORKS_SET,
    CarrierEventType.SURVEY: State.SURVEY_SET,
    CarrierEventType.ACCEPTED: State.ACCEPTED,
}
"""The states of an unfinished order by the event that leads to them, the furthest first."""
_RANKS = {event_type: rank for rank, event_type in enumerate(CarrierEventType.values)}


@dataclass
class Progress:
    """What the carrier has reported about an order so far."""

    state: State | None = None
    """None until the carrier has said anything."""
    survey_date: date | None = None
    survey_lead: str = ""
    works_date: date | None = None
    works_lead: str = ""
    completed_date: date | None = None
    ended_date: date | None = None
    """An end that is reported under the number of an order that did not ask for one."""
    line_id: str = ""
    record: CarrierRow | None = None
    """The 開通案内情報 that describes the line at completion."""
    later_record: CarrierRow | None = None
    """The latest 開通案内情報 dated after completion, unless that is `record`."""

    @property
    def numbers(self) -> Sequence[str]:
        """Returns the phone numbers in the line record."""
        return self.record.numbers if self.record else ()


def in_order(rows: Iterable[CarrierRow]) -> list[CarrierRow]:
    """Sorts rows by their notification time (通知日時). A row without one follows all that arrived before it."""
    latest = datetime.min.replace(tzinfo=UTC)
    keyed_rows = []
    for row in sorted(rows, key=lambda row: row.pk):
        if row.notified_at:
            latest = max(latest, row.notified_at)
            # Ties are broken by content, so that the order of arrival makes no difference.
            key = (row.notified_at, 0, _RANKS[row.news], row.day or date.min, row.fingerprint)
        else:
            key = (latest, row.pk, 0, date.min, "")
        keyed_rows.append((key, row))
    return [row for _, row in sorted(keyed_rows, key=lambda pair: pair[0])]


def _completing_events(kind: str) -> tuple[CarrierEventType, ...]:
    if kind in CLOSINGS:
        return (CarrierEventType.ENDED,)
    if kind == Kind.OPTIONS:  # The carrier reports the end of an option as 廃止 too.
        return CarrierEventType.OPENED, CarrierEventType.CHANGED, CarrierEventType.ENDED
    if kind in OPENINGS:
        return (CarrierEventType.OPENED,)
    return CarrierEventType.OPENED, CarrierEventType.CHANGED


def progress_of(kind: Kind | str, rows: Sequence[CarrierRow]) -> Progress:
    """Returns an order's progress, given its rows as `in_order` sorts them.

    The last completion or cancellation decides the outcome, and no other event undoes it.
    """
    progress = Progress()
    seen_events = set()
    outcome = None
    is_defective = False
    for row in rows:
        seen_events.add(row.news)
        progress.line_id = row.line_id or progress.line_id
        if row.news in _MILESTONES or row.news == CarrierEventType.DEFECT:
            is_defective = row.news == CarrierEventType.DEFECT
        if row.news == CarrierEventType.SURVEY:
            progress.survey_date = row.day
            progress.survey_lead = row.lead or progress.survey_lead
        elif row.news == CarrierEventType.WORKS:
            progress.works_date = row.day
            progress.works_lead = row.lead or progress.works_lead
        elif row.news == CarrierEventType.CANCELLED or row.news in _completing_events(kind):
            outcome = row
        elif row.news == CarrierEventType.ENDED:
            progress.ended_date = row.day
    if outcome and outcome.news == CarrierEventType.CANCELLED:
        progress.state = State.CANCELLED
    elif outcome:
        progress.state = State.COMPLETED
        progress.completed_date = outcome.day
    elif is_defective:
        progress.state = State.DEFECTIVE
    else:
        progress.state = next((state for event, state in _MILESTONES.items() if event in seen_events), None)
    _choose_records(progress, [row for row in rows if row.news == CarrierEventType.RECORD])
    return progress


def _choose_records(progress: Progress, records: Sequence[CarrierRow]) -> None:
    """Sets `record` and `later_record` from the order's line records.

    `record` is the latest one up to the day of completion, or else the first after it. One with phone numbers is
    preferred.
    """
    if not records:
        return
    cutoff = progress.completed_date or date.max
    early = [row for row in records if (row.day or cutoff) <= cutoff]
    late = sorted((row for row in records if row not in early), key=lambda row: row.day or cutoff)
    candidates = [*reversed(early), *late]
    progress.record = next((row for row in candidates if row.numbers), candidates[0])
    if late and late[-1] != progress.record:
        progress.later_record = late[-1]
