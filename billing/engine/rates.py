"""Turns the price of a plan or an item into monthly charges. Nothing here sees a contract."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

from billing.engine.charge import Charge, LineRule, Wording, truncated
from billing.engine.periods import split_period
from billing.engine.usage_month import MAX_NAME_LENGTH
from common.dates import month_end, month_of
from contracts.catalog.contract_prices import PriceChoice
from contracts.catalog.enums import Tax
from contracts.catalog.prices import Price
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.tariff import Offer, Tariff
from contracts.timeline import Terms


class Rate(NamedTuple):
    """The dated price of a plan or an item, with the quantity and any special price that it is held at."""

    name: str
    code: str
    price: Price
    terms: Terms
    tax: Tax = Tax.STANDARD
    free_units: int = 0
    notes: tuple[Wording, ...] = ()
    """Why the price is not the list price."""

    @property
    def charged_units(self) -> int:
        """The quantity less the free units."""
        return max(self.terms.quantity - self.free_units, 0)

    def unit_price(self, day: date) -> int:
        """Returns the special price if there is one, and otherwise the day's list price."""
        if self.terms.special_price is not None:
            return self.terms.special_price
        return self.price.on(day)

    def facts(self, day: date) -> dict[str, Any]:
        """Returns the facts that say where the day's price came from."""
        facts: dict[str, Any] = {"code": self.code}
        if self.terms.special_price is not None:
            facts["list_price"] = self.price.on(day)
        elif self.notes:
            facts["notes"] = [list(note) for note in self.notes]
        if self.tax == Tax.INCLUDED:
            facts["includes_tax"] = True
        if self.free_units:
            facts["free_units"] = [self.terms.quantity, self.free_units]
        return facts


class RatedDays(NamedTuple):
    """Days of one month that are charged at one rate."""

    first: date
    last: date
    rate: Rate


def plan_rate(tariff: Tariff, code: str, choice: PriceChoice) -> Rate:
    """Returns a plan's monthly rate."""
    plan = tariff.plans[code]
    return Rate(plan.name, code, choice.price(plan, plan.monthly), Terms(), plan.tax, notes=_notes(plan, choice))


def item_rate(code: str, offer: Offer, terms: Terms, choice: PriceChoice) -> Rate:
    """Returns an item's rate on the plan that offers it."""
    item = offer.item
    return Rate(
        item.name, code, choice.price(item, offer.price), terms, item.tax, item.free_units, _notes(item, choice)
    )


def _notes(spec: PlanSpec | ItemSpec, choice: PriceChoice) -> tuple[Wording, ...]:
    notes = []
    if choice.span is not None:
        span = spec.by_month[choice.span]
        months = f"{span.first} onwards" if span.last is None else f"{span.first} to {span.last}"
        notes.append(
            Wording(
                f"開始月を0か月目として、{span.text() or '開始月から'}の料金です。",
                f"This is the price for months {months}, where the month of the start is 0.",
            )
        )
    elif spec.by_month:
        notes.append(Wording("期間限定の料金ではなく、通常の料金です。", "This is the regular price."))
    if choice.fixed_yen is not None:
        notes.append(Wording("お申込みの時点の料金です。", "It is the price that stood when you ordered."))
    return tuple(notes)


def monthly_charges(
    tariff: Tariff, catalog_name: str, contract_id: int | None, key: str, periods: Iterable[RatedDays]
) -> list[Charge]:
    """Returns one prorated charge for each run of days with the same unit price and quantity."""
    charges = []
    for part, (first, last, rate) in enumerate(_runs_of_equal_cost(periods)):
        unit_price = rate.unit_price(first)
        days = (last - first).days + 1
        month = month_of(first)
        charge = Charge(
            contract_id=contract_id,
            usage_month=month,
            key=key,
            name=rate.name[:MAX_NAME_LENGTH],
            amount=truncated(unit_price * rate.charged_units * days, month_end(month).day),
            tax=rate.tax,
            tax_percent=tariff.tax_percent(rate.tax, month),
            facts={"rule": LineRule.MONTHLY, "catalog": catalog_name, **rate.facts(first)},
            unit_price=unit_price,
            quantity=rate.charged_units,
            first_day=first,
            last_day=last,
            part=part,
        )
        charges.append(charge)
    return charges


def _runs_of_equal_cost(periods: Iterable[RatedDays]) -> list[RatedDays]:
    """Splits the periods where a list price changes, and joins neighbours that cost the same."""
    runs: list[RatedDays] = []
    for period in periods:
        for first, last in split_period(period.first, period.last, period.rate.price.change_days()):
            days = RatedDays(first, last, period.rate)
            if runs and _cost(runs[-1]) == _cost(days):
                runs[-1] = runs[-1]._replace(last=last)
            else:
                runs.append(days)
    return runs


def _cost(days: RatedDays) -> tuple[int, int]:
    return days.rate.unit_price(days.first), days.rate.charged_units
