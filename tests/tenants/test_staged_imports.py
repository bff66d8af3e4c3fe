"""Imports that are checked with no lock, while staff go on changing the same records."""

from contextlib import nullcontext

import pytest
from stdnum import luhn

from common.errors import Busy
from contracts.catalog.models import Plan
from contracts.importers.items import ItemImporter
from contracts.models import Contract, ContractItem
from contracts.services import lifecycle
from contracts.services.items import add_item
from customers.models import Customer
from customers.services.customers import change_customer, register_customer
from tenants.audit.log import read_changes
from tenants.imports import staged
from tenants.models import AuditEntry
from tests.support.concurrency import once_before, without_waiting
from tests.support.reseller import CONTRACT_HEADER, CUSTOMER_HEADER, ITEM_HEADER, customer_row, day, padded
from tests.support.web.api_client import NEW_CUSTOMER


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(staged, "ROWS_PER_CHUNK", 2)


@pytest.fixture
def meanwhile(acme, monkeypatch):
    """Returns a function that has writes made after the next import's check, before it stores anything."""

    def plan(*writes):
        def write_all():
            for write in writes:
                without_waiting(acme, write)

        once_before(monkeypatch, staged.StagedImport, "_is_worth_storing", write_all)

    return plan


def counts(report):
    return report.created, report.updated, report.unchanged


def test_a_customer_who_is_edited_or_registered_meanwhile_keeps_both_changes(acme, meanwhile):
    details = NEW_CUSTOMER | {"postcode": "100-0005", "memo": "電話で登録"}
    meanwhile(
        lambda copy: change_customer(actor=copy.actor, customer=copy.customer(), details={"memo": "電話あり"}),
        lambda copy: register_customer(actor=copy.actor, details=details, payment_method="bank_transfer", code="C4"),
    )
    report = acme.add_customers("C1", "C2", "C3", "C4", "C5", name="佐藤 花子")
    assert counts(report) == (2, 3, 0)
    customers = Customer.objects.order_by("payer_id")
    assert [(each.code, each.name, each.memo) for each in customers] == [
        ("C1", "佐藤 花子", "電話あり"),
        ("C2", "佐藤 花子", ""),
        ("C4", "佐藤 花子", "電話で登録"),
        ("C3", "佐藤 花子", ""),
        ("C5", "佐藤 花子", ""),
    ]
    assert [each.payer_id[:-1] for each in customers] == [str(10**10 + serial) for serial in range(1, 6)]
    assert all(luhn.is_valid(each.payer_id) and each.payer_id in each.search_text for each in customers)
    assert list(AuditEntry.objects.filter(subject="顧客 C4").order_by("pk").values_list("action", flat=True)) == [
        "顧客の登録",
        "顧客の変更",
    ]


def test_an_item_that_is_added_meanwhile_is_not_added_twice(acme, meanwhile):
    acme.contracts(*(f"K{n},C1,home,2025-01-01" for n in range(1, 4)))
    meanwhile(
        lambda copy: add_item(actor=copy.actor, contract=copy.contract(), code="tv", start_date=day("2025-06-01"))
    )
    report = acme.items("K1,tv,,2025-06-01", "K2,tv", "K3,tv", "K1,router")
    assert (counts(report), ContractItem.objects.count()) == ((3, 0, 1), 4)


def test_a_row_that_is_applied_again_is_warned_of_as_the_contract_now_is(acme, meanwhile):
    acme.contracts("K1,C1,home,2025-01-01")
    meanwhile(
        lambda copy: lifecycle.end_contract(actor=copy.actor, contract=copy.contract(), end_date=day("2025-05-31"))
    )
    report = acme.items("K1,tv,,2025-06-01", "K1,router,,2024-06-01")
    assert [(each.row, each.cause[:5]) for each in report.warnings] == [(2, "契約の終了"), (3, "契約の開始")]


@pytest.mark.parametrize("dry_run", [False, True])
def test_storing_holds_up_only_the_files_own_records_and_a_dry_run_none(acme, monkeypatch, dry_run):
    acme.contracts(*(f"K{n},C1,home,2025-01-01" for n in range(60)))
    acme.close("2026-01")
    details = {"line_id": "", "channel": None, "site": "", "memo": "電話あり"}

    def save_memo(code):
        without_waiting(
            acme, lambda copy: lifecycle.change_details(actor=copy.actor, contract=copy.contract(code), **details)
        )

    def write_while_it_is_stored():
        save_memo("K59")
        with nullcontext() if dry_run else pytest.raises(Busy):
            save_memo("K1")

    once_before(monkeypatch, ItemImporter, "finish_file", write_while_it_is_stored)
    report = acme.load("contract_items", padded(ITEM_HEADER, [f"K{n},tv" for n in range(59)]), dry_run=dry_run)
    assert (len(report.corrections), acme.contract("K59").memo) == (1, "電話あり")


def test_a_change_that_makes_a_row_wrong_meanwhile_refuses_the_whole_file(business, monkeypatch):
    def take_the_number(copy):
        plan = Plan.objects.get(code="voice-standard-1")
        contract = {"customer": copy.customer(), "plan": plan, "start_date": day("2025-01-01")}
        lifecycle.register_contract(actor=copy.actor, numbers=("0655550101",), **contract)

    once_before(
        monkeypatch, staged.StagedImport, "_is_worth_storing", lambda: without_waiting(business, take_the_number)
    )
    rows = [f"V{n},C1,voice-standard-1,2025-06-01,,065555010{n}" for n in range(4)]
    (error,) = business.check("contracts", padded(CONTRACT_HEADER, rows)).errors
    assert (error.row, "K00000001 でも使われています" in error.cause, Contract.objects.count()) == (3, True, 1)


def test_a_contract_whose_id_is_taken_meanwhile_overwrites_that_one(acme, meanwhile):
    def register(copy):
        contract = {"customer": copy.customer("C2"), "plan": Plan.objects.get(code="home"), "code": "K2"}
        lifecycle.register_contract(actor=copy.actor, start_date=day("2025-10-01"), **contract)

    meanwhile(register)
    report = acme.contracts(*(f"K{n},C1,home,2025-01-01" for n in range(1, 4)))
    assert (counts(report), acme.billed("2026-01"), acme.billed("2026-01", "C2")) == ((2, 1, 0), [5200] * 3, [])


def test_repeats_and_errors_are_found_across_chunks(acme):
    rows = [customer_row(f"C{n}") for n in (3, 4, 5, 6, 3)] + [customer_row("C4", name="別人"), customer_row("C 7")]
    report = acme.check("customers", padded(CUSTOMER_HEADER, rows))
    assert ([each.row for each in report.warnings], [each.row for each in report.errors]) == ([6], [7, 8])
    assert Customer.objects.count() == 2


def test_staged_rows_are_audited_as_those_that_are_applied_directly(new_reseller, monkeypatch):
    header = f"{CONTRACT_HEADER},販売チャネル,拠点名,契約メモ,申込日,回線ID,終了の理由"
    contracts = [
        "V1,C1,voice-standard-1,2025-06-01,2026-05-31,0655550100 0655550101,新しい代理店,本社,メモ,2025-05-01,L1,転用"
    ]
    contracts.append("K1,C1,home,2025-01-01,,,新しい代理店")
    audits = []
    for is_staged in (True, False):
        reseller = new_reseller(catalogs=("standard", "voice"))
        reseller.add_customers("C1")
        if not is_staged:
            monkeypatch.setattr(staged.StagedImport, "_changed_since", lambda self, _: {0: set(self._chunk_of_code)})
        reseller.load("contracts", padded(header, contracts))
        reseller.load("contract_items", padded(ITEM_HEADER, ["K1,tv", "K1,router,2,2025-03-01,2025-09-30,100"]))
        reseller.load("contract_items", padded(ITEM_HEADER, ["K1,router,3,2025-03-01"]))
        entries = list(AuditEntry.objects.filter(subject__startswith="契約 ").order_by("pk"))
        audits.append(
            [
                (entry.subject, list(changes.values()))
                for entry, changes in zip(entries, read_changes(entries), strict=True)
            ]
        )
    # The entries of one file are in no particular order.
    assert (len(audits[0]), sorted(audits[0])) == (4, sorted(audits[1]))
