"""Placing the orders that open a line: options, areas and consent numbers."""

import pytest

from common.errors import Refused
from contracts.models import Contract
from orders.fibre.areas import resolve_area
from orders.fibre.consent import check_consent
from orders.fibre.options import CARRIED_OVER, NEW_NUMBER, PORTED, Options, OrderedNumber
from orders.models import Order
from orders.services import actions
from orders.states import Kind
from tenants.services.settings import change_tenant_settings
from tests.support.orders import new_line, state, tell
from tests.support.reseller import day


def test_an_order_that_has_not_completed_is_never_billed(acme):
    order = new_line(acme, options=Options({"phone": 1}, [OrderedNumber(PORTED, "0355550100")]))
    tell(acme, order, "受付,2026-01-05", "現調日,2026-01-10", "工事日,2026-01-20")
    acme.calls("0355550100,0355550199,2026-01-25 10:00:00,60")
    acme.close("2026-01", "2026-02", "2026-03")
    assert (state(order), acme.invoice("2026-02"), acme.invoice("2026-03")) == ("工事日確定", None, None)

    # Heard of late, it is billed from its true day: 5,200 × 12 ÷ 31 for January.
    tell(acme, order, "開通,2026-01-20")
    acme.bill("2026-04")
    january = [line.amount for line in acme.lines("2026-04") if line.usage_month == day("2026-01-01")]
    assert january == [3000, 2012, 1000, 193, 2000, 8, 2, 1]


def test_a_file_of_contracts_cannot_start_one_whose_order_is_open(acme):
    code = new_line(acme).contract.code
    (error,) = acme.check("contracts", f"契約ID,顧客ID,プランコード,開始日\n{code},C1,home,2026-01-01").errors
    assert "オーダーが完了していない" in error.cause


def test_numbers_bring_their_items(acme):
    numbers = [
        OrderedNumber(NEW_NUMBER, addons=["forwarding"]),
        OrderedNumber(PORTED, "0355550100", addons=["forwarding"]),
    ]
    contract = new_line(acme, options=Options({"phone": 1}, numbers)).contract
    held = dict(contract.items.values_list("item__code", "quantity"))
    assert held == {"phone": 1, "forwarding": 2, "extra-number": 1, "number-portability": 1}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"options": Options({"caller-id": 1})}, "電話のプランが必要"),
        ({"options": Options({"phone": 1})}, "電話番号が1つ以上"),
        ({"options": Options({"phone": 1, "phone-s": 1}, [OrderedNumber(NEW_NUMBER)])}, "1つだけ"),
        ({"options": Options({"phone": 1}, [OrderedNumber(PORTED)])}, "電話番号は必須"),
        ({"options": Options({"phone": 1}, [OrderedNumber(PORTED, "0355550100")] * 2)}, "2回"),
        ({"options": Options({"extra-mail": 4})}, "3 個まで"),
        ({"options": Options({"voicemail": 1})}, "オプションではありません"),
        ({"plan": "mobile-data-3gb"}, "プランではありません"),
        ({"options": Options({"phone": 1}, [OrderedNumber(PORTED, "09055550100")])}, "固定電話の番号"),
        ({"particulars": {"works_wish1": "2062-01-20"}}, "1年以内"),
        ({"particulars": {"site_postcode": "530-0001"}}, "大阪府の郵便番号"),
        ({"particulars": {"works_wish1": ""}}, "第1希望は必須"),
        ({"particulars": {"works_wish2": "2025-12-31"}}, "今日"),
        ({"particulars": {"survey_wish1": "2026-01-21"}}, "より前"),
        ({"kind": Kind.TRANSFER, "consent_number": "E0110000001", "options": Options({"repair-24h": 1})}, "同時には"),
    ],
)
def test_a_refused_order_leaves_nothing(acme, given, cause):
    with pytest.raises(Refused, match=cause):
        new_line(acme, **given)
    assert (Order.objects.count(), Contract.objects.count()) == (0, 0)


def test_a_number_in_use_cannot_be_ported(acme):
    ported = Options({"phone": 1}, [OrderedNumber(PORTED, "0355550100")])
    order = new_line(acme, options=ported)
    with pytest.raises(Refused, match=order.number):
        new_line(acme, options=ported)
    tell(acme, order, "開通,2026-01-20")
    with pytest.raises(Refused, match="利用中の契約"):
        new_line(acme, options=ported)


def test_a_transfer_carries_its_phone_over_with_no_porting_fee(acme):
    carried = Options({"phone": 1, "tv": 1}, [OrderedNumber(CARRIED_OVER, "0655550100")])
    order = new_line(acme, kind=Kind.TRANSFER, consent_number="W0110000001", options=carried)
    assert order.area == "west"
    assert set(order.contract.items.values_list("item__code", flat=True)) == {"phone", "tv"}


def test_a_repeated_request_places_one_order(acme):
    assert new_line(acme, request_key="k").pk == new_line(acme, request_key="k").pk


def test_a_consent_number_is_free_again_once_its_order_is_withdrawn(acme):
    given = {"kind": Kind.MOVE_IN, "consent_number": "F0110000001"}
    first = new_line(acme, **given)
    with pytest.raises(Refused, match=first.number):
        new_line(acme, **given)
    actions.withdraw_order(actor=acme.actor, order=first, reason="誤り")
    second = new_line(acme, **given)
    with pytest.raises(Refused, match=second.number):
        actions.reinstate_order(actor=acme.actor, order=first)


def test_a_tenant_of_nttpc_cannot_order_a_prorated_plan(new_reseller):
    acme = new_reseller(cycle=2)
    acme.add_customers("C1")
    change_tenant_settings(actor=acme.actor, values={"kind": "nttpc"})
    with pytest.raises(Refused, match="日割り"):
        new_line(acme)


@pytest.mark.parametrize(
    ("postcode", "address", "chosen", "area"),
    [
        ("380-0801", "長野県長野市", "", "east"),
        ("420-0853", "静岡県静岡市", "", "west"),
        ("600-8216", "京都市下京区", "", "west"),
        ("183-0056", "東京都府中市", "", "east"),
        ("413-0001", "静岡県熱海市泉", "east", "east"),
    ],
)
def test_the_area_follows_from_the_address(postcode, address, chosen, area):
    assert resolve_area(postcode, address, chosen) == area


def test_only_a_border_prefecture_can_be_overridden():
    with pytest.raises(Refused, match="境にある県だけ"):
        resolve_area("530-0001", "大阪府大阪市", "east")


@pytest.mark.parametrize(
    ("kind", "number", "issued", "expiry"),
    [
        (Kind.TRANSFER, "E9999000001", "2025-12-18", "2026-01-01"),
        (Kind.TRANSFER, "W0105000001", None, "2026-01-05"),
        (Kind.TRANSFER, "X9999000001", None, "2026-01-15"),
        (Kind.MOVE_IN, "F0101000001", None, "2026-01-01"),
        (Kind.MOVE_IN, "T0115000001", "2026-01-01", "2026-01-15"),
    ],
)
def test_a_consent_number_lasts_15_days_counting_its_first(kind, number, issued, expiry):
    assert check_consent(kind, number, issued and day(issued), day("2026-01-01")).expiry == day(expiry)


@pytest.mark.parametrize(
    ("kind", "number", "issued", "cause"),
    [
        (Kind.TRANSFER, "E0110000001", "2025-12-17", "2025年12月31日"),
        (Kind.TRANSFER, "E0110000001", "2026-01-02", "より後"),
        (Kind.MOVE_IN, "F1231000001", None, "2025年12月31日"),
        (Kind.MOVE_IN, "F0116000001", None, "15日以内ではありません"),
        (Kind.MOVE_IN, "E0110000001", None, "F"),
        (Kind.MOVE_IN, "F1340000001", None, "月日"),
    ],
)
def test_a_bad_consent_number_is_refused(kind, number, issued, cause):
    with pytest.raises(Refused, match=cause):
        check_consent(kind, number, issued and day(issued), day("2026-01-01"))


def test_what_is_unconfirmed_of_a_transfer_number_only_warns():
    assert len(check_consent(Kind.TRANSFER, "X1220000001", None, day("2026-01-01")).warnings) == 2
