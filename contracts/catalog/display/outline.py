"""A catalog in words, as rows for its page."""

from collections.abc import Iterator
from typing import NamedTuple

from common.dates import date_text
from common.japanese.numbers import yen_text
from contracts.catalog.display import labels
from contracts.catalog.enums import CatalogPath
from contracts.catalog.models import SERVICE_NAMES
from contracts.catalog.price_paths import rate_label
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.offers import ItemSpec


class Entry(NamedTuple):
    code: str
    name: str
    note: str = ""
    path: CatalogPath | None = None
    """Where its prices are."""


def _joined(*parts: object) -> str:
    return "、".join(str(part) for part in parts if part)


def _item_note(item: ItemSpec) -> str:
    return _joined(
        labels.charging_text(item),
        item.start_if_later and f"後から追加すると{labels.START_RULES[item.start_if_later]}",
        item.end_if_earlier and f"先に解約すると{labels.END_RULES[item.end_if_earlier]}",
        item.tax != "standard" and labels.TAXES[item.tax],
        item.quoted and "個別見積",
        item.free_units and f"{item.free_units}個まで無料",
        item.free_calls and f"{'・'.join(item.free_calls.networks)} {'・'.join(item.free_calls.kinds)}への通話が無料",
        item.term and f"{item.term.months}か月{'ごとに更新' if item.term.renews else 'の期間'}",
        item.plans and "対象 " + "・".join(SERVICE_NAMES.get(name, name) for name in item.plans),
    )


def _works(catalog: CatalogSpec) -> Iterator[Entry]:
    for code, work in catalog.works.items():
        yield Entry(
            code, work.name, _joined(*work.groups, work.tax != "standard" and labels.TAXES[work.tax]), ("works", code)
        )
    for code, fee in catalog.work_fees.items():
        note = _joined(
            f"{'・'.join(fee.of)} のある工事に1回",
            labels.times_text(fee.when),
            fee.step and f"{yen_text(fee.step.every)} を超えるごとに加算",
        )
        yield Entry(code, fee.name, note, ("work_fees", code))
    for code, surcharge in catalog.work_surcharges.items():
        factors = (f"{labels.times_text(factor.when)} は {factor.times} 倍" for factor in surcharge.factors)
        exempt = surcharge.exempt and f"{yen_text(surcharge.exempt)} を除く"
        yield Entry(code, surcharge.name, _joined(f"{'・'.join(surcharge.of)} が対象", exempt, *factors))


def _terms(catalog: CatalogSpec) -> Iterator[Entry]:
    yield Entry("plan_change", "プラン変更", labels.PLAN_CHANGE_RULES[catalog.plan_change], ("plan_change_fee",))
    if catalog.calls_free_on:
        days = {"start_date": "開始日", "end_date": "終了日"}
        yield Entry("calls_free_on", "通話が無料の日", _joined(*(days[name] for name in catalog.calls_free_on)))
    if catalog.instalments:
        yield Entry("instalments", "工事費の分割払い", _joined(*(f"{count}回" for count in catalog.instalments)))
    for term in catalog.minimum_terms:
        waived = (f"{catalog.items[code].name}の契約を除く" for code in term.waived_by)
        yield Entry("minimum_terms", "最低利用期間", _joined(f"{term.months}か月", *term.plans, *waived))
    credit = catalog.outage_credit
    if credit:
        yield Entry("outage_credit", "故障による返還", f"{credit.hours}時間ごとに1日分")
    if catalog.disaster_waiver:
        yield Entry("disaster_waiver", "災害による減免", "記録した期間と割合で減額")
    stop = catalog.suspension
    yield Entry("suspension", "利用停止中の減額", f"未払い {stop.non_payment}%、申出 {stop.request}%")
    evasion = catalog.evasion_surcharge
    if evasion:
        yield Entry("evasion_surcharge", "割増金", f"免れた額と、その{evasion.times}倍")
    interest = catalog.late_interest
    if interest:
        yield Entry("late_interest", "延滞利息", f"年{interest.percent}%、猶予 {interest.grace_days}日")
    discount = catalog.volume_discount
    if discount:
        yield Entry(
            "volume_discount",
            discount.name,
            _joined(*(f"{yen_text(tier.above)} 超の部分 {tier.percent}%" for tier in discount.tiers)),
        )
    for code, each in catalog.campaigns.items():
        off = yen_text(each.yen_off) if each.yen_off else f"{each.percent_off}%"
        note = _joined(
            f"申込 {date_text(each.applied.since)}〜{date_text(each.applied.until)}",
            each.during and f"割引 {date_text(each.during.since)}〜{date_text(each.during.until)}",
            each.first_months and f"最初の{each.first_months}か月",
            f"{'・'.join((*each.monthly, *each.once, *each.works))} を {off} 引き",
        )
        yield Entry(code, each.name, note)


def outline(catalog: CatalogSpec) -> dict[str, list[Entry]]:
    def plan_note(code: str) -> str:
        plan = catalog.plans[code]
        rules = labels.START_RULES[plan.start], labels.END_RULES[plan.end]
        return _joined(
            SERVICE_NAMES[plan.service],
            catalog.brands.get(plan.brand or ""),
            *rules,
            plan.calls and f"通話料 {plan.calls}",
            plan.groups and f"グループ {'・'.join(plan.groups)}",
        )

    return {
        "プラン": [Entry(code, plan.name, plan_note(code), ("plans", code)) for code, plan in catalog.plans.items()],
        "品目": [Entry(code, item.name, _item_note(item), ("items", code)) for code, item in catalog.items.items()],
        "時間帯": [
            Entry(code, band.name, labels.times_text(band.when) or "そのほか")
            for code, band in catalog.time_bands.items()
        ],
        "通話料": [
            Entry(code, rate_label(rate), path=("call_tables", code, index))
            for code, rates in catalog.call_tables.items()
            for index, rate in enumerate(rates)
        ],
        "工事": list(_works(catalog)),
        "約款の定め": list(_terms(catalog)) if catalog.plans else [],
        "申込のルール": [Entry(code, rule.name) for code, rule in catalog.rules.items()],
    }
