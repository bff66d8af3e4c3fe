"""Instalments that began in the old system, when the contract turns out to have ended before the move."""

import pytest

from billing.invoices.models import InvoiceLine
from contracts.services import lifecycle
from tests.support.reseller import day


@pytest.fixture
def migrated(new_reseller):
    """18,000 yen of works in 24 parts from March. The first month that is billed here is April's use."""

    def make(end=""):
        reseller = new_reseller(first_month="2026-05")
        reseller.add_customers("C1", "C2")
        reseller.contracts(f"K1,C1,home,2026-03-01,{end}")
        reseller.load("works", "工事番号,契約ID,工事日時,品目コード,数量,支払回数\nW1,K1,2026-03-10 10:00,w-line,1,24")
        return reseller

    return make


def end(reseller, on):
    lifecycle.end_contract(actor=reseller.actor, contract=reseller.contract(), end_date=day(on))


def instalments(customer="C1"):
    lines = InvoiceLine.objects.filter(invoice__closed=True, invoice__customer_code=customer)
    return sum(line.amount for line in lines.filter(key__startswith="instalment"))


@pytest.mark.parametrize("months_before", [1, 3])
def test_an_earlier_end_bills_what_the_old_system_never_did_and_only_once(migrated, months_before):
    reseller = migrated()
    months = [f"2026-{month:02}" for month in range(5, 11)]
    reseller.close(*months[:months_before])
    assert instalments() == 750 * months_before
    end(reseller, "2026-03-31")
    reseller.close(months[months_before])
    assert instalments() == 17_250
    end(reseller, "2026-03-20")
    reseller.close(*months[months_before + 1 :])
    assert instalments() == 17_250


def test_taking_the_end_back_returns_to_monthly_instalments(migrated):
    reseller = migrated()
    reseller.close("2026-05")
    end(reseller, "2026-03-31")
    reseller.close("2026-06")
    end(reseller, "2027-03-31")
    reseller.close("2026-07")
    assert instalments() == 750 * 3


def test_a_contract_that_was_imported_as_ended_owes_none(migrated):
    reseller = migrated(end="2026-03-31")
    reseller.close("2026-05")
    end(reseller, "2026-03-20")
    reseller.close("2026-06")
    assert instalments() == 0


def test_the_rest_falls_on_whoever_held_the_contract_at_its_end(migrated):
    reseller = migrated()
    lifecycle.change_owner(
        actor=reseller.actor,
        contract=reseller.contract(),
        customer=reseller.customer("C2"),
        change_date=day("2026-04-01"),
    )
    reseller.close("2026-05")
    end(reseller, "2026-03-31")
    reseller.close("2026-06")
    assert (instalments("C1"), instalments("C2")) == (17_250, 0)
