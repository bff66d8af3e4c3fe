import pytest
from stdnum import luhn

from customers.models import Customer
from tenants.permissions import Permission
from tests.support.reseller import CUSTOMER_HEADER, customer_row

FORM = {
    "kind": "person",
    "name": "<script>𠮷田</script>",
    "name_kana": "よしだ",
    "postcode": "1000005",
    "address": "東京都千代田区丸の内1-1",
    "email": "y@example.com",
    "phone": "090-0000-0001",
    "payment_method": "card",
}


def file_of(*rows):
    return "\n".join([CUSTOMER_HEADER, *rows])


def test_a_bad_file_names_each_fault_and_changes_nothing(acme):
    bad = customer_row("C4").replace("03-5555-0001", "9.01E+09").replace("100-0005", "12")
    report = acme.check("customers", file_of(customer_row("C3"), bad, customer_row("C5").replace("個人", "法人")))
    assert [(error.row, error.column) for error in report.errors] == [
        (3, "郵便番号"),
        (3, "電話番号"),
        (4, "法人名"),
        (4, "法人名カナ"),
        (4, "部署名"),
    ]
    assert Customer.objects.count() == 2


def test_a_dry_run_counts_and_changes_nothing(acme):
    report = acme.load(
        "customers", file_of(customer_row("C1", "別名"), customer_row("C2"), customer_row("C3")), dry_run=True
    )
    assert (report.created, report.updated, report.unchanged) == (1, 1, 1)
    assert (Customer.objects.count(), acme.customer().name) == (2, "山田 太郎")


def test_a_row_with_no_id_gets_one_once(acme):
    content = file_of(customer_row("", "甲"), customer_row("C00000001"))
    assert acme.load("customers", content).created == 2
    assert acme.load("customers", content).unchanged == 2
    assert acme.customer("C00000002").name == "甲"


def test_an_update_leaves_the_columns_that_the_file_lacks(acme):
    acme.load("customers", f"{CUSTOMER_HEADER},メモ\n{customer_row('C1')},要注意")
    acme.add_customers("C1", name="山田 次郎")
    assert (acme.customer().name, acme.customer().memo) == ("山田 次郎", "要注意")


def test_one_id_with_two_contents_is_an_error(acme):
    report = acme.check("customers", file_of(customer_row("C3", "甲"), customer_row("C3", "乙")))
    assert "2行目と重複" in report.errors[0].cause


def test_an_unknown_postcode_is_only_a_warning(acme):
    report = acme.load("customers", file_of(customer_row("C3").replace("100-0005", "000-0000")))
    assert (report.created, report.warnings[0].column) == (1, "郵便番号")


def test_an_upload_cannot_change_a_payment_method_without_that_permission(acme):
    limited = acme.actor_without(Permission.PAYMENT_METHOD_CHANGE)
    report = acme.check("customers", file_of(customer_row("C1", method="口座振替")), actor=limited)
    assert "支払方法変更" in report.errors[0].cause


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp932"])
def test_the_export_imports_again_unchanged(acme, encoding):
    acme.add_customers("007", name="=髙﨑+1")
    exported = acme.csv("customers", encoding)
    assert ",'=髙﨑+1," in exported.decode(encoding)
    report = acme.load("customers", exported)
    assert (report.unchanged, report.warnings) == (3, [])


def test_payer_ids_are_twelve_digits_and_differ(acme):
    ids = {customer.payer_id for customer in Customer.objects.all()}
    assert [(len(payer_id), luhn.is_valid(payer_id)) for payer_id in ids] == [(12, True)] * 2


def test_registering_finding_and_changing_on_the_pages(acme):
    client = acme.staff()
    page = client.post(f"{acme.root}new-customer/", FORM, follow=True)
    assert "&lt;script&gt;𠮷田" in page.text
    assert "<script>𠮷" not in page.text
    for words in ("ﾖｼﾀﾞ", "吉田", "09000000001", "よしだ 丸の内"):
        results = client.get(f"{acme.root}customers/", {"q": words}).context["table"].data
        assert [customer.code for customer in results] == ["C00000001"]

    client.post(f"{acme.root}customers/C00000001/edit/", FORM | {"memo": "転居予定", "payment_method": "none"})
    assert (acme.customer("C00000001").memo, acme.customer("C00000001").payment_method) == ("転居予定", "card")


def test_a_refused_form_keeps_the_input(acme):
    page = acme.staff().post(f"{acme.root}new-customer/", FORM | {"code": "C1"})
    assert page.context["form"].errors == {"code": ["この顧客IDはすでに使われています。"]}
    assert 'value="y@example.com"' in page.text
