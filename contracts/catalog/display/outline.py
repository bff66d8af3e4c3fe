"""A catalog in words, as rows for its page."""

from collections.abc import Iterator
from typing import NamedTuple

from common.japanese.numbers import yen_text
from contracts.catalog.display import labels
from contracts.catalog.enums import SERVICE_NAMES, CatalogPath, Tax
from contracts.catalog.price_paths import rate_label
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.calls import Allowance
from contracts.catalog.spec.conditions import Conditions
from contracts.catalog.spec.discounts import Discount
from contracts.catalog.spec.markers import walk
from contracts.catalog.spec.offers import ItemSpec, PlanSpec, RenewingTerm
from contracts.catalog.spec.spans import Period
from contracts.catalog.spec.terms import Campaign, RuleSpec, joined


class Entry(NamedTuple):
    """One row of the catalog's page."""

    code: str
    name: str
    note: str = ""
    path: CatalogPath | None = None
    """Where its prices are."""


def outline(catalog: CatalogSpec) -> dict[str, list[Entry]]:
    """Returns the rows of the catalog's page, by the title of their section."""
    return {
        "プラン": [
            Entry(code, plan.name, _plan_note(catalog, plan), ("plans", code)) for code, plan in catalog.plans.items()
        ],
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
        "約款の定め": [*_terms(catalog), *_named_rules(catalog)] if catalog.plans else [],
        "キャンペーンコード": [
            Entry(code, spec.name, joined(spec.applied.text(), f"{spec.max_uses:,} 回まで" if spec.max_uses else ""))
            for code, spec in catalog.codes.items()
        ],
        "申込のルール": [Entry(code, rule.name) for code, rule in catalog.rules.items()],
    }


def _plan_note(catalog: CatalogSpec, plan: PlanSpec) -> str:
    return joined(
        SERVICE_NAMES[plan.service],
        catalog.brands.get(plan.brand or "", ""),
        labels.START_RULES[plan.start],
        labels.END_RULES[plan.end],
        f"通話料 {plan.calls}" if plan.calls else "",
        _tax_note(plan.tax),
        _term_note(plan.term),
        "申込日の料金で固定" if plan.fixed_at_application else "",
        *(f"{catalog.items[code].name}を含む" for code in plan.includes),
        _allowance_note(plan.allowance),
        _sale_note(plan.on_sale),
        f"グループ {'・'.join(plan.groups)}" if plan.groups else "",
    )


def _term_note(term: RenewingTerm | None) -> str:
    if term is None:
        return ""
    applied = f"(申込 {term.applied.text()})" if term.applied.text() else ""
    return f"{term.months}か月{'ごとに更新' if term.renews else 'の期間'}{applied}"


def _allowance_note(allowance: Allowance | None) -> str:
    if allowance is None:
        return ""
    size = f" {allowance.minutes}分" if allowance.minutes else ""
    return f"{'・'.join(allowance.kinds) or '国内'}の無料通話{size}{'(繰越あり)' if allowance.carries_over else ''}"


def _sale_note(on_sale: Period) -> str:
    return f"受付 {on_sale.text()}" if on_sale.text() else ""


def _tax_note(tax: Tax) -> str:
    return "" if tax == Tax.STANDARD else labels.TAXES[tax]


def _item_note(item: ItemSpec) -> str:
    notes = [labels.charging_text(item)]
    if item.start_if_later:
        notes.append(f"後から追加すると{labels.START_RULES[item.start_if_later]}")
    if item.end_if_earlier:
        notes.append(f"先に解約すると{labels.END_RULES[item.end_if_earlier]}")
    notes.append(_tax_note(item.tax))
    if item.quoted:
        notes.append("個別見積")
    if item.free_units:
        notes.append(f"{item.free_units}個まで無料")
    if item.free_calls:
        part = f"の最初の{item.free_calls.first_seconds}秒" if item.free_calls.first_seconds else ""
        notes.append(f"{'・'.join(item.free_calls.networks)} {'・'.join(item.free_calls.kinds)}への通話{part}が無料")
    notes += [_term_note(item.term), _allowance_note(item.allowance), _sale_note(item.on_sale)]
    if item.on_my_page:
        notes.append("マイページで申込可")
    if item.plans:
        notes.append("対象 " + "・".join(SERVICE_NAMES.get(name, name) for name in item.plans))
    return joined(*notes)


def _works(catalog: CatalogSpec) -> Iterator[Entry]:
    for code, work in catalog.works.items():
        plans = [f"{plan.count}回の分割{f'({plan.discount})' if plan.discount else ''}" for plan in work.instalments]
        note = joined(*work.groups, _tax_note(work.tax), *plans, _sale_note(work.on_sale))
        yield Entry(code, work.name, note, ("works", code))
    for code, fee in catalog.work_fees.items():
        note = joined(
            f"{'・'.join(fee.of)} のある工事に1回",
            labels.times_text(fee.when),
            f"{yen_text(fee.step.every)} を超えるごとに加算" if fee.step else "",
        )
        yield Entry(code, fee.name, note, ("work_fees", code))
    for code, surcharge in catalog.work_surcharges.items():
        factors = [f"{labels.times_text(factor.when)} は {factor.times} 倍" for factor in surcharge.factors]
        exempt = f"{yen_text(surcharge.exempt)} を除く" if surcharge.exempt else ""
        yield Entry(code, surcharge.name, joined(f"{'・'.join(surcharge.of)} が対象", exempt, *factors))


def _terms(catalog: CatalogSpec) -> Iterator[Entry]:
    yield Entry("plan_change", "プラン変更", labels.PLAN_CHANGE_RULES[catalog.plan_change], ("plan_change_fee",))
    if catalog.calls_free_on:
        days = {"start_date": "開始日", "end_date": "終了日"}
        yield Entry("calls_free_on", "通話が無料の日", joined(*(days[name] for name in catalog.calls_free_on)))
    if catalog.instalments:
        yield Entry("instalments", "工事費の分割払い", joined(*(f"{count}回" for count in catalog.instalments)))
    for term in catalog.minimum_terms:
        waivers = [f"{catalog.items[code].name}の契約を除く" for code in term.waived_by]
        yield Entry("minimum_terms", "最低利用期間", joined(f"{term.months}か月", *term.plans, *waivers))
    if catalog.outage_credit:
        yield Entry("outage_credit", "故障による返還", f"{catalog.outage_credit.hours}時間ごとに1日分")
    if catalog.disaster_waiver:
        yield Entry("disaster_waiver", "災害による減免", "記録した期間と割合で減額")
    suspension = catalog.suspension
    yield Entry("suspension", "利用停止中の減額", f"未払い {suspension.non_payment}%、申出 {suspension.request}%")
    if catalog.evasion_surcharge:
        yield Entry("evasion_surcharge", "割増金", f"免れた額と、その{catalog.evasion_surcharge.times}倍")
    interest = catalog.late_interest
    if interest:
        yield Entry("late_interest", "延滞利息", f"年{interest.percent}%、猶予 {interest.grace_days}日")


def _named_rules(catalog: CatalogSpec) -> Iterator[Entry]:
    """Lists every `RuleSpec` in the catalog: first those that it has one of, then those in mappings and lists."""
    rules = [node for node in walk(catalog) if isinstance(node.value, RuleSpec)]
    for node in sorted(rules, key=lambda node: len(node.path)):
        note = node.value.summary()
        if isinstance(node.value, Discount):
            note = joined(f"{_names(catalog, node.value.monthly)}から", note)
        if isinstance(node.value, Discount | Campaign):
            note = joined(note, *_condition_notes(catalog, node.value.conditions))
        yield Entry(str(node.path[-1]), node.value.name, note, node.path)


def _names(catalog: CatalogSpec, selectors: tuple[str, ...]) -> str:
    specs = catalog.plans | catalog.items
    return "・".join(specs[name].name if name in specs else SERVICE_NAMES.get(name, name) for name in selectors)


def _condition_notes(catalog: CatalogSpec, conditions: Conditions) -> Iterator[str]:
    count = conditions.contracts
    if count:
        at_most = "" if count.at_most is None else f"{count.at_most}件以下"
        yield f"{_names(catalog, count.plans)}の契約が{count.at_least}件以上{at_most}"
    if conditions.in_service_at_month_end:
        yield "月末まで利用"
    yield "・".join(method.label for method in conditions.payment_methods)
    yield "・".join(conditions.channels)
    yield "・".join(f"コード {code}" for code in conditions.codes)
