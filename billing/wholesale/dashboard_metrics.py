"""Computes the dashboard's tables of margins, lines and collections."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Avg, Count, F, Min, Q, QuerySet, Sum
from django.db.models.functions import Abs, TruncDate, TruncMonth

from billing.payments.models import CollectedTotal
from billing.wholesale.listings import NONE_CHOICE
from billing.wholesale.models import Finding, MarginTotal
from billing.wholesale.services.reconciliation import months_with_carrier_bills
from common.dates import add_months, month_text, months_between
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.models import Contract
from orders.models import Order
from orders.states import OPENINGS, State
from tenants.models import Tenant

MONTHS_SHOWN = 12
_SECONDS_PER_DAY = 86400
_MARGIN_HEADER = ("売上", "原価", "粗利", "粗利率")
_BUSINESS_HEADER = ("獲得", "解約", "回線あたり売上", "開通までの日数", "回収率", "見つけた差異", "解消した差異")
Number = int | Decimal | None


class Figure(NamedTuple):
    """One cell of a table: a number, with the kind of list and the filters that show the rows behind it."""

    value: Number
    unit: str
    listing: str
    filters: dict[str, object]


class MetricTable(NamedTuple):
    """One of the dashboard's tables. Each row has a label and its figures."""

    name: str
    title: str
    header: Sequence[str]
    rows: list[tuple[str, list[Figure]]]


def _percentage(part: int, whole: int) -> Number:
    return round(Decimal(part) * 100 / whole, 1) if whole else None


def _by_month(rows: QuerySet[Any], date_field: str, **aggregates: Any) -> dict[date, dict[str, Any]]:
    groups = rows.annotate(period=TruncMonth(date_field)).values("period").annotate(**aggregates).order_by()
    return {group["period"]: group for group in groups}


def dashboard_months(tenant: Tenant) -> list[date]:
    """Returns the usage months that the dashboard covers, oldest first."""
    last = add_months(tenant.open_month, -1)
    earliest = MarginTotal.objects.aggregate(first=Min("month"))["first"]
    first = min(earliest or last, add_months(tenant.first_month, -tenant.cycle))
    return list(months_between(max(add_months(last, 1 - MONTHS_SHOWN), first), last))


def last_billed_month(tenant: Tenant) -> date:
    """Returns the latest usage month whose fees and calls are all billed, apart from mobile on a later cycle."""
    return add_months(tenant.open_month, -1 - max(tenant.cycle, 1))


def _has_margin(tenant: Tenant, month: date, months_with_bills: Collection[date]) -> bool:
    """Returns whether the month has both closed invoices and a carrier's bill. Until then a margin means nothing."""
    return month <= last_billed_month(tenant) and month in months_with_bills


def _margin_figures(sums: dict[str, Any], filters: dict[str, object], *, has_margin: bool) -> list[Figure]:
    """Returns the figures under `_MARGIN_HEADER`."""
    revenue = sums.get("revenue_sum", 0)
    cost = sums.get("cost_sum", 0)
    margin = revenue - cost if has_margin else None
    rate = _percentage(revenue - cost, revenue) if has_margin else None
    return [
        Figure(revenue, "円", "margins", filters),
        Figure(cost, "円", "margins", filters),
        Figure(margin, "円", "margins", filters),
        Figure(rate, "%", "margins", filters),
    ]


def _revenue_and_cost() -> dict[str, Sum]:
    return {"revenue_sum": Sum("revenue"), "cost_sum": Sum("cost")}


def _count_by_month(contracts: QuerySet[Contract], date_field: str) -> Counter[date]:
    # Grouping by the bare dates is much quicker for the database than grouping by month.
    by_day = contracts.exclude(**{date_field: None}).values_list(date_field).annotate(lines=Count("*")).order_by()
    counts: Counter[date] = Counter()
    for day, count in by_day:
        counts[day.replace(day=1)] += count
    return counts


class _BusinessMetrics:
    """Loads the monthly figures of lines, opening times, collection and findings."""

    def __init__(self, tenant: Tenant) -> None:
        self._tenant = tenant
        plan_ids = list(Plan.objects.exclude(service=Service.OWN).values_list("pk", flat=True))
        lines = Contract.objects.filter(first_plan__any=plan_ids).exclude(start_date=None)
        self._gained = _count_by_month(lines, "start_date")
        self._lost = _count_by_month(lines, "end_date")
        openings = Order.objects.filter(kind__in=OPENINGS, state=State.COMPLETED)
        self._waits = _by_month(openings, "completed_date", wait=Avg(F("completed_date") - TruncDate("placed_at")))
        self._collection_rates = {
            total.month: _percentage(total.billed - total.unpaid, total.billed)
            for total in CollectedTotal.objects.all()
        }
        self._findings = _by_month(
            Finding.objects.all(),
            "month",
            found=Sum(Abs("yen")),
            resolved=Sum(Abs("yen"), filter=Q(state=Finding.State.MENDED), default=0),
        )

    def figures(self, month: date, revenue: int) -> list[Figure]:
        """Returns a usage month's figures under `_BUSINESS_HEADER`."""
        billing_month = add_months(month, self._tenant.cycle)
        findings = self._findings.get(month, {})
        return [
            Figure(self._gained[month], "回線", "contracts", {"started": month}),
            Figure(self._lost[month], "回線", "contracts", {"ended": month}),
            Figure(self._revenue_per_line(month, revenue), "円", "margins", {"month": month}),
            Figure(self._days_to_open(month), "日", "orders", {"opened": month}),
            Figure(self._collection_rates.get(billing_month), "%", "invoices", {"month": billing_month}),
            Figure(findings.get("found", 0), "円", "leaks", {"month": month}),
            Figure(findings.get("resolved", 0), "円", "leaks", {"month": month, "state": Finding.State.MENDED.value}),
        ]

    def _revenue_per_line(self, month: date, revenue: int) -> Number:
        started = sum(count for start_month, count in self._gained.items() if start_month <= month)
        ended = sum(count for end_month, count in self._lost.items() if end_month < month)
        running = started - ended
        if not running or month > last_billed_month(self._tenant):
            return None
        return revenue // running

    def _days_to_open(self, month: date) -> Number:
        wait = self._waits.get(month, {}).get("wait")
        if wait is None:
            return None
        return round(Decimal(int(wait.total_seconds())) / _SECONDS_PER_DAY, 1)


def monthly_tables(tenant: Tenant) -> list[MetricTable]:
    """Returns the two tables with a row for each month: margins, then lines and collections."""
    months = dashboard_months(tenant)
    business = _BusinessMetrics(tenant)
    totals = MarginTotal.objects.filter(month__in=months).values("month").annotate(**_revenue_and_cost())
    sums_by_month = {total["month"]: total for total in totals}
    months_with_bills = months_with_carrier_bills()

    margin_rows = []
    business_rows = []
    for month in months:
        label = month_text(month)
        sums = sums_by_month.get(month, {})
        has_margin = _has_margin(tenant, month, months_with_bills)
        margin_rows.append((label, _margin_figures(sums, {"month": month}, has_margin=has_margin)))
        business_rows.append((label, business.figures(month, sums.get("revenue_sum", 0))))
    return [
        MetricTable("months", "月ごとの粗利", ("利用月", *_MARGIN_HEADER), margin_rows),
        MetricTable("business", "回線と回収", ("利用月", *_BUSINESS_HEADER), business_rows),
    ]


def breakdown_table(tenant: Tenant, month: date, dimension: str, title: str, names: dict[int, str]) -> MetricTable:
    """Returns a month's margins by `dimension`, which is "plan" or "channel". `names` labels the rows by ID."""
    has_margin = _has_margin(tenant, month, months_with_carrier_bills())
    column = f"{dimension}_id"
    groups = MarginTotal.objects.filter(month=month).values(column).annotate(**_revenue_and_cost())
    rows = []
    for group in groups.order_by("-revenue_sum", column):
        label = names.get(group[column], "(なし)")
        filters = {"month": month, dimension: group[column] or NONE_CHOICE}
        rows.append((label, _margin_figures(group, filters, has_margin=has_margin)))
    return MetricTable(dimension, f"{title}別({month_text(month)})", (title, *_MARGIN_HEADER), rows)
