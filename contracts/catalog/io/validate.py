"""Finds the names in a catalog that refer to nothing, and the parts that can never apply."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from contracts.catalog.enums import CatalogPath, Service
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.markers import RefersTo, walk
from contracts.catalog.spec.rules import PHONE_NUMBERS

Problem = tuple[CatalogPath, str]
"""Where in the catalog something is wrong, and what."""


class _Target(NamedTuple):
    """The names that a reference may use, and what the error message calls them."""

    names: Collection[str]
    label: str


def unresolved_references(catalog: CatalogSpec) -> Iterator[Problem]:
    """Yields each name that refers to nothing, each part that can never apply, and each code that is used twice."""
    targets = _targets(catalog)
    for node in walk(catalog):
        for marker in node.markers:
            if isinstance(marker, RefersTo):
                names = node.value if isinstance(node.value, tuple | dict) else [node.value]
                yield from _unknown(node.path, names, targets[marker])
    for code, work in catalog.works.items():
        for plans in work.suggested.values():
            yield from _unknown(("works", code, "suggested"), plans, targets[RefersTo.PLANS])
    yield from _unknown_counts(catalog)
    yield from _never_reached(catalog)
    yield from _reused_codes(catalog)
    yield from _wrongly_included(catalog)
    for code, item in catalog.items.items():
        if item.return_fee and not catalog.plans:
            yield ("items", code, "return_fee"), "未返却の料金は、プランのある料金表でだけ使えます"


def _targets(catalog: CatalogSpec) -> dict[RefersTo, _Target]:
    plans = {selector for plan in catalog.plans for selector in catalog.selectors(plan)}
    works = {name for code, work in catalog.works.items() for name in (code, *work.groups)}
    fees = {name for code, fee in catalog.work_fees.items() for name in (code, *fee.groups)}
    return {
        RefersTo.PLANS: _Target(plans, "プラン"),
        RefersTo.PLANS_OR_SERVICES: _Target({*plans, *Service}, "プランやサービス"),
        RefersTo.CAMPAIGN_CODES: _Target(catalog.codes, "キャンペーンコード(codes)"),
        RefersTo.ITEMS: _Target(catalog.items, "品目"),
        RefersTo.PLANS_OR_ITEMS: _Target({*plans, *catalog.items}, "プランや品目"),
        RefersTo.BRANDS: _Target(catalog.brands, "ブランド(brands)"),
        RefersTo.CALL_TABLES: _Target(catalog.call_tables, "通話料金表(call_tables)"),
        RefersTo.TIME_BANDS: _Target(catalog.time_bands, "時間帯(time_bands)"),
        RefersTo.WORKS: _Target(works, "工事"),
        RefersTo.WORKS_OR_FEES: _Target(works | fees, "工事"),
        RefersTo.WORKS_FEES_OR_SURCHARGES: _Target({*works, *fees, *catalog.work_surcharges}, "工事"),
    }


def _unknown(path: CatalogPath, names: Iterable[object], target: _Target) -> Iterator[Problem]:
    for name in names:
        if isinstance(name, str) and name not in target.names:
            yield path, f"{name} に当たる{target.label}がありません"


def _unknown_counts(catalog: CatalogSpec) -> Iterator[Problem]:
    """A count may build only on those before it, so that none depends on itself."""
    countable = {*catalog.items, PHONE_NUMBERS}
    for code, count in catalog.counts.items():
        if count.step:
            earlier = _Target(countable, "品目や、先に書いた数(counts)")
            yield from _unknown(("counts", code, "step"), [count.step.of], earlier)
        countable.add(code)
    target = _Target(countable, "品目や数(counts)")
    for code, rule in catalog.rules.items():
        for part, conditions in (("when", rule.when), ("require", rule.require)):
            for index, condition in enumerate(conditions):
                names = [condition.count, condition.min, condition.max]
                yield from _unknown(("rules", code, part, index), names, target)


def _never_reached(catalog: CatalogSpec) -> Iterator[Problem]:
    for code, band in list(catalog.time_bands.items())[:-1]:
        if not band.when:
            yield ("time_bands", code), "when のない時間帯は残りをすべて取るため、最後に書いてください"
    for code, rates in catalog.call_tables.items():
        for index, rate in enumerate(rates):
            if any(earlier.hides(rate) for earlier in rates[:index]):
                cause = "先に書いた料金がすべての通話を取るため、使われません(近い距離から書きます)"
                yield ("call_tables", code, index), cause


def _reused_codes(catalog: CatalogSpec) -> Iterator[Problem]:
    for section, codes, taken in (
        ("counts", catalog.counts, {*catalog.items, PHONE_NUMBERS}),
        ("work_fees", catalog.work_fees, catalog.works),
        ("work_surcharges", catalog.work_surcharges, {*catalog.works, *catalog.work_fees}),
    ):
        for code in codes:
            if code in taken:
                yield (section, code), f"コード {code} は、ほかで使われています"
    typed_forms = [code.upper() for code in catalog.codes]
    for code in catalog.codes:
        if typed_forms.count(code.upper()) > 1:
            yield ("codes", code), "大文字と小文字だけが違うキャンペーンコードは、区別できません"


def _wrongly_included(catalog: CatalogSpec) -> Iterator[Problem]:
    """An included item has no row of its own on a contract, so nothing can be recorded about it."""
    for plan_code, plan in catalog.plans.items():
        path = ("plans", plan_code, "includes")
        for code in plan.includes:
            item = catalog.items.get(code)
            if item is None:
                continue
            if not catalog.selects(item.plans, plan_code):
                yield path, f"{item.name}は、このプランを対象にしていません"
            if item.quoted or item.return_fee or (item.metering and item.metering.source == "readings"):
                yield path, f"{item.name}は、特価・返却日・課金IDを契約ごとに持つため、プランに含められません"
        if len(set(plan.includes)) < len(plan.includes):
            yield path, "同じ品目が2回あります"
