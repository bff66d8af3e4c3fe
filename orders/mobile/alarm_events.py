"""The alarms of mobile orders."""

from alarms.events import Alarm, Event, raise_alarms
from orders.mobile.models import Kind, MobileOrder
from tenants.models import Tenant

_GROUP = "オーダー(モバイル)"


def _error_event(code: str, name: str) -> Event:
    return Event(f"mobile.{code}", name, "オーダーがエラーになりました。", _GROUP)


_OPENING = _error_event("opening", "新規利用・転入")
_CLOSING = _error_event("closing", "解約・転出")
_CHANGE = _error_event("options", "オプション追加・解約")
_ERROR_EVENTS: dict[str, Event] = {
    Kind.NEW: _OPENING,
    Kind.MNP_IN: _OPENING,
    Kind.CANCEL: _CLOSING,
    Kind.MNP_OUT: _CLOSING,
    Kind.OPTIONS: _CHANGE,
    Kind.ACTIVATE: _error_event("activation", "切替(黒化)"),
    Kind.SIM: _error_event("sim", "SIM 交換"),
}
AUTO_CANCELLED = Event(
    "mobile.auto_cancelled",
    "黒化失敗にともなう半黒 SIM 自動解約",
    "黒化できなかった SIM の解約が完了しました。",
    _GROUP,
)
EVENTS = (*dict.fromkeys(_ERROR_EVENTS.values()), AUTO_CANCELLED)  # Each once, in order.


def raise_order_alarm(tenant: Tenant, order: MobileOrder, event: Event | None = None) -> None:
    """Raises an alarm about an order, by default the error alarm of its kind.

    Kinds with no alarm of their own use that of option changes.
    """
    event = event or _ERROR_EVENTS.get(order.kind, _CHANGE)
    facts = {
        "オーダー受付番号": order.number,
        "種別": order.get_kind_display(),
        "顧客ID": order.customer.code,
        "契約ID": order.contract.code,
        "内容": order.problem,
    }
    fact_lines = [f"{label}: {value}" for label, value in facts.items() if value]
    body = "\n".join([event.cause, "", *fact_lines])
    references = {"order": order.number, "customer": order.customer.code, "contract": order.contract.code}
    raise_alarms(tenant, [Alarm(event, order.number, body, references, order.customer_id)])
