"""Checks that a tenant's invoices, ledger and totals agree with each other, and with the billing engine."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction
from django.db.backends.utils import CursorWrapper

from billing.invoices.drafts.pending_corrections import compute_pending_corrections
from billing.invoices.services.works_cap import billed_over_cap
from billing.payments.ledger.checks import broken_money_rules
from billing.payments.ledger.totals import compute_month_totals
from billing.payments.models import CollectedTotal
from billing.payments.transfers.checks import possible_double_bookings
from common.dates import month_text
from common.japanese.numbers import yen_text
from contracts.changes.marks import BEGINNING, mark
from contracts.models import Contract
from tenants.models import Tenant

# The debits less the credits of the account {0}.
_NET_DEBIT = "sum(CASE WHEN debit = '{0}' THEN amount WHEN credit = '{0}' THEN -amount ELSE 0 END)"
# Each problem's message, and the query for the invoice numbers or months that have it.
_CHECKS = {
    "請求番号が連番になっていません": """
        SELECT to_char(month, 'YYYY-MM') FROM invoices_invoice WHERE closed AND billable GROUP BY month
        HAVING min(number) <> to_char(month, 'YYYYMM') || lpad('1', 11, '0')
            OR max(number) <> to_char(month, 'YYYYMM') || lpad(count(*)::text, 11, '0')""",
    "締めた月の合計が、請求の合計と違います": """
        SELECT to_char(closing.month, 'YYYY-MM') FROM invoices_billingmonth closing
        LEFT JOIN invoices_invoice invoice ON invoice.month = closing.month AND closed AND billable
        WHERE closed_at IS NOT NULL GROUP BY closing.id
        HAVING (count(invoice.id), coalesce(sum(invoice.total), 0)) <> (closing.invoice_count, closing.total)""",
    "請求額が、明細の合計と違います": """
        SELECT number FROM invoices_invoice invoice
        LEFT JOIN invoices_invoiceline line ON line.invoice_id = invoice.id AND NOT removed
        WHERE closed AND billable GROUP BY invoice.id
        HAVING (invoice.net, invoice.tax) IS DISTINCT FROM
               (sum(amount - CASE line.tax WHEN 'included' THEN tax_amount ELSE 0 END), sum(tax_amount))""",
    "売上の仕訳が、請求額と違います": f"""
        SELECT number FROM invoices_invoice invoice LEFT JOIN (
            SELECT invoice_id, -{_NET_DEBIT.format("sales")} AS sold
            FROM payments_posting WHERE kind = 'invoice' GROUP BY 1
        ) posted ON posted.invoice_id = invoice.id
        WHERE closed AND billable AND total <> coalesce(sold, 0)""",
    "未入金の額が、仕訳と違います": f"""
        SELECT number FROM invoices_invoice invoice
        LEFT JOIN invoices_paymentstate state ON state.invoice_id = invoice.id LEFT JOIN (
            SELECT invoice_id, {_NET_DEBIT.format("receivable")} AS owed, {_NET_DEBIT.format("interest_due")} AS accrued
            FROM payments_posting GROUP BY 1
        ) posted ON posted.invoice_id = invoice.id
        WHERE closed AND billable AND (balance, interest) IS DISTINCT FROM (coalesce(owed, 0), coalesce(accrued, 0))""",
    "粗利の集計が、回線ごとの合計と違います": """
        SELECT DISTINCT to_char(month, 'YYYY-MM') FROM (
            SELECT month, plan_id, channel_id, revenue, cost FROM wholesale_linemargin
            UNION ALL SELECT month, plan_id, channel_id, -revenue, -cost FROM wholesale_margintotal
        ) both_ways GROUP BY month, plan_id, channel_id HAVING sum(revenue) <> 0 OR sum(cost) <> 0""",
}


@contextmanager
def _one_snapshot(tenant: Tenant) -> Iterator[CursorWrapper]:
    """Runs the block on one snapshot of the database, with no lock, and rolls back whatever it writes."""
    with transaction.atomic(), connection.cursor() as cursor:
        # On the raw cursor, as this must be the first statement and Django's would first set the tenant.
        cursor.cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        tenant.refresh_from_db()
        yield cursor
        transaction.set_rollback(True)


def money_warnings(tenant: Tenant) -> list[str]:
    """Returns a message for each amount that breaks the rules for money, as release 0.1.0 could leave one."""
    with _one_snapshot(tenant):
        return [*broken_money_rules(tenant), *possible_double_bookings(), *map(str, billed_over_cap(tenant))]


def verify_tenant(tenant: Tenant) -> list[str]:
    """Returns a message for each problem in a tenant's books. It changes nothing."""
    with _one_snapshot(tenant) as cursor:
        problems = []
        for problem, query in _CHECKS.items():
            cursor.execute(f"{query} ORDER BY 1")
            problems += [f"{problem}: {name}" for (name,) in cursor.fetchall()]
        problems += stale_collected_totals()
        problems += _unmarked_differences(tenant)
    return problems


def stale_collected_totals() -> Iterator[str]:
    """Yields a message for each month whose stored collection totals differ from the sum of its invoices."""
    for stored in CollectedTotal.objects.order_by("month"):
        if compute_month_totals(stored.month) != {"billed": stored.billed, "unpaid": stored.unpaid}:
            yield f"回収率の集計が、請求ごとの合計と違います: {stored.month:%Y-%m}"


def _unmarked_differences(tenant: Tenant) -> Iterator[str]:
    """Yields what recomputing every closed month would correct, beyond what the next invoices already will.

    It marks everything as changed, so the caller must roll back.
    """
    pending = compute_pending_corrections(tenant, None)
    mark([(None, None, BEGINNING)])
    recomputed = compute_pending_corrections(tenant, None)
    differences = {}
    for key in pending.keys() | recomputed.keys():
        yen = recomputed.get(key, 0) - pending.get(key, 0)
        if yen and not key.set_off_against:
            differences[key.month, key.customer_id, key.contract_id] = yen
    contract_ids = {contract_id for _month, _customer_id, contract_id in differences}
    codes = dict(Contract.objects.filter(id__any=contract_ids).values_list("pk", "code"))
    for (month, _customer_id, contract_id), yen in sorted(differences.items()):
        yield f"計算し直すと差額が出ます: {month_text(month)}請求分 契約 {codes[contract_id]} {yen_text(yen)}"
