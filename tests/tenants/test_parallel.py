"""A thread stands in for the Celery worker. The drills use real ones."""

import threading
from contextlib import suppress

import pytest
from django.db import connections, transaction

from billing.invoices.drafts import refresh
from common.errors import Refused
from customers.models import Customer
from tenants import tasks
from tenants.imports import staged
from tenants.jobs import parallel
from tenants.locking import try_advisory_lock
from tenants.models import Chunk


def in_worker_thread(action):
    def run():
        with suppress(Refused, SystemExit):
            action()
        connections.close_all()

    thread = threading.Thread(target=run, name="worker")
    thread.start()
    thread.join()


@pytest.fixture
def on_offer(monkeypatch, settings):
    """Returns a function that sets what happens to each message to the workers."""
    settings.CELERY_BROKER_URL = "redis://127.0.0.1:1/0"
    settings.CHUNKS_ON_OFFER = 3

    def set_handler(handle_message):
        def send(_task, arguments, **_):
            return handle_message(*arguments) is not False

        monkeypatch.setattr(parallel, "send_task", send)

    return set_handler


def run_on_worker(slug, key):
    in_worker_thread(lambda: tasks.run_tenant_chunk(slug, key))


def is_on_worker():
    return threading.current_thread().name == "worker"


def counting(_tenant):
    def count(chunk):
        if chunk < 0:
            raise Refused("負の数です。")
        return chunk + Customer.objects.count(), is_on_worker()

    return count


def writing_and_dying(_tenant):
    def write(code):
        customer = Customer.objects.get(code=code)
        Customer.objects.filter(code=code).update(memo=customer.memo + "x")
        if is_on_worker():
            raise SystemExit

    return write


def results(acme, chunks=range(7), is_committed=True, work=counting):
    with parallel.parallel_map(acme.tenant, work, chunks, is_committed=is_committed) as computed:
        return list(computed)


def test_chunks_come_back_in_order_whoever_does_them(acme, on_offer):
    messages = []

    def deliver_every_other_chunk_twice(slug, key):
        messages.append(key)
        if len(messages) % 2 == 0:
            run_on_worker(slug, key)
            run_on_worker(slug, key)

    on_offer(deliver_every_other_chunk_twice)
    assert results(acme) == [(chunk + 2, bool(chunk % 2)) for chunk in range(7)]
    assert not Chunk.objects.exists()
    run_on_worker(acme.tenant.slug, messages[0])  # A message that comes late finds nothing.
    run_on_worker(acme.tenant.slug, "bss:chunk:of-release-0.1.0:1")


@pytest.mark.parametrize("fault", ["no worker", "no broker", "forged answer"])
def test_a_fault_costs_only_time(acme, on_offer, fault):
    def handle_message(_slug, key):
        assert b"counting" not in bytes(Chunk.objects.get(pk=key).work)
        if fault == "forged answer":
            Chunk.objects.filter(pk=key).update(result=b"not encrypted with our key")
        return fault != "no broker"

    on_offer(handle_message)
    assert results(acme) == [(chunk + 2, False) for chunk in range(7)]


def test_what_a_dying_worker_wrote_is_written_once(acme, on_offer):
    on_offer(run_on_worker)
    results(acme, ["C1", "C2"], work=writing_and_dying)
    assert list(Customer.objects.values_list("memo", flat=True)) == ["x", "x"]


def test_a_chunk_that_fails_on_a_worker_fails_for_the_caller(acme, on_offer):
    on_offer(run_on_worker)
    with pytest.raises(Refused, match="負の数"):
        results(acme, [1, -1, 2])
    assert not Chunk.objects.exists()


def test_only_the_chunks_of_a_dead_caller_are_discarded(acme, on_offer):
    abandoned = Chunk.objects.create(run=1)
    left = []

    def discard(slug, key):
        in_worker_thread(lambda: tasks.catch_up(slug))
        left.append(set(Chunk.objects.filter(pk__in=[abandoned.pk, key]).values_list("pk", flat=True)) == {int(key)})

    on_offer(discard)
    results(acme, [0, 1])
    assert left == [True, True]


def test_work_on_uncommitted_data_stays_on_its_connection(acme, on_offer):
    on_offer(run_on_worker)
    with transaction.atomic():
        assert parallel.nothing_is_written()
        acme.add_customers("C3")
        assert results(acme, [0, 1], parallel.nothing_is_written()) == [(3, False), (4, False)]


def test_workers_stage_imports_and_store_drafts(acme, on_offer, monkeypatch):
    monkeypatch.setattr(refresh, "CUSTOMERS_PER_BATCH", 1)
    monkeypatch.setattr(staged, "ROWS_PER_CHUNK", 1)
    answered = []

    def run_and_note_answer(slug, key):
        run_on_worker(slug, key)
        answered.append(Chunk.objects.get(pk=key).result is not None)

    acme.advance("2026-01-08")
    on_offer(run_and_note_answer)
    acme.add_customers("C3", "C4")
    acme.contracts(*(f"K{number},C{number},home,2025-10-01" for number in (1, 2, 3)))
    acme.items("K1,router", "K2,router", "K1,tv")
    acme.close("2026-01")
    assert answered == [True] * (2 + 3 + 2 + 3)
    assert [acme.amounts("2026-01", code) for code in ("C1", "C2", "C3")] == [[5200, 500, 750], [5200, 500], [5200]]


def test_an_advisory_lock_is_one_connections_for_one_tenant_and_activity(new_reseller):
    one = new_reseller().tenant
    other = new_reseller().tenant
    acquired = []

    def ask():
        for asked in ((one, "mail"), (one, "cards"), (other, "mail")):
            with try_advisory_lock(*asked) as is_acquired:
                acquired.append(is_acquired)

    with try_advisory_lock(one, "mail"):
        in_worker_thread(ask)
    in_worker_thread(ask)
    assert acquired == [False, True, True, True, True, True]
