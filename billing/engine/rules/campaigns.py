"""Campaigns: for applications of one period, some charges are reduced in another."""

from collections.abc import Iterator, Sequence
from datetime import date

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.usage_month import UsageMonth
from common.dates import date_text
from common.japanese.numbers import yen_text
from contracts.catalog.spec.terms import Campaign
from contracts.terms import term_end
from contracts.timeline import WorkJobTimeline

_ONCE = ("initial", "added", "one_off", "annual")


def campaigns_of(usage: UsageMonth) -> Iterator[tuple[str, Campaign, date, date]]:
    """Those that the contract qualifies for, each with its first and last day."""
    contract = usage.contract
    for code, campaign in usage.catalog.campaigns.items():
        if contract.start and (contract.applied or contract.start) in campaign.applied:
            first, last = (campaign.during.since, campaign.during.until) if campaign.during else (date.min, date.max)
            if campaign.first_months:
                last = min(last, term_end(contract.start, campaign.first_months))
            yield code, campaign, first, last


def reason(usage: UsageMonth, campaign: Campaign) -> str:
    applied = usage.contract.applied or usage.contract.start or date.min
    off = f"{campaign.percent_off}%" if campaign.yen_off is None else yen_text(campaign.yen_off)
    return f"{date_text(applied)}の申込が対象のキャンペーンで、{off} を割り引きます。"


def _discounts(usage: UsageMonth, key: str, lines: Sequence[tuple[set[str], Charge]], part: str) -> Iterator[Charge]:
    left = [charge.amount for _, charge in lines]
    for code, campaign, first, last in campaigns_of(usage):
        by_tax: dict[str, list[tuple[Charge, int]]] = {}
        for index, (names, charge) in enumerate(lines):
            if not names.isdisjoint(getattr(campaign, part)) and first <= (charge.first_day or first) <= last:
                wanted = (
                    campaign.yen_off * charge.quantity
                    if campaign.yen_off
                    else truncated(left[index] * (campaign.percent_off or 0), 100)
                )
                left[index] -= (off := max(min(wanted, left[index]), 0))
                by_tax.setdefault(charge.tax, []).append((charge, off))
        for index, found in enumerate(by_tax.values()):
            how = "、".join(f"{charge.name} {yen_text(-off)}" for charge, off in found)
            facts = explanation_facts(how, reason(usage, campaign), catalog=usage.catalog.name, code=code)
            yield usage.charge(
                f"{key}.{code}", campaign.name, -sum(off for _, off in found), found[0][0].tax, facts, part=index
            )


def works_discounts(
    usage: UsageMonth, job: WorkJobTimeline, lines: Sequence[tuple[set[str], Charge]]
) -> Iterator[Charge]:
    return _discounts(usage, f"off.{job.id}", lines, "works")


def once_discounts(usage: UsageMonth, charges: Sequence[Charge]) -> Iterator[Charge]:
    lines = [(usage.names_of(charge), charge) for charge in charges if charge.facts["rule"] in _ONCE]
    return _discounts(usage, "off.once", lines, "once")
