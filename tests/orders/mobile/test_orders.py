import pytest
from django.core.exceptions import PermissionDenied

from alarms.events import set_recipients
from alarms.models import Mail
from common.errors import Refused
from contracts.catalog.models import SalesChannel
from contracts.timeline_loader import load_timeline
from orders.mobile import alarm_events, selectors
from orders.mobile.models import Kind, MobileOrder, MobileResult
from orders.mobile.services import place
from orders.models import CarrierFile
from tenants.permissions import Permission
from tenants.services.settings import change_tenant_settings
from tests.support.mobile import DETAILS, PORTING, change, new_sim, running_sim, tell
from tests.support.reseller import day

EXCHANGE = {"exchange": "有償交換", "exchange_reason": "紛失交換", "sim_size": "MicroSIM"}


def alarms():
    return list(Mail.objects.filter(event__startswith="mobile.").order_by("pk").values_list("event", flat=True))


@pytest.fixture
def acme(acme):
    set_recipients(actor=acme.actor, events=alarm_events.EVENTS, enabled=True, to=["a@example.com"], cc=[])
    return acme


def amounts_by_name(reseller, month):
    reseller.bill(month)
    return {line.name: line.amount for line in reseller.lines(month) if line.facts["rule"] != "levy"}


def test_a_sim_is_billed_two_months_after_its_use_though_the_tenant_is_on_n_plus_one(acme):
    running_sim(acme, options=["voicemail"])
    acme.close("2026-01", "2026-02")
    assert acme.invoice("2026-02") is None
    assert sum(amounts_by_name(acme, "2026-03").values()) == 3000  # The first month is free.
    acme.close("2026-03")
    assert sorted(amounts_by_name(acme, "2026-04").values()) == [300, 1600]


@pytest.mark.parametrize(("expiry", "is_taken"), [("2026-01-07", False), ("2026-01-08", True), ("2026-01-16", False)])
def test_an_mnp_number_needs_seven_days_left(acme, expiry, is_taken):
    try:
        new_sim(acme, "mobile-voice-3gb", Kind.MNP_IN, **PORTING | {"mnp_expiry": expiry})
    except Refused as refusal:
        assert refusal.field == "mnp_expiry"  # noqa: PT017
    assert MobileOrder.objects.exists() == is_taken


@pytest.mark.parametrize(
    ("order", "field"),
    [
        ({"kind": Kind.MNP_IN, **PORTING}, "mnp_phone"),
        ({"options": ["voicemail"]}, "options"),
        ({"plan": "mobile-voice-3gb", "holder_email": ""}, "holder_email"),
        ({"plan": "home"}, "plan"),
        ({"sim_size": "eSIM"}, "sim_size"),
        ({"birth_date": "2026-01-01"}, "birth_date"),
    ],
)
def test_a_wrong_order_names_its_field_and_leaves_nothing(acme, order, field):
    with pytest.raises(Refused) as refusal:
        new_sim(acme, **order)
    assert (refusal.value.field, acme.csv("contracts").count(b"\n")) == (field, 1)


def test_a_half_black_sim_starts_only_with_its_activation(acme):
    order = new_sim(acme, sim_state="半黒 SIM")
    tell(acme, order, "完了,2026-01-03,02001234567")
    assert order.contract.start_date is None
    activation = change(acme, order.contract, Kind.ACTIVATE)
    tell(acme, activation, "完了,2026-01-09")
    assert activation.contract.start_date == day("2026-01-09")
    assert list(load_timeline(order.contract_id).numbers_on(day("2026-01-09"))) == ["02001234567"]


def test_a_failed_activation_cancels_the_sim_and_nothing_is_billed(acme):
    order = new_sim(acme, sim_state="半黒 SIM")
    tell(acme, order, "完了,2026-01-03,02001234567")
    tell(acme, change(acme, order.contract, Kind.ACTIVATE), "エラー,2026-01-05,,,,切替に失敗")
    cancellation = MobileOrder.objects.get(kind=Kind.CANCEL)
    tell(acme, cancellation, "完了,2026-01-06")
    assert (cancellation.contract.abandoned, alarms()) == (True, ["mobile.activation", "mobile.auto_cancelled"])
    acme.close("2026-01", "2026-02", "2026-03")
    assert acme.invoice("2026-03") is None


def test_each_kind_of_error_raises_its_own_alarm_once(acme):
    tell(acme, new_sim(acme), "エラー,2026-01-02")
    contract = running_sim(acme)
    for kind, details in ((Kind.OPTIONS, {"options": ["voicemail"]}), (Kind.SIM, EXCHANGE), (Kind.MNP_OUT, {})):
        order = change(acme, contract, kind, **details)
        tell(acme, order, "エラー,2026-01-02")
        tell(acme, order, "エラー,2026-01-02", "受付,2026-01-01")
    assert alarms() == ["mobile.opening", "mobile.options", "mobile.sim", "mobile.closing"]
    assert len(alarm_events.EVENTS) == 6


def test_every_change_reaches_the_contract_and_the_bill(acme):
    contract = running_sim(acme, options=["voicemail"])
    changes = [
        (Kind.OPTIONS, {"options": ["call-waiting"]}),
        (Kind.SIM, EXCHANGE),
        (Kind.HOLDER, {"holder_address": "大阪府大阪市北区梅田1-1"}),
        (Kind.SUSPEND, {"pause_reason": "お客さまの申出"}),
        (Kind.RESUME, {"pause_reason": "お客さまの申出"}),
        (Kind.PLAN, {"plan": "mobile-voice-10gb"}),
    ]
    for date, (kind, details) in enumerate(changes, start=10):
        acme.advance(f"2026-02-{date}")
        order = change(acme, contract, kind, **details)
        tell(acme, order, f"完了,2026-02-{date}")
        assert (order.state, order.problem) == ("completed", "")
    line = selectors.line_of(contract)
    assert line.sim_size == "MicroSIM"
    assert line.holder["holder_address"].startswith("大阪府")
    assert line.holder["holder"] == "山田 太郎"
    acme.advance("2026-03-10")
    out = change(acme, contract, Kind.MNP_OUT)
    tell(acme, out, "受付,2026-03-10,,,1098765432", "完了,2026-03-15")
    assert (out.details["mnp_number"], out.contract.end_date) == ("1098765432", day("2026-03-15"))
    acme.close("2026-01", "2026-02", "2026-03")
    assert amounts_by_name(acme, "2026-04")["SIM 有償交換"] == 3000
    acme.close("2026-04")
    assert sorted(amounts_by_name(acme, "2026-05").values()) == [200, 2900]
    with pytest.raises(Refused, match="終了日"):
        change(acme, contract, Kind.CANCEL)


def test_results_give_the_same_state_in_any_order_and_a_stray_one_is_kept(acme):
    order = new_sim(acme)
    tell(acme, order, "完了,2026-01-04,02001234567")
    assert tell(acme, order, "発送,2026-01-03", "受付,2026-01-02", "完了,2026-01-04,02001234567").unchanged == 1
    assert (order.state, order.contract.start_date) == ("completed", day("2026-01-04"))
    assert acme.load("mobile_results", "オーダー受付番号,結果,日付\nM999,完了,2026-01-04").warnings
    assert MobileResult.objects.filter(order=None).count() == 1


def test_a_completion_that_cannot_apply_waits_with_its_cause(acme):
    unchecked = new_sim(acme, "mobile-voice-3gb")
    tell(acme, unchecked, "完了,2026-01-04,09001234567")
    numberless = new_sim(acme)
    tell(acme, numberless, "完了,2026-01-04")
    assert "本人性確認" in unchecked.problem
    assert unchecked.contract.start_date is None
    assert numberless.state == "blocked"
    assert "電話番号" in numberless.problem
    tell(acme, numberless, "発送,2026-01-03,02001234567")
    assert (numberless.state, numberless.problem) == ("completed", "")


def test_the_simulated_wholesaler_opens_a_sim_through_files_and_reports_its_use(acme):
    change_tenant_settings(actor=acme.actor, values={"simulators": ["carrier"]})
    order = new_sim(acme)
    acme.advance("2026-02-02")
    order.refresh_from_db()
    assert (order.state, selectors.line_of(order.contract).iccid[:4]) == ("completed", "8981")
    assert len(selectors.data_usage_of(order.contract, acme.tenant.today()).by_day) > 25
    kinds = set(CarrierFile.objects.values_list("kind", flat=True))
    assert kinds == {"mobile_order_file", "mobile_results", "data_use", "mobile_calls"}


def test_a_withdrawal_is_sent_only_if_the_order_was(acme):
    sent = new_sim(acme)
    acme.advance("2026-01-02T09:00")
    unsent = new_sim(acme)
    for order in (sent, unsent):
        place.withdraw_mobile_order(actor=acme.actor, order=order, reason="お客さまの都合")
    assert sent.unsent_since is not None
    assert unsent.unsent_since is None


def test_data_use_is_replaced_by_a_later_file(acme):
    contract = running_sim(acme)
    acme.load("data_use", "電話番号,日付,通信量MB\n090-0123-4567,2026-01-02,100.5\n090-0123-4567,2026-01-05,10")
    report = acme.load(
        "data_use", "電話番号,日付,通信量MB,制御状態\n9001234567,2026/1/5,20,制限中\n09000000001,2026/1/5,1,"
    )
    use = selectors.data_usage_of(contract, day("2026-01-06"))
    assert (report.updated, len(report.warnings)) == (1, 1)
    assert (use.three_days, str(use.this_month), use.is_throttled) == (20, "120.500", True)


def test_staff_see_the_cost_first_and_a_second_click_orders_once(acme):
    client = acme.staff()
    url = f"{acme.root}new-mobile-order/C1/?kind=new&plan=mobile-data-3gb"
    assert "channel" in client.post(url, DETAILS).context["form"].errors
    values = DETAILS | {"request_key": "k1", "channel": SalesChannel.objects.first().pk}
    assert "¥3,000" in client.post(url, values).content.decode()
    assert not MobileOrder.objects.exists()
    assert client.post(url, values | {"place": 1}).url == client.post(url, values | {"place": 1}).url
    with pytest.raises(PermissionDenied):
        place.withdraw_mobile_order(
            actor=acme.actor_without(Permission.MOBILE_CHANGE), order=MobileOrder.objects.get(), reason="x"
        )


def test_a_sim_that_was_moved_in_gets_its_record_and_is_found_by_it(acme):
    acme.contracts("M1,C1,mobile-data-3gb,2025-10-01")
    client = acme.staff()
    url = f"{acme.root}contracts/M1/sim-record/"
    assert "iccid" in client.post(url, {"iccid": "12"}).context["form"].errors
    assert client.post(url, {"iccid": "8981 0000 0000 0000 077F", "holder": "山田 花子"}).status_code == 302
    (row,) = acme.rows("sims")
    assert (row["契約ID"], row["SIM 製造番号"], row["契約者名"]) == ("M1", "8981000000000000077", "山田 花子")
    assert client.get(f"{acme.root}search/", {"q": "8981000000000000077"}).context["kinds"] == ["sims"]
    assert not MobileOrder.objects.exists()


def test_a_checked_holders_name_is_corrected_only_by_who_may_check_identities(acme):
    contract = running_sim(acme)
    client = acme.staff([Permission.MOBILE_CHANGE])
    url = f"{acme.root}contracts/{contract.code}/sim-record/"
    values = client.get(url).context["form"].initial
    assert list(client.post(url, values | {"holder": "別人"}).context["form"].errors) == ["holder"]
    assert client.post(url, values | {"sim_size": "MicroSIM"}).status_code == 302
    assert acme.staff().post(url, values | {"holder": "山田 太朗"}).status_code == 302
    assert selectors.line_of(contract).holder["holder"] == "山田 太朗"
    change(acme, contract, Kind.HOLDER)
    assert "進行中" in client.post(url, values).text
