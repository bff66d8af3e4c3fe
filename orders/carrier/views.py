"""The pages of the line database and of the file exchange."""

import io
from contextlib import suppress
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.web.downloads import download_untrusted
from orders.carrier import exchange, folders, rows
from orders.carrier.feeds import exchanged_feeds
from orders.carrier.forms import LinkForm
from orders.carrier.listings import CARRIER_LISTINGS, FILE_COLOURS, CarrierFileListing
from orders.carrier.order_file import unsent_orders
from orders.carrier.simulator import CARRIER_SIMULATOR
from orders.jobs import EXCHANGE_JOB
from orders.models import CarrierFile, CarrierRow, FibreSettings, Order
from orders.states import OPEN
from tenants.audit.log import record
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.feeds.mappings import FEEDS
from tenants.imports.declaration import IMPORTERS
from tenants.jobs.runner import start_job
from tenants.permissions import Permission

_MAX_CANDIDATES = 5
_SIMILAR_DIGITS = 6
"""An order whose number ends in this many of the same digits is suggested for an unmatched row."""


class LineDatabasePage(ListPage):
    """The page that shows one list of the carrier's rows or files, with tabs for the others."""

    def context(self) -> dict[str, Any]:
        return {"tabs": [(listing.kind, listing.title) for listing in CARRIER_LISTINGS]}


class CarrierFilesPage(LineDatabasePage):
    """The page that lists the exchanged files. Posting to it starts an exchange at once."""

    listing = CarrierFileListing
    template = "orders/carrier_files.html"

    def context(self) -> dict[str, Any]:
        with suppress(OSError):  # The page then still shows where they should be.
            folders.make_folders(self.tenant)
        return super().context() | {
            "settings": FibreSettings.current(),
            "unsent": unsent_orders().count(),
            "arrivals": folders.unread_files(self.tenant),
            "feeds": exchanged_feeds(),
            "is_simulated": self.tenant.simulates(CARRIER_SIMULATOR),
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        self.actor.require(Permission.LINE_EXCHANGE)
        arguments = {"next": request.path}
        job = start_job(
            actor=self.actor, kind=EXCHANGE_JOB.name, title="回線事業者とのファイル連携", arguments=arguments
        )
        return redirect(console_url("job", job.pk))


class CarrierFilePage(Page):
    """The page of one exchanged file, where staff download it, import it again or dismiss it."""

    permissions = [Permission.LINE_VIEW]
    template = "orders/carrier_file.html"

    def load(self) -> None:
        self.file = get_object_or_404(CarrierFile, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        importer = IMPORTERS.get(self.file.kind)
        rows_page = (importer.list_page or importer.kind) if importer else None
        return {
            "file": self.file,
            "feed": FEEDS[self.file.kind],
            "rows_page": rows_page,
            "colour": FILE_COLOURS.get(self.file.get_state_display()),
        }

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "raw" not in request.GET:
            return super().get(request)
        self.actor.require(Permission.LINE_EXCHANGE)
        record(self.actor, "ファイルのダウンロード", self.file.name)
        return download_untrusted(io.BytesIO(self.file.content), name=self.file.name or f"{self.file.kind}.csv")

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "dismiss" in request.POST:
            exchange.dismiss_file(actor=self.actor, file=self.file)
        elif exchange.import_again(actor=self.actor, file=self.file):
            messages.success(request, "取り込みました。")
        else:
            messages.warning(request, "まだ取り込めません。")
        return redirect(request.path)


class CarrierRowPage(FormPage):
    """The page where staff link the rows under an unknown number to an order, unlink them or set them aside."""

    permissions = [Permission.LINE_VIEW]
    form_class = LinkForm
    template = "orders/carrier_row.html"
    button = "紐付ける"
    done = "紐付けました。"

    def load(self) -> None:
        self.row = get_object_or_404(CarrierRow, pk=self.kwargs["pk"])
        self.title = f"事業者受付番号 {self.row.order_number} の行"

    def context(self) -> dict[str, Any]:
        carrier_rows = list(CarrierRow.objects.filter(order_number=self.row.order_number).order_by("pk"))
        line_ids = {row.line_id for row in carrier_rows} - {""}
        same_line = Q(line_id__in=line_ids) | Q(contract__line_id__in=line_ids)
        similar_number = Q(number__endswith=self.row.order_number[-_SIMILAR_DIGITS:])
        similar = Order.objects.filter(same_line | similar_number, state__in=OPEN)
        candidates = similar.select_related("customer").order_by("-pk")[:_MAX_CANDIDATES]
        return {
            "row": self.row,
            "rows": carrier_rows,
            "candidates": candidates if self.actor.can(Permission.ORDER_VIEW) else (),
        }

    def back(self) -> str:
        return console_url("unmatched_rows")

    def post(self, request: HttpRequest) -> HttpResponseBase:
        self.actor.require(Permission.ORDER_CHANGE)
        if "set_aside" in request.POST:
            rows.set_rows_aside(actor=self.actor, row=self.row)
        elif "unlink" in request.POST:
            rows.link_rows(actor=self.actor, row=self.row, order=None)
        else:
            return super().post(request)
        return redirect(self.back())

    def save(self, values: dict[str, Any]) -> str:
        rows.link_rows(actor=self.actor, row=self.row, order=values["order"])
        return console_url("order", values["order"].number)
