"""The dashboard's figures. Each carries the list and the filters that give its rows."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Avg, Count, F, Min, Q, QuerySet, Sum
from django.db.models.functions import Abs, TruncDate, TruncMonth

from billing.payments.models import CollectedTotal
from billing.wholesale.listings import NONE
from billing.wholesale.models import Finding, MarginTotal
from billing.wholesale.services.reconciliation import billed_months
from common.dates import add_months, month_text, months_between
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.models import Contract
from orders.models import Order
from orders.states import OPENINGS, State
from tenants.models import Tenant

MONTHS_SHOWN = 12
Number = int | Decimal | None


class Figure(NamedTuple):
    value: Number
    unit: str
    listing: str
    filters: dict[str, object]


class MetricTable(NamedTuple):
    name: str
    title: str
    header: Sequence[str]
    rows: list[tuple[str, list[Figure]]]


def _ratio(part: int, whole: int) -> Number:
    return round(Decimal(part) * 100 / whole, 1) if whole else None


def _by_month(rows: QuerySet[Any], day: str, **sums: Any) -> dict[date, dict[str, Any]]:
    return {
        row["period"]: row for row in rows.annotate(period=TruncMonth(day)).values("period").annotate(**sums).order_by()
    }


def shown_months(tenant: Tenant) -> list[date]:
    last = add_months(tenant.open_month, -1)
    earliest = MarginTotal.objects.aggregate(first=Min("month"))["first"]
    first = min(earliest or last, add_months(tenant.first_month, -tenant.cycle))
    return list(months_between(max(add_months(last, 1 - MONTHS_SHOWN), first), last))


def last_billed(tenant: Tenant) -> date:
    """The latest usage month whose invoices are closed, apart from mobile on N+1."""
    return add_months(tenant.open_month, -1 - tenant.cycle)


def _is_whole(tenant: Tenant, month: date, costed: Collection[date]) -> bool:
    """A margin means nothing until there are both closed invoices and a carrier's bill."""
    return month <= last_billed(tenant) and month in costed


_MONEY = ("売上", "原価", "粗利", "粗利率")


def _money(sums: dict[str, Any], filters: dict[str, object], *, is_whole: bool) -> list[Figure]:
    revenue = sums.get("revenue_sum", 0)
    cost = sums.get("cost_sum", 0)
    margin, rate = (revenue - cost, _ratio(revenue - cost, revenue)) if is_whole else (None, None)
    return [
        Figure(value, unit, "margins", filters)
        for value, unit in ((revenue, "円"), (cost, "円"), (margin, "円"), (rate, "%"))
    ]


def _sums() -> dict[str, Sum]:
    return {"revenue_sum": Sum("revenue"), "cost_sum": Sum("cost")}


def _lines_gained_and_lost() -> tuple[Counter[date], Counter[date]]:
    """By month. Grouping by the bare dates is much quicker for the database."""
    plans = list(Plan.objects.exclude(service=Service.OWN).values_list("pk", flat=True))
    lines = Contract.objects.filter(first_plan__any=plans).exclude(start_date=None)
    gained = Counter[date]()
    lost = Counter[date]()
    for counts, day in ((gained, "start_date"), (lost, "end_date")):
        for on, count in lines.exclude(**{day: None}).values_list(day).annotate(lines=Count("*")).order_by():
            counts[on.replace(day=1)] += count
    return gained, lost


def monthly_tables(tenant: Tenant) -> list[MetricTable]:
    months = shown_months(tenant)
    (gained, lost) = _lines_gained_and_lost()
    money = {
        row["month"]: row for row in MarginTotal.objects.filter(month__in=months).values("month").annotate(**_sums())
    }
    opened = Order.objects.filter(kind__in=OPENINGS, state=State.COMPLETED)
    waits = _by_month(opened, "completed_date", wait=Avg(F("completed_date") - TruncDate("placed_at")))
    collected = {each.month: _ratio(each.billed - each.unpaid, each.billed) for each in CollectedTotal.objects.all()}
    leaks = _by_month(
        Finding.objects.all(),
        "month",
        found=Sum(Abs("yen")),
        mended=Sum(Abs("yen"), filter=Q(state=Finding.State.MENDED), default=0),
    )

    def business(month: date) -> list[Figure]:
        running = sum(n for since, n in gained.items() if since <= month) - sum(
            n for until, n in lost.items() if until < month
        )
        revenue = money.get(month, {}).get("revenue_sum", 0)
        wait = waits.get(month, {}).get("wait")
        billed_in = add_months(month, tenant.cycle)
        leak = leaks.get(month, {})
        return [
            Figure(gained[month], "回線", "contracts", {"started": month}),
            Figure(lost[month], "回線", "contracts", {"ended": month}),
            Figure(
                revenue // running if running and month <= last_billed(tenant) else None,
                "円",
                "margins",
                {"month": month},
            ),
            Figure(
                None if wait is None else round(Decimal(int(wait.total_seconds())) / 86400, 1),
                "日",
                "orders",
                {"opened": month},
            ),
            Figure(collected.get(billed_in), "%", "invoices", {"month": billed_in}),
            Figure(leak.get("found", 0), "円", "leaks", {"month": month}),
            Figure(leak.get("mended", 0), "円", "leaks", {"month": month, "state": Finding.State.MENDED.value}),
        ]

    costed = billed_months()
    header = ("獲得", "解約", "回線あたり売上", "開通までの日数", "回収率", "見つけた差異", "解消した差異")
    earned = [
        (month_text(each), _money(money.get(each, {}), {"month": each}, is_whole=_is_whole(tenant, each, costed)))
        for each in months
    ]
    return [
        MetricTable("months", "月ごとの粗利", ("利用月", *_MONEY), earned),
        MetricTable(
            "business", "回線と回収", ("利用月", *header), [(month_text(each), business(each)) for each in months]
        ),
    ]


def breakdown(tenant: Tenant, month: date, name: str, title: str, names: dict[int, str]) -> MetricTable:
    """`name` is plan or channel."""
    is_whole = _is_whole(tenant, month, billed_months())
    groups = (
        MarginTotal.objects.filter(month=month)
        .values(column := f"{name}_id")
        .annotate(**_sums())
        .order_by("-revenue_sum", column)
    )
    rows = [
        (names.get(row[column], "(なし)"), _money(row, {"month": month, name: row[column] or NONE}, is_whole=is_whole))
        for row in groups
    ]
    return MetricTable(name, f"{title}別({month_text(month)})", (title, *_MONEY), rows)
