import shutil
import sys
from contextlib import suppress
from typing import IO, Any

from django.core.management.base import CommandParser

from billing.invoices.tsv import export_billing
from bssplatform.management.base import TenantCommand, argument
from common.dates import add_months, month_text
from common.errors import Refused
from common.japanese.eras import parse_month
from common.tabular.writing import parse_encoding
from tenants.listings import LISTINGS
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Writes the billing TSV, or a list as CSV, to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("kind", choices=["billing", *LISTINGS])
        parser.add_argument("--month", type=argument(parse_month), metavar="YYYY-MM")
        parser.add_argument("--encoding", type=argument(parse_encoding), help="utf-8, utf-8-sig or cp932")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        export = self._billing if options["kind"] == "billing" else self._list
        with export(actor, options) as file, suppress(BrokenPipeError):
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()

    def _billing(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        tenant = actor.tenant
        latest = add_months(tenant.open_month, -1) if tenant.has_closed_a_month else tenant.open_month
        if (month := options["month"] or latest) >= tenant.open_month:
            self.say(f"警告: {month_text(month)}請求分は締めていないため、下書きです。")
        return export_billing(actor=actor, month=month, encoding=options["encoding"] or "utf-8")

    def _list(self, actor: Actor, options: dict[str, Any]) -> IO[bytes]:
        listing, month = LISTINGS[options["kind"]](actor), options["month"]
        if month and "month" not in listing.filters():
            raise Refused(f"{listing.kind} は月で絞り込めません。--month を外してください。")
        return listing.export({"month": f"{month:%Y-%m}"} if month else {}, encoding=options["encoding"] or "utf-8-sig")
