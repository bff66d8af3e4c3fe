"""The catalog's rules, in the words that staff and customers read."""

from collections.abc import Sequence
from datetime import date

from common.japanese.numbers import yen_text
from contracts.catalog.enums import EndRule, ItemKind, PlanChangeRule, StartRule, Tax
from contracts.catalog.spec.offers import ItemSpec
from contracts.catalog.spec.timing import Day, When
from contracts.catalog.tariff import Offer

START_RULES: dict[str, str] = {
    StartRule.FREE_MONTH: "開始月は無料",
    StartRule.FROM_DAY: "開始日から日割り",
    StartRule.FROM_NEXT_DAY: "開始日の翌日から日割り",
    StartRule.NEXT_MONTH: "開始月の翌月から課金",
}
END_RULES: dict[str, str] = {
    EndRule.FULL_MONTH: "終了月は全額",
    EndRule.THROUGH_DAY: "終了日まで日割り",
    EndRule.UNTIL_DAY_BEFORE: "終了日の前日まで日割り",
    EndRule.PREVIOUS_MONTH: "終了月の前月まで課金",
}
PLAN_CHANGE_RULES: dict[str, str] = {
    PlanChangeRule.BILLING_MONTH_END: "請求月の末日時点のプランで計算",
    PlanChangeRule.NEXT_MONTH: "変更日の翌月から新しいプランで計算",
    PlanChangeRule.SPLIT_BY_DAY: "変更日から新しいプランで日割り計算",
}
TAXES: dict[str, str] = {Tax.STANDARD: "課税", Tax.REDUCED: "軽減税率", Tax.INCLUDED: "税込", Tax.NONE: "非課税"}
PRICE_NAMES = {ItemKind.MONTHLY: "月額", ItemKind.ANNUAL: "年額", ItemKind.ONE_OFF: "一時金", ItemKind.METERED: "従量"}
DAY_NAMES = dict(zip(Day, ("月曜", "火曜", "水曜", "木曜", "金曜", "土曜", "日曜", "祝日", "平日"), strict=True))


def times_text(times: Sequence[When]) -> str:
    """Describes the days, dates and hours at which a rate or surcharge applies."""
    texts = []
    for when in times:
        days = "・".join(DAY_NAMES[day] for day in when.days)
        parts = filter(None, [days, when.dates, when.hours])
        texts.append(" ".join(parts).replace("-", "〜"))
    return "、".join(texts)


def charging_text(item: ItemSpec) -> str:
    """Describes how an item is charged, including a monthly item's rules for its first and last month."""
    if item.kind != ItemKind.MONTHLY:
        return PRICE_NAMES[item.kind]
    rules = filter(None, [START_RULES.get(item.start or ""), END_RULES.get(item.end or "")])
    return f"月額({'、'.join(rules) or 'プランに準じる'})"


def tax_suffix(tax: Tax) -> str:
    """Returns what follows a price that includes tax, and otherwise ""."""
    return "(税込)" if tax == Tax.INCLUDED else ""


def price_text(offer: Offer, day: date) -> str:
    """Describes an item's price on a day, with any other months' prices, free units and cancellation penalty."""
    item = offer.item
    if item.metering:
        tier, *later_tiers = item.metering.tiers
        unit = f"{tier.per or ''}{item.metering.unit}"
        first_tier = yen_text(tier.flat.on(day)) if tier.flat else f"{yen_text(tier.price.on(day))}/{unit}"
        return f"従量 {first_tier}{'〜' if later_tiers else ''}{tax_suffix(item.tax)}"
    price = "個別見積" if item.quoted else yen_text(offer.price.on(day)) + tax_suffix(item.tax)
    parts = [f"{PRICE_NAMES[item.kind]} {price}"]
    parts += [f"{span.text()}は {yen_text(span.price.on(day))}" for span in item.by_month]
    if item.free_units:
        parts.append(f"{item.free_units}個まで無料")
    if item.term and (offer.penalty or item.term.penalty).on(day):
        parts.append(f"{item.term.months}か月ごとの期間の途中の解約は違約金あり")
    return "、".join(parts)
