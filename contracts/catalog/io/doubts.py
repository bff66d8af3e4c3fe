"""Finds what a valid catalog says, but its author surely did not mean."""

from collections.abc import Iterator
from datetime import date

from contracts.catalog.enums import ItemKind
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.conditions import Conditions
from contracts.catalog.spec.discounts import Discount
from contracts.catalog.spec.metering import Metering
from contracts.catalog.spec.terms import Campaign

# Nobody prices a megabyte or a minute this high, but many price a month's step so.
_PRICE_OF_A_STEP = 100
_LARGE_QUANTITY = 1000


def doubts(catalog: CatalogSpec) -> list[str]:
    """Returns a warning for each doubtful part of a catalog."""
    return [
        *_endless_discounts(catalog),
        *_flat_looking_tiers(catalog),
        *_forgiven_remainders(catalog),
        *_self_service_discounts(catalog),
        *_unused_codes(catalog),
        *_negative_plan_fees(catalog),
    ]


def _plans_with_ending_terms(catalog: CatalogSpec) -> list[str]:
    return [
        code
        for code, plan in catalog.plans.items()
        if (plan.term and not plan.term.renews)
        or any(catalog.selects(each.plans, code) for each in catalog.minimum_terms)
    ]


def _is_conditional(conditions: Conditions) -> bool:
    """Tells whether the conditions can stop holding, as those of a set discount do."""
    return bool(conditions.contracts or conditions.payment_methods)


def _endless_discounts(catalog: CatalogSpec) -> Iterator[str]:
    advice = "契約期間は終わりますが、割引は終わりません。期間だけの割引なら、割り引く月の範囲を決めてください。"
    for code, item in catalog.items.items():
        is_discount = item.kind == ItemKind.MONTHLY and item.price.on(date.max) < 0
        is_ended_by_span = any(span.last is None for span in item.by_month)
        if item.term and not item.term.renews and is_discount and not is_ended_by_span:
            yield f"「{item.name}」({code}): {advice}"
    endless = {code: each for code, each in catalog.discounts.items() if each.months.last is None}
    unlimited = {code: each for code, each in catalog.campaigns.items() if not each.first_months}
    plans = _plans_with_ending_terms(catalog)
    rules: list[tuple[str, Discount | Campaign]] = [*endless.items(), *unlimited.items()]
    for code, rule in rules:
        has_last_day = rule.during is not None and rule.during.until != date.max
        is_beside_term = rule.monthly and any(catalog.selects(rule.monthly, plan) for plan in plans)
        if is_beside_term and not has_last_day and not _is_conditional(rule.conditions):
            yield f"「{rule.name}」({code}): {advice}"


def _looks_flat(metering: Metering) -> bool:
    prices = [tier.price.on(date.max) for tier in metering.tiers if not tier.per]
    limits = [tier.up_to for tier in metering.tiers if tier.up_to]
    if not (metering.whole and prices and limits):
        return False
    rises = prices == sorted(prices) and prices[0] < prices[-1]
    return max(prices) >= _PRICE_OF_A_STEP and (rises or max(limits) >= _LARGE_QUANTITY)


def _flat_looking_tiers(catalog: CatalogSpec) -> Iterator[str]:
    for code, item in catalog.items.items():
        if item.metering and _looks_flat(item.metering):
            yield (
                f"「{item.name}」({code}): 段階の単価を、使った量の全部に掛けます(whole: true)。"
                "段階ごとの定額なら、単価(price)ではなく定額(flat)にしてください。"
            )


def _forgiven_remainders(catalog: CatalogSpec) -> Iterator[str]:
    for code, campaign in catalog.campaigns.items():
        for work_code, work in catalog.works.items():
            is_covered = not {work_code, *work.groups}.isdisjoint(campaign.works)
            is_free = campaign.percent_off == 100 or (campaign.yen_off or 0) >= max(work.price.on(date.max), 1)
            if is_covered and is_free and not work.paid_at_once and (catalog.instalments or work.instalments):
                yield (
                    f"「{campaign.name}」({code}): {work.name}を0円にするため、解約しても残りを請求しません。"
                    "実質無料にするなら、その工事の分割払いに割引(discount)を付けてください。"
                )


def _self_service_discounts(catalog: CatalogSpec) -> Iterator[str]:
    for code, item in catalog.items.items():
        if item.on_my_page and not item.term and item.price.on(date.max) < 0:
            yield f"「{item.name}」({code}): 条件のない値引きを、お客さまがマイページで自分で付けられます。"


def _negative_plan_fees(catalog: CatalogSpec) -> Iterator[str]:
    for code, plan in catalog.plans.items():
        if plan.monthly.on(date.max) < 0:
            yield f"「{plan.name}」({code}): 月額料金がマイナスです。"


def _unused_codes(catalog: CatalogSpec) -> Iterator[str]:
    used = {code for rule in catalog.conditional_rules() for code in rule.conditions.codes}
    used.update(code for cashback in catalog.cashback.values() for code in cashback.codes)
    for code, spec in catalog.codes.items():
        if code not in used:
            yield f"「{spec.name}」({code}): このキャンペーンコードを条件にした割引や特典がありません。"
