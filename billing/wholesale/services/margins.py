"""Keeps each line's revenue and cost by usage month."""

from datetime import date

from django.db import connection
from django.db.models import Sum

from billing.wholesale.models import LineMargin, MarginTotal
from common.bulk import ROWS_FOR_STATISTICS, refresh_statistics

# A line counts under the plan that it had as the month ended, and the channel that it had when it was last counted.
_UPSERT = """
    WITH stored AS (INSERT INTO wholesale_linemargin AS margin
        (tenant_id, month, contract_id, line_id, plan_id, channel_id, revenue, cost)
    SELECT sums.tenant_id, sums.month, sums.contract_id, sums.line_id, coalesce((
               SELECT plan_id FROM contracts_planchange change
               WHERE change.contract_id = sums.contract_id AND change_date < sums.month + interval '1 month'
               ORDER BY change_date DESC LIMIT 1
           ), contract.first_plan_id), contract.channel_id, sums.revenue, sums.cost
    FROM ({sums}) sums LEFT JOIN contracts_contract contract ON contract.id = sums.contract_id
    ON CONFLICT (tenant_id, month, contract_id, line_id)
    DO UPDATE SET plan_id = excluded.plan_id, channel_id = excluded.channel_id, {update} RETURNING month)
    SELECT month, count(*) FROM stored GROUP BY month
"""
_REVENUE = """
    SELECT line.tenant_id, usage_month AS month, contract_id, '' AS line_id, 0 AS cost,
           sum(amount - CASE line.tax WHEN 'included' THEN tax_amount ELSE 0 END) AS revenue
    FROM invoices_invoice invoice JOIN invoices_invoiceline line ON line.invoice_id = invoice.id
    WHERE invoice.month = %(month)s AND billable AND NOT removed GROUP BY 1, 2, 3
"""
_COSTS = """
    SELECT tenant_id, month, contract_id, CASE WHEN contract_id IS NULL THEN line_id ELSE '' END AS line_id,
           0 AS revenue, sum(amount) AS cost
    FROM wholesale_wholesalecharge WHERE month = %(month)s GROUP BY 1, 2, 3, 4
"""


def _upsert_margins(month: date, sums: str, update: str) -> set[date]:
    """Writes the rows of the query `sums`, applying `update` to existing ones. Returns their usage months."""
    with connection.cursor() as cursor:
        cursor.execute(_UPSERT.format(sums=sums, update=update), {"month": month})
        stored = dict(cursor.fetchall())
    if sum(stored.values()) >= ROWS_FOR_STATISTICS:
        refresh_statistics(LineMargin)
    return set(stored)


def _rebuild_totals(months: set[date]) -> None:
    groups = LineMargin.objects.filter(month__in=months).values("month", "plan_id", "channel_id")
    MarginTotal.objects.filter(month__in=months).delete()
    MarginTotal.objects.bulk_create(
        MarginTotal(**group) for group in groups.annotate(revenue=Sum("revenue"), cost=Sum("cost"))
    )


def add_revenue(month: date) -> None:
    """Adds a billing month's invoice lines to revenue. A correction counts in the usage month that it corrects."""
    _rebuild_totals(_upsert_margins(month, _REVENUE, "revenue = margin.revenue + excluded.revenue"))


def restate_costs(month: date) -> None:
    """Replaces a usage month's costs with the sums of its current wholesale charges."""
    rows = LineMargin.objects.filter(month=month)
    rows.filter(revenue=0).delete()
    rows.exclude(cost=0).update(cost=0)
    _upsert_margins(month, _COSTS, "cost = excluded.cost")
    _rebuild_totals({month})
