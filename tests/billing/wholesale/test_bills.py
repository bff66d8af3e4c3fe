import pytest
from django.core.management import call_command

from billing.usage.models import Call
from billing.wholesale.models import Bill, Finding, WholesaleCharge
from orders.carrier import folders
from orders.carrier.exchange import exchange_files
from orders.models import CarrierFile
from tenants.permissions import Permission
from tests.support.mobile import my_page
from tests.support.wholesale import HEADER, bill, findings, lines, treat


@pytest.fixture(autouse=True)
def two_lines(acme):
    lines(acme, "K1,C1,home,2025-01-01,CAF1,,0355551111", "K2,C2,apartment,2025-01-01,caf2")


def totals():
    return sorted(Bill.objects.values_list("source", "total"))


def test_a_file_replaces_its_senders_month_and_keeps_identical_rows(acme):
    bill(acme, "CAF1,回線利用料,3000,東", "CAF1,回線利用料,3000,東", "CAF2,回線利用料,2200,西")
    bill(acme, "CAF1,回線利用料,3000,東", month="2025-11")
    assert WholesaleCharge.objects.count() == 4
    assert ("duplicate", "CAF1", 3000) in findings()
    report = bill(acme, 'ＣＡＦ１,回線利用料,"3,000",東')
    assert report.updated == 1
    assert "置き換えます" in str(report.warnings)
    assert totals() == [("東", 3000), ("東", 3000), ("西", 2200)]
    assert Finding.objects.get(kind="duplicate").state == "mended"
    assert bill(acme, "CAF1,回線利用料,3000,東").unchanged == 1
    assert CarrierFile.objects.filter(state="imported").count() == 4


def test_a_bad_row_or_a_dry_run_changes_nothing(acme):
    bill(acme, "CAF1,回線利用料,3000", dry_run=True)
    report = acme.check("wholesale_charges", f"{HEADER}\n2025-12,CAF1,回線利用料,30.5,")
    assert [error.column for error in report.errors] == ["金額"]
    assert (totals(), findings(), CarrierFile.objects.count()) == ([], [], 0)


def test_a_carriers_file_corrects_only_the_one_about_the_same_lines(acme):
    for rows in (
        ["CAF1,電話,300", "CAF3,電話,300", "CAF4,電話,300"],
        ["CAF2,電話,500"],
        ["CAF1,電話,100", "CAF3,電話,100"],
    ):
        bill(acme, *rows, kind="phone_charges")
    assert [total for _, total in totals()] == [200, 500]


def test_the_inbox_knows_each_file_by_its_name_and_no_call_is_billed_twice(acme):
    call = "発信番号,着信番号,開始日時,通話秒数,通話種別,卸金額\n0355551111,0355550000,2025-12-01 10:00:00,60,市内,6"
    acme.calls("0355551111,0355550000,2025-12-01 10:00:00,60,市内")
    files = {
        "K0123456.csv": f"{HEADER}\n2025/12,CAF1,回線利用料,3000,",
        "BBB_001(001)_202512.csv": f"{HEADER}\n2025/12,CAF2,回線利用料,2200,",
        "c06123001(001).csv": f"{HEADER}\n2025/12,355551111,通話料,6,",
        "c05123001(001).csv": call,
        "mobile_charges_202512.csv": f"{HEADER}\n2025/12,090-0000-0000,SIM,0,",
    }
    folders.make_folders(acme.tenant)
    for name, text in files.items():
        (folders.folder(acme.tenant, "inbox") / name).write_bytes(text.encode("cp932"))
    assert exchange_files(actor=acme.actor_without(Permission.USAGE_IMPORT)).imported == 5
    treat(acme, "通話料", "calls")
    assert (len(totals()), Call.objects.get().wholesale_price, Finding.objects.count()) == (4, 6, 0)
    assert {file.name: bytes(file.content).decode("cp932") for file in CarrierFile.objects.all()} == files


def test_a_line_is_not_missed_while_its_carriers_file_is_still_to_come(acme):
    bill(acme, "CAF1,回線利用料,3000,東", "CAF2,回線利用料,2200,西", month="2025-11")
    bill(acme, "CAF1,回線利用料,3000,東")
    assert findings() == []
    bill(acme, "CAF9,回線利用料,0,西")
    assert findings() == [("not_billed", "CAF2", 2200)]


@pytest.mark.parametrize(
    ("treatment", "terms", "passed"),
    [
        ("undecided", {}, []),
        ("absorbed", {}, []),
        ("at_cost", {}, [("修理", 1555)]),
        ("at_cost", {"markup_percent": 10}, [("修理", 1710)]),
        ("fixed", {"fixed_price": 2000, "own_name": "出張修理"}, [("出張修理", 4000)]),
    ],
)
def test_one_decision_serves_all_of_an_items_rows(acme, treatment, terms, passed):
    bill(acme, "CAF1,回線利用料,3000", "CAF1,修理,1000", "CAF1,修理,555")
    acme.bill("2026-01")
    treat(acme, "修理", treatment, **terms)
    acme.bill("2026-01")
    assert [(line.name, line.amount) for line in acme.lines("2026-01") if line.key.startswith("carrier")] == passed


def test_a_late_charge_is_a_correction_and_so_is_its_withdrawal(acme):
    def corrected(month):
        acme.close(month)
        return [(line.amount, line.corrects) for line in acme.lines(month) if line.key.startswith("carrier")]

    assert corrected("2026-01") == []
    bill(acme, "CAF1,修理,1234")
    treat(acme, "修理", "at_cost", markup_percent=20)
    assert corrected("2026-02") == [(1480, acme.invoice("2026-01").number)]
    acme.staff().post(
        f"{acme.root}wholesale-bills/{Bill.objects.get().pk}/withdraw/",
        {"confirmed": "2026年1月請求分(締め済み): 契約 1 件、差額 -¥1,480(税抜)"},
    )
    assert [amount for amount, _ in corrected("2026-03")] == [-1480]


def test_staff_see_the_cost_of_what_is_passed_on_and_customers_do_not(acme):
    bill(acme, "CAF1,修理,1234")
    treat(acme, "修理", "at_cost", markup_percent=20)
    acme.close("2026-01")
    customer_page = my_page(acme).get(f"{acme.root}mypage/bills/2026-01/").text
    staff_page = acme.staff().get(f"{acme.root}invoices/2026-01/C1/").text
    assert "1,480" in customer_page
    assert "1,234" not in customer_page
    assert "卸料金 ¥1,234 × 120% → ¥1,480" in staff_page


def test_the_master_takes_a_new_price_from_a_month_on(acme):
    for month in ("2025-11", "2025-12"):
        bill(acme, "CAF1,回線利用料,2900", "CAF2,回線利用料,2200", month=month)
    url = f"{acme.root}carrier-items/{WholesaleCharge.objects.first().item_id}/"
    staff = acme.staff()
    form = staff.get(url).context["form"].initial
    targets = {name: value for name, value in form.items() if name.startswith(("target", "price"))}
    staff.post(url, targets | {"treatment": "cost", "since": "2025-12", "price0": "2,900"})
    assert (findings(), str(Finding.objects.get(state="open").month)) == ([("price", "CAF1", -100)], "2025-11-01")


def test_the_export_reflects_the_contracts_as_they_are(acme, capsysbinary):
    bill(acme, "CAF1,回線利用料,3000", "CAF2,回線利用料,2200", "CAF3,回線利用料,3000", "CAF4,回線利用料,3000")
    lines(acme, "K3,C1,home,2025-01-01,CAF3")
    call_command("export", acme.tenant.slug, "reconciliation", "--month=2025-12", "--encoding=utf-8")
    _, row = capsysbinary.readouterr().out.decode().splitlines()
    assert row.startswith("2025-12,契約のない回線,CAF4,")
