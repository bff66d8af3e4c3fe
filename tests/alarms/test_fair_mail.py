"""Which mail goes first, and what a relay that limits its rate, freezes or drips does to the queue."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.utils import timezone

from alarms import tasks
from alarms.hooks import prepare_attachments
from alarms.models import Mail, MailPause
from alarms.services import outbox, smtp
from alarms.services.outbox import OutgoingMail, deliver_due_mail, queue_mail
from bssplatform.celery import app
from bssplatform.embedded.processes import LOOPBACK
from tests.support.servers.stalling import DRIP, FREEZE, Relay

STAGES = ["CONNECT", "EHLO", "MAIL", "RCPT", "DATA", "END"]


@pytest.fixture
def relay(database, settings, monkeypatch):
    monkeypatch.setattr(outbox, "enqueue_task", lambda *_, **__: None)  # The tests say when mail is sent.
    monkeypatch.setattr(outbox, "pause_seconds", lambda **_: 0)
    with Relay() as relay:
        settings.EMAIL_HOST = LOOPBACK
        settings.EMAIL_PORT = relay.port
        yield relay


@pytest.fixture
def queued(settings, monkeypatch):
    """The tasks that ask to run again, with their delays."""
    settings.REDIS_URL = "redis://unused"
    calls = []
    for task in (tasks.deliver_mail, tasks.deliver_bulk_mail):
        monkeypatch.setattr(task, "apply_async", lambda _, countdown, name=task.name: calls.append((name, countdown)))
    return calls


def queue(reseller, event, *subjects, **options):
    with reseller.scope(), transaction.atomic():
        mails = [OutgoingMail(event, subject, "本文", [f"{subject}@example.com"], **options) for subject in subjects]
        queue_mail(reseller.tenant, mails)


def numbered(count):
    return [f"bill{number}" for number in range(count)]


def states():
    return set(Mail.objects.values_list("state", "attempts"))


def test_links_go_first_and_bulk_mail_last_even_in_the_middle_of_a_run(acme, relay):
    def queue_urgent_mail():
        queue(acme, "portal", *(f"invited{number}" for number in range(11)), secret="link")
        queue(acme, "fibre.placed", "alarm")
        queue(acme, "portal", "reset", secret="link")
        connection.close()

    def answer(stage, subject):
        if (stage, subject) == ("END", "bill1"):
            with ThreadPoolExecutor() as other_request:
                other_request.submit(queue_urgent_mail).result()

    relay.answer = answer
    queue(acme, "invoice", *numbered(3))
    queue(acme, "dunning", "reminder")
    deliver_due_mail(acme.tenant)
    assert relay.subjects[:4] == ["bill0", "bill1", "reset", "invited0"]
    assert relay.subjects[-3:] == ["alarm", "bill2", "reminder"]


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("reply", ["421 4.7.0 Go away!", "451 Try later", "450 4.7.1 Too much mail!"])
def test_a_relay_that_limits_its_rate_loses_no_mail_and_costs_no_attempt(acme, relay, stage, reply):
    refusals = itertools.count(1)
    allowed = 4

    def answer(asked, _):
        nonlocal allowed
        if len(relay.subjects) < allowed:
            return None
        if asked == "MAIL" and stage in ("CONNECT", "EHLO"):
            return "!"
        if asked == stage or (asked, stage) == ("HELO", "EHLO"):
            if next(refusals) % 5 == 0:
                allowed += 4
            return reply
        return None

    relay.answer = answer
    queue(acme, "invoice", *numbered(12))
    deliver_due_mail(acme.tenant)
    assert (sorted(relay.subjects), states()) == (sorted(numbered(12)), {("sent", 1)})


@pytest.mark.parametrize("stage", ["CONNECT", "MAIL", "RCPT", "DATA", "END"])
def test_no_length_of_throttling_fails_a_mail(acme, relay, stage):
    relay.answer = lambda asked, _: "452 Sending rate exceeded" if asked == stage else None
    queue(acme, "invoice", "bill")
    Mail.objects.update(attempts=77, deferrals=5000)
    deliver_due_mail(acme.tenant)
    assert (states(), "452 Sending rate" in Mail.objects.get().error) == ({("waiting", 77)}, True)
    relay.answer = lambda *_: None
    deliver_due_mail(acme.tenant)
    assert relay.subjects == ["bill"]


def test_addresses_that_are_always_put_off_hold_up_no_other_mail_and_come_to_count(acme, relay):
    relay.answer = lambda stage, argument: "451 Later" if stage == "RCPT" and "stuck" in argument else None
    queue(acme, "portal", *(f"stuck{number}" for number in range(5)), secret="link")
    queue(acme, "invoice", *numbered(2))
    deliver_due_mail(acme.tenant)
    assert (relay.subjects, states()) == (numbered(2), {("sent", 1), ("waiting", 0)})
    Mail.objects.update(deferrals=60)
    deliver_due_mail(acme.tenant)
    assert states() == {("sent", 1), ("waiting", 1)}


def test_a_mail_that_cannot_be_made_waits_and_the_others_go(acme, relay, monkeypatch):
    def prepare(tenant, attachments):
        for attachment in attachments.values():
            connection.cursor().execute("SELECT 1 / %s", [attachment["divisor"]])
        return dict.fromkeys(attachments, lambda: ("a.pdf", b"%PDF"))

    monkeypatch.setattr(prepare_attachments, "receivers", [prepare])
    for subject, divisor in (("before", 1), ("broken", 0), ("after", 1)):
        queue(acme, "invoice", subject, attachment={"divisor": divisor})
    deliver_due_mail(acme.tenant)
    assert (relay.subjects, states()) == (["before", "after"], {("sent", 1), ("waiting", 0)})
    assert "DataError" in Mail.objects.get(state="waiting").error


@pytest.mark.parametrize("stage", ["CONNECT", "EHLO", "MAIL", "RCPT", "END", "QUIT"])
@pytest.mark.parametrize("how", [FREEZE, DRIP])
def test_a_relay_that_stalls_is_left_at_the_deadline(acme, relay, monkeypatch, stage, how):
    for limit in ("_SECONDS_TO_CONNECT", "_SECONDS_PER_MAIL", "_SECONDS_TO_QUIT"):
        monkeypatch.setattr(smtp, limit, 0.5)
    relay.answer = lambda asked, _: how if asked == stage else None
    queue(acme, "invoice", *numbered(30))
    started_at = time.monotonic()
    deliver_due_mail(acme.tenant)
    assert time.monotonic() - started_at < 10
    expected = {"END": {("waiting", 0), ("waiting", 1)}, "QUIT": {("sent", 1)}}
    assert states() == expected.get(stage, {("waiting", 0)})
    assert stage == "QUIT" or all("時間内に応答がありません" in mail.error for mail in Mail.objects.all())


def test_a_turn_of_bulk_mail_ends_and_queues_the_next_behind_all_other_mail(acme, relay, queued, monkeypatch):
    monkeypatch.setattr(tasks, "_SECONDS_PER_TURN", 0.2)
    relay.answer = lambda stage, _: time.sleep(0.1) if stage == "END" else None
    queue(acme, "invoice", *numbered(10))
    tasks.deliver_mail(acme.tenant.slug)
    assert (relay.subjects, queued) == ([], [])
    tasks.deliver_bulk_mail(acme.tenant.slug)
    assert (len(relay.subjects) in (1, 2), queued) == (True, [("alarms.tasks.bulk", None)])
    routes = [app.amqp.router.route({}, task.name) for task in (tasks.deliver_mail, tasks.deliver_bulk_mail)]
    assert [(route["queue"].name, route.get("priority")) for route in routes] == [("alarms", None), ("alarms", 9)]


def test_a_pause_holds_no_worker_is_ended_once_and_is_one_tenants_bulk_mail_alone(acme, new_reseller, relay, queued):
    relay.answer = lambda stage, _: "421 Too many connections!" if stage == "CONNECT" else None
    queue(acme, "invoice", "bill")
    tasks.deliver_bulk_mail(acme.tenant.slug)
    ((_, delay),) = queued
    assert 0 < delay < 2
    MailPause.objects.update(ends_at=timezone.now() + timedelta(hours=1))

    relay.answer = lambda *_: None
    rival = new_reseller()
    queue(rival, "invoice", "theirs")
    queue(acme, "portal", "reset", secret="link")
    tasks.deliver_bulk_mail(acme.tenant.slug)
    tasks.deliver_bulk_mail(rival.tenant.slug)
    tasks.deliver_mail(acme.tenant.slug)
    assert (relay.subjects, len(queued)) == (["theirs", "reset"], 1)

    with acme.scope():
        MailPause.objects.update(ends_at=timezone.now())
    tasks.deliver_bulk_mail(acme.tenant.slug)
    assert (relay.subjects[-1], len(queued)) == ("bill", 1)
