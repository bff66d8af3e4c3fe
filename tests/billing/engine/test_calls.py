from decimal import Decimal

import pytest

from billing.engine.rating import CallTables, MonthOfCalls
from billing.engine.usage_month import UsageMonth
from common.japanese.datetimes import parse_moment
from contracts.timeline import ItemTimeline, Timeline
from tests.support.reseller import day
from tests.support.tariffs import BUSINESS, STANDARD, contract, tariff_of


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


def voice_call(plan, at, seconds, kind, network="", km=None, called="0355550001", **parts):
    moment = parse_moment(at)
    usage = UsageMonth(BUSINESS, contract(plan, "2026-01-05", "2026-06-10", **parts), moment.date().replace(day=1), 1)
    return MonthOfCalls(usage, CallTables()).rate(called, moment, seconds, kind, network, km)


@pytest.mark.parametrize(
    ("at", "km", "list_price"),
    [
        ("2026-02-10 08:00", 171, 80),
        ("2026-02-10 07:59", 171, 40),
        ("2026-02-10 19:00", 171, 70),
        ("2026-02-10 23:00", 171, 40),
        ("2026-02-11 12:00", 171, 70),  # A national holiday on a Wednesday.
        ("2026-02-14 12:00", 170, 60),
        ("2026-02-10 12:00", 20, 20),
        ("2026-02-10 12:00", Decimal("20.1"), 30),
    ],
)
def test_time_and_distance_bands(at, km, list_price):
    assert voice_call("voice-standard-1", at, 180, "県外", km=km).price == list_price * Decimal("0.45")


@pytest.mark.parametrize(
    ("seconds", "kind", "network", "yen"),
    [
        (60, "国際", "", "8"),
        (61, "国際", "", "17"),
        (61, "PHS", "", "30"),
        (60, "携帯", "グループ", "15.5"),
        (60, "国際", "同一サービス", "0"),
    ],
)
def test_first_units_fees_for_each_call_and_networks(seconds, kind, network, yen):
    assert voice_call("voice-a", "2026-02-10", seconds, kind, network, called="01012025550100").price == Decimal(yen)


def test_a_call_says_how_it_was_priced_or_what_it_lacks():
    at = "2026-02-10 20:00"
    assert (
        voice_call("voice-standard-1", at, 181, "県外", km=90).basis == "40円/180秒 × 2(100kmまで、夜間・休日、55%割引)"
    )
    assert "距離km" in voice_call("voice-standard-1", at, 181, "県外").basis


def test_calls_are_free_on_the_first_and_last_day_and_on_a_flat_options_charged_days():
    flat = [ItemTimeline(1, "voice-flat-mobile", day("2026-01-20"), day("2026-04-15"))]
    days = ["01-05", "01-31", "02-01", "03-31", "04-01", "06-10"]
    prices = [voice_call("voice-a", f"2026-{each}", 60, "携帯", "グループ", items=flat).price for each in days]
    assert prices == [0, Decimal("15.5"), 0, 0, Decimal("15.5"), 0]


def test_a_unit_may_have_half_a_second():
    tariff = with_rates({"price": 10, "seconds": Decimal("22.5")})
    assert [price("a", "09055550001", seconds, tariff=tariff) for seconds in (22, 45, 46)] == [10, 20, 30]
