"""Describes orders to their customer. Staff memos and the carrier's messages are never included."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from common.dates import day_in_japan
from common.web.i18n import day_name, t
from customers.models import Customer
from orders.mobile.models import MobileOrder
from orders.models import Order
from orders.states import OPEN

_RECENT_PERIOD = timedelta(days=14)
_ENGLISH_KINDS = {
    "new": "New service",
    "mnp_in": "Number transfer in",
    "activate": "SIM activation",
    "options": "Change of options",
    "sim": "SIM replacement",
    "holder": "Change of details",
    "suspend": "Suspension",
    "resume": "Resumption",
    "plan": "Change of plan",
    "cancel": "Cancellation",
    "mnp_out": "Number transfer out",
    "transfer": "Transfer from NTT",
    "move_in": "Transfer in",
    "line": "Change of details",
    "relocate": "Relocation",
    "move_out": "Transfer out",
}
_IN_PROGRESS_TEXT = ("お手続き中です。", "We are working on it.")
_CANCELLED_TEXT = ("キャンセルになりました。", "It was cancelled.")
_STATE_TEXTS = {
    "shipped": ("SIM を発送しました。", "Your SIM is on its way."),
    "completed": ("完了しました。", "Done."),
    "failed": ("お手続きできませんでした。お問い合わせください。", "It did not go through. Please contact us."),
    "cancelled": _CANCELLED_TEXT,
    "withdrawn": _CANCELLED_TEXT,
}


@dataclass(frozen=True)
class OrderStatus:
    """A fibre or mobile order as My Page shows it, in the current language."""

    number: str
    title: str
    text: str
    placed_at: datetime
    is_open: bool

    def is_current(self, today: date) -> bool:
        """Returns whether the home page shows the order: it is still open, or was placed recently."""
        return self.is_open or day_in_japan(self.placed_at) >= today - _RECENT_PERIOD


def _status(order: Order | MobileOrder, text: str, *, is_open: bool) -> OrderStatus:
    """Builds an order's status. If `text` is empty, it uses the general text for the order's state."""
    title = f"{t(order.get_kind_display(), _ENGLISH_KINDS[order.kind])}: {order.plan.name}"
    if not text:
        japanese, english = _STATE_TEXTS.get(order.state, _IN_PROGRESS_TEXT)
        text = t(japanese, english)
    return OrderStatus(order.number, title, text, order.placed_at, is_open)


def _fibre_status(order: Order) -> OrderStatus:
    is_open = order.state in OPEN
    text = ""
    if is_open and order.works_date:
        day = day_name(order.works_date)
        text = t(f"工事は{day}です。", f"The engineer comes on {day}.")
    return _status(order, text, is_open=is_open)


def _mobile_status(order: MobileOrder) -> OrderStatus:
    text = ""
    if order.state == "identity" and order.identity.state == "submitted":
        text = t("本人確認書類を確認しています。", "We are checking your document.")
    elif order.state == "identity":
        text = t(
            "本人確認書類をお待ちしています。9時から18時の間に届くメールをご確認ください。",
            "We need your identity document. Our email comes between 9:00 and 18:00.",
        )
    elif order.kind == "mnp_out" and order.is_open and order.details.get("mnp_number"):
        number = order.details["mnp_number"]
        text = t(f"MNP 予約番号は {number} です。", f"Your MNP reservation number is {number}.")
    return _status(order, text, is_open=order.is_open)


def orders_of(customer: Customer, contract_id: int | None = None) -> list[OrderStatus]:
    """Returns the status of each of the customer's orders, or of those for one contract, newest first."""
    filters = {"customer": customer.pk}
    if contract_id:
        filters["contract"] = contract_id
    fibre_orders = Order.objects.filter(**filters).select_related("plan")
    mobile_orders = MobileOrder.objects.filter(**filters).select_related("plan")
    statuses = [*map(_fibre_status, fibre_orders), *map(_mobile_status, mobile_orders)]
    return sorted(statuses, key=lambda status: (status.placed_at, status.number), reverse=True)
