"""The `bss export_catalog` command, which writes a catalog as YAML."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand
from common.errors import Refused
from contracts.catalog.io.dump import as_yaml
from contracts.catalog.services.store import load_tariff
from tenants.audit.log import record
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Writes one of a tenant's catalogs as YAML, with the prices that staff have changed."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("code")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        code = options["code"]
        catalogs = load_tariff().catalogs
        if code not in catalogs:
            raise Refused(f"料金表「{code}」はありません。{', '.join(catalogs)} から選んでください。")
        record(actor, "料金表のダウンロード", f"料金表 {code}")
        self.stdout.write(as_yaml(catalogs[code]), ending="")
