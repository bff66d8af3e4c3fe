"""Campaigns, which reduce some charges for contracts that were applied for in a period.

This module discounts one-time fees and works. `waivers` discounts monthly fees, day by day.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from datetime import date
from typing import NamedTuple

from billing.engine.charge import Charge, LineRule, Wording, explanation_facts, truncated
from billing.engine.household.conditions import first_unmet, met_wording
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import date_text
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.terms import Campaign
from contracts.terms import term_end
from contracts.timeline import WorkJobTimeline

_ONE_TIME_FEES = (LineRule.INITIAL, LineRule.ADDED, LineRule.ONE_OFF, LineRule.ANNUAL)


class Selectable(NamedTuple):
    """A charge, with the names by which a catalog can select it."""

    selectors: Set[str]
    charge: Charge


class QualifyingCampaign(NamedTuple):
    """A campaign that a contract qualifies for, with the days whose charges it reduces."""

    code: str
    spec: Campaign
    first_day: date
    last_day: date


@contract_rule(Stage.ONE_TIME_DISCOUNTS, used_by=lambda catalog: bool(catalog.campaigns))
def one_time_discounts(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Discounts the month's initial, one-off and annual fees."""
    fees = [Selectable(usage.selectors_of(charge), charge) for charge in earlier if charge.rule in _ONE_TIME_FEES]
    return _discounts(usage, "off.once", fees, lambda campaign: campaign.once)


def works_discounts(usage: UsageMonth, job: WorkJobTimeline, lines: Sequence[Selectable]) -> Iterator[Charge]:
    """Discounts the lines of one job of works."""
    return _discounts(usage, f"off.{job.id}", lines, lambda campaign: campaign.works)


def qualifying_campaigns(usage: UsageMonth) -> Iterator[QualifyingCampaign]:
    """Yields the campaigns that the contract qualifies for in this month, in the catalog's order."""
    for code, campaign in usage.catalog.campaigns.items():
        if usage.contract.application_date not in campaign.applied or first_unmet(usage, campaign.conditions):
            continue
        first_day = campaign.during.since if campaign.during else date.min
        last_day = campaign.during.until if campaign.during else date.max
        if campaign.first_months:
            last_day = min(last_day, term_end(usage.contract_start, campaign.first_months))
        yield QualifyingCampaign(code, campaign, first_day, last_day)


def campaign_reason(usage: UsageMonth, campaign: Campaign) -> Wording:
    """Returns why a contract gets a campaign's discount."""
    off = f"{campaign.percent_off}%" if campaign.yen_off is None else yen_text(campaign.yen_off)
    applied = usage.contract.application_date
    sentences = [
        Wording(
            f"{date_text(applied)}の申込が対象のキャンペーンで、{off} を割り引きます。",
            f"{off} off, in a campaign for orders of {applied}.",
        ),
        *met_wording(usage, campaign.conditions),
    ]
    return Wording("".join(each.japanese for each in sentences), " ".join(each.english for each in sentences))


def _discounts(
    usage: UsageMonth, key: str, lines: Sequence[Selectable], targets_of: Callable[[Campaign], tuple[str, ...]]
) -> Iterator[Charge]:
    """Yields a line for each campaign and kind of tax. Each campaign works on what the ones before it have left."""
    remaining = [line.charge.amount for line in lines]
    for code, campaign, first_day, last_day in qualifying_campaigns(usage):
        discounts_by_tax: dict[Tax, list[tuple[str, int]]] = defaultdict(list)
        for index, (selectors, charge) in enumerate(lines):
            is_in_period = first_day <= (charge.first_day or first_day) <= last_day
            if selectors.isdisjoint(targets_of(campaign)) or not is_in_period:
                continue
            if campaign.yen_off:
                off = campaign.yen_off * charge.quantity
            else:
                off = truncated(remaining[index] * (campaign.percent_off or 0), 100)
            off = max(min(off, remaining[index]), 0)
            remaining[index] -= off
            discounts_by_tax[charge.tax].append((charge.name, off))
        for part, (tax, discounts) in enumerate(discounts_by_tax.items()):
            how = "、".join(f"{name} {yen_text(-off)}" for name, off in discounts)
            why, english = campaign_reason(usage, campaign)
            facts = explanation_facts(how, why, english=english, catalog=usage.catalog.name, code=code)
            amount = -sum(off for _name, off in discounts)
            yield usage.charge(f"{key}.{code}", campaign.name, amount, tax, facts, part=part)
