"""A rule that is declared runs, with nothing else to list it in."""

import pytest

from billing.engine import registry
from billing.engine.charge import LineRule, explanation_facts
from billing.engine.month import charges_together
from billing.engine.registry import Stage, contract_rule, customer_rule, english_explanation
from billing.engine.usage_month import UsageMonth
from billing.invoices.output.explainers import EXPLAINERS
from contracts.catalog.enums import Tax
from contracts.services import lifecycle
from contracts.timeline import ItemTimeline
from tests.support.reseller import day
from tests.support.tariffs import amounts, contract, tariff_of


@pytest.fixture
def own_rules(monkeypatch):
    """Rules that the test declares are forgotten after it."""
    monkeypatch.setattr(registry, "_contract_rules", list(registry.contract_rules()))
    monkeypatch.setattr(registry, "_customer_rules", list(registry.customer_rules()))
    caches = (registry.contract_rules, registry.customer_rules)
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


def discount(usage, key, yen):
    return usage.charge(key, "割引", -yen, Tax.STANDARD, explanation_facts("", ""))


def test_a_contract_rule_runs_at_its_stage_in_the_months_of_service(own_rules):
    @contract_rule(Stage.DISCOUNTS, english={"tenth": "A tenth off."})
    def tenth_off(usage, earlier, totals):
        yield discount(usage, "tenth.plan", sum(charge.amount for charge in earlier) // 10 or 1)

    timeline = contract("a", "2026-01-01", "2026-01-31")
    assert amounts(tariff_of(), timeline, "2026-01") == [3100, -310]
    assert amounts(tariff_of(), timeline, "2026-02") == []
    assert english_explanation("tenth.plan") == "A tenth off."


def test_a_rule_that_takes_more_off_a_fee_than_it_charges_is_stopped(own_rules):
    @contract_rule(Stage.DISCOUNTS)
    def sixty_percent_twice(usage, earlier, totals):
        (fee,) = usage.plan_fees(earlier, ())
        for key in ("one", "two"):
            yield usage.charge(key, "割引", -1860, fee.tax, explanation_facts("", "", reduces={fee.reference: 1860}))

    with pytest.raises(ValueError, match="sixty_percent_twice takes 620 yen more"):
        amounts(tariff_of(), contract("a", "2025-01-01", items=[ItemTimeline(1, "extra")]), "2026-01")


def test_a_customer_rule_ties_a_customers_contracts_together_in_corrections_too(acme, own_rules):
    @customer_rule(used_by=lambda catalog: True)
    def second_line(usages, earlier):
        running = [usage for usage in usages if earlier[usage.contract.id]]
        if len(running) > 1:
            yield discount(running[0], "set", 500)

    acme.contracts("K1,C1,home,2025-01-01", "K2,C1,home,2025-01-01")
    acme.close("2026-01")
    assert acme.amounts("2026-01") == [5200, -500, 5200]

    lifecycle.end_contract(actor=acme.actor, contract=acme.contract("K2"), end_date=day("2025-11-30"))
    assert acme.billed("2026-02") == [5200, 500, -5200]


def test_a_customer_rule_cannot_charge_a_catalog_that_billing_would_not_run_it_for(own_rules):
    @customer_rule(used_by=lambda catalog: True)
    def stray(usages, earlier):
        charge = discount(usages[0], "stray", 1)
        charge.contract_id = 99
        yield charge

    with pytest.raises(ValueError, match="stray"):
        charges_together([UsageMonth(tariff_of(), contract("a", "2025-01-01"), day("2026-01-01"), 1)])


def test_every_line_rule_has_an_explainer():
    assert set(EXPLAINERS) == set(LineRule)
