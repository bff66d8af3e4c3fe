"""Chooses a plan's or an item's price for one contract, by its month number and its application date."""

import functools
from datetime import date
from typing import NamedTuple

from common.dates import month_number
from contracts.catalog.prices import Price
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.tariff import Offer
from contracts.timeline import ItemTimeline, Timeline


class PriceChoice(NamedTuple):
    """How a contract's price differs from the list price. Contracts with the same choice pay the same."""

    span: int | None = None
    """The position of the entry in `by_month` that applies."""
    fixed_yen: int | None = None
    """The price of the application date, if the contract keeps that."""

    def price(self, spec: PlanSpec | ItemSpec, list_price: Price) -> Price:
        """Returns the dated price that the contract pays."""
        if self.fixed_yen is not None:
            return _fixed(self.fixed_yen)
        return list_price if self.span is None else spec.by_month[self.span].price


LIST_PRICE = PriceChoice()


@functools.lru_cache(4096)
def _fixed(yen: int) -> Price:
    return Price.model_validate(yen)


def own_start(contract: Timeline, item: ItemTimeline | None) -> date:
    """Returns the day on which an item starts, or with no item the contract."""
    start = contract.start or date.max
    return max(start, item.start) if item and item.start else start


def application_date(contract: Timeline, item: ItemTimeline | None) -> date:
    """Returns the contract's application date. An item that was added later was applied for on its own first day."""
    start = own_start(contract, item)
    return contract.application_date if start == own_start(contract, None) else start


def choose_price(
    spec: PlanSpec | ItemSpec, list_price: Price, contract: Timeline, item: ItemTimeline | None, day: date
) -> PriceChoice:
    """Returns which price a contract pays on a day, for an item or with None for its plan."""
    if not (spec.by_month or spec.fixed_at_application):
        return LIST_PRICE
    choice = LIST_PRICE
    for position, span in enumerate(spec.by_month):
        start = own_start(contract, item if span.counted_from == "own" else None)
        if max(month_number(start, day), 0) in span:
            choice = PriceChoice(position)
            break
    if spec.fixed_at_application:
        return PriceChoice(choice.span, choice.price(spec, list_price).on(application_date(contract, item)))
    return choice


def plan_price_on(plan: PlanSpec, contract: Timeline, day: date) -> int:
    """Returns the monthly fee that a contract pays for a plan on a day, before any discount."""
    return choose_price(plan, plan.monthly, contract, None, day).price(plan, plan.monthly).on(day)


def item_price_on(offer: Offer, contract: Timeline, item: ItemTimeline, day: date) -> int:
    """Returns the unit price that a contract pays for an item on a day, unless it has a special price."""
    return choose_price(offer.item, offer.price, contract, item, day).price(offer.item, offer.price).on(day)
