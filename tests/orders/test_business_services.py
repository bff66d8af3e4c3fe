"""Voice, PBX and IPoE orders: their rules, and quotes and estimates that come true."""

import io
import random
from datetime import timedelta

import pytest

from common.dates import add_months, months_between
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.services import lifecycle
from contracts.services.cancellation_quote import quote_cancellation
from orders.fibre.options import PORTED, Options, OrderedNumber
from orders.models import Order
from orders.services.quotes import quote
from orders.states import Kind
from orders.works import Works
from tests.support.orders import PARTICULARS, change, new_line, running_line, tell
from tests.support.reseller import day
from tests.support.seeds import seeds
from tests.support.web.browser import pdf_text

FIBRE = "ipoe-dynamic-family-standard"
HOME_OFFICE = {"voice-access-fibre": 1, "voice-gw-cot": 1}
NUMBER = [OrderedNumber(PORTED, "0355550100")]


@pytest.mark.parametrize(
    ("plan", "items", "numbers", "rule"),
    [
        ("voice-a", {"voice-gw-cot": 1}, NUMBER, "one-access"),
        ("voice-a", HOME_OFFICE | {"voice-channel": 12}, NUMBER, "fibre-small-gateway"),
        ("voice-c", HOME_OFFICE, NUMBER, "care-for-c-and-d"),
        (
            "voice-standard-1",
            {"voice-access-1": 1, "voice-care-light": 1, "voice-channel": 7},
            NUMBER,
            "access-1-channels",
        ),
        ("pbx1-10", {"pbx-ip-phone": 11}, [], "ip-phones"),
        ("pbx1-20", {"pbx-extra-number": 1}, [], "extra-numbers"),
        ("pbx1-30", {"pbx-extra-number": 970}, [], "numbers"),
        ("pbx1-30", {"pbx-channels-10": 19}, [], "channels"),
    ],
)
def test_a_refusal_names_the_rule(business, plan, items, numbers, rule):
    line = running_line(business, plan=FIBRE) if plan.startswith("pbx") else None
    with pytest.raises(Refused, match=f"ルール「.+」\\({rule}\\)"):
        new_line(business, plan, options=Options(items, numbers), line=line)


def test_a_pbx_needs_the_customers_own_line(business):
    other_customers_line = running_line(business, plan=FIBRE, customer="C2")
    for line in (None, other_customers_line):
        with pytest.raises(Refused, match="光回線"):
            new_line(business, "pbx1-10", line=line)


def test_a_change_is_held_to_the_rules_and_an_import_only_warned(business):
    order = new_line(
        business, "pbx1-20", options=Options({"pbx-ip-phone": 15}), line=running_line(business, plan=FIBRE)
    )
    tell(business, order, "開通,2026-01-20")
    with pytest.raises(Refused, match="ip-phones"):
        change(business, order.contract, Kind.PLAN, plan="pbx1-10")
    assert "ip-phones" in business.plan_changes(f"{order.contract.code},2026-03-10,pbx1-10").warnings[0].cause


def test_a_phone_service_is_quoted_ordered_and_cancelled_on_its_pages(business):
    client = business.staff()
    chosen = {"choice:アクセス回線": "voice-access-fibre", "item:voice-gw-cot": 1, "ported_numbers": "03-5555-0100"}
    pdf = client.post(
        f"{business.root}quote/?plan=voice-a", chosen | {"start": "2026-01-20", "recipient": "見本商事", "pdf": ""}
    )
    placing = {**PARTICULARS, **chosen, "request_key": "key", "place": ""}
    assert client.post(f"{business.root}new-order/C1/?kind=new&plan=voice-a", placing).status_code == 302
    order = Order.objects.get()
    tell(business, order, "開通,2026-01-20")
    # The fees for 11 days, the number's initial fee, its levies, and the porting.
    assert sorted(business.billed("2026-02")) == [1, 2, 35, 141, 700, 2000]
    assert f"¥{business.invoice('2026-02').total:,}" in pdf_text(io.BytesIO(pdf.getvalue()))
    ending = {"wished_date": "2026-02-15", "request_key": "other", "place": ""}
    ended = client.post(f"{business.root}contracts/{order.contract.code}/orders/cancel/", ending)
    tell(business, Order.objects.get(number=ended.url.split("/")[-2]), "廃止,2026-02-15")
    assert business.billed("2026-03") == [200, 50]


def random_order(rng):
    plan, items, numbers = rng.choice(
        [
            ("ipoe-ip1-family-wide", {"ipoe-two-year": 1, "ipoe-repair-24h": rng.randint(0, 1)}, []),
            ("ipoe-dynamic-mansion-standard", {"ipoe-domain-jp": 1, "ipoe-router": rng.randint(0, 2)}, []),
            ("voice-b", HOME_OFFICE | {"voice-channel": rng.randint(0, 5), "voice-caller-id": 1}, NUMBER),
            ("home", {"repair-24h": 1}, []),
        ]
    )
    catalog = load_tariff().plan_catalog[plan]
    rows = {code: rng.randint(1, 2) for code in rng.sample(sorted(catalog.works), 2)}
    works = Works(rows, f"{rng.randrange(24):02}:00", rng.choice([1, *catalog.instalments]))
    return plan, Options(items, numbers), works


@pytest.mark.parametrize("seed", seeds(16, quick=6))
def test_a_quote_and_a_cancellation_estimate_are_what_is_later_invoiced(new_reseller, seed):
    rng = random.Random(seed)
    reseller = new_reseller(catalogs=("standard", "voice", "ipoe"), cycle=rng.choice([1, 2]))
    reseller.add_customers("C1")
    plan, options, works = random_order(rng)
    start = day("2026-01-05") + timedelta(rng.randrange(50))
    expected = {
        estimate.billing_month: estimate.total
        for estimate in quote(actor=reseller.actor, plan=plan, options=options, works=works, start=start).months
    }
    order = new_line(reseller, plan, options=options, works=works)
    tell(reseller, order, f"開通,{start}")

    end = start + timedelta(rng.choice([rng.randrange(30), rng.randrange(55, 85)]))
    (leaving,) = quote_cancellation(reseller.tenant, order.contract, end)
    last = leaving.months[-1][0].billing_month
    expected = {month: total for month, total in expected.items() if month < last} | {add_months(last, 1): 0}
    expected |= {estimate.billing_month: estimate.total for estimate, _ in leaving.months}
    lifecycle.end_contract(actor=reseller.actor, contract=order.contract, end_date=end)

    invoiced = {}
    for month in months_between(day("2026-01-01"), max(expected)):
        reseller.close(f"{month:%Y-%m}")
        invoice = reseller.invoice(f"{month:%Y-%m}")
        invoiced[month] = invoice.total if invoice else 0
    assert {month: total for month, total in invoiced.items() if total or month in expected} == expected


def test_two_open_orders_are_held_to_the_rules_together(business):
    order = new_line(business, "pbx1-20", options=Options({"pbx-ip-phone": 5}), line=running_line(business, plan=FIBRE))
    tell(business, order, "開通,2026-01-20")
    more_phones = change(business, order.contract, Kind.OPTIONS, "2026-03-12", options=Options({"pbx-ip-phone": 18}))
    with pytest.raises(Refused, match=f"(?s){more_phones.number}.*ip-phones"):
        change(business, order.contract, Kind.PLAN, "2026-03-08", plan="pbx1-10")
