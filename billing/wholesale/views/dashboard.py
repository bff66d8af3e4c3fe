from collections.abc import Sequence
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase

from billing.wholesale import dashboard_metrics
from billing.wholesale.dashboard_metrics import Figure, MetricTable
from common.japanese.eras import parse_month
from common.japanese.numbers import yen_text
from common.tabular.writer import csv_chunks
from common.web.downloads import download, spool
from contracts.catalog.models import Plan, SalesChannel
from tenants.audit.log import record
from tenants.console.pages import Page
from tenants.console.routing import console_url
from tenants.listings import LISTINGS
from tenants.permissions import Permission

_WIDTH = 480
_HEIGHT = 130
_TOP = 18


def _chart(table: MetricTable, columns: Sequence[int]) -> dict[str, Any]:
    """Bars side by side for each month. The table beside it has the figures, for those who cannot see it."""
    values = [[int(cells[column].value or 0) for column in columns] for _, cells in table.rows]
    high = max([1, *map(max, values)])
    low = min([0, *map(min, values)])
    step = _WIDTH // max(len(values), 6)
    zero = _TOP + high * _HEIGHT // (high - low)
    width = step * 3 // 4 // len(columns)
    bars = []
    for index, group in enumerate(values):
        for series, value in enumerate(group):
            height = abs(value) * _HEIGHT // (high - low)
            x = index * step + step // 8 + series * width
            tip = f"{table.rows[index][0]} {table.header[columns[series] + 1]} {value:,}"
            bars.append(
                {
                    "x": x,
                    "y": zero - height * (value > 0),
                    "width": width - 1,
                    "height": height,
                    "series": series,
                    "tip": tip,
                }
            )
    labels = [(index * step + step // 2, label.partition("年")[2]) for index, (label, _) in enumerate(table.rows)]
    peak = _text(table.rows[0][1][columns[0]]._replace(value=high))
    return {
        "bars": bars,
        "labels": labels,
        "zero": zero,
        "peak": peak,
        "legend": [table.header[column + 1] for column in columns],
    }


def _text(figure: Figure) -> str:
    if figure.value is None:
        return "—"
    return yen_text(figure.value) if figure.unit == "円" else f"{figure.value:,}{figure.unit}"


class DashboardPage(Page):
    permissions = [Permission.WHOLESALE_VIEW]
    template = "wholesale/dashboard.html"

    def load(self) -> None:
        self.months = dashboard_metrics.shown_months(self.tenant)
        wanted = self.request.GET.get("month")
        self.month = parse_month(wanted) if wanted else max(dashboard_metrics.last_billed(self.tenant), self.months[0])
        self.tables = [
            *dashboard_metrics.monthly_tables(self.tenant),
            dashboard_metrics.breakdown(
                self.tenant, self.month, "plan", "プラン", dict(Plan.objects.values_list("pk", "name"))
            ),
            dashboard_metrics.breakdown(
                self.tenant, self.month, "channel", "販売チャネル", dict(SalesChannel.objects.values_list("pk", "name"))
            ),
        ]

    def _shown(self, table: MetricTable) -> dict[str, Any]:
        def cell(figure: Figure) -> tuple[str, str]:
            may_open = figure.value is not None and any(map(self.actor.can, LISTINGS[figure.listing].permissions))
            return _text(figure), console_url(figure.listing, **figure.filters) if may_open else ""

        rows = [
            {"label": label, "cells": list(map(cell, cells)), "first": cells[0].value or 0}
            for label, cells in table.rows
        ]
        return table._asdict() | {"rows": rows, "peak": max([1, *(cells[0].value or 0 for _, cells in table.rows)])}

    def context(self) -> dict[str, Any]:
        money, business = self.tables[:2]
        charts = {
            "売上・原価・粗利": _chart(money, (0, 1, 2)),
            "回線の増減": _chart(business, (0, 1)),
            "差異": _chart(business, (5, 6)),
        }
        shown = list(map(self._shown, self.tables))
        return {"monthly": shown[:2], "breakdowns": shown[2:], "charts": charts}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "table" not in request.GET:
            return super().get(request)
        table = next((each for each in self.tables if each.name == request.GET["table"]), None)
        if not table:
            raise Http404
        rows = ([label, *(cell.value for cell in cells)] for label, cells in table.rows)
        encoding = self.encoding("utf-8-sig")
        file = spool(csv_chunks(table.header, rows, encoding=encoding))
        record(self.actor, "CSV ダウンロード", table.title)
        return download(file, name=f"dashboard-{table.name}.csv", content_type="text/csv", encoding=encoding)
