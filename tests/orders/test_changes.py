"""Orders that change or end a running line."""

import pytest

from billing.payments.services.manual_status import set_payment_status
from common.errors import Refused
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.services.lifecycle import change_plan
from contracts.timeline_loader import load_timeline
from orders.carrier.feeds import order_row
from orders.fibre.options import NEW_NUMBER, PORTED, Options, OrderedNumber, held_quantities
from orders.models import FibreLine
from orders.services import actions
from orders.states import Kind
from tests.support.orders import PARTICULARS, change, new_line, running_line, state, tell
from tests.support.reseller import day

WITH_PHONE = Options({"phone": 1, "caller-id": 1, "tv": 1}, [OrderedNumber(PORTED, "0355550100")])


def test_a_plan_changes_on_the_carriers_day_and_follows_its_corrections(acme):
    contract = running_line(acme)
    order = change(acme, contract, Kind.PLAN, plan="apartment-daily")
    assert load_timeline(contract.pk).plan_changes == []
    tell(acme, order, "変更,2026-03-12")
    tell(acme, order, "変更,2026-03-11")
    assert load_timeline(contract.pk).plan_changes == [(day("2026-03-11"), "apartment-daily")]
    tell(acme, order, "取消,2026-03-13")
    assert load_timeline(contract.pk).plan_changes == []


@pytest.mark.parametrize(("old", "new"), [("home", "home-fixed-ip"), ("home-fixed-ip", "home")])
def test_a_plan_never_changes_between_fixed_and_dynamic_ip(acme, old, new):
    contract = running_line(acme, plan=old)
    with pytest.raises(Refused, match="固定IP"):
        change(acme, contract, Kind.PLAN, plan=new)
    with pytest.raises(Refused, match="固定IP"):
        change_plan(actor=acme.actor, contract=contract, change_date=day("2026-03-01"), plan=Plan.objects.get(code=new))
    assert contract.orders.count() == 1


def test_options_change_together_and_can_be_taken_back(acme):
    contract = running_line(acme, options=WITH_PHONE)
    before = load_timeline(contract.pk)
    requested = Options(
        {"tv": 0, "remote-support": 1}, [OrderedNumber(PORTED, "0355550101"), OrderedNumber(NEW_NUMBER)]
    )
    order = change(acme, contract, Kind.OPTIONS, options=requested)
    tell(acme, order, "変更,2026-03-10")
    acme.bill("2026-04")
    # 10 of March's 31 days for the TV, and 22 for what begins.
    assert {line.name: line.amount for line in acme.lines("2026-04")}.items() >= {
        ("テレビ伝送サービス", 241),
        ("リモートサポート", 354),
        ("追加電話番号", 141),
        ("同番移行", 2000),
    }
    tell(acme, order, "取消,2026-03-11")
    assert load_timeline(contract.pk) == before


def test_an_add_on_for_one_of_several_numbers_names_it_to_the_carrier(acme):
    numbers = [OrderedNumber(PORTED, "0355550100"), OrderedNumber(PORTED, "0355550101")]
    contract = running_line(acme, options=Options({"phone": 1}, numbers))
    for named in ([], ["0355550999"], ["0355550100", "0355550101"]):
        with pytest.raises(Refused, match="対象の電話番号"):
            change(acme, contract, Kind.OPTIONS, options=Options({"forwarding": 1}, addon_numbers=named))
    order = change(acme, contract, Kind.OPTIONS, options=Options({"forwarding": 1}, addon_numbers=["0355550101"]))
    assert order_row(order, load_tariff())["付加サービスの対象番号"] == "03-5555-0101"
    tell(acme, order, "変更,2026-03-10")
    ending = change(acme, contract, Kind.OPTIONS, options=Options({"forwarding": 0}, ended_numbers=["0355550101"]))
    assert ending.options["addon_numbers"] == []


def test_dropping_the_phone_ends_its_add_ons_and_numbers(acme):
    contract = running_line(acme, options=WITH_PHONE)
    tell(acme, change(acme, contract, Kind.OPTIONS, options=Options({"phone": 0})), "変更,2026-03-10")
    timeline = load_timeline(contract.pk)
    end = day("2026-03-10")
    assert {item.code: item.end for item in timeline.items if item.end} == {"phone": end, "caller-id": end}
    assert timeline.numbers_on(day("2026-03-11")) == []


def test_a_line_moves_only_within_its_area(acme):
    contract = running_line(acme)
    osaka = PARTICULARS | {
        "site_postcode": "530-0001",
        "site_address": "大阪府大阪市北区梅田1-1",
        "works_wish1": "2026-03-10",
    }
    with pytest.raises(Refused, match="NTT西日本のエリアへは移転できません"):
        change(acme, contract, Kind.RELOCATE, particulars=osaka)
    sendai = osaka | {"site_postcode": "980-0811", "site_address": "宮城県仙台市青葉区一番町1-1"}
    order = change(acme, contract, Kind.RELOCATE, particulars=sendai)
    assert FibreLine.objects.get().particulars["site_postcode"] == "100-0005"
    tell(acme, order, "変更,2026-03-10,,CAF0000000002")
    assert FibreLine.objects.get().particulars.items() >= {("site_postcode", "980-0811"), ("holder", "山田 太郎")}
    assert order.contract.line_id == "CAF0000000002"


def test_an_imported_line_takes_orders_too(acme):
    acme.contracts("K1,C1,home,2025-01-01")
    details = PARTICULARS | {"holder": "山田 花子"}
    tell(acme, change(acme, acme.contract(), Kind.LINE, particulars=details), "変更,2026-01-20")
    assert (FibreLine.objects.get().area, FibreLine.objects.get().particulars["holder"]) == ("east", "山田 花子")


def test_cancelling_a_line_ends_its_options(acme):
    contract = running_line(acme, options=WITH_PHONE)
    order = change(acme, contract, Kind.CANCEL)
    with pytest.raises(Refused, match="進行中"):
        change(acme, contract, Kind.PLAN, plan="home")
    tell(acme, order, "廃止,2026-03-10")
    acme.bill("2026-04")
    acme.bill("2026-05")
    assert (acme.amounts("2026-04"), acme.invoice("2026-05")) == ([1677, 161, 129, 241], None)


def test_moving_out_waits_for_overdue_bills_and_other_orders(acme):
    contract = running_line(acme)
    acme.close("2026-01", "2026-02")
    acme.advance("2026-02-28")
    other = change(acme, contract, Kind.PLAN, plan="home")
    with pytest.raises(Refused, match=other.number):
        change(acme, contract, Kind.MOVE_OUT)
    actions.withdraw_order(actor=acme.actor, order=other, reason="転出のため")

    acme.advance("2026-03-01")
    with pytest.raises(Refused, match=acme.invoice("2026-02").number):
        change(acme, contract, Kind.MOVE_OUT)
    set_payment_status(actor=acme.actor, invoices=[acme.invoice("2026-02")], status="paid")
    order = change(acme, contract, Kind.MOVE_OUT)
    acme.load("line_records", f"事業者受付番号,回線ID,事業者変更承諾番号\n{order.number},CAF0000000001,F0315000001")
    tell(acme, order, "廃止,2026-03-12")
    assert (state(order), order.consent_expiry, order.contract.end_date) == (
        "完了",
        day("2026-03-15"),
        day("2026-03-12"),
    )


def test_a_payment_status_is_locked_in_the_correction_window(acme):
    running_line(acme)
    acme.close("2026-01", "2026-02")
    acme.advance("2026-03-03")
    with pytest.raises(Refused, match="修正期間中"):
        set_payment_status(actor=acme.actor, invoices=[acme.invoice("2026-02")], status="paid")


def test_a_line_that_has_not_opened_takes_no_change(acme):
    with pytest.raises(Refused, match="完了していない"):
        change(acme, new_line(acme).contract, Kind.CANCEL)


def test_an_ending_under_an_option_order_ends_the_option_and_not_the_line(acme):
    contract = running_line(acme, options=WITH_PHONE)
    order = change(acme, contract, Kind.OPTIONS, options=Options({"tv": 0}))
    tell(acme, order, "廃止,2026-03-10")
    assert (state(order), order.contract.end_date) == ("完了", None)
    assert contract.items.get(item__code="tv").end_date == day("2026-03-10")


def test_a_corrected_date_that_overtakes_a_later_change_puts_them_in_order(acme):
    contract = running_line(acme)
    first = change(acme, contract, Kind.PLAN, plan="apartment-daily")
    tell(acme, first, "変更,2026-03-10")
    tell(acme, change(acme, contract, Kind.PLAN, "2026-03-20", plan="home-mixed"), "変更,2026-03-20")
    tell(acme, first, "変更,2026-03-25")
    assert load_timeline(contract.pk).plan_changes == [
        (day("2026-03-20"), "home-mixed"),
        (day("2026-03-25"), "apartment-daily"),
    ]


def test_a_number_cannot_be_ported_by_two_open_orders(acme):
    new_line(acme, options=WITH_PHONE)
    with pytest.raises(Refused, match=r"03-?5555-?0100"):
        new_line(acme, customer="C2", options=WITH_PHONE)


def test_each_number_may_rent_one_device(acme):
    def numbers(*rented):
        return [OrderedNumber(PORTED, f"035555010{n}", addons=codes) for n, codes in enumerate(rented)]

    with pytest.raises(Refused, match="電話番号1つにつき1台"):
        running_line(acme, options=Options({"phone": 1}, numbers(["phone-router", "phone-router-wifi"], [])))
    contract = running_line(acme, options=Options({"phone": 1}, numbers(["phone-router"], ["phone-router"])))
    for requested in (Options({"phone-router-wifi": 1}), Options(ended_numbers=["0355550101"])):
        with pytest.raises(Refused, match="電話番号1つにつき1台"):
            change(acme, contract, Kind.OPTIONS, options=requested)
    swap = {"phone-router": 1, "phone-router-wifi": 1}
    with pytest.raises(Refused, match="対象の電話番号"):
        change(acme, contract, Kind.OPTIONS, options=Options(swap))
    order = change(acme, contract, Kind.OPTIONS, options=Options(swap, addon_numbers=["0355550101"]))
    assert order_row(order, load_tariff())["付加サービスの対象番号"] == "03-5555-0101"
    tell(acme, order, "変更,2026-03-10")
    assert swap.items() <= held_quantities(load_tariff(), load_timeline(contract.pk), day("2026-03-11")).items()
