"""The alarms of fibre orders: what raises each one, and when the reminder comes."""

from collections import Counter

import pytest
from django.utils import timezone

from alarms.events import set_recipients
from alarms.models import Mail
from alarms.tasks import deliver_mail
from common.japanese.datetimes import parse_moment
from orders.alarm_events import FIBRE_EVENTS
from orders.services import actions
from tenants.models import Tenant
from tenants.tasks import catch_up
from tests.support.orders import new_line, tell

ALARM_NAMES = (
    "申込完了 現調日確定 現調日変更 現調責任者確定 現調責任者変更 工事日確定 工事日変更 工事責任者確定 工事責任者変更 "
    "確認依頼 オーダーメモ入力 工事前通知 工事完了通知 オーダー取下げ通知 固定IPアドレスオーダー新規登録"
)


def enable_alarms(acme):
    set_recipients(actor=acme.actor, events=FIBRE_EVENTS, enabled=True, to=["to@example.com"], cc=["cc@example.com"])


def reminder_days():
    return [
        f"{mail.raised_at.astimezone(timezone.get_default_timezone()):%m-%d}"
        for mail in Mail.objects.filter(event="fibre.reminder")
    ]


@pytest.mark.parametrize("down_at_first", [False, True])
def test_each_of_the_15_alarms_comes_of_its_cause_and_arrives_once(acme, mail_server, down_at_first):
    if not down_at_first:
        mail_server.start()
    withdrawn = new_line(acme)
    enable_alarms(acme)
    actions.withdraw_order(actor=acme.actor, order=withdrawn, reason="中止")
    order = new_line(acme, plan="home-fixed-ip")
    actions.change_memo(actor=acme.actor, order=order, memo="午前希望")
    actions.ask(actor=acme.actor, order=order, text="部屋番号は?")
    events = [
        "現調日,2026-01-10,2026-01-02 09:00,,現調A",
        "工事日,2026-01-20,2026-01-02 09:00,,工事A",
        "現調日,2026-01-11,2026-01-03 09:00,,現調B",
        "工事日,2026-01-21,2026-01-03 09:00,,工事B",
    ]
    tell(acme, order, *events)
    acme.advance("2026-01-22")
    tell(acme, order, *events, "工事日,2026-01-15,2026-01-01 09:00", "開通,2026-01-21,2026-01-22 09:00")
    tell(acme, order, "開通,2026-01-21,2026-01-23 09:00", "工事日,2026-01-30,2026-01-24 09:00")

    if down_at_first:
        assert set(Mail.objects.values_list("state", flat=True)) == {"waiting"}
        mail_server.start()
        Mail.objects.update(next_attempt_at=timezone.now())
    for _ in range(2):
        deliver_mail(acme.tenant.slug)
    assert Counter(subject.split("】")[1].split()[0] for subject in mail_server.subjects()) == Counter(
        ALARM_NAMES.split()
    )
    assert {tuple(recipients) for recipients, _ in mail_server.received} == {("to@example.com", "cc@example.com")}
    moved = next(message for _, message in mail_server.received if "工事日変更" in message["Subject"])
    assert "工事日: 2026年1月21日\n変更前: 2026年1月20日" in moved.get_content().replace("\r", "")


def test_the_reminder_comes_four_days_before_each_works_date(acme):
    enable_alarms(acme)
    order, withdrawn, soon = (new_line(acme) for _ in range(3))
    tell(acme, order, "工事日,2026-01-20")
    tell(acme, withdrawn, "工事日,2026-01-20")
    actions.withdraw_order(actor=acme.actor, order=withdrawn, reason="中止")
    acme.advance("2026-01-15 23:59")
    assert reminder_days() == []
    acme.advance("2026-01-17")
    tell(acme, order, "工事日,2026-01-28")
    tell(acme, soon, "工事日,2026-01-19")
    acme.advance("2026-02-01")
    assert sorted(reminder_days()) == ["01-16", "01-17", "01-24"]


def test_a_reminder_missed_while_the_scheduler_was_down_still_comes(acme):
    enable_alarms(acme)
    tell(acme, new_line(acme), "工事日,2026-01-20")
    Tenant.objects.update(sandbox_time=parse_moment("2026-01-19 12:00"))
    catch_up(acme.tenant.slug)
    assert reminder_days() == ["01-19"]
