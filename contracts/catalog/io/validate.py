"""Finds the names in a catalog that refer to nothing, and the parts that can never apply."""

from collections.abc import Collection, Iterable, Iterator

from contracts.catalog.enums import CatalogPath
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.rules import PHONE_NUMBERS

Reference = tuple[CatalogPath, Iterable[object], Collection[str], str]
"""Where some names stand, the names, those that are known, and what they should be."""


def unresolved_references(catalog: CatalogSpec) -> Iterator[tuple[CatalogPath, str]]:
    plans = {selector for plan in catalog.plans for selector in catalog.selectors(plan)}
    parts = (
        _of_offers(catalog, plans),
        _of_works(catalog, plans),
        _of_terms(catalog, plans),
        _of_rules(catalog, plans),
    )
    for place, names, known, what in (reference for part in parts for reference in part):
        for name in names:
            if isinstance(name, str) and name not in known:
                yield place, f"{name} に当たる{what}がありません"
    yield from _never_reached(catalog)
    for part, codes, taken in (
        ("counts", catalog.counts, {*catalog.items, PHONE_NUMBERS}),
        ("work_fees", catalog.work_fees, catalog.works),
        ("work_surcharges", catalog.work_surcharges, {*catalog.works, *catalog.work_fees}),
    ):
        yield from (((part, code), f"コード {code} は、ほかで使われています") for code in codes if code in taken)


def _never_reached(catalog: CatalogSpec) -> Iterator[tuple[CatalogPath, str]]:
    for code, band in list(catalog.time_bands.items())[:-1]:
        if not band.when:
            yield ("time_bands", code), "when のない時間帯は残りをすべて取るため、最後に書いてください"
    for code, rates in catalog.call_tables.items():
        for index, rate in enumerate(rates):
            if any(earlier.hides(rate) for earlier in rates[:index]):
                yield (
                    ("call_tables", code, index),
                    "先に書いた料金がすべての通話を取るため、使われません(近い距離から書きます)",
                )


def _of_offers(catalog: CatalogSpec, plans: set[str]) -> Iterator[Reference]:
    for code, plan in catalog.plans.items():
        yield ("plans", code, "brand"), [plan.brand], catalog.brands, "ブランド(brands)"
        yield ("plans", code, "calls"), [plan.calls], catalog.call_tables, "通話料金表(call_tables)"
    for code, item in catalog.items.items():
        yield ("items", code, "plans"), item.plans, plans, "プラン"
        yield ("items", code, "by_plan"), item.by_plan, plans, "プラン"
    for code, rates in catalog.call_tables.items():
        for index, rate in enumerate(rates):
            yield ("call_tables", code, index, "by_band"), rate.by_band, catalog.time_bands, "時間帯(time_bands)"


def _work_names(catalog: CatalogSpec, *, with_fees: bool) -> set[str]:
    names = {name for code, work in catalog.works.items() for name in (code, *work.groups)}
    return names | {name for code, fee in catalog.work_fees.items() for name in (code, *fee.groups) if with_fees}


def _of_works(catalog: CatalogSpec, plans: set[str]) -> Iterator[Reference]:
    for code, work in catalog.works.items():
        yield ("works", code, "by_plan"), work.by_plan, plans, "プラン"
        yield (
            ("works", code, "suggested"),
            [name for names in work.suggested.values() for name in names],
            plans,
            "プラン",
        )
    for code, fee in catalog.work_fees.items():
        yield ("work_fees", code, "of"), fee.of, _work_names(catalog, with_fees=False), "工事"
    for code, surcharge in catalog.work_surcharges.items():
        yield ("work_surcharges", code, "of"), surcharge.of, _work_names(catalog, with_fees=True), "工事"


def _of_terms(catalog: CatalogSpec, plans: set[str]) -> Iterator[Reference]:
    offers = {*plans, *catalog.items}
    works = {*_work_names(catalog, with_fees=True), *catalog.work_surcharges}
    for index, term in enumerate(catalog.minimum_terms):
        yield ("minimum_terms", index, "plans"), term.plans, plans, "プラン"
        yield ("minimum_terms", index, "waived_by"), term.waived_by, catalog.items, "品目"
    for name in ("outage_credit", "disaster_waiver", "suspension", "volume_discount"):
        waiver = getattr(catalog, name)
        if waiver:
            yield (name, "monthly"), waiver.monthly, offers, "プランや品目"
    for code, campaign in catalog.campaigns.items():
        yield ("campaigns", code, "monthly"), campaign.monthly, offers, "プランや品目"
        yield ("campaigns", code, "once"), campaign.once, offers, "プランや品目"
        yield ("campaigns", code, "works"), campaign.works, works, "工事"


def _of_rules(catalog: CatalogSpec, plans: set[str]) -> Iterator[Reference]:
    countable = {*catalog.items, PHONE_NUMBERS}
    for code, count in catalog.counts.items():
        yield ("counts", code, "plans"), count.plans, plans, "プラン"
        yield ("counts", code, "items"), count.items, catalog.items, "品目"
        yield ("counts", code, "step"), [count.step and count.step.of], set(countable), "品目や、先に書いた数(counts)"
        countable.add(code)
    for code, rule in catalog.rules.items():
        yield ("rules", code, "plans"), rule.plans, plans, "プラン"
        for part in ("when", "require"):
            for index, each in enumerate(getattr(rule, part)):
                yield ("rules", code, part, index), [each.count, each.min, each.max], countable, "品目や数(counts)"
