"""How the carrier's rows move an order and its contract on, in whatever order they arrive."""

import random

import pytest

from common.errors import Refused
from contracts.models import Contract
from orders.carrier.rows import enter_carrier_event, link_rows, set_rows_aside
from orders.fibre.options import NEW_NUMBER, PORTED, Options, OrderedNumber
from orders.listings import QueueListing
from orders.models import CarrierRow, OpeningNotice, Order
from orders.services import actions
from orders.states import CarrierEventType, Kind
from tests.support.orders import EVENT_HEADER, new_line, running_line, state, tell
from tests.support.reseller import day, padded
from tests.support.seeds import seeds

EVENT_ROWS = [
    "受付,2026-01-02,2026-01-02 09:00",
    "不備,2026-01-03,2026-01-03 09:00",
    "現調日,2026-01-10,2026-01-04 09:00,,現調A",
    "工事日,2026-01-20,2026-01-05 09:00,,工事A",
    "工事日,2026-01-18,2026-01-06 09:00",
    "取消,2026-01-07,2026-01-07 09:00",
    "開通,2026-01-19,2026-01-20 09:00,CAF0000000001",
    "開通,2026-01-18,2026-01-21 09:00",
    "廃止,2026-03-31,2026-04-01 09:00",
]
ENDED = "廃止のオーダーではありませんが、廃止(2026年3月31日)の通知があります。契約をその日で終了しました。"


def outcome(order):
    contract = order.contract
    notice = OpeningNotice.objects.filter(order=order).first()
    return (
        (order.state, order.survey_date, order.survey_lead, order.works_date, order.works_lead, order.problem),
        (contract.start_date, contract.end_date, contract.line_id, contract.abandoned),
        notice and (notice.opened_date, notice.line_id),
    )


@pytest.mark.parametrize("seed", seeds(10, quick=3))
def test_repeated_late_and_shuffled_rows_end_in_the_same_state(acme, seed):
    rng = random.Random(seed)
    rows = EVENT_ROWS if seed == 0 else [row for row in EVENT_ROWS if rng.random() < 0.7]
    timely = new_line(acme)
    chaotic = new_line(acme)
    tell(acme, timely, *rows)
    expected = outcome(timely)
    Contract.objects.update(line_id="")  # Or the second would be flagged for sharing it.
    for row in rng.sample(rows * 2, 2 * len(rows)):
        tell(acme, chaotic, row)
    assert outcome(chaotic) == expected
    if seed == 0:
        assert expected == (
            ("completed", day("2026-01-10"), "現調A", day("2026-01-18"), "工事A", ENDED),
            (day("2026-01-18"), day("2026-03-31"), "CAF0000000001", False),
            (day("2026-01-18"), "CAF0000000001"),
        )


def test_without_a_time_the_last_to_arrive_wins_but_nothing_goes_backwards(acme):
    order = new_line(acme)
    tell(acme, order, "工事日,2026-01-25,2026-02-01 09:00", "工事日,2026-01-22", "受付,2026-01-02")
    assert (state(order), order.works_date) == ("工事日確定", day("2026-01-22"))
    tell(acme, order, "開通,2026-01-22", "不備,2026-01-03", "現調日,2026-01-10")
    assert state(order) == "完了"


def test_a_later_cancellation_takes_the_opening_and_its_bill_back(acme):
    order = new_line(acme, plan="home")
    tell(acme, order, "開通,2026-01-20")
    acme.close("2026-01", "2026-02")
    tell(acme, order, "取消,2026-02-10")
    acme.bill("2026-03")
    assert (acme.amounts("2026-02"), acme.amounts("2026-03")) == ([3000], [-3000])
    assert (state(order), order.contract.abandoned, OpeningNotice.objects.count()) == ("取消", True, 0)


@pytest.mark.parametrize("record_first", [True, False])
def test_new_numbers_reach_the_contract_and_the_notice_in_either_order(acme, record_first):
    order = new_line(acme, options=Options({"phone": 1}, [OrderedNumber(NEW_NUMBER)]))
    steps = [
        lambda: tell(acme, order, "開通,2026-01-20"),
        lambda: acme.load("line_records", f"事業者受付番号,回線ID,電話番号\n{order.number},caf0000000001,355550100"),
    ]
    if record_first:
        steps.reverse()
    for step in steps:
        step()
    notice = OpeningNotice.objects.get()
    assert (notice.line_id, notice.numbers) == ("CAF0000000001", ["0355550100"])
    assert list(order.contract.numbers.values_list("number", "held_from")) == [("0355550100", day("2026-01-20"))]


def test_an_order_that_cannot_take_effect_waits_and_holds_up_no_other(acme):
    blocked = new_line(acme, options=Options({"phone": 1}, [OrderedNumber(PORTED, "0355550100")]))
    others = [new_line(acme) for _ in range(3)]
    acme.contracts("OLD,C2,home,2025-01-01,,0355550100")
    rows = [f"{order.number},開通,2026-01-20" for order in (others[0], blocked, *others[1:])]
    (warning,) = acme.load("carrier_events", padded(EVENT_HEADER, rows)).warnings
    assert (warning.row, "契約 OLD でも" in warning.cause) == (3, True)
    assert [state(order) for order in (blocked, *others)] == ["反映エラー", "完了", "完了", "完了"]

    acme.contracts("OLD,C2,home,2025-01-01,2026-01-19,0355550100")
    actions.apply_again(actor=acme.actor, order=blocked)
    assert (state(blocked), acme.contract(blocked.contract.code).start_date) == ("完了", day("2026-01-20"))


def test_a_row_with_no_order_waits_until_staff_link_it(acme):
    order = new_line(acme)
    report = acme.load("carrier_events", padded(EVENT_HEADER, ["X1,工事日,2026-01-20", "X2,受付,2026-01-02"]))
    assert (report.created, len(report.warnings), acme.csv("unmatched_rows").count(b"\nX")) == (2, 2, 2)

    set_rows_aside(actor=acme.actor, row=CarrierRow.objects.get(order_number="X2"))
    row = CarrierRow.objects.get(order_number="X1")
    link_rows(actor=acme.actor, row=row, order=order)
    assert (state(order), acme.csv("unmatched_rows").count(b"\nX")) == ("工事日確定", 0)
    acme.load("carrier_events", padded(EVENT_HEADER, ["X1,開通,2026-01-20"]))
    assert state(order) == "完了"

    link_rows(actor=acme.actor, row=row, order=None)
    assert (state(order), acme.contract(order.contract.code).start_date) == ("送信済み", None)


def test_a_withdrawn_order_is_not_started_by_the_carrier_unless_staff_agree(acme):
    order = new_line(acme)
    actions.withdraw_order(actor=acme.actor, order=order, reason="中止")
    tell(acme, order, "開通,2026-01-20")
    assert (state(order), order.contract.start_date, "完了の通知" in order.problem) == ("取下げ", None, True)
    actions.reinstate_order(actor=acme.actor, order=order)
    contract = acme.contract(order.contract.code)
    assert (state(order), contract.start_date, contract.abandoned) == ("完了", day("2026-01-20"), False)


def test_completion_locks_the_memo_and_ends_withdrawal(acme):
    order = new_line(acme)
    actions.change_memo(actor=acme.actor, order=order, memo="午前希望")
    enter_carrier_event(
        actor=acme.actor, order=order, news=CarrierEventType.OPENED, day=day("2026-01-01"), note="電話で確認"
    )
    with pytest.raises(Refused, match="完了"):
        actions.change_memo(actor=acme.actor, order=order, memo="午後希望")
    with pytest.raises(Refused, match="完了"):
        actions.withdraw_order(actor=acme.actor, order=order, reason="中止")
    assert Order.objects.get().memo == "午前希望"


def test_the_queue_shows_what_is_stuck_or_about_to_expire(acme):
    def queue():
        return {order.pk: order.reason for order in QueueListing(acme.actor).rows()}

    quiet, booked, faulty = (new_line(acme) for _ in range(3))
    transfer = new_line(acme, kind=Kind.TRANSFER, consent_number="E0106000001")
    tell(acme, booked, "工事日,2026-01-20")
    assert queue() == {}
    tell(acme, faulty, "不備,2026-01-01")
    acme.advance("2026-01-03")
    assert queue() == {faulty.pk: "不備", transfer.pk: "承諾番号の期限間近"}
    acme.advance("2026-01-10")
    assert queue() == {faulty.pk: "不備", transfer.pk: "承諾番号の期限切れ", quiet.pk: "停滞"}
    acme.advance("2026-01-22")
    assert queue()[booked.pk] == "工事日超過"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("開通,2025-12-20", "申請日より前"),
        ("開通,2026-09-01", "ずっと先"),
        ("開通,2026-01-20,,CAF0000000001", "にも登録"),
    ],
)
def test_an_odd_carrier_event_is_applied_with_a_warning(acme, row, words):
    running_line(acme)
    order = new_line(acme, customer="C2")
    tell(acme, order, row)
    assert (state(order), words in order.problem) == ("完了", True)


def test_a_date_years_away_starts_no_billing(acme):
    order = new_line(acme)
    tell(acme, order, "開通,2016-01-20")
    assert (state(order), order.contract.start_date) == ("反映エラー", None)


def test_a_carrier_event_of_another_kind_is_kept_and_moves_nothing(acme):
    order = new_line(acme)
    report = tell(acme, order, "その他,2026-01-05,,-")
    assert (report.created, order.contract.start_date, order.contract.line_id) == (1, None, "")
