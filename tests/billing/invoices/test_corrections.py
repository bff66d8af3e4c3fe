import pytest

from billing.invoices.output.explanations import explanation, title_of
from contracts.catalog.services.price_changes import change_levy, change_price, change_tax_rates
from contracts.services import items, lifecycle
from customers.services.customers import change_payment_method
from tests.support.reseller import day


@pytest.fixture
def acme(acme):
    acme.contracts("K1,C1,home,2025-06-01")
    return acme


def test_a_back_dated_cancellation_is_credited_naming_each_month_and_invoice(acme):
    acme.close("2026-01", "2026-02", "2026-03")
    preview = acme.contracts("K1,C1,home,2025-06-01,2025-12-15", dry_run=True)
    assert preview.corrections == [
        f"2026年{month}月請求分(締め済み): 契約 1 件、差額 -¥5,200(税抜)" for month in (2, 3)
    ]
    acme.contracts("K1,C1,home,2025-06-01,2025-12-15")
    acme.close("2026-04", "2026-05")
    assert [(title_of(line), line.corrects, line.amount) for line in acme.lines("2026-04")] == [
        ("ファイバーライン 戸建向け(2026年1月分の訂正)", "20260200000000001", -5200),
        ("ファイバーライン 戸建向け(2026年2月分の訂正)", "20260300000000001", -5200),
    ]
    assert acme.invoice("2026-04").total == -11_440
    assert acme.invoice("2026-05") is None


def test_a_preview_names_only_what_its_own_file_corrects(acme):
    acme.close("2026-01")
    assert len(acme.items("K1,router").corrections) == 1
    assert acme.items("K1,tv,1,2026-01-01").corrections == []


def test_a_late_call_is_added_to_the_months_exact_sum_before_truncating(acme):
    acme.contracts("K1,C1,home,2025-06-01,,0355550001")
    acme.calls("0355550001,05055550001,2025-12-01 10:00:00,60")
    acme.close("2026-01")
    acme.calls("0355550001,05055550001,2025-12-02 10:00:00,60")
    acme.close("2026-02")
    before = [line for line in acme.lines("2026-01") if line.key == "calls.domestic"]
    after = [line for line in acme.lines("2026-02") if line.key == "calls.domestic"]
    assert [line.amount for line in before + after] == [10, 11]
    assert ("計算", "正しい金額 ¥21 − 計算済みの金額 ¥10 = ¥11") in explanation(after[0])


def test_a_plan_change_reported_late_reaches_back_to_the_month_billed_then(acme):
    acme.close("2026-01", "2026-02")
    acme.plan_changes("K1,2026-02-28,apartment")
    acme.close("2026-03")
    assert [(line.usage_month.month, line.amount) for line in acme.lines("2026-03")] == [(2, 4000), (1, -1200)]


def test_what_no_payment_suppressed_is_not_billed_later(acme):
    acme.add_customers("C1", method="支払なし")
    change_payment_method(actor=acme.actor, customer=acme.customer(), method="card", from_month=day("2026-03-01"))
    acme.close("2026-01", "2026-02")
    acme.items("K1,setup-visit,1,2025-12-01")
    acme.close("2026-03")
    assert (acme.amounts("2026-01"), acme.amounts("2026-02"), acme.amounts("2026-03")) == ([], [], [5200, 8000])


def test_a_new_owner_pays_from_the_next_month_with_no_free_month_or_initial_fee(acme):
    owner = {"contract": acme.contract(), "customer": acme.customer("C2")}
    lifecycle.change_owner(actor=acme.actor, change_date=day("2025-12-10"), **owner)
    acme.close("2026-01", "2026-02")
    assert (acme.amounts("2026-01", "C1"), acme.amounts("2026-01", "C2")) == ([5200], [])
    assert (acme.amounts("2026-02", "C1"), acme.amounts("2026-02", "C2")) == ([], [5200])


def test_a_contract_imported_for_the_wrong_customer_is_credited_and_billed_to_the_right_one(acme):
    acme.close("2026-01")
    acme.contracts("K1,C2,home,2025-06-01")
    acme.close("2026-02")
    assert (acme.amounts("2026-02"), acme.amounts("2026-02", "C2")) == ([-5200], [5200, 5200])


@pytest.mark.parametrize(("first", "second"), [("home", "mobile-data-3gb"), ("mobile-data-3gb", "home")])
def test_rewriting_fibre_as_mobile_or_back_bills_each_month_once(acme, first, second):
    acme.contracts(f"K1,C1,{first},2025-06-01,2026-01-15")
    acme.close("2026-01", "2026-02")
    acme.contracts(f"K1,C1,{second},2025-06-01,2026-01-15")
    acme.close("2026-03", "2026-04")
    total = sum(sum(acme.amounts(f"2026-0{month}")) for month in range(1, 5))
    assert total == {"home": 2 * 5200, "mobile-data-3gb": 3 * 900}[second]


def test_dated_changes_leave_earlier_months_alone(acme):
    acme.items("K1,router")
    acme.close("2026-01")
    change_price(actor=acme.actor, key="standard:plans:home:monthly", since=day("2026-01-01"), yen=5500)
    held = acme.contract().items.get()
    items.change_item(actor=acme.actor, held=held, change_date=day("2026-01-01"), quantity=2, special_price=700)
    lifecycle.add_number(actor=acme.actor, contract=acme.contract(), number="0355550001", start_date=day("2026-01-31"))
    acme.close("2026-02")
    assert acme.amounts("2026-02") == [5500, 1400, 2, 1]


def test_a_correction_bears_the_tax_rate_of_its_own_month(acme):
    acme.close("2026-01")
    change_tax_rates(actor=acme.actor, since=day("2026-01-01"), standard=12, reduced=8)
    acme.items("K1,router")
    acme.close("2026-02")
    assert acme.invoice("2026-02").by_rate == [[12, 5700, 684], [10, 500, 50]]


def test_a_levy_entered_late_is_collected(acme):
    acme.close("2026-01")
    dates = {"since": day("2025-12-01"), "known_through": day("2026-12-01")}
    change_levy(actor=acme.actor, code="broadband", yen=3, **dates)
    acme.close("2026-02")
    assert acme.amounts("2026-02") == [5200, 3, 3]


def test_removing_an_item_gives_back_what_it_cost(acme):
    acme.items("K1,router")
    acme.close("2026-01")
    items.remove_item(actor=acme.actor, held=acme.contract().items.get())
    acme.close("2026-02")
    assert acme.amounts("2026-02") == [5200, -500]
