"""Who waits for whom, and what a request gets when it has waited too long."""

import time
from contextlib import contextmanager

import pytest
from django.db import transaction

from billing.payments.models import CreditNote, Payment
from billing.payments.services.credit_notes import issue_credit_note, issue_refund
from billing.payments.services.manual_status import record_payment
from common.errors import Busy, Refused
from contracts.catalog.models import Plan
from contracts.services import lifecycle
from customers.models import Customer
from customers.services.customers import change_customer, register_customer
from tenants import tasks
from tenants.console import routing
from tenants.jobs import runner
from tenants.jobs.kinds import JOB_KINDS, JobKind
from tenants.locking import LockArea, bulk_lock, tenant_transaction, write_transaction
from tenants.models import Account, Job
from tenants.permissions import Actor, Permission
from tests.support.concurrency import at_once, elsewhere, held_open, without_waiting
from tests.support.payments import balance
from tests.support.reseller import day
from tests.support.web.api_client import NEW_CUSTOMER, Api


def save_memo(reseller, code="C1"):
    change_customer(actor=reseller.actor, customer=reseller.customer(code), details={"memo": "電話あり"})


def pay(reseller, code="C1", amount=1000):
    record_payment(actor=reseller.actor, customer=reseller.customer(code), day=reseller.tenant.today(), amount=amount)


def end(reseller, code="K1"):
    lifecycle.end_contract(actor=reseller.actor, contract=reseller.contract(code), end_date=day("2026-03-31"))


def alone(reseller):
    return tenant_transaction(reseller.actor, *Permission)


def in_bulk(reseller):
    return bulk_lock(reseller.actor, *Permission)


@pytest.fixture
def short_waits(monkeypatch):
    monkeypatch.setattr(routing, "LOCK_WAIT_SECONDS", 0.2)


@pytest.mark.parametrize(("write", "own", "other"), [(save_memo, "C1", "C2"), (pay, "C1", "C2"), (end, "K1", "K2")])
def test_a_write_waits_only_for_one_of_its_own_kind_on_its_own_record(shop, write, own, other):
    reseller = shop("請求書", "請求書", closes=False)
    reseller.advance("2026-01-09")

    @contextmanager
    def uncommitted(copy):
        with transaction.atomic():
            write(copy, own)
            yield

    with held_open(reseller, uncommitted):
        with pytest.raises(Busy):
            without_waiting(reseller, lambda copy: write(copy, own))
        without_waiting(reseller, lambda copy: write(copy, other))
        for another in {save_memo, end} - {write}:
            without_waiting(reseller, another)


def test_ordinary_writes_go_on_beside_bulk_work_which_other_bulk_work_waits_for(shop):
    reseller = shop("請求書")
    with held_open(reseller, in_bulk):
        for write in (save_memo, pay, end):
            without_waiting(reseller, write)
        for blocked in (lambda copy: copy.add_customers("C9"), lambda copy: copy.bill("2026-02")):
            with pytest.raises(Busy):
                without_waiting(reseller, blocked)


def test_a_change_that_runs_alone_holds_up_its_own_tenant_only(shop):
    other = shop("請求書")
    reseller = shop("請求書")
    with held_open(reseller, alone):
        with pytest.raises(Busy):
            without_waiting(reseller, save_memo)
        without_waiting(other, save_memo)


def test_a_change_that_waits_to_run_alone_lets_ordinary_writes_pass(shop):
    reseller = shop("請求書")

    def change_nothing(copy):
        with alone(copy):
            pass

    with held_open(reseller, lambda copy: write_transaction(copy.actor, *Permission, locks=[LockArea.WHOLESALE])):
        waiting = elsewhere(reseller, change_nothing)
        time.sleep(0.5)
        elsewhere(reseller, save_memo).result(30)
        assert not waiting.done()
    waiting.result(30)


@contextmanager
def row_locked(reseller):
    with transaction.atomic():
        Customer.objects.select_for_update().get(code="C1")
        yield


@pytest.mark.parametrize("obstacle", [alone, row_locked])
def test_the_api_answers_503_and_the_same_request_works_later(acme, short_waits, obstacle):
    api = Api(acme)
    with held_open(acme, obstacle):
        response = api.send("PATCH", "customers/C1/", {"memo": "後で"}, key="k1")
        assert api.get("customers/C1/")["memo"] == ""
    assert (response.status_code, response["Retry-After"], response.json()["error"]["code"]) == (
        503,
        "5",
        "unavailable",
    )
    assert api.send("PATCH", "customers/C1/", {"memo": "後で"}, key="k1").json()["memo"] == "後で"


def test_a_form_comes_back_with_its_input(acme, short_waits):
    staff = acme.staff()
    url = f"{acme.root}customers/C1/edit/"
    values = {name: value for name, value in staff.get(url).context["form"].initial.items() if value}
    with held_open(acme, alone):
        page = staff.post(url, values | {"memo": "消えては困るメモ"}).content.decode()
    assert ("ほかの処理が同じデータを使用中" in page, "消えては困るメモ" in page) == (True, True)
    assert acme.customer().memo == ""


def test_people_who_register_at_once_get_ids_of_their_own(acme):
    details = NEW_CUSTOMER | {"postcode": "100-0005"}

    def register(copy):
        customer = register_customer(actor=copy.actor, details=details, payment_method="bank_transfer")
        plan = Plan.objects.get(code="home")
        contract = lifecycle.register_contract(
            actor=copy.actor, customer=customer, plan=plan, start_date=day("2026-01-01")
        )
        return customer.code, customer.payer_id, contract.code

    assert [len(set(ids)) for ids in zip(*at_once(acme, *[register] * 6), strict=True)] == [6, 6, 6]


def test_one_of_those_who_claim_a_phone_number_at_once_gets_it(business):
    business.contracts(*(f"V{n},C1,voice-standard-1,2025-06-01" for n in range(4)))

    def claim(code):
        number = {"number": "0655550100", "start_date": day("2026-01-01")}
        return lambda copy: lifecycle.add_number(actor=copy.actor, contract=copy.contract(code), **number)

    outcomes = at_once(business, *(claim(f"V{n}") for n in range(4)))
    assert sorted(type(outcome).__name__ for outcome in outcomes) == ["NoneType", "Refused", "Refused", "Refused"]


def test_credit_notes_at_once_are_numbered_without_gaps_and_credit_is_refunded_once(shop):
    reseller = shop(*["請求書"] * 4)
    pay(reseller, amount=5720)

    def credit(code):
        note = {"subject": "お詫び", "amount": 1100, "tax_percent": 10}
        return lambda copy: issue_credit_note(actor=copy.actor, invoice=copy.invoice("2026-01", code), **note)

    at_once(reseller, *(credit(f"C{n}") for n in range(1, 5)))
    assert sorted(CreditNote.objects.values_list("number", flat=True)) == [f"C{n:09}" for n in range(1, 5)]
    refunds = at_once(
        reseller, *[lambda copy: issue_refund(actor=copy.actor, customer=copy.customer(), amount=1100)] * 4
    )
    assert (sum(isinstance(outcome, Refused) for outcome in refunds), balance(reseller)) == (3, 0)


def test_payments_at_once_are_all_booked(shop):
    reseller = shop("請求書", "請求書")
    assert at_once(reseller, *(lambda copy, n=n: pay(copy, f"C{n % 2 + 1}", 1000 + n) for n in range(8))) == [None] * 8
    assert (Payment.objects.count(), balance(reseller), balance(reseller, "C2")) == (8, 5720 - 4012, 5720 - 4016)


@pytest.fixture
def messages(settings, monkeypatch):
    """The messages that a broker would get."""
    sent = []
    settings.REDIS_URL = "redis://127.0.0.1:1/0"
    monkeypatch.setattr(runner, "send_task", lambda task, arguments, **options: sent.append((arguments[1], options)))
    monkeypatch.setattr(runner, "enqueue_task", lambda task, arguments, **_: sent.append((arguments[1], {})))
    return sent


def start(reseller, kind, **arguments):
    actor = Actor.of_account(reseller.tenant, Account.objects.get(username="admin"))
    return runner.start_job(actor=actor, kind=kind, title=kind, arguments=arguments)


def test_a_job_that_cannot_start_frees_its_worker_and_loses_no_attempt(acme, messages):
    job = start(acme, "refresh", month="2026-01-01", next="/")
    with held_open(acme, in_bulk):
        tasks.run_tenant_job(acme.tenant.slug, job.pk)
        tasks.catch_up(acme.tenant.slug)
    job.refresh_from_db()
    acme.tenant.refresh_from_db()
    assert (job.state, job.attempts, acme.tenant.work_error) == ("waiting", 0, "")
    assert (job.pk, {"countdown": 2}) in messages
    tasks.run_tenant_job(acme.tenant.slug, job.pk)
    assert Job.objects.get().state == "done"


def test_a_tenant_takes_one_worker_and_its_jobs_run_in_order(new_reseller, messages, monkeypatch):
    other = new_reseller()
    ran = []

    def run(actor, arguments, progress):
        ran.append(arguments["name"])
        if arguments["name"] == "first":
            for reseller, job in ((acme, third), (other, others)):
                elsewhere(reseller, lambda copy, job=job: runner.run_job(copy.tenant, job.pk)).result(30)
        return {}

    for kind in ("one", "another"):
        monkeypatch.setitem(JOB_KINDS, kind, JobKind(kind, Permission.INVOICE_VIEW, run))
    others = start(other, "one", name="other tenant's")
    acme = new_reseller()
    start(acme, "one", name="first")
    second = start(acme, "another", name="second")
    third = start(acme, "one", name="third")
    messages.clear()
    runner.run_job(acme.tenant, third.pk)
    assert (ran, messages) == (["first", "other tenant's"], [(second.pk, {})])
