"""The tax-inclusive prices that the PBX and IPoE services publish, from the shipped catalogs."""

import pytest

from billing.engine.tax import Taxable, apply_tax
from contracts.timeline import ItemTimeline, Terms
from tenants.models import Tenant
from tests.support.reseller import day
from tests.support.tariffs import BUSINESS, charges, contract, job


def table(text):
    words = text.split()
    return [(code, int(yen)) for code, yen in zip(words[::2], words[1::2], strict=True)]


def with_tax(lines):
    return apply_tax([Taxable(each.amount, each.tax, each.tax_percent) for each in lines], Tenant().tax_rounding).total


def month_of(plan, key="", **parts):
    return with_tax(
        each for each in charges(BUSINESS, contract(plan, "2025-02-01", **parts), "2026-02") if each.key.startswith(key)
    )


def plan_for(code):
    return {"pbx": "pbx1-30", "ipoe": "ipoe-ip1-family-standard", "voice": "voice-a"}[code.split("-")[0]]


@pytest.mark.parametrize(
    ("plan", "yen"), table("pbx1-10 11000 pbx1-20 20900 pbx1-30 27500 pbx2-10 16500 pbx2-20 26400 pbx2-30 33000")
)
def test_pbx_packs(plan, yen):
    assert month_of(plan) == yen


@pytest.mark.parametrize(
    ("menu", "plain", "with_discount"),
    [
        ("dynamic-family", [9790, 13090], None),
        ("dynamic-mansion", [7315, 10615], None),
        ("ip1-family", [17490, 20790], [16390, 19690]),
        ("ip1-mansion", [15015, 18315], [14300, 17600]),
        ("ip8-family", [27390, 30690], [26290, 29590]),
        ("ip8-mansion", [24915, 28215], [24200, 27500]),
        ("ip16-family", [44990, 48290], [43890, 47190]),
        ("ip16-mansion", [42515, 45815], [41800, 45100]),
    ],
)
def test_ipoe_plans(menu, plain, with_discount):
    plans = [f"ipoe-{menu}-{width}" for width in ("standard", "wide")]
    assert [month_of(plan) for plan in plans] == plain
    if with_discount:
        assert [month_of(plan, items=[ItemTimeline(1, "ipoe-two-year")]) for plan in plans] == with_discount


@pytest.mark.parametrize(
    ("code", "yen"),
    table("""
        pbx-extra-number 660  pbx-channels-10 5500  pbx-site-channel 550  pbx-ip-phone 935  pbx-poe-1 220
        pbx-poe-7 1650  pbx-gw-cot4-sendback 1980  pbx-gw-cot4-onsite 2200  pbx-gw-cot8-sendback 3960
        pbx-gw-cot8-onsite 4400  pbx-gw-bri4-sendback 1980  pbx-gw-bri4-onsite 2200  pbx-gw-bri8-sendback 3960
        pbx-gw-bri8-onsite 4400  pbx-gw-pri-onsite 5830  pbx-gw2-cot8-onsite 4400  pbx-gw2-bri8-onsite 4400
        pbx-invoice-issue 440  ipoe-router 330  ipoe-home-gateway 0  ipoe-wifi-card 110  ipoe-phone 550
        ipoe-repair-24h 3300  ipoe-remote 550  ipoe-tv 726  ipoe-app-control 6380  ipoe-v6-name 110
        ipoe-domain-jp 3850  ipoe-domain-gtld 5390
    """),
)
def test_items(code, yen):
    item = BUSINESS.items[code]
    start = day("2026-02-01") if item.kind == "one_off" else None
    held = ItemTimeline(1, code, start, first_terms=Terms(1 + item.free_units))
    assert month_of(plan_for(code), "item", items=[held]) == yen


def work(code, quantity=1, at="10:00"):
    return month_of(plan_for(code), f"work.1.{code}", works=(job(f"2026-02-10 {at}", {code: quantity}),))


@pytest.mark.parametrize(
    ("code", "yen"),
    table("""
        pbx-w-start 14300  pbx-w-start-assisted 16500  pbx-w-change 5500  pbx-w-assisted 2200  pbx-w-remote 2200
        pbx-w-device 3300  pbx-w-ip-phone 6600  pbx-w-ip-phone-change 6600  pbx-w-poe 7920  pbx-w-gw1-self 8800
        pbx-w-test 39600  pbx-w-test-extra 9900  ipoe-w-line-family 23100  ipoe-w-line-mansion 19800
        ipoe-w-change-family 19800  ipoe-w-change-mansion 16500  ipoe-w-route-build 15400
        ipoe-w-route-build-apart 29700  ipoe-w-route-survey 14300  ipoe-w-route-survey-through 17600
        ipoe-w-report 6600  ipoe-w-network 3300  ipoe-w-network-change 2200  ipoe-w-ip-registration 6050
        ipoe-w-transfer 3300  ipoe-w-domain-general 4950  ipoe-w-domain-gtld 6490  voice-w-access 70000
        voice-w-access-move 67000
    """),
)
def test_works(code, yen):
    assert work(code) == yen


@pytest.mark.parametrize(
    ("code", "first", "further"),
    [
        ("gw2", 22550, 17600),
        ("gw2-change", 11550, 6600),
        ("gw1", 27500, 17600),
        ("gw1-pri", 44000, 35200),
        ("gw1-change", 16500, 6600),
        ("gw1-pri-change", 26400, 17600),
    ],
)
def test_first_and_further_units(code, first, further):
    assert [work(f"pbx-w-{code}", quantity) for quantity in (1, 2)] == [first, first + further]


def test_timed_visits_and_fees():
    assert [work("ipoe-w-timed-visit", at=at) for at in ("9:00", "17:00", "22:00")] == [12100, 22000, 33000]
    fees = [
        ("pbx-w-basic", "pbx-w-ip-phone", 1),
        ("pbx-w-basic", "pbx-w-ip-phone", 5),
        ("ipoe-w-holiday", "ipoe-w-report", 1),
    ]
    found = [
        month_of(plan_for(fee), f"work.1.{fee}", works=(job("2026-02-14 10:00", {code: count}),))
        for fee, code, count in fees
    ]
    assert found == [8250, 8250 + 3850, 3300]
