from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction
from django.utils import timezone

from alarms.models import AlarmSetting, Mail
from alarms.services.outbox import OutgoingMail, deliver_due_mail, queue_mail, resend_mail
from tenants.services.settings import change_tenant_settings


def send(acme, subject="件名", to=("a@example.com",), count=1):
    with transaction.atomic():
        queue_mail(acme.tenant, [OutgoingMail("fibre.placed", subject, "髙﨑さま\n.\n𠮷", to)] * count)


def retry(acme):
    Mail.objects.update(next_attempt_at=timezone.now())
    deliver_due_mail(acme.tenant)


def test_a_change_that_is_rolled_back_sends_nothing(acme, mail_server):
    mail_server.start()
    with transaction.atomic():
        send(acme)
        transaction.set_rollback(True)
    assert (mail_server.received, Mail.objects.count()) == ([], 0)


def test_users_text_stays_text(new_reseller, mail_server):
    acme = new_reseller(name='光, "見本" <x@example.com> =?utf-8?q?=0Aa?=')
    mail_server.start()
    send(acme, "一行目\r\nBcc: x@example.com =?utf-8?q?=0ABcc:_y?=", to=["taro..@example.com"])
    ((recipients, message),) = mail_server.received
    assert (len(recipients), message["Bcc"], len(message["From"].addresses)) == (1, None, 1)
    assert message["From"].addresses[0].addr_spec == "billing@example.com"
    assert str(message["Subject"]).startswith("一行目 Bcc: x@example.com")
    assert message.get_content().split() == ["髙﨑さま", ".", "𠮷"]


def test_a_retry_goes_only_to_those_who_have_not_had_it(acme, mail_server):
    mail_server.start()
    mail_server.refusals = {"b@example.com": "451 later", "c@example.com": "550 nobody"}
    send(acme, to=["a@example.com", "b@example.com", "c@example.com"])
    deliver_due_mail(acme.tenant)
    assert Mail.objects.get().attempts == 1

    del mail_server.refusals["b@example.com"]
    retry(acme)
    assert (Mail.objects.get().state, Mail.objects.get().error) == ("failed", "c@example.com: 550 nobody")
    mail_server.refusals = {}
    resend_mail(actor=acme.actor, mail=Mail.objects.get())
    assert [recipients for recipients, _ in mail_server.received] == [[f"{name}@example.com"] for name in "abc"]
    assert len({message["Message-ID"] for _, message in mail_server.received}) == 1


def test_workers_side_by_side_send_each_mail_once(acme, mail_server):
    send(acme, count=30)
    mail_server.start()
    Mail.objects.update(next_attempt_at=timezone.now())

    def work(_):
        with acme.scope():
            deliver_due_mail(acme.tenant)
        connection.close()

    with ThreadPoolExecutor(3) as workers:
        list(workers.map(work, range(3)))
    assert len(mail_server.received) == 30


def test_with_no_server_mail_waits_says_why_and_is_never_given_up(acme):
    send(acme)
    assert "EMAIL_URL" in acme.staff().get(f"{acme.root}mails/{Mail.objects.get().pk}/").text
    Mail.objects.update(attempts=77)
    retry(acme)
    assert (Mail.objects.get().state, Mail.objects.get().attempts) == ("waiting", 77)


def test_a_mailbox_that_stays_full_is_given_up_in_the_end(acme, mail_server):
    mail_server.start()
    mail_server.refusals = {"a@example.com": "452 4.2.2 Over the quota's limit"}
    send(acme)
    assert Mail.objects.get().attempts == 1
    Mail.objects.update(attempts=77)
    retry(acme)
    assert Mail.objects.get().state == "failed"


def test_simulated_mail_is_shown_and_not_sent(acme, mail_server):
    mail_server.start()
    change_tenant_settings(actor=acme.actor, values={"simulators": ["mail"]})
    send(acme, "届かない件名")
    retry(acme)
    assert mail_server.received == []
    assert "届かない件名" in acme.staff().get(f"{acme.root}mails/").text


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"to": "a@x.jp b@x.jp c@x.jp d@x.jp"}, "3 件まで"),
        ({"to": "a@x.jp", "cc": "a@x.jp,b@x.jp;c@x.jp\nd@x.jp"}, "3 件まで"),
        ({"cc": "a@x.jp"}, "1件以上"),
        ({"to": "a@x.jp nobody"}, "「nobody」"),
    ],
)
def test_recipients_are_checked(acme, form, cause):
    assert cause in acme.staff().post(f"{acme.root}alarms/fibre.placed/", {"enabled": "on", **form}).text
    assert not AlarmSetting.objects.exists()
