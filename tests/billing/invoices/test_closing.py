import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import IntegrityError, connection, connections
from django.test.utils import CaptureQueriesContext

from billing.invoices.drafts import build_invoice, refresh
from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, ParkedCustomer
from billing.invoices.services import close
from billing.invoices.services.close import close_month
from billing.invoices.services.preclose_checks import preclose_warnings
from common.errors import Refused
from tenants.isolation.guards import tenant_models
from tenants.models import AuditEntry
from tenants.permissions import Actor
from tenants.services.directory import find_tenant
from tenants.services.settings import change_tenant_settings
from tests.support.reseller import day

JANUARY = day("2026-01-01")


@pytest.fixture
def acme(acme):
    acme.contracts("K1,C1,home,2025-06-01", "K2,C2,apartment,2025-06-01")
    return acme


def numbers():
    return list(Invoice.objects.filter(closed=True, billable=True).order_by("number").values_list("number", flat=True))


def test_months_close_in_order_after_their_window_and_a_repeat_changes_nothing(acme):
    acme.advance("2026-01-07 23:59")
    with pytest.raises(Refused, match="2026/01/08 00:00 から"):
        close_month(actor=acme.actor, month=JANUARY)
    acme.advance("2026-03-01")
    with pytest.raises(Refused, match="先に2026年1月"):
        acme.close("2026-02")
    with pytest.raises(Refused, match="最初の請求月"):
        acme.close("2025-12")
    acme.close("2026-01")
    before = acme.tsv("2026-01"), AuditEntry.objects.filter(action="締め処理").count()
    acme.contracts("K1,C1,apartment,2025-06-01")
    acme.close("2026-01")
    acme.bill("2026-01")
    assert (acme.tsv("2026-01"), AuditEntry.objects.filter(action="締め処理").count()) == before


def test_numbers_have_no_gap_where_a_customer_gets_no_invoice(acme):
    acme.add_customers("C15", method="支払なし")
    acme.add_customers("C16")
    acme.contracts("K3,C15,home,2025-06-01", "K4,C16,own,2025-06-01")
    acme.close("2026-01")
    assert numbers() == ["20260100000000001", "20260100000000002"]


def test_mobile_is_billed_two_months_on_and_nothing_from_before_the_first_month(acme):
    acme.contracts("K3,C1,mobile-data-3gb,2025-10-15")
    acme.close("2026-01")
    assert [(line.usage_month.month, line.amount) for line in acme.lines("2026-01")] == [(12, 5200), (11, 900)]


def test_two_closings_at_once_give_one_set_of_invoices(acme):
    acme.advance("2026-01-09")
    acme.contracts("K3,C1,home,2025-06-01")
    together = threading.Barrier(2)

    def close(_):
        with acme.scope():
            actor = Actor.command_line(find_tenant(acme.tenant.slug))
            together.wait()
            try:
                return close_month(actor=actor, month=JANUARY).total
            finally:
                connections.close_all()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(close, range(2))) == [15_840, 15_840]
    assert numbers() == ["20260100000000001", "20260100000000002"]
    assert InvoiceLine.objects.count() == 3
    assert AuditEntry.objects.filter(action="締め処理").count() == 1


def test_a_closing_that_fails_late_leaves_nothing_behind(acme, monkeypatch):
    monkeypatch.setattr(close, "_carry_parked_forward", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        acme.close("2026-01")
    assert numbers() == []
    monkeypatch.undo()
    acme.close("2026-01")
    assert numbers() == ["20260100000000001", "20260100000000002"]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE invoices_invoice SET due_date = due_date + 1 WHERE closed",
        "DELETE FROM invoices_invoice WHERE closed",
        "UPDATE invoices_invoice SET month = '2026-01-01', customer_code = 'X' || id WHERE NOT closed",
        "UPDATE invoices_invoiceline SET amount = 1",
        "DELETE FROM invoices_invoiceline",
        "UPDATE invoices_invoiceline SET invoice_id = (SELECT min(id) FROM invoices_invoice WHERE closed)"
        " WHERE usage_month = '2026-01-01'",
        "UPDATE invoices_invoiceline SET invoice_id = (SELECT min(id) FROM invoices_invoice WHERE NOT closed)",
        "UPDATE invoices_billingmonth SET closed_at = NULL",
    ],
)
def test_the_database_itself_refuses_to_change_what_is_closed(acme, statement):
    acme.close("2026-01")
    acme.bill("2026-02")
    with pytest.raises(IntegrityError, match="is closed"), connection.cursor() as cursor:
        cursor.execute(statement)


def test_the_database_refuses_new_rows_under_what_is_closed_and_a_second_first_billing(acme):
    acme.close("2026-01")
    acme.bill("2026-02")
    invoice = acme.invoice("2026-01")
    line = acme.lines("2026-01")[0]
    invoice.pk = None
    invoice.customer_code = "X"
    invoice.number = "20260100000000009"
    with pytest.raises(IntegrityError, match="month is closed"):
        invoice.save()
    line.pk = None
    line.part = 1
    with pytest.raises(IntegrityError, match="invoice is closed"):
        line.save()
    line.part = 0
    line.invoice = acme.invoice("2026-02")
    with pytest.raises(IntegrityError, match="charged_once"):
        line.save()


def test_a_customer_whose_billing_fails_is_parked_and_billed_once_fixed(acme):
    acme.items("K1,router,2,,,9999999999")
    acme.close("2026-01", "2026-02")
    assert (acme.amounts("2026-01"), acme.amounts("2026-01", "C2")) == ([], [4000])
    assert "10桁" in ParkedCustomer.objects.get(month=JANUARY).cause
    assert any(warning.page == "parked" for warning in preclose_warnings(acme.tenant, JANUARY))

    acme.items("K1,router,2,,,100")
    acme.close("2026-03", "2026-04")
    assert sorted((line.usage_month.month, line.amount) for line in acme.lines("2026-03")) == [
        (month, amount) for month in (1, 2, 12) for amount in (200, 5200)
    ]
    assert acme.amounts("2026-04") == [5200, 200, 2]


def test_an_unforeseen_error_parks_only_its_customer(acme, monkeypatch):
    draft = build_invoice.InvoiceBuilder.draft

    def fail_for_c1(self, payer, *rest):
        if payer.code == "C1":
            raise AttributeError("unforeseen")
        return draft(self, payer, *rest)

    monkeypatch.setattr(build_invoice.InvoiceBuilder, "draft", fail_for_c1)
    acme.close("2026-01")
    assert [parked.customer.code for parked in ParkedCustomer.objects.all()] == ["C1"]
    monkeypatch.undo()
    acme.close("2026-02")
    assert (acme.amounts("2026-02"), acme.amounts("2026-02", "C2")) == ([5200, 5200], [4000])


def test_missing_issuer_details_warn_and_do_not_stop_a_closing(new_reseller):
    real = new_reseller(sandbox=False)
    real.close("2026-01")
    assert "登録番号" in preclose_warnings(real.tenant, JANUARY)[0].text
    assert BillingMonth.objects.get().issuer["issuer_name"] == "見本ネット"


def test_billing_past_a_levys_last_known_month_warns(acme):
    def levies_warned_of(month):
        return [warning.text.split("は")[0] for warning in preclose_warnings(acme.tenant, day(month))]

    assert (levies_warned_of("2026-04-01"), levies_warned_of("2026-05-01")) == ([], ["電話リレーサービス料"])


def test_drafts_refresh_at_ten_past_and_months_close_by_themselves_only_once_asked(acme):
    acme.advance("2026-01-03 09:10")
    acme.items("K1,router")
    acme.advance("2026-01-03 10:09")
    assert acme.amounts("2026-01") == [5200]
    acme.advance("2026-01-03 10:10")
    assert acme.amounts("2026-01") == [5200, 500]
    acme.advance("2026-02-10")
    assert numbers() == []
    change_tenant_settings(actor=acme.actor, values={"closes_automatically": True})
    acme.advance("2026-04-07 23:59")
    closed = BillingMonth.objects.exclude(closed_at=None).order_by("month")
    assert [f"{month.closed_at.astimezone(acme.tenant.now().tzinfo):%m-%d}" for month in closed] == [
        "02-10",
        "02-10",
        "03-08",
    ]
    assert acme.amounts("2026-04") == [5200, 500, 2]


def test_a_later_month_can_be_previewed_and_still_gets_its_corrections(acme):
    acme.bill("2026-02")
    acme.close("2026-01")
    acme.bill("2026-03")
    acme.items("K1,router")
    acme.close("2026-02", "2026-03")
    assert (acme.amounts("2026-02"), acme.amounts("2026-03")) == ([5200, 500, 500], [5200, 500])


def test_changing_the_rounding_or_the_cycle_redrafts(acme):
    acme.items("K1,security,1,2025-11-05,,105")
    acme.bill("2026-01")
    change_tenant_settings(actor=acme.actor, values={"tax_rounding": "up"})
    assert acme.bill("2026-01").tax == 531 + 400
    change_tenant_settings(actor=acme.actor, values={"cycle": 2})
    acme.close("2026-01")
    assert acme.amounts("2026-01") == [5200]


def test_closing_makes_no_query_for_each_customer(new_reseller):
    def queries(count):
        acme = new_reseller()
        acme.add_customers(*(f"C{index}" for index in range(count)))
        acme.contracts(*(f"K{index},C{index},home,2025-06-01" for index in range(count)))
        acme.close("2026-01")
        acme.advance("2026-02-09")
        acme.items(*(f"K{index},router" for index in range(count)))
        with CaptureQueriesContext(connection) as captured:
            acme.close("2026-02")
        assert acme.amounts("2026-02") == [5200, 500, 500]
        return len(captured)

    assert queries(120) == queries(3)


def test_a_refresh_that_fails_in_one_batch_is_finished_by_the_next(acme, monkeypatch):
    acme.add_customers("C3")
    acme.contracts(*(f"K{number},C{number},home,2025-10-01" for number in (1, 2, 3)))
    monkeypatch.setattr(refresh, "CUSTOMERS_PER_BATCH", 1)
    store = refresh._replace_drafts

    def store_later_lines_twice(month, batch):
        if batch.customer_ids == [acme.customer("C3").pk]:
            batch.lines += b"\n" + batch.lines
        store(month, batch)

    with monkeypatch.context() as patch:
        patch.setattr(refresh, "_replace_drafts", store_later_lines_twice)
        with pytest.raises(IntegrityError):
            acme.bill("2026-01")
    assert (acme.invoice("2026-01", "C3"), refresh.needs_refresh(BillingMonth.objects.get())) == (None, True)

    acme.close("2026-01")
    assert BillingMonth.objects.get().total == 3 * 5720
    assert [acme.amounts("2026-01", code) for code in ("C1", "C2", "C3")] == [[5200]] * 3


def test_whatever_refers_to_an_invoice_is_indexed_as_each_replaced_draft_looks_there(acme):
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT relname, EXISTS (SELECT FROM pg_index WHERE indrelid = attrelid AND indkey[0] = attnum)
               FROM pg_attribute JOIN pg_class ON oid = attrelid WHERE attname = 'invoice_id' AND relname = ANY(%s)""",
            [[model._meta.db_table for model in tenant_models() if hasattr(model, "invoice_id")]],
        )
        is_indexed = dict(cursor.fetchall())
    assert set(is_indexed.values()) == {True}, is_indexed
