from collections import Counter
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.engine.month import charges_of
from billing.engine.usage_month import UsageMonth
from common.dates import months_between
from contracts.catalog.enums import EndRule, PlanChangeRule, StartRule
from contracts.timeline import HeldNumber, ItemTimeline, Terms, Timeline
from tests.support.reseller import day
from tests.support.tariffs import STANDARD, amounts, contract, tariff_of


@pytest.mark.parametrize(
    ("start_rule", "end_rule", "start", "end", "january"),
    [
        ("free_month", "full_month", "2026-01-01", None, []),
        ("from_day", "full_month", "2026-01-20", None, [1200]),  # 12 days at 100 yen
        ("from_next_day", "full_month", "2026-01-20", None, [1100]),
        ("from_next_day", "full_month", "2026-01-31", None, []),
        ("from_day", "full_month", "2025-12-20", "2026-01-01", [3100]),
        ("from_day", "through_day", "2025-12-20", "2026-01-10", [1000]),
        ("from_day", "until_day_before", "2025-12-20", "2026-01-10", [900]),
        ("from_day", "until_day_before", "2025-12-20", "2026-01-01", []),
        ("from_day", "until_day_before", "2026-01-10", "2026-01-10", [100]),
        ("from_next_day", "until_day_before", "2026-01-10", "2026-01-11", []),
        ("free_month", "full_month", "2026-01-10", "2026-01-12", [3100]),
        ("free_month", "through_day", "2026-01-10", "2026-01-12", [300]),
        ("free_month", "until_day_before", "2026-01-10", "2026-01-12", [200]),
    ],
)
def test_start_and_end_rules(start_rule, end_rule, start, end, january):
    assert amounts(tariff_of(start=start_rule, end=end_rule), contract("a", start, end), "2026-01") == january


def test_a_change_on_1_april_decides_februarys_use_under_n_plus_2():
    moving = contract("home", "2024-06-10", plan_changes=[(day("2025-04-01"), "apartment")])
    assert [amounts(STANDARD, moving, month, 2) for month in ("2025-01", "2025-02")] == [[5200], [4000]]


def test_a_change_dated_after_the_end_is_ignored():
    ended = contract("home", "2024-06-10", "2025-02-20", plan_changes=[(day("2025-02-21"), "apartment")])
    assert amounts(STANDARD, ended, "2025-02") == [5200]


def test_a_next_month_change_dated_the_first_still_waits_a_month():
    moving = contract("a", "2025-01-01", plan_changes=[(day("2026-01-01"), "b")], items=[ItemTimeline(1, "extra")])
    assert amounts(tariff_of(), moving, "2026-01") == [3100, 310]
    assert amounts(tariff_of(), moving, "2026-02") == [6200, 620]


def test_split_by_day_makes_one_line_of_consecutive_days_at_one_price():
    changes = [(day("2026-01-06"), "c"), (day("2026-01-11"), "b")]
    moving = contract("a", "2025-01-01", plan_changes=changes, items=[ItemTimeline(1, "extra")])
    assert amounts(tariff_of(plan_change="split_by_day"), moving, "2026-01") == [1000, 4200, 100, 420]


def test_a_plans_initial_fee_is_the_first_plans_and_an_items_goes_by_the_plan_paid_for():
    plans = {"a": {"name": "a", "service": "voice", "initial": 1}, "b": {"name": "b", "service": "voice", "initial": 2}}
    moving = contract("a", "2026-01-05", plan_changes=[(day("2026-02-01"), "b")], items=[ItemTimeline(1, "extra")])
    assert amounts(tariff_of(plan_change="billing_month_end", plans=plans), moving, "2026-01") == [1]


def test_added_units_pay_an_initial_fee_and_get_no_free_month():
    phone = ItemTimeline(1, "phone", changes=[(day("2026-01-22"), Terms(3))])
    # 2 × 1,000; 500 × 21/31; 500 × 3 × 10/31
    assert amounts(STANDARD, contract("home", "2025-06-01", items=[phone]), "2026-01") == [5200, 2000, 338, 483]


def test_a_special_price_replaces_the_price_but_not_the_initial_fee_and_a_discount_truncates_toward_zero():
    phone = ItemTimeline(1, "phone", day("2026-01-22"), first_terms=Terms(1, -100))
    assert amounts(STANDARD, contract("home-daily", "2025-06-01", items=[phone]), "2026-01") == [5200, 1000, -32]


def test_an_item_ends_with_its_contract_and_one_dated_after_it_is_not_charged():
    items = [ItemTimeline(1, "router", end=day("2026-05-01")), ItemTimeline(2, "setup-visit", day("2026-01-11"))]
    assert amounts(STANDARD, contract("own", "2025-06-01", "2026-01-10", items=items), "2026-01") == [161]


@pytest.mark.parametrize(("end", "due"), [("2025-02-28", [3500]), ("2025-02-27", [])])
def test_the_anniversary_of_29_february_is_the_28th(end, due):
    assert amounts(STANDARD, contract("own", "2024-02-29", end, items=[ItemTimeline(1, "domain")]), "2025-02") == due


def test_a_month_that_pays_for_a_later_plan_still_prices_an_item_which_that_plan_lacks():
    voicemail = ItemTimeline(1, "voicemail", end=day("2026-01-31"))
    changes = [(day("2026-02-01"), "mobile-data-3gb")]
    moving = contract("mobile-voice-3gb", "2025-01-01", plan_changes=changes, items=[voicemail])
    assert amounts(STANDARD, moving, "2026-01") == [900, 300]


@pytest.mark.parametrize(
    ("month", "end", "due"),
    [
        ("2025-12", None, [6, 2]),
        ("2026-03", "2026-03-31", [4, 2, 2]),
        ("2026-03", "2026-03-30", []),
        ("2026-04", None, [4]),
    ],
)
def test_levies_fall_on_numbers_other_than_020_in_service_on_the_last_day(month, end, due):
    numbers = [HeldNumber("0355550001"), HeldNumber("0355550002"), HeldNumber("02012345678")]
    assert amounts(STANDARD, contract("home", "2025-01-01", end, numbers=numbers), month)[1:] == due


def test_a_contract_that_has_not_started_costs_nothing():
    assert amounts(STANDARD, Timeline(1, "K1", 1, "home", None), "2026-01") == []


def is_charged(today, start, end, start_rule, end_rule):
    """The rules once more, a day at a time."""
    month = today.replace(day=1)
    is_brief = start.replace(day=1) == end.replace(day=1)
    if start_rule == "free_month" and is_brief and end_rule == "full_month":
        return month == start.replace(day=1)
    begun = {"from_day": today >= start, "from_next_day": today > start, "free_month": month > start}
    going = {"full_month": month <= end, "through_day": today <= end, "until_day_before": today < end or today == start}
    begun["next_month"], going["previous_month"] = month > start, month < end.replace(day=1)
    return begun["from_day" if start_rule == "free_month" and is_brief else start_rule] and going[end_rule]


days = st.dates(date(2023, 12, 1), date(2024, 4, 30))


@settings(max_examples=500)
@given(
    st.lists(days, min_size=2, max_size=2).map(sorted),
    st.sampled_from(StartRule),
    st.sampled_from(EndRule),
    st.sampled_from(PlanChangeRule),
    st.dictionaries(days, st.sampled_from("abc"), max_size=4),
    st.dictionaries(days, st.builds(Terms, st.integers(1, 3), st.sampled_from([None, 999])), max_size=3),
)
def test_no_day_is_charged_twice_or_missed(period, start_rule, end_rule, plan_change, plan_changes, item_changes):
    tariff = tariff_of(plan_change=plan_change, start=start_rule, end=end_rule)
    item = ItemTimeline(1, "extra", changes=sorted(item_changes.items()))
    timeline = Timeline(1, "K1", 1, "a", *period, plan_changes=sorted(plan_changes.items()), items=[item])
    charged = {"plan": Counter(), "item.1": Counter()}
    for month in months_between(date(2023, 11, 1), date(2024, 6, 1)):
        for charge in charges_of(UsageMonth(tariff, timeline, month, 1)):
            if charge.key in charged:
                length = (charge.last_day - charge.first_day).days + 1
                charged[charge.key].update(charge.first_day + timedelta(offset) for offset in range(length))

    every_day = [date(2023, 11, 1) + timedelta(offset) for offset in range(240)]
    once_each = Counter(today for today in every_day if is_charged(today, *period, start_rule, end_rule))
    assert charged == {"plan": once_each, "item.1": once_each}
