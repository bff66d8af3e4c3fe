"""The margin dashboard, with its charts and CSV downloads."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase

from billing.wholesale import dashboard_metrics
from billing.wholesale.dashboard_metrics import Figure, MetricTable
from common.japanese.datetimes import parse_month
from common.japanese.numbers import yen_text
from common.tabular.writer import csv_chunks
from common.web.downloads import download, spool
from contracts.catalog.models import Plan, SalesChannel
from tenants.audit.log import record
from tenants.console.pages import Page
from tenants.console.routing import console_url
from tenants.listings import LISTINGS
from tenants.permissions import Permission

# The plot area of a chart, in SVG units.
_WIDTH = 480
_HEIGHT = 130
_TOP = 18
_MIN_SLOTS = 6
"""A chart of fewer months leaves room for this many, so that its bars stay narrow."""


def _chart(table: MetricTable, columns: Sequence[int]) -> dict[str, Any]:
    """Lays out a bar chart of some of the table's columns, with their bars side by side for each month.

    The table beside it has the same figures, for those who cannot see it.
    """
    legend = [table.header[column + 1] for column in columns]  # The header starts with the month's column.
    values_by_month = []
    for _, figures in table.rows:
        values_by_month.append([int(figures[column].value or 0) for column in columns])
    high = max([1, *map(max, values_by_month)])
    low = min([0, *map(min, values_by_month)])
    zero_y = _TOP + high * _HEIGHT // (high - low)
    slot_width = _WIDTH // max(len(values_by_month), _MIN_SLOTS)
    bar_width = slot_width * 3 // 4 // len(columns)

    bars = []
    labels = []
    for index, (month_label, _) in enumerate(table.rows):
        slot_x = index * slot_width
        _, _, month_without_year = month_label.partition("年")
        labels.append((slot_x + slot_width // 2, month_without_year))
        for series, value in enumerate(values_by_month[index]):
            height = abs(value) * _HEIGHT // (high - low)
            bar = {
                "x": slot_x + slot_width // 8 + series * bar_width,
                "y": zero_y - height if value > 0 else zero_y,
                "width": bar_width - 1,
                "height": height,
                "series": series,
                "tip": f"{month_label} {legend[series]} {value:,}",
            }
            bars.append(bar)

    _, first_figures = table.rows[0]
    peak = first_figures[columns[0]]._replace(value=high)  # For its unit.
    return {"bars": bars, "labels": labels, "zero": zero_y, "peak": _figure_text(peak), "legend": legend}


def _figure_text(figure: Figure) -> str:
    if figure.value is None:
        return "—"
    return yen_text(figure.value) if figure.unit == "円" else f"{figure.value:,}{figure.unit}"


class DashboardPage(Page):
    """The page of margins and business figures. With `?table=NAME` it downloads that table as CSV."""

    permissions = [Permission.WHOLESALE_VIEW]
    template = "wholesale/dashboard.html"

    def load(self) -> None:
        self.months = dashboard_metrics.dashboard_months(self.tenant)
        requested_month = self.request.GET.get("month")
        if requested_month:
            self.month = parse_month(requested_month)
        else:
            self.month = max(dashboard_metrics.last_billed_month(self.tenant), self.months[0])
        self.monthly = dashboard_metrics.monthly_tables(self.tenant)
        plan_names = dict(Plan.objects.values_list("pk", "name"))
        channel_names = dict(SalesChannel.objects.values_list("pk", "name"))
        self.breakdowns = [
            dashboard_metrics.breakdown_table(self.tenant, self.month, "plan", "プラン", plan_names),
            dashboard_metrics.breakdown_table(self.tenant, self.month, "channel", "販売チャネル", channel_names),
        ]

    def _cell(self, figure: Figure) -> tuple[str, str]:
        """Returns a figure's text, and the URL of its rows if the user may open that list."""
        url = ""
        if figure.value is not None and any(map(self.actor.can, LISTINGS[figure.listing].permissions)):
            url = console_url(figure.listing, **figure.filters)
        return _figure_text(figure), url

    def _table_context(self, table: MetricTable) -> dict[str, Any]:
        rows = []
        peak: Decimal | int = 1
        for label, figures in table.rows:
            first_value = figures[0].value or 0
            peak = max(peak, first_value)
            rows.append({"label": label, "cells": [self._cell(figure) for figure in figures], "first": first_value})
        return table._asdict() | {"rows": rows, "peak": peak}

    def context(self) -> dict[str, Any]:
        margins, business = self.monthly
        charts = {
            "売上・原価・粗利": _chart(margins, (0, 1, 2)),
            "回線の増減": _chart(business, (0, 1)),
            "差異": _chart(business, (5, 6)),
        }
        return {
            "monthly": [self._table_context(table) for table in self.monthly],
            "breakdowns": [self._table_context(table) for table in self.breakdowns],
            "charts": charts,
        }

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "table" not in request.GET:
            return super().get(request)
        tables = {table.name: table for table in (*self.monthly, *self.breakdowns)}
        table = tables.get(request.GET["table"])
        if not table:
            raise Http404
        rows = ([label, *(cell.value for cell in cells)] for label, cells in table.rows)
        encoding = self.encoding("utf-8-sig")
        file = spool(csv_chunks(table.header, rows, encoding=encoding))
        record(self.actor, "CSV ダウンロード", table.title)
        return download(file, name=f"dashboard-{table.name}.csv", content_type="text/csv", encoding=encoding)
