from decimal import Decimal

import pytest

from billing.engine.rating import CallTables, MonthOfCalls
from billing.engine.usage_month import UsageMonth
from common.japanese.eras import parse_moment
from contracts.timeline import Timeline
from tests.billing.engine.tariffs import STANDARD, tariff_of
from tests.reseller import day


def price(plan, called, seconds, kind="", tariff=STANDARD):
    usage = UsageMonth(tariff, Timeline(1, "K1", 1, plan, day("2025-01-01")), day("2026-01-01"), 1)
    return MonthOfCalls(usage, CallTables()).rate(called, parse_moment("2026-01-05"), seconds, kind).price


@pytest.mark.parametrize(
    ("plan", "called", "seconds", "kind", "yen"),
    [
        ("home", "0355550001", 180, "", 8),
        ("home", "0355550001", 181, "", 16),
        ("home", "0605550001", 60, "", 8),  # Ten digits: Osaka.
        ("home", "06055550001", 60, "", 16),
        ("home", "08005550001", 60, "", 0),
        ("home", "05055550001", 1, "", Decimal("10.5")),
        ("home", "01012025550100", 61, "", 18),
        ("home", "0355550001", 61, "携帯", 32),  # A given kind is believed.
        ("home", "010442079460000", 0, "", 0),
        ("home", "010442079460000", 1, "", None),
        ("home", "0570000000", 1, "", None),
        ("home", "09055550001", 0, "SMS", None),
        ("mobile-voice-3gb", "09055550001", 0, "SMS", 3),
        ("mobile-voice-3gb", "0355550001", 31, "", 40),
        ("mobile-data-3gb", "0355550001", 31, "", None),
    ],
)
def test_prices(plan, called, seconds, kind, yen):
    assert price(plan, called, seconds, kind) == yen


def with_rates(*rates):
    return tariff_of(plans={"a": {"name": "a", "service": "voice", "calls": "t"}}, items={}, call_tables={"t": rates})


def test_a_fixed_line_call_of_no_given_kind_is_not_guessed_where_the_kind_matters():
    tariff = with_rates({"kinds": ["市内"], "price": 5}, {"kinds": ["県内", "県外"], "price": 9})
    assert [price("a", "0355550001", 1, kind, tariff) for kind in ("", "県外")] == [None, 9]


def test_the_longest_country_prefix_wins():
    rates = [
        {"kinds": ["国際"], "countries": codes, "price": yen} for codes, yen in (([], 99), (["1808"], 5), (["1"], 9))
    ]
    called = ("01018085550100", "01012025550100", "010442079460000")
    assert [price("a", number, 1, tariff=with_rates(*rates)) for number in called] == [5, 9, 99]
