import io
import shutil
import sys
from contextlib import suppress
from datetime import date
from typing import IO, Any

from django.core.management.base import CommandParser

from billing.invoices.output.tsv import export_billing
from billing.payments.collection.files import content_of
from billing.payments.collection.requests import request_file
from billing.payments.providers.top_cruise import export_top_cruise
from billing.wholesale.services.reconciliation import billed_months, reconcile
from bssplatform.management.base import TenantCommand, argument
from common.dates import add_months, month_text
from common.errors import Refused
from common.japanese.eras import parse_month
from common.tabular.writer import parse_encoding
from customers.models import PaymentMethod
from tenants.listings import LISTINGS
from tenants.models import Tenant
from tenants.permissions import Actor

_REQUESTS = {
    "direct_debit": PaymentMethod.DIRECT_DEBIT,
    "card_request": PaymentMethod.CARD,
    "invoice_request": PaymentMethod.BANK_TRANSFER,
    "slip_request": PaymentMethod.STORE_SLIP,
    "phone_bill_request": PaymentMethod.PHONE_BILL,
}


def _month(tenant: Tenant, options: dict[str, Any]) -> date:
    """By default the latest that is closed."""
    return options["month"] or max(add_months(tenant.open_month, -1), tenant.first_month)


class Command(TenantCommand):
    help = "Writes the billing TSV, a request for collection, or a list as CSV, to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("kind", choices=["billing", "top_cruise", *_REQUESTS, *LISTINGS])
        parser.add_argument("--month", type=argument(parse_month), metavar="YYYY-MM")
        parser.add_argument("--encoding", type=argument(parse_encoding), help="utf-8, utf-8-sig or cp932")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        special = {"billing": self._billing, "top_cruise": self._top_cruise} | dict.fromkeys(_REQUESTS, self._request)
        export = special.get(options["kind"], self._list)
        with export(actor, options) as file, suppress(BrokenPipeError):
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()

    def _billing(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        month = _month(actor.tenant, options)
        if month >= actor.tenant.open_month:
            self.say(f"警告: {month_text(month)}請求分は締めていないため、下書きです。")
        return export_billing(actor=actor, month=month, encoding=options["encoding"] or "utf-8")

    def _top_cruise(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        return export_top_cruise(
            actor=actor, month=_month(actor.tenant, options), encoding=options["encoding"] or "utf-8-sig"
        )

    def _request(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        month = _month(actor.tenant, options)
        method = _REQUESTS[options["kind"]]
        if options["encoding"] not in (None, "cp932") or (options["encoding"] and method != PaymentMethod.DIRECT_DEBIT):
            raise Refused("依頼ファイルの文字コードは、依頼先の形式で決まります。--encoding を外してください。")
        requested = request_file(actor=actor, month=month, method=method)
        for warning in requested.warnings:
            self.say(f"警告: {warning}")
        if not requested.file:
            raise Refused(f"{month_text(month)}請求分には、{method.label}で依頼できる請求がありません。")
        return io.BytesIO(content_of(requested.file))

    def _list(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        listing = LISTINGS[options["kind"]](actor)
        month = options["month"]
        if month and "month" not in listing.filters():
            raise Refused(f"{listing.kind} は月で絞り込めません。--month を外してください。")
        if listing.kind == "reconciliation":  # So that it reflects the contracts as they are now.
            for each in (each for each in billed_months() if month in (None, each)):
                reconcile(actor=actor, month=each)
        return listing.export({"month": f"{month:%Y-%m}"} if month else {}, encoding=options["encoding"] or "utf-8-sig")
