"""The alarms of fibre orders."""

from collections.abc import Iterator
from datetime import date

from alarms.events import Alarm, Event
from common.dates import date_text
from orders.fulfilment.progress import Progress
from orders.models import Order
from orders.states import State

REMINDER_DAYS = 4
FIBRE_EVENTS: list[Event] = []


def _event(code: str, name: str, cause: str) -> Event:
    FIBRE_EVENTS.append(Event(f"fibre.{code}", name, cause, "オーダー(光コラボ)"))
    return FIBRE_EVENTS[-1]


def _set_and_changed(code: str, name: str) -> tuple[Event, Event]:
    return (
        _event(f"{code}_set", f"{name}確定", f"回線事業者から、{name}の連絡がありました。"),
        _event(f"{code}_changed", f"{name}変更", f"回線事業者から、{name}の変更の連絡がありました。"),
    )


PLACED = _event("placed", "申込完了", "新規・転用・事業者変更(転入)の申込を受け付けました。")
_APPOINTMENTS = {
    name: (label, *_set_and_changed(name, label))
    for name, label in (
        ("survey_date", "現調日"),
        ("survey_lead", "現調責任者"),
        ("works_date", "工事日"),
        ("works_lead", "工事責任者"),
    )
}
INQUIRY = _event("inquiry", "確認依頼", "オーダーに、確認依頼またはその回答が届きました。")
MEMO = _event("memo", "オーダーメモ入力", "オーダーメモが入力されました。")
REMINDER = _event("reminder", "工事前通知", f"工事日まで、あと{REMINDER_DAYS}日以内です。")
COMPLETED = _event("completed", "工事完了通知", "オーダーの工事・手続きが完了しました。")
WITHDRAWN = _event("withdrawn", "オーダー取下げ通知", "オーダーが取り下げられました。")
FIXED_IP = _event("fixed_ip", "固定IPアドレスオーダー新規登録", "固定IPのプランの申込を受け付けました。")


def _text(value: object) -> str:
    return date_text(value) if isinstance(value, date) else str(value)


def alarm(event: Event, order: Order, **details: object) -> Alarm:
    """It names the customer by ID alone, as mail leaves the platform's care."""
    facts = {
        "事業者受付番号": order.number,
        "種別": order.get_kind_display(),
        "顧客ID": order.customer.code,
        "契約ID": order.contract.code,
        "プラン": order.plan.name,
    }
    lines = [f"{label}: {_text(value)}" for label, value in (facts | details).items() if value]
    references = {"order": order.number, "customer": order.customer.code, "contract": order.contract.code}
    return Alarm(event, order.number, "\n".join([event.cause, "", *lines]), references, order.customer_id)


def alarms_of_step(order: Order, before: Progress, after: Progress) -> Iterator[Alarm]:
    """For one more row from the carrier. Late news of an order that is over tells nobody anything."""
    if before.state in (State.COMPLETED, State.CANCELLED):
        return
    for name, (label, first, changed) in _APPOINTMENTS.items():
        old = getattr(before, name)
        new = getattr(after, name)
        if old != new:
            yield alarm(changed if old else first, order, **{label: new, "変更前": old})
