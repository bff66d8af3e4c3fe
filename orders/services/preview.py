"""Previews what an order would do and cost, by applying it and rolling back."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from django.db import transaction

from common.dates import add_months, month_of, months_between
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.hooks import MonthEstimate, estimate_months
from contracts.services.outlook import Outlook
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
from orders.services.place import PlacedOrder
from orders.services.quote_notes import quote_notes
from orders.services.quotes import MONTHS_QUOTED, outlook_worth_showing
from orders.states import CLOSINGS
from tenants.permissions import Actor


@dataclass(frozen=True)
class Preview:
    """What the confirmation page shows of an order that has not been placed yet."""

    customer: Customer
    facts: dict[str, str]
    warnings: list[str]
    assumed_date: date
    months: list[tuple[MonthEstimate, int | None]]
    """Each month's estimate, and its total without the order. That total is None for an opening."""
    outlook: Outlook | None
    notes: list[str]
    """A new contract's terms, for the quote's PDF."""


def assumed_date(actor: Actor, order: Order) -> date:
    """Returns the day on which a preview assumes that the order completes: its requested date, if it has one."""
    return order.wished_date or max(actor.tenant.today(), order.contract.start_date or date.min)


def timeline_after_orders(actor: Actor, order: Order, *others: Order) -> Timeline:
    """Returns the contract's timeline as it would be if the orders completed on their requested dates.

    It saves nothing, and refuses orders that could not take effect.
    """
    with transaction.atomic():
        # Fresh copies, so that the caller's orders do not keep effects that are rolled back.
        order_ids = [order.pk, *(other.pk for other in others)]
        for copy in Order.objects.filter(id__any=order_ids).order_by("wished_date", "pk"):
            apply_progress(copy, Progress(completed_date=assumed_date(actor, copy)))
        clip_numbers_to_contracts([order.contract_id])
        after = load_timeline(order.contract_id)
        problems = [*violations(actor.tenant, load_tariff(), after), *numbers_held_twice([after.id])]
        if problems:
            raise Refused(problems[0].message, field=problems[0].field)
        transaction.set_rollback(True)
    return after


def preview_order(actor: Actor, place: Callable[[], PlacedOrder]) -> Preview:
    """Calls `place`, estimates the months that its order affects, and rolls everything back."""
    with transaction.atomic():
        order, warnings = place()
        before = load_timeline(order.contract_id)
        after = timeline_after_orders(actor, order)
        day = assumed_date(actor, order)
        # The carrier has yet to choose the new numbers, but each bears levies.
        ordered_numbers = Options.from_json(order.options).numbers
        after.numbers += [HeldNumber("", day) for ordered in ordered_numbers if not ordered.number]
        months = _compare_months(actor, order, before, after, day)
        outlook = outlook_worth_showing(actor, after, day)
        notes = [] if before.start else list(quote_notes(load_tariff(), after))
        preview = Preview(
            order.customer, audit_values(order, load_tariff()), list(warnings), day, months, outlook, notes
        )
        transaction.set_rollback(True)
    return preview


def _compare_months(
    actor: Actor, order: Order, before: Timeline, after: Timeline, day: date
) -> list[tuple[MonthEstimate, int | None]]:
    """Returns the value of `Preview.months`. A month before the completion is included only if the order changes it."""
    first = first_month_affected(before, after, load_tariff().term_waivers)
    months = list(months_between(first, _last_month_shown(order, day))) if first else []
    (with_order,) = estimate_months(actor.tenant, after, months)
    (without_order,) = estimate_months(actor.tenant, before, months)
    return [
        (new, None if order.is_opening else old.total)
        for new, old in zip(with_order, without_order, strict=True)
        if new != old or new.usage_month >= month_of(day)
    ]


def _last_month_shown(order: Order, day: date) -> date:
    if order.kind in CLOSINGS:
        return month_of(day)
    if order.is_opening:
        return add_months(day, MONTHS_QUOTED - 1)
    return add_months(day, 1)
