"""A server that freezes, or answers a byte at a time, is left when the deadline comes."""

import socket
import ssl
import threading
import time
from contextlib import contextmanager

import pytest
from django.core.files.base import ContentFile

from alarms.models import Delivery, Endpoint
from alarms.webhooks import delivery
from alarms.webhooks.publish import send_ping
from billing.payments.cards.gateway import ChargeRequest, OutcomeUnknown
from billing.payments.providers.stripe import gateway
from bssplatform.embedded.processes import LOOPBACK
from common.deadlines import DeadlineExceeded, call_in_time, deadline, watch
from common.errors import Unavailable
from common.storage import s3
from tests.support.servers.stalling import DRIP, FREEZE, StallingHttpServer
from tests.support.servers.webhook_receiver import Receiver

ENDLESS_BODY = b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n"
stalling = pytest.mark.parametrize("how", [FREEZE, DRIP])


@pytest.fixture(autouse=True)
def short_deadlines(monkeypatch):
    monkeypatch.setenv("no_proxy", LOOPBACK)
    monkeypatch.setattr(s3, "_SECONDS_PER_CALL", 1)
    monkeypatch.setattr(delivery, "_SECONDS_PER_ATTEMPT", 1)
    monkeypatch.setattr(gateway, "_SECONDS_FOR_A_PAGE", 1)


@contextmanager
def well_before_the_server_gives_up():
    started_at = time.monotonic()
    yield
    assert time.monotonic() - started_at < 10


def bucket_at(server):
    bucket = s3.S3Files(bucket_name="b", access_key="a", secret_key="s", region_name="r", endpoint_url=server.url)
    assert bucket.connection  # It is slow to make.
    return bucket


def whole_reply(body):
    return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)


def test_a_look_up_that_hangs_is_left_behind_and_an_inner_deadline_cannot_add_time():
    released = threading.Event()
    with well_before_the_server_gives_up(), pytest.raises(DeadlineExceeded), deadline(0.1), deadline(60):
        call_in_time(lambda: released.wait(20))
    released.set()


def test_a_socket_is_still_watched_once_tls_has_wrapped_it():
    def shake_hands(port):
        with deadline(0.2), socket.create_connection((LOOPBACK, port)) as connection:
            watch(connection)
            ssl.create_default_context().wrap_socket(connection, server_hostname="localhost")

    with StallingHttpServer(FREEZE) as server, pytest.raises(DeadlineExceeded):
        shake_hands(server.port)


def test_a_deadline_that_was_met_leaves_the_socket_alone():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        with deadline(0.3):
            watch(ours)
        time.sleep(0.4)
        ours.sendall(b"x")
        assert theirs.recv(1) == b"x"


@pytest.mark.parametrize(
    ("how", "operation"),
    [
        (FREEZE, lambda bucket: bucket.exists("a")),
        (DRIP, lambda bucket: bucket.exists("a")),
        (DRIP, lambda bucket: bucket.save("a", ContentFile(b"text"))),
        (DRIP, lambda bucket: bucket.delete("a")),
        (DRIP, lambda bucket: bucket.listdir("a")),
        (DRIP, lambda bucket: bucket.get_modified_time("a")),
    ],
)
def test_a_bucket_that_stalls_is_unavailable(how, operation):
    with StallingHttpServer(how) as server:
        bucket = bucket_at(server)
        with well_before_the_server_gives_up(), pytest.raises(Unavailable, match="保存先"):
            operation(bucket)
        assert server.requests == 1


def test_a_file_that_drips_over_a_kept_connection_is_unavailable():
    with StallingHttpServer(DRIP, ENDLESS_BODY, replies=[ENDLESS_BODY] * 2) as server:
        bucket = bucket_at(server)
        with well_before_the_server_gives_up(), pytest.raises(Unavailable):
            bucket.open("a")


def test_a_listing_is_read_page_by_page():
    pages = [
        b"<IsTruncated>true</IsTruncated><Contents><Key>1/</Key></Contents><Contents><Key>1/a</Key></Contents>",
        b"<Contents><Key>1/b</Key></Contents><CommonPrefixes><Prefix>1/logos/</Prefix></CommonPrefixes>",
    ]
    replies = [whole_reply(b"<ListBucketResult>%s</ListBucketResult>" % page) for page in pages]
    with StallingHttpServer(FREEZE, replies=replies) as server:
        assert bucket_at(server).listdir("1") == (["logos"], ["a", "b"])


@stalling
def test_a_webhook_whose_answer_never_ends_is_not_delivered(acme, how):
    with Receiver(acme) as receiver, StallingHttpServer(how) as server:
        receiver.register("month.closed")
        Endpoint.objects.update(url=server.url)
        with well_before_the_server_gives_up():
            send_ping(actor=acme.actor, endpoint=Endpoint.objects.get())
    sent = Delivery.objects.get()
    assert (sent.state, sent.attempts, "応答なし" in sent.log[0][1]) == ("waiting", 1, True)


def test_the_next_turn_of_webhooks_passes_over_an_endpoint_that_stalled(acme):
    with Receiver(acme) as receiver, StallingHttpServer(FREEZE) as server:
        for _ in range(2):
            receiver.register("month.closed")
        stalled, working = Endpoint.objects.order_by("pk")
        for endpoint in (stalled, stalled, working):
            send_ping(actor=acme.actor, endpoint=endpoint)
        Endpoint.objects.filter(pk=stalled.pk).update(url=server.url)
        Delivery.objects.update(state="waiting", next_attempt_at=Delivery.objects.earliest("pk").queued_at)
        skipped = set()
        turns = [delivery.deliver_due_webhooks(acme.tenant, seconds=limit, unreachable=skipped) for limit in (0.5, 60)]
    assert (turns, server.requests, Delivery.objects.get(endpoint=working).state) == ([True, False], 1, "sent")


@stalling
def test_a_call_to_stripe_that_stalls_has_an_unknown_outcome(settings, monkeypatch, how):
    with StallingHttpServer(how, ENDLESS_BODY) as server:
        settings.STRIPE_API_URL = server.url
        stripe = gateway.StripeGateway("sk_test_local", "", is_live=False)
        assert stripe._api.customers  # It is slow to import.
        with well_before_the_server_gives_up(), pytest.raises(OutcomeUnknown, match="時間内"):
            stripe.registered_card("cs_1")
        monkeypatch.setattr(gateway, "_SECONDS_PER_CALL", 1)
        with well_before_the_server_gives_up(), pytest.raises(OutcomeUnknown):
            stripe.charge(ChargeRequest("key", "cus_1", "pm_1", 100, ""))
