"""Seeded histories, billed through the database."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest

from billing.invoices.models import Invoice, InvoiceLine
from common.dates import months_between
from contracts.catalog.services.price_changes import change_price
from contracts.changes.marks import mark_everything
from contracts.services import items, lifecycle
from tests.support.seeds import seeds

MONTHS = [f"2026-{month:02}" for month in range(1, 8)]
FAMILIES = [["home", "apartment", "home-daily", "home-mixed"], ["mobile-voice-3gb", "mobile-voice-10gb"]]
CUSTOMERS = ["C1", "C2", "C3", "C4"]


def history(seed):
    """Returns the generator, the steps that import first reports, and later updates. Each step takes a reseller."""
    rng = random.Random(seed)

    def some_day(after=date(2025, 10, 1), spread=150):
        return after + timedelta(rng.randrange(spread))

    first = []
    updates = []
    for index in range(8):
        code = f"K{index}"
        number = f"035555{index:04}"
        plans = rng.choice(FAMILIES)
        start = some_day()
        item = rng.choice(["security", "router", "insurance", "domain"])
        end = rng.choice(["", some_day(start + timedelta(20), 90)])

        def reported(start, end, plans=plans, code=code, number=number):
            row = f"{code},{rng.choice(CUSTOMERS)},{rng.choice(plans)},{start},{end},{number}"
            return lambda acme: acme.contracts(row)

        def step(name, *rows):
            return lambda acme: getattr(acme, name)(*rows)

        calls = [f"{number},05055550001,{some_day()} 10:00:00,{rng.randrange(999)}" for _ in range(8)]
        first += [reported(some_day(), ""), step("items", f"{code},{item},1"), step("calls", *calls[:4])]
        contract_updates = [
            reported(start, end),
            step("items", f"{code},{item},{rng.randint(1, 3)},,,{rng.choice(['', 333])}"),
        ]
        contract_updates += [
            step("plan_changes", f"{code},{some_day(start)},{rng.choice(plans)}"),
            step("calls", *calls[3:]),
        ]
        when = some_day(start + timedelta(1), 19)
        owner = rng.choice(CUSTOMERS)
        contract_updates.append(
            lambda acme, code=code, when=when, owner=owner: _change_owner_and_quantity(acme, code, when, owner)
        )
        updates.append(contract_updates)
    since = some_day()
    updates.append(
        [lambda acme: change_price(actor=acme.actor, key="standard:plans:home:monthly", since=since, yen=4321)]
    )
    return rng, first, updates


def _change_owner_and_quantity(acme, code, when, owner):
    contract = acme.contract(code)
    if contract.first_customer.code != owner:
        lifecycle.change_owner(actor=acme.actor, contract=contract, change_date=when, customer=acme.customer(owner))
    items.change_item(actor=acme.actor, held=contract.items.get(), change_date=when, quantity=2, special_price=None)


def billed_totals():
    totals = Counter()
    for line in InvoiceLine.objects.filter(invoice__closed=True).select_related("invoice", "contract"):
        totals[line.invoice.customer_code, line.contract.code, line.usage_month] += line.amount
    return {key: amount for key, amount in totals.items() if amount}


def play(new_reseller, seed, *, late):
    rng, first, updates = history(seed)
    acme = new_reseller(cycle=seed % 2 + 1)
    acme.add_customers(*CUSTOMERS)
    arrivals = {month: [] for month in MONTHS} | {MONTHS[0]: first}
    for steps in updates:
        months = sorted(rng.choices(MONTHS[1:], k=len(steps))) if late else MONTHS[:1] * len(steps)
        for month, step in zip(months, steps, strict=True):
            arrivals[month].append(step)
    for month, steps in arrivals.items():
        for step in steps:
            step(acme)
            if late and rng.random() < 0.2:
                acme.bill(month)
        acme.close(month)
    return acme


@pytest.mark.parametrize("seed", seeds(8))
def test_late_updates_end_at_the_same_net_total_and_billing_again_adds_nothing(new_reseller, seed):
    play(new_reseller, seed, late=False)
    timely = billed_totals()
    assert not Invoice.objects.filter(has_corrections=True).exists()

    acme = play(new_reseller, seed, late=True)
    assert Invoice.objects.filter(has_corrections=True).exists()
    assert billed_totals() == timely

    # With everything marked, any change that left no mark of its own would now show as a correction.
    mark_everything(acme.actor, date(2020, 1, 1))
    acme.bill("2026-08")
    drafts = InvoiceLine.objects.filter(invoice__closed=False)
    assert set(drafts.values_list("origin", flat=True)) <= {"regular"}
    before = sorted(drafts.values_list("contract", "key", "amount"))
    mark_everything(acme.actor, date(2020, 1, 1))
    acme.bill("2026-08")
    assert sorted(drafts.values_list("contract", "key", "amount")) == before


@pytest.mark.parametrize("seed", seeds(4, quick=2))
def test_closed_invoices_cover_each_day_of_service_once(new_reseller, seed):
    rng = random.Random(seed)
    acme = new_reseller(cycle=seed % 2 + 1, first_month="2025-10")
    acme.add_customers(*CUSTOMERS)
    expected = Counter()
    for index in range(12):
        start = date(2025, 10, 1) + timedelta(rng.randrange(90))
        length = rng.randrange(90)
        acme.contracts(f"K{index},{rng.choice(CUSTOMERS)},home-daily,{start},{start + timedelta(length)}")
        acme.plan_changes(f"K{index},{start + timedelta(rng.randrange(60))},apartment-daily")
        expected.update((f"K{index}", start + timedelta(offset)) for offset in range(length + 1))
    acme.close(*(f"{month:%Y-%m}" for month in months_between(date(2025, 10, 1), date(2026, 6, 1))))

    charged = Counter()
    for line in InvoiceLine.objects.filter(key="plan").select_related("contract"):
        length = (line.last_day - line.first_day).days + 1
        charged.update((line.contract.code, line.first_day + timedelta(offset)) for offset in range(length))
    assert charged == expected
