"""The `bss export` command, which writes billing data, a collection request or a list."""

import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import IO, Any

from django.core.management.base import CommandParser

from billing.invoices.output.tsv import export_billing
from billing.payments.collection.files import open_archived_file
from billing.payments.collection.requests import request_collection_by_file
from billing.payments.providers.top_cruise import export_top_cruise
from billing.wholesale.services.reconciliation import months_with_carrier_bills, reconcile
from bssplatform.management.base import TenantCommand, argument_type
from common.dates import add_months, month_text
from common.errors import Refused
from common.japanese.datetimes import parse_month
from common.tabular.writer import parse_encoding
from customers.models import PaymentMethod
from tenants.listings import LISTINGS
from tenants.models import Tenant
from tenants.permissions import Actor

_METHOD_BY_REQUEST_KIND = {
    "direct_debit": PaymentMethod.DIRECT_DEBIT,
    "card_request": PaymentMethod.CARD,
    "invoice_request": PaymentMethod.BANK_TRANSFER,
    "slip_request": PaymentMethod.STORE_SLIP,
    "phone_bill_request": PaymentMethod.PHONE_BILL,
}


def _chosen_month(tenant: Tenant, options: dict[str, Any]) -> date:
    """Returns the month of --month. By default it is the latest closed one, or the first if none is closed."""
    return options["month"] or max(add_months(tenant.open_month, -1), tenant.first_month)


class Command(TenantCommand):
    help = "Writes the billing TSV, a request for collection, or a list as CSV, to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("kind", choices=["billing", "top_cruise", *_METHOD_BY_REQUEST_KIND, *LISTINGS])
        parser.add_argument("--month", type=argument_type(parse_month), metavar="YYYY-MM")
        parser.add_argument("--encoding", type=argument_type(parse_encoding), help="utf-8, utf-8-sig or cp932")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        export = self._exporter_for(options["kind"])
        with export(actor, options) as file, suppress(BrokenPipeError):
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()

    def _exporter_for(self, kind: str) -> Callable[[Actor, dict[str, Any]], IO[bytes]]:
        if kind == "billing":
            return self._export_billing
        if kind == "top_cruise":
            return self._export_top_cruise
        if kind in _METHOD_BY_REQUEST_KIND:
            return self._export_request
        return self._export_list

    def _export_billing(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        month = _chosen_month(actor.tenant, options)
        if month >= actor.tenant.open_month:
            self.say(f"警告: {month_text(month)}請求分は締めていないため、下書きです。")
        return export_billing(actor=actor, month=month, encoding=options["encoding"] or "utf-8")

    def _export_top_cruise(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        return export_top_cruise(
            actor=actor, month=_chosen_month(actor.tenant, options), encoding=options["encoding"] or "utf-8-sig"
        )

    def _export_request(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        month = _chosen_month(actor.tenant, options)
        method = _METHOD_BY_REQUEST_KIND[options["kind"]]
        encoding = options["encoding"]
        # The format fixes the encoding. Naming it is allowed only for a direct debit file, which is in cp932.
        if encoding and not (encoding == "cp932" and method == PaymentMethod.DIRECT_DEBIT):
            raise Refused("依頼ファイルの文字コードは、依頼先の形式で決まります。--encoding を外してください。")
        requested = request_collection_by_file(actor=actor, month=month, method=method)
        for warning in requested.warnings:
            self.say(f"警告: {warning}")
        if not requested.file:
            raise Refused(f"{month_text(month)}請求分には、{method.label}で依頼できる請求がありません。")
        return open_archived_file(requested.file)

    def _export_list(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        listing = LISTINGS[options["kind"]](actor)
        month = options["month"]
        if month and "month" not in listing.filters():
            raise Refused(f"{listing.kind} は月で絞り込めません。--month を外してください。")
        if listing.kind == "reconciliation":  # So that it reflects the contracts as they are now.
            for billed_month in months_with_carrier_bills():
                if month is None or month == billed_month:
                    reconcile(actor=actor, month=billed_month)
        filters = {"month": f"{month:%Y-%m}"} if month else {}
        return listing.export(filters, encoding=options["encoding"] or "utf-8-sig")
