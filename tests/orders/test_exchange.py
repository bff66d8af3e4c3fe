"""The file exchange with the carrier: the inbox, the outbox, mappings and the simulator."""

import csv
import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from common.errors import Refused
from common.japanese.datetimes import parse_moment
from orders.carrier import folders
from orders.carrier.exchange import exchange_files, import_again
from orders.carrier.feeds import EVENTS, ORDERS
from orders.fibre.options import NEW_NUMBER, Options, OrderedNumber
from orders.models import CarrierFile, Order
from orders.services import actions
from orders.states import Kind
from tenants.feeds.mappings import save_mapping
from tenants.models import Tenant
from tenants.services.settings import change_tenant_settings
from tenants.tasks import catch_up
from tests.support.orders import change, new_line, state, tell
from tests.support.reseller import day
from tests.support.web.crawler import body

CARRIER_MAPPING = {
    "file_pattern": "IDO_*.txt",
    "encoding": "euc_jp",
    "has_header": False,
    "columns": {"事業者受付番号": "3", "異動区分": "1", "日付": "2", "回線ID": "5", "通知日時": "6"},
    "codes": {"異動区分": {"01": "受付", "40": "開通"}},
}


def put_in_inbox(acme, name, text, encoding="cp932"):
    folders.write_atomically(folders.folder(acme.tenant, "inbox") / name, text.encode(encoding))


def file_names(acme, box):
    return sorted(path.name for path in folders.folder(acme.tenant, box).iterdir())


def sent_rows(acme, name):
    return list(csv.DictReader(io.StringIO((folders.folder(acme.tenant, "outbox") / name).read_text())))


def test_an_order_and_its_withdrawal_each_go_out_once(acme):
    order = new_line(acme, options=Options({"tv": 1}))
    never_sent = new_line(acme)
    actions.withdraw_order(actor=acme.actor, order=never_sent, reason="誤り")
    acme.advance("2026-01-05")
    actions.withdraw_order(actor=acme.actor, order=order, reason="中止")
    acme.advance("2026-01-09")
    (placed,), (withdrawn,) = (sent_rows(acme, name) for name in file_names(acme, "outbox"))
    assert file_names(acme, "outbox") == ["orders_20260101_00001.csv", "orders_20260105_00002.csv"]
    assert [placed[name] for name in ("事業者受付番号", "送信区分", "エリア", "オプション")] == [
        order.number,
        "申込",
        "NTT東日本",
        "tv:1",
    ]
    assert (withdrawn["事業者受付番号"], withdrawn["送信区分"]) == (order.number, "取下げ")


def test_an_order_that_the_encoding_cannot_hold_stays_behind_and_says_why(acme):
    save_mapping(
        actor=acme.actor,
        feed=ORDERS,
        values=CARRIER_MAPPING
        | {"file_pattern": "o{serial}", "encoding": "cp932", "has_header": True, "columns": {}, "codes": {}},
    )
    odd = new_line(acme, particulars={"holder": "𠮷田 髙志"})
    plain = new_line(acme, particulars={"holder": "髙田"})
    acme.advance("2026-01-03")
    assert (state(odd), state(plain)) == ("申込受付", "送信済み")
    assert "「回線契約者名」にある文字「𠮷」" in Order.objects.get(pk=odd.pk).problem


def test_days_on_which_the_scheduler_was_down_are_caught_up(acme):
    order = new_line(acme)
    waiting = new_line(acme)
    for number, row in enumerate(["受付,2026/1/2", "工事日,2026/1/20", "工事日,2026/1/18", "開通,2026/1/18"]):
        put_in_inbox(acme, f"異動情報_{number}.csv", f"事業者受付番号,異動区分,日付\n{order.number},{row}")
    Tenant.objects.update(sandbox_time=parse_moment("2026-01-19 12:00"))
    catch_up(acme.tenant.slug)
    catch_up(acme.tenant.slug)
    order.refresh_from_db()
    assert (state(order), order.works_date, state(waiting)) == ("完了", day("2026-01-18"), "送信済み")
    assert (file_names(acme, "inbox"), len(file_names(acme, "outbox")), CarrierFile.objects.count()) == ([], 1, 5)


def test_a_bad_file_is_kept_and_imports_once_the_mapping_is_fixed(acme):
    order = new_line(acme)
    client = acme.staff()
    text = f"40\t20260120\t{order.number}\t髙\tCAF0000000001\t\n".replace("髙", "高")
    put_in_inbox(acme, "carrier_events.txt", text, "euc_jp")
    put_in_inbox(acme, "carrier_events_2.csv", f"事業者受付番号,異動区分,日付\n{order.number},受付,2026/1/2")
    assert str(exchange_files(actor=acme.actor)) == "受信 1 ファイル、取込エラー 1 ファイル、送信 0 件"
    file = CarrierFile.objects.get(state="failed")
    assert body(client.get(f"{acme.root}carrier-files/{file.pk}/?raw")) == text.encode("euc_jp")

    save_mapping(actor=acme.actor, feed=EVENTS, values=CARRIER_MAPPING)
    assert import_again(actor=acme.actor, file=file)
    assert (state(order), CarrierFile.objects.get(pk=file.pk).state) == ("完了", "imported")


def test_what_is_not_a_whole_known_file_stays_in_the_inbox(acme, tmp_path):
    for name in ("carrier_events.csv.part", "notes.txt"):
        put_in_inbox(acme, name, "x")
    (tmp_path / "other").write_text("not theirs")
    (folders.folder(acme.tenant, "inbox") / "carrier_events.csv").symlink_to(tmp_path / "other")
    exchange_files(actor=acme.actor)
    assert (len(file_names(acme, "inbox")), CarrierFile.objects.count()) == (3, 0)
    assert "notes.txt は取り込めません" in acme.staff().get(f"{acme.root}carrier-files/").text


def test_an_upload_keeps_its_raw_file_and_the_export_imports_as_unchanged(acme):
    order = new_line(acme)
    tell(acme, order, "工事日,2026-01-20,2026-01-02 09:00:05,,=山田,二行")
    tell(acme, order, "工事日,2026-01-20,2026-01-02 09:00:05,,=山田,二行")
    assert "=山田" in bytes(CarrierFile.objects.get().content).decode()
    report = acme.load("carrier_events", acme.csv("carrier_events"))
    assert (report.unchanged, report.warnings) == (1, [])


def test_a_mapping_is_previewed_before_it_is_saved(acme):
    client = acme.staff()
    url = f"{acme.root}mappings/carrier_events/"
    form = {"file_pattern": "*", "has_header": "on", "column:事業者受付番号": "No", "code:異動区分:開通": "04 K"}
    content = "No,異動区分,日付\nB1,4,R8.1.20\nB2,9,R8.1.20".encode()
    page = client.post(url, form | {"preview": "", "sample": SimpleUploadedFile("a.csv", content)}).text
    assert ('>開通</td><td class="cell-code">2026-01-20' in page, "3行目 異動区分" in page) == (True, True)
    assert acme.check("carrier_events", content).errors[0].cause == "必須の列がありません。"

    assert "同じ列" in client.post(url, form | {"column:日付": "no"}).text
    assert client.post(url, form).status_code == 302
    assert [error.row for error in acme.check("carrier_events", content).errors] == [3]
    assert acme.load("carrier_events", "事業者受付番号,異動区分,日付\nB1,受付,2026/1/2").created == 1


@pytest.mark.parametrize("is_mapped", [False, True])
def test_the_simulated_carrier_sees_each_kind_of_order_through(acme, is_mapped):
    change_tenant_settings(actor=acme.actor, values={"simulators": ["carrier"]})
    if is_mapped:
        save_mapping(actor=acme.actor, feed=EVENTS, values=CARRIER_MAPPING)
    osaka = {"site_postcode": "530-0001", "site_address": "大阪府大阪市北区"}
    order = new_line(acme, particulars=osaka, options=Options({"phone": 1}, [OrderedNumber(NEW_NUMBER)]))
    acme.advance("2026-01-22")
    contract = acme.contract(order.contract.code)
    assert (contract.start_date, contract.numbers.get().number[:2]) == (day("2026-01-20"), "06")
    for kind, extra in ((Kind.PLAN, {"plan": "home"}), (Kind.MOVE_OUT, {})):
        later = change(acme, contract, kind, wished=str(acme.tenant.today()), **extra)
        acme.advance(str(acme.tenant.today().replace(day=acme.tenant.today().day + 4)))
        assert state(later) == "完了"
    assert Order.objects.get(pk=later.pk).consent_number[0] == "T"
    assert set(CarrierFile.objects.values_list("state", flat=True)) == {"imported", "written"}


def test_the_simulator_is_off_until_switched_on_and_serves_only_sandboxes(acme, new_reseller):
    order = new_line(acme)
    acme.advance("2026-02-01")
    assert state(order) == "送信済み"
    with pytest.raises(Refused, match="サンドボックス"):
        change_tenant_settings(actor=new_reseller(sandbox=False).actor, values={"simulators": ["carrier"]})
