from datetime import timedelta

import pytest

from billing.engine.interest import late_interest
from billing.engine.month import charges_together
from billing.engine.usage_month import UsageMonth
from common.japanese.datetimes import parse_moment
from contracts.catalog.spec.terms import LateInterest
from contracts.terms import term_end
from contracts.timeline import Cause, EndReason, Evasion, ItemTimeline, Pause, Timeline
from tests.support.reseller import day
from tests.support.tariffs import BUSINESS, STANDARD, amounts, charges, contract, job, tariff_of

FAMILY = "ipoe-ip1-family-standard"


@pytest.mark.parametrize(("paid", "yen"), [("2026-04-10", 0), ("2026-04-11", 436)])
def test_late_interest(paid, yen):
    terms = BUSINESS.catalogs["pbx"].late_interest
    assert late_interest(terms, principal=110_000, due=day("2026-03-31"), paid=day(paid), is_consumer=False) == yen


def test_a_consumer_pays_no_more_than_14_6_percent():
    year = {"principal": 100_000, "due": day("2025-12-31"), "paid": day("2027-01-01")}
    found = [late_interest(LateInterest(percent=20), **year, is_consumer=each) for each in (False, True)]
    assert found == [20_000, 14_600]


def pause(cause, since, hours, percent=100, key=1):
    return Pause(cause, key, parse_moment(since), parse_moment(since) + timedelta(hours=hours), "件名", percent)


@pytest.mark.parametrize(("hours", "credit"), [(23, []), (71, [-1266]), (72, [-1900])])
def test_each_whole_24_hours_of_an_outage_is_a_days_fee(hours, credit):
    struck = contract("pbx1-20", "2025-01-01", pauses=(pause(Cause.OUTAGE, "2026-04-09 14:00", hours),))
    assert amounts(BUSINESS, struck, "2026-04") == [19000, *credit]


def test_a_day_of_both_an_outage_and_a_disaster_is_given_back_once():
    pauses = (pause(Cause.OUTAGE, "2026-04-01", 72), pause(Cause.DISASTER, "2026-04-01", 720, key=2))
    assert amounts(BUSINESS, contract("pbx1-20", "2025-01-01", pauses=pauses), "2026-04") == [19000, -1900, -17100]


def test_fees_run_on_while_service_is_suspended_for_non_payment():
    tariff = tariff_of(suspension={"request": 50})
    stopped = [
        contract("a", "2025-01-01", pauses=(pause(cause, "2026-01-01", 240),))
        for cause in (Cause.NON_PAYMENT, Cause.REQUEST)
    ]
    assert [amounts(tariff, each, "2026-01") for each in stopped] == [[3100], [3100, -500]]


@pytest.mark.parametrize(("tax", "percent"), [("standard", 10), ("none", 0)])
def test_evading_10000_yen_costs_30000_taxed_as_the_evaded_charge_was(tax, percent):
    evader = contract("pbx1-10", "2025-01-01", evasions=(Evasion(1, day("2026-04-05"), 10_000, tax),))
    surcharge = charges(BUSINESS, evader, "2026-04")[-1]
    assert (surcharge.amount, surcharge.tax_percent) == (30_000, percent)


@pytest.mark.parametrize(("applied", "june", "july"), [("2020-05-31", 0, 10000), ("2020-06-01", 23000, 10000)])
def test_the_2020_campaign_goes_by_the_day_of_application(applied, june, july):
    works = (job("2020-06-01 10:00", {"pbx-w-start": 1}),)
    timeline = contract("pbx1-10", "2020-06-01", applied=day(applied), works=works)
    assert [sum(amounts(BUSINESS, timeline, month)) for month in ("2020-06", "2020-07")] == [june, july]


def test_a_volume_discount_is_tiered_over_a_customers_contracts():
    tiers = [{"above": 5000, "percent": 10}, {"above": 10000, "percent": 20}]
    tariff = tariff_of(volume_discount={"name": "大口", "tiers": tiers})
    usages = [UsageMonth(tariff, Timeline(key, "K", 1, "b", day("2025-01-01")), day("2026-01-01"), 1) for key in (1, 2)]
    lines = [[charge.amount for charge in theirs] for theirs in charges_together(usages).values()]
    assert lines == [[6200, -(500 + 480)], [6200]]
    assert all(catalog.volume_discount is None for catalog in BUSINESS.catalogs.values())


@pytest.mark.parametrize(
    ("start", "months", "last"),
    [("2026-01-15", 1, "2026-02-14"), ("2026-01-31", 1, "2026-02-28"), ("2026-01-01", 24, "2027-12-31")],
)
def test_a_terms_last_day(start, months, last):
    assert term_end(day(start), months) == day(last)


def penalty(tariff, timeline):
    return sum(each.amount for each in charges(tariff, timeline, f"{timeline.end:%Y-%m}") if "違約金" in each.name)


@pytest.mark.parametrize(
    ("end", "yen"),
    [("2025-12-31", 10000), ("2026-01-01", 0), ("2026-03-31", 0), ("2026-04-01", 10000), ("2028-01-05", 0)],
)
def test_the_two_year_discount_renews_with_a_free_window(end, yen):
    assert penalty(BUSINESS, contract(FAMILY, "2024-01-15", end, items=[ItemTimeline(1, "ipoe-two-year")])) == yen


@pytest.mark.parametrize(
    ("start", "parts", "yen"),
    [
        ("2022-07-01", {"consumers": (1,)}, 3100 - 500),
        ("2022-06-30", {"consumers": (1,)}, 9500),
        ("2022-07-01", {}, 9500),
        ("2022-07-01", {"consumers": (1,), "end_reason": EndReason.COOLING_OFF}, 0),
    ],
)
def test_a_consumers_penalty_is_at_most_a_months_fee_after_discounts(start, parts, yen):
    tariff = tariff_of(items={"bound": {"name": "割引", "price": -500, "term": {"months": 24, "penalty": 9500}}})
    assert penalty(tariff, contract("a", start, "2022-07-05", items=[ItemTimeline(1, "bound")], **parts)) == yen


def test_leaving_within_the_minimum_term_pays_for_its_rest():
    brief = contract(FAMILY, "2026-01-15", "2026-01-20")
    assert amounts(BUSINESS, brief, "2026-01") == [15900 * 5 // 31, 15900 * 12 // 31, 15900 * 14 // 28]


def test_a_cheaper_plan_within_the_minimum_term_pays_the_difference():
    moved = contract("ipoe-ip1-family-wide", "2026-01-15", plan_changes=[(day("2026-02-01"), FAMILY)])
    assert amounts(BUSINESS, moved, "2026-02") == [15900, 3000 * 14 // 28]


def test_cooling_off_pays_the_contract_fee_and_only_the_days_used():
    left = contract("home", "2026-01-10", "2026-01-14", end_reason=EndReason.COOLING_OFF)
    assert amounts(STANDARD, left, "2026-01") == [3000, 5200 * 5 // 31]


def free_month(percent, **more):
    applied = {"from": day("2025-01-01"), "to": day("2025-12-31")}
    return tariff_of(
        campaigns={"c": {"name": "割引", "applied": applied, "monthly": ["voice"], "percent_off": percent}}, **more
    )


def test_a_free_month_of_two_prices_costs_nothing_and_never_less():
    plans = {
        "a": {"name": "a", "service": "voice", "monthly": [{"yen": 9000}, {"from": day("2026-03-16"), "yen": 9900}]}
    }
    assert amounts(free_month(100, plans=plans, items={}), contract("a", "2025-01-01"), "2026-03") == [
        4354,
        5109,
        -9463,
    ]


@pytest.mark.parametrize(("percent", "total"), [(100, 0), (50, 6200 - 120)])
def test_a_volume_discount_is_on_what_a_campaign_leaves(percent, total):
    tariff = free_month(percent, volume_discount={"name": "大口", "tiers": [{"above": 5000, "percent": 10}]})
    usages = [UsageMonth(tariff, Timeline(key, "K", 1, "b", day("2025-01-01")), day("2026-01-01"), 1) for key in (1, 2)]
    assert sum(charge.amount for theirs in charges_together(usages).values() for charge in theirs) == total
