"""Builds the timeline notes and audit entries of an order."""

from orders.models import Order, OrderNote
from tenants.audit.log import Change
from tenants.permissions import Actor, Permission


def build_note(actor: Actor, order: Order, title: str, text: str = "", **flags: bool) -> OrderNote:
    """Returns an unsaved note for the order's timeline. `flags` are `awaits_answer` and `is_outcome`."""
    is_operator = actor.account and actor.can(Permission.ORDER_OPERATE)
    author = f"{actor.name}(運用事業者)" if is_operator else actor.name
    return OrderNote(order=order, at=actor.tenant.now(), author=author, title=title, text=text, **flags)


def audit_change(order: Order, action: str, before: dict[str, str], after: dict[str, str]) -> Change:
    """Returns an audit log change whose subject is the order."""
    return Change(action, f"オーダー {order.number}", before, after, order.customer_id)
