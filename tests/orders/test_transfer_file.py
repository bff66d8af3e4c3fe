"""The file that places 転用 orders in bulk."""

import csv
import io

from django.db import connection
from django.test.utils import CaptureQueriesContext

from orders.isp.services.accounts import decrypt_password
from orders.models import Order, ServiceAccount
from orders.services import actions
from tests.support.orders import TRANSFER_HEADER, tell
from tests.support.reseller import padded


def rows(count):
    return [f"C1,home,E0110{serial:06},やまだ たろう,2025/12/27" for serial in range(count)]


def check(acme, *lines):
    return acme.check("transfer_orders", padded(TRANSFER_HEADER, lines))


def test_one_expired_number_is_named_and_nothing_is_placed(acme):
    file = rows(1000)
    file[616] = "C1,home,E1231000001,ヤマダ,2025/12/17"
    (error,) = check(acme, *file).errors
    assert (error.row, error.column, "2025年12月31日" in error.cause) == (618, "転用承諾番号", True)
    assert Order.objects.count() == 0


def test_a_file_imported_twice_places_each_order_once_even_after_the_numbers_expire(acme):
    with CaptureQueriesContext(connection) as queries:
        assert check(acme, *rows(1000)).created == 1000
    assert len(queries) < 150
    acme.advance("2026-02-01")
    again = check(acme, *rows(1000))
    assert (again.errors, again.created, again.unchanged) == ([], 0, 1000)
    exported = list(csv.DictReader(io.StringIO(acme.csv("orders", "utf-8").decode())))
    assert len({row["事業者受付番号"] for row in exported}) == len({row["契約ID"] for row in exported}) == 1000
    assert {(row["顧客ID"], row["状態"]) for row in exported} == {("C1", "送信済み")}


def test_a_row_updates_its_order_until_the_carrier_has_it(acme):
    check(acme, "C1,home,E0110000001,ヤマダ,,本社,Abc123!")
    assert check(acme, "C1,apartment,E0110000001,ヤマダ,,支社,,taro").updated == 1
    order = Order.objects.get()
    network, mail = ServiceAccount.objects.order_by("pk")
    assert (order.contract.first_plan.code, order.contract.site) == ("apartment", "支社")
    assert (decrypt_password(network.sealed_password), mail.name) == ("Abc123!", "taro")

    tell(acme, order, "受付,2026-01-01")
    (error,) = check(acme, "C1,home,E0110000001,ヤマダ").errors
    assert (error.column, "取り下げて" in error.cause) == ("プランコード", True)


def test_a_withdrawn_order_is_not_placed_again_by_its_file(acme):
    check(acme, *rows(1))
    actions.withdraw_order(actor=acme.actor, order=Order.objects.get(), reason="中止")
    assert (check(acme, *rows(1)).unchanged, Order.objects.count()) == (1, 1)


def test_every_bad_row_is_named_and_no_password_is_repeated(acme):
    report = check(
        acme,
        "C9,home,E0110000001,ヤマダ",
        "C1,own,E0110000002,ヤマダ",
        "C1,home,E011,ヤマダ",
        "C1,home,E0110000004,ヤマダ,,,weakpassword",
        "C1,home,E0110000005,ヤマダ,,,,taro",
        "C2,home,E0110000006,ヤマダ,,,,TARO",
    )
    columns = [(error.row, error.column) for error in report.errors]
    assert columns == [
        (2, "顧客ID"),
        (3, "プランコード"),
        (4, "転用承諾番号"),
        (5, "ネットワークパスワード"),
        (7, "メールアドレス"),
    ]
    assert "weakpassword" not in str(report.as_json())
