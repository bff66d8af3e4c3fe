"""One-time rewards: the discount for a referral, and cashback that staff have granted as a credit."""

from collections.abc import Iterator, Sequence

from billing.engine.charge import Charge, Wording, explanation_facts
from billing.engine.corrections.accounts import CASHBACK_KEY
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import add_months
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.spec.discounts import Referral
from contracts.timeline import Referred

_WAS_REFERRED = Wording(
    "ご紹介でお申込みいただいたため、1回割り引きます。", "A one-time discount, as you were referred to us."
)
_HAS_REFERRED = Wording(
    "お客さまをご紹介いただいたため、1回割り引きます。", "A one-time discount for referring a customer."
)


@contract_rule(Stage.DISCOUNTS)
def referral_discounts(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Sequence[Charge]:
    """Discounts the plan's fee for this contract's own referral, and for each contract that it has referred."""
    contract = usage.contract
    if not (contract.referrer or contract.referred):
        return ()
    referrals = [(referred, _HAS_REFERRED) for referred in contract.referred]
    if contract.referrer:
        own = Referred(contract.id, contract.first_plan, contract.application_date, usage.contract_start, contract.end)
        referrals.insert(0, (own, _WAS_REFERRED))
    lines: list[Charge] = []
    for referred, wording in referrals:
        referral = _referral_due(usage, referred)
        if referral:
            lines += _referral_lines(usage, referred, referral, wording, [*earlier, *lines])
    return lines


def _referral_due(usage: UsageMonth, referred: Referred) -> Referral | None:
    """Returns the first referral of the new contract's catalog that selects it, if this is that referral's month."""
    catalog = usage.tariff.plan_catalog[referred.first_plan]
    for referral in catalog.referrals.values():
        if referred.applied in referral.applied and catalog.selects(referral.plans, referred.first_plan):
            is_its_month = add_months(referred.start, referral.month) == usage.first_day
            still_runs = referred.end is None or usage.last_day <= referred.end
            return referral if is_its_month and still_runs else None
    return None


def _referral_lines(
    usage: UsageMonth, referred: Referred, referral: Referral, wording: Wording, charges: Sequence[Charge]
) -> Iterator[Charge]:
    yen_left = referral.yen_off.on(referred.applied)
    for fee in usage.plan_fees(charges, ()):
        off = min(yen_left, fee.amount_after(charges))
        if off > 0:
            yen_left -= off
            how = f"{fee.name} {yen_text(-off)}"
            facts = explanation_facts(how, wording.japanese, english=wording.english, reduces={fee.reference: off})
            yield usage.charge(f"referral.{referred.id}", referral.name, -off, fee.tax, facts, part=fee.part)


@contract_rule(Stage.REWARDS, outside_service=True)
def cashback_credits(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Credits each cashback in the usage month in which staff granted it."""
    for credit in usage.contract.cashback_credits:
        if credit.day in usage:
            facts = explanation_facts(
                f"{yen_text(-credit.amount)}(税込)",
                "キャッシュバックを、ご請求から差し引きます。引ききれない分は、次回以降のお支払いに充てます。",
                english="Your cashback. What this bill cannot use is set against later ones.",
            )
            yield usage.charge(f"{CASHBACK_KEY}.{credit.id}", credit.name, -credit.amount, Tax.INCLUDED, facts)
