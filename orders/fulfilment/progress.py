"""How far an order has come. It follows from the set of the carrier's rows, however often and late they arrive."""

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
_RANKS = {news: rank for rank, news in enumerate(CarrierEventType.values)}


@dataclass
class Progress:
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

    @property
    def numbers(self) -> Sequence[str]:
        return self.record.numbers if self.record else ()


def in_order(rows: Iterable[CarrierRow]) -> list[CarrierRow]:
    """By 通知日時. A row without one follows all that arrived before it."""
    latest = datetime.min.replace(tzinfo=UTC)
    keyed = []
    for row in sorted(rows, key=lambda row: row.pk):
        if row.notified_at:
            latest = max(latest, row.notified_at)
            keyed.append(((row.notified_at, 0, _RANKS[row.news], row.day or date.min, row.fingerprint), row))
        else:
            keyed.append(((latest, row.pk, 0, date.min, ""), row))
    return [row for _, row in sorted(keyed, key=lambda pair: pair[0])]


def _completing(kind: str) -> tuple[CarrierEventType, ...]:
    if kind in CLOSINGS:
        return (CarrierEventType.ENDED,)
    if kind == Kind.OPTIONS:  # The carrier reports the end of an option as 廃止 too.
        return CarrierEventType.OPENED, CarrierEventType.CHANGED, CarrierEventType.ENDED
    return (CarrierEventType.OPENED,) if kind in OPENINGS else (CarrierEventType.OPENED, CarrierEventType.CHANGED)


def progress_of(kind: Kind | str, rows: Sequence[CarrierRow]) -> Progress:
    """Takes the rows `in_order`. No step undoes a completion or a cancellation; only the other of the two does."""
    found = Progress()
    seen = set()
    outcome = None
    is_defective = False
    for row in rows:
        seen.add(row.news)
        found.line_id = row.line_id or found.line_id
        if row.news in _MILESTONES or row.news == CarrierEventType.DEFECT:
            is_defective = row.news == CarrierEventType.DEFECT
        if row.news == CarrierEventType.SURVEY:
            found.survey_date, found.survey_lead = row.day, row.lead or found.survey_lead
        elif row.news == CarrierEventType.WORKS:
            found.works_date, found.works_lead = row.day, row.lead or found.works_lead
        elif row.news == CarrierEventType.CANCELLED or row.news in _completing(kind):
            outcome = row
        elif row.news == CarrierEventType.ENDED:
            found.ended_date = row.day
    if outcome and outcome.news == CarrierEventType.CANCELLED:
        found.state = State.CANCELLED
    elif outcome:
        found.state = State.COMPLETED
        found.completed_date = outcome.day
    elif is_defective:
        found.state = State.DEFECTIVE
    else:
        found.state = next((state for news, state in _MILESTONES.items() if news in seen), None)
    _find_records(found, [row for row in rows if row.news == CarrierEventType.RECORD])
    return found


def _find_records(found: Progress, records: Sequence[CarrierRow]) -> None:
    """The latest of the day of completion or before, or else the first after it. One with numbers goes first."""
    last = found.completed_date or date.max
    early = [row for row in records if (row.day or last) <= last]
    late = sorted((row for row in records if row not in early), key=lambda row: row.day or last)
    candidates = [*reversed(early), *late]
    found.record = next((row for row in candidates if row.numbers), candidates[0] if candidates else None)
    found.later_record = late[-1] if late and late[-1] != found.record else None
