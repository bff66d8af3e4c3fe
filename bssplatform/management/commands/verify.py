from typing import Any

from django.core.management.base import CommandParser

from bssplatform.maintenance.verify import verify_tenant
from bssplatform.management.base import PlatformCommand
from common.errors import Refused
from tenants.isolation.context import tenant_scope
from tenants.services.directory import all_tenants


class Command(PlatformCommand):
    help = "Checks numbering, closed invoices and the ledger, and computes every closed month again."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("slug", nargs="?", help="by default every tenant")

    def handle(self, *args: Any, **options: Any) -> None:
        tenants = [each for each in all_tenants() if options["slug"] in (None, each.slug)]
        count = 0
        if options["slug"] and not tenants:
            raise Refused(f"テナント「{options['slug']}」はありません。")
        for tenant in tenants:
            with tenant_scope(tenant.pk):
                count += len(faults := verify_tenant(tenant))
            for line in faults or ["問題はありません。"]:
                self.stdout.write(f"{tenant.slug}: {line}")
        if count:
            raise Refused(f"問題が {count:,} 件あります。")
