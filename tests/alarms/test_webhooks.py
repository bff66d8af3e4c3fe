import json
from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone
from standardwebhooks import Webhook, WebhookVerificationError

from alarms.events import EVENTS
from alarms.models import Delivery, Endpoint
from alarms.webhooks.addresses import permitted_addresses
from alarms.webhooks.delivery import deliver_due_webhooks
from alarms.webhooks.publish import send_ping
from common.errors import Refused
from tenants.models import Tenant
from tests.support.orders import new_line
from tests.support.servers.webhook_receiver import Receiver
from tests.support.tables import tables_holding

PUBLIC = "93.184.216.34"


@pytest.fixture
def receiver(acme):
    with Receiver(acme) as running:
        yield running


def ping(acme):
    return send_ping(actor=acme.actor, endpoint=Endpoint.objects.get())


def retry(acme):
    Delivery.objects.update(next_attempt_at=timezone.now())
    deliver_due_webhooks(acme.tenant)


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "localhost", "app.localhost.", "127.1", "2130706433", "0x7f.1", "0.0.0.0", "10.0.0.1"),
        *("172.16.0.1", "192.168.1.1", "169.254.0.1", "100.64.0.1", "224.0.0.1", "[::1]", "[::]", "[fe80::1]"),
        *("[fd00::1]", "[::ffff:10.0.0.1]", "[64:ff9b::a00:1]", "[2002:a00:1::]"),
    ],
)
def test_the_check_refuses_a_private_address_however_it_is_written(host):
    with pytest.raises(Refused, match="内部のアドレス"):
        permitted_addresses(f"https://{host}/hook", [], lambda _: [PUBLIC])


def test_the_check_looks_at_every_address_of_a_name():
    assert permitted_addresses("https://example.com/", [], lambda _: [PUBLIC]) == [PUBLIC]
    with pytest.raises(Refused, match="内部のアドレス"):
        permitted_addresses("https://example.com/", [], lambda _: [PUBLIC, "10.0.0.1"])


def test_the_check_opens_only_the_network_that_the_operator_allowed():
    assert permitted_addresses("http://crm.example/", ["10.1.0.0/16"], lambda _: ["10.1.2.3"]) == ["10.1.2.3"]
    with pytest.raises(Refused, match="内部のアドレス"):
        permitted_addresses("https://crm.example/", ["10.1.0.0/16"], lambda _: ["10.2.0.1"])


@pytest.mark.parametrize(
    "url", ["http://example.com/", "ftp://example.com/", "https://a:b@example.com/", "example.com"]
)
def test_the_check_wants_plain_https(url):
    with pytest.raises(Refused, match="https://"):
        permitted_addresses(url, ["10.0.0.0/8"], lambda _: [PUBLIC])


def test_an_alarm_arrives_signed_though_no_mail_is_set_up(acme, receiver):
    secret = receiver.register("fibre.placed")
    order = new_line(acme)
    ((payload, headers),) = receiver.received
    message = Webhook(secret).verify(payload, headers)
    assert message["type"] == "fibre.placed"
    assert message["data"]["order"] == order.number
    assert message["data"]["customer"] == "C1"
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(payload.replace(b"C1", b"C2"), headers)
    assert tables_holding(secret.removeprefix("whsec_")) == set()


def test_a_closing_announces_each_invoice_and_the_month(acme, receiver):
    acme.contracts("K1,C1,home,2025-01-01", "K2,C2,home,2025-01-01")
    receiver.register("invoice.closed", "month.closed")
    acme.close("2026-01", "2026-01")
    *invoices, month = (json.loads(payload) for payload, _ in receiver.received)
    assert [(invoice["data"]["customer"], invoice["data"]["total"]) for invoice in invoices] == [
        ("C1", 5720),
        ("C2", 5720),
    ]
    assert (month["type"], month["data"]["total"]) == ("month.closed", 11440)


def test_the_page_offers_every_alarm(acme):
    page = acme.staff().get(f"{acme.root}webhooks/new/").text
    assert len(EVENTS) > 20
    assert [code for code in EVENTS if f'value="{code}"' not in page] == []


def test_a_change_that_is_rolled_back_sends_nothing(acme, receiver):
    receiver.register("fibre.placed")
    with transaction.atomic():
        new_line(acme)
        transaction.set_rollback(True)
    assert (receiver.received, Delivery.objects.count()) == ([], 0)


@pytest.mark.parametrize("status", [500, 307])
def test_a_failure_waits_and_is_retried_under_the_same_id(acme, receiver, status):
    receiver.register("month.closed")
    receiver.status = status
    delivery = ping(acme)
    deliver_due_webhooks(acme.tenant)
    assert len(receiver.received) == 1
    receiver.status = 204
    retry(acme)
    retry(acme)
    assert [headers["webhook-id"] for _, headers in receiver.received] == [delivery.message_id] * 2
    assert [outcome for _, outcome in Delivery.objects.get().log] == [f"HTTP {status}", "HTTP 204"]


def test_it_is_given_up_after_three_days_and_staff_can_send_it_again(acme, receiver):
    receiver.register("month.closed")
    receiver.status = 503
    delivery = ping(acme)
    Delivery.objects.update(queued_at=timezone.now() - timedelta(days=3, minutes=1))
    retry(acme)
    staff = acme.staff()
    assert "届かなかった Webhook" in staff.get(acme.root).text
    receiver.status = 200
    staff.post(f"{acme.root}webhook-deliveries/{delivery.pk}/")
    assert Delivery.objects.get().state == "sent"


def test_the_allowance_is_checked_again_at_each_delivery(acme, receiver):
    receiver.register("month.closed")
    Tenant.objects.filter(pk=acme.tenant.pk).update(webhook_networks=[])
    ping(acme)
    assert receiver.received == []
    assert "内部のアドレス" in Delivery.objects.get().log[0][1]
