"""What an order would do and cost, found by doing it and rolling back."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from django.db import transaction

from common.dates import add_months, month_of, months_between
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.hooks import MonthEstimate, estimate_months
from contracts.timeline import HeldNumber, Timeline, first_month_affected
from contracts.timeline_loader import load_timeline
from contracts.validation.contract import violations
from contracts.validation.phone_numbers import clip_numbers_to_contracts, numbers_held_twice
from customers.models import Customer
from orders.display import audit_values
from orders.fibre.options import Options
from orders.fulfilment.contract_effects import apply_progress
from orders.fulfilment.progress import Progress
from orders.models import Order
from orders.services.place import Placed
from orders.services.quotes import MONTHS_QUOTED
from orders.states import CLOSINGS
from tenants.permissions import Actor


@dataclass(frozen=True)
class Preview:
    customer: Customer
    facts: dict[str, str]
    warnings: list[str]
    assumed_date: date
    months: list[tuple[MonthEstimate, int | None]]
    """Each with what it would have cost without the order."""


def assumed_date(actor: Actor, order: Order) -> date:
    return order.wished_date or max(actor.tenant.today(), order.contract.start_date or date.min)


def outcome_of(actor: Actor, order: Order, *others: Order) -> Timeline:
    """The contract if its orders complete on their wished days. Refuses what could not take effect."""
    with transaction.atomic():
        for rehearsed in Order.objects.filter(id__any=[each.pk for each in (order, *others)]).order_by(
            "wished_date", "pk"
        ):
            apply_progress(rehearsed, Progress(completed_date=assumed_date(actor, rehearsed)))
        clip_numbers_to_contracts([order.contract_id])
        after = load_timeline(order.contract_id)
        for breach in (*violations(actor.tenant, load_tariff(), after), *numbers_held_twice([after.id])):
            raise Refused(breach.message, field=breach.field)
        transaction.set_rollback(True)
    return after


def preview_order(actor: Actor, place: Callable[[], Placed]) -> Preview:
    with transaction.atomic():
        order, warnings = place()
        before = load_timeline(order.contract_id)
        after = outcome_of(actor, order)
        day = assumed_date(actor, order)
        # The carrier has yet to choose the new numbers, but each bears levies.
        after.numbers += [HeldNumber("", day) for each in Options.of(order.options).numbers if not each.number]
        first = first_month_affected(before, after, load_tariff().term_waivers)
        last = (
            month_of(day) if order.kind in CLOSINGS else add_months(day, MONTHS_QUOTED - 1 if order.is_opening else 1)
        )
        months = list(months_between(first, last)) if first else []
        ((new,), (old,)) = (estimate_months(actor.tenant, contract, months) for contract in (after, before))
        shown = [
            (now, None if order.is_opening else was.total)
            for now, was in zip(new, old, strict=True)
            if now != was or now.usage_month >= month_of(day)
        ]
        found = Preview(order.customer, audit_values(order, load_tariff()), list(warnings), day, shown)
        transaction.set_rollback(True)
    return found
