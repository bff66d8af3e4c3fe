"""Orders as their customer sees them. Memos and the carrier's words stay inside."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from common.dates import day_in_japan
from customers.models import Customer
from enduser_portal.i18n import day_name, t
from orders.mobile.models import MobileOrder
from orders.models import Order
from orders.states import OPEN

_SHOWN_FOR = timedelta(days=14)
_KINDS = {
    "new": "New service", "mnp_in": "Number transfer in", "activate": "SIM activation", "options": "Change of options",
    "sim": "SIM replacement", "holder": "Change of details", "suspend": "Suspension", "resume": "Resumption",
    "plan": "Change of plan", "cancel": "Cancellation", "mnp_out": (
"Number "
"transfer out"
), "transfer": "Transfer from NTT",
    "move_in": "Transfer in", "line": "Change of details", "relocate": "Relocation", "move_out": "Transfer out",
}  # fmt: skip
_IN_HAND = ("お手続き中です。", "We are working on it.")
_DROPPED = ("キャンセルになりました。", "It was cancelled.")
_STATES = {
    "shipped": ("SIM を発送しました。", "Your SIM is on its way."),
    "completed": ("完了しました。", "Done."),
    "failed": ("お手続きできませんでした。お問い合わせください。", "It did not go through. Please contact us."),
    "cancelled": _DROPPED,
    "withdrawn": _DROPPED,
}


@dataclass(frozen=True)
class OrderStatus:
    number: str
    title: str
    text: str
    placed_at: datetime
    is_open: bool

    def is_current(self, today: date) -> bool:
        return self.is_open or day_in_japan(self.placed_at) >= today - _SHOWN_FOR


def _progress(order: Order | MobileOrder, text: str, *, is_open: bool) -> OrderStatus:
    title = f"{t(order.get_kind_display(), _KINDS[order.kind])}: {order.plan.name}"
    return OrderStatus(order.number, title, text or t(*_STATES.get(order.state, _IN_HAND)), order.placed_at, is_open)


def _of_fibre(order: Order) -> OrderStatus:
    day = day_name(order.works_date) if order.works_date and order.state in OPEN else ""
    return _progress(
        order, day and t(f"工事は{day}です。", f"The engineer comes on {day}."), is_open=order.state in OPEN
    )


def _of_mobile(order: MobileOrder) -> OrderStatus:
    text = ""
    if order.state == "identity" and order.identity.state == "submitted":
        text = t("本人確認書類を確認しています。", "We are checking your document.")
    elif order.state == "identity":
        text = t(
            "本人確認書類をお待ちしています。9時から18時の間に届くメールをご確認ください。",
            "We need your identity document. Our email comes between 9:00 and 18:00.",
        )
    elif order.kind == "mnp_out" and order.is_open and (number := order.details.get("mnp_number")):
        text = t(f"MNP 予約番号は {number} です。", f"Your MNP reservation number is {number}.")
    return _progress(order, text, is_open=order.is_open)


def orders_of(customer: Customer, contract_id: int | None = None) -> list[OrderStatus]:
    theirs = {"customer": customer.pk} | ({"contract": contract_id} if contract_id else {})
    fibre = Order.objects.filter(**theirs).select_related("plan")
    mobile = MobileOrder.objects.filter(**theirs).select_related("plan")
    found = [*map(_of_fibre, fibre), *map(_of_mobile, mobile)]
    return sorted(found, key=lambda each: (each.placed_at, each.number), reverse=True)
