"""The alarm events of fibre orders, and the alarms that are raised for them."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from alarms.events import Alarm, Event
from common.dates import date_text
from orders.fulfilment.progress import Progress
from orders.models import Order
from orders.states import State

REMINDER_DAYS = 4
FIBRE_EVENTS: list[Event] = []


class _AppointmentEvents(NamedTuple):
    """The events for one detail of an appointment, such as the works date."""

    label: str
    first_set: Event
    changed: Event


def _declare_event(code: str, name: str, cause: str) -> Event:
    event = Event(f"fibre.{code}", name, cause, "オーダー(光コラボ)")
    FIBRE_EVENTS.append(event)
    return event


def _declare_appointment(code: str, label: str) -> _AppointmentEvents:
    return _AppointmentEvents(
        label,
        first_set=_declare_event(f"{code}_set", f"{label}確定", f"回線事業者から、{label}の連絡がありました。"),
        changed=_declare_event(f"{code}_changed", f"{label}変更", f"回線事業者から、{label}の変更の連絡がありました。"),
    )


PLACED = _declare_event("placed", "申込完了", "新規・転用・事業者変更(転入)の申込を受け付けました。")
_APPOINTMENTS = {
    name: _declare_appointment(name, label)
    for name, label in (
        ("survey_date", "現調日"),
        ("survey_lead", "現調責任者"),
        ("works_date", "工事日"),
        ("works_lead", "工事責任者"),
    )
}
INQUIRY = _declare_event("inquiry", "確認依頼", "オーダーに、確認依頼またはその回答が届きました。")
MEMO = _declare_event("memo", "オーダーメモ入力", "オーダーメモが入力されました。")
REMINDER = _declare_event("reminder", "工事前通知", f"工事日まで、あと{REMINDER_DAYS}日以内です。")
COMPLETED = _declare_event("completed", "工事完了通知", "オーダーの工事・手続きが完了しました。")
WITHDRAWN = _declare_event("withdrawn", "オーダー取下げ通知", "オーダーが取り下げられました。")
FIXED_IP = _declare_event("fixed_ip", "固定IPアドレスオーダー新規登録", "固定IPのプランの申込を受け付けました。")


def _value_text(value: object) -> str:
    return date_text(value) if isinstance(value, date) else str(value)


def order_alarm(event: Event, order: Order, **details: object) -> Alarm:
    """Builds an alarm about an order, with a line for each of the details.

    It names the customer by ID alone, because mail leaves the platform.
    """
    facts = {
        "事業者受付番号": order.number,
        "種別": order.get_kind_display(),
        "顧客ID": order.customer.code,
        "契約ID": order.contract.code,
        "プラン": order.plan.name,
    }
    lines = [f"{label}: {_value_text(value)}" for label, value in (facts | details).items() if value]
    references = {"order": order.number, "customer": order.customer.code, "contract": order.contract.code}
    return Alarm(event, order.number, "\n".join([event.cause, "", *lines]), references, order.customer_id)


def appointment_alarms(order: Order, before: Progress, after: Progress) -> Iterator[Alarm]:
    """Yields an alarm for each survey or works detail that one carrier row set or changed.

    A late row for a finished order raises none.
    """
    if before.state in (State.COMPLETED, State.CANCELLED):
        return
    for name, events in _APPOINTMENTS.items():
        old = getattr(before, name)
        new = getattr(after, name)
        if old != new:
            event = events.changed if old else events.first_set
            yield order_alarm(event, order, **{events.label: new, "変更前": old})
