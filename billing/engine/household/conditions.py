"""Checks a discount's or a campaign's conditions in one month, and puts them into words."""

from enum import Enum, auto

from billing.engine.charge import Wording
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import SERVICE_NAMES, Service
from contracts.catalog.spec.conditions import Conditions, ContractCount

_ENGLISH_SERVICES: dict[str, str] = {
    Service.FIBRE: "fibre",
    Service.MOBILE: "mobile",
    Service.VOICE: "phone",
    Service.OWN: "other",
}


class Unmet(Enum):
    """The condition that does not hold."""

    CHANNEL = auto()
    CODE = auto()
    MONTH_END = auto()
    PAYMENT_METHOD = auto()
    CONTRACTS = auto()


def first_unmet(usage: UsageMonth, conditions: Conditions) -> Unmet | None:
    """Returns a condition that the contract does not meet in this month, or None if it meets them all."""
    contract = usage.contract
    if conditions.channels and contract.channel not in conditions.channels:
        return Unmet.CHANNEL
    if conditions.codes and contract.campaign_code not in conditions.codes:
        return Unmet.CODE
    if conditions.in_service_at_month_end and not contract.is_in_service(usage.last_day):
        return Unmet.MONTH_END
    methods = conditions.payment_methods
    if methods and usage.household.payment_method_in(usage.billing_month) not in methods:
        return Unmet.PAYMENT_METHOD
    if conditions.contracts and not conditions.contracts.allows(count_contracts(usage, conditions.contracts)):
        return Unmet.CONTRACTS
    return None


def count_contracts(usage: UsageMonth, wanted: ContractCount) -> int:
    """Counts the selected contracts that the month's payer holds, in service, on its last day."""
    day = usage.last_day
    payer = usage.contract.payer_of(usage.first_day)
    selectors = usage.tariff.selectors
    count = 0
    for other in usage.household.contracts:
        is_held = other.is_in_service(day) and other.owner_on(day) == payer
        if is_held and not selectors[other.plan_on(day)].isdisjoint(wanted.plans):
            count += 1
    return count


def _count_wording(usage: UsageMonth, wanted: ContractCount) -> Wording:
    plans = usage.tariff.plans
    names = [plans[name].name if name in plans else name for name in wanted.plans]
    japanese = "・".join(SERVICE_NAMES.get(name, name) for name in names)
    english = " or ".join(_ENGLISH_SERVICES.get(name, name) for name in names)
    count = count_contracts(usage, wanted)
    return Wording(
        f"月末にご利用中の{japanese}の契約は{count}件です。",
        f"You had {count} {english} contract{'' if count == 1 else 's'} in service at the end of the month.",
    )


def met_wording(usage: UsageMonth, conditions: Conditions) -> list[Wording]:
    """Returns a sentence for each condition, which says how the contract meets it."""
    contract = usage.contract
    sentences = []
    if conditions.channels:
        sentences.append(
            Wording(f"{contract.channel}でのお申込みが対象です。", f"You ordered through {contract.channel}.")
        )
    if conditions.codes:
        code = contract.campaign_code
        sentences.append(Wording(f"キャンペーンコード {code} の特典です。", f"You gave the campaign code {code}."))
    if conditions.payment_methods:
        japanese = "・".join(method.label for method in conditions.payment_methods)
        english = " or ".join(method.english for method in conditions.payment_methods)
        sentences.append(Wording(f"{japanese}でのお支払いが対象です。", f"It is for paying by {english}."))
    if conditions.contracts:
        sentences.append(_count_wording(usage, conditions.contracts))
    return sentences


def unmet_wording(usage: UsageMonth, conditions: Conditions, unmet: Unmet) -> Wording:
    """Returns why a condition does not hold."""
    if unmet == Unmet.CONTRACTS and conditions.contracts:
        wanted = conditions.contracts
        japanese, english = _count_wording(usage, wanted)
        if count_contracts(usage, wanted) < wanted.at_least:
            return Wording(
                f"{japanese}{wanted.at_least}件以上が条件です。", f"{english} It needs at least {wanted.at_least}."
            )
        return Wording(
            f"{japanese}{wanted.at_most}件までが条件です。", f"{english} It allows at most {wanted.at_most}."
        )
    return {
        Unmet.CHANNEL: Wording("対象の窓口でのお申込みではありません。", "It is for orders through another channel."),
        Unmet.CODE: Wording("対象のキャンペーンコードがありません。", "It needs a campaign code."),
        Unmet.MONTH_END: Wording(
            "月末までご利用の契約が対象です。", "The contract did not run to the end of the month."
        ),
        Unmet.PAYMENT_METHOD: Wording("お支払方法が対象のものではありません。", "It is for another way of paying."),
    }[unmet]
