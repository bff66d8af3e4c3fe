"""The `bss verify` command, which checks the tenants' books."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.maintenance.verify import money_warnings, verify_tenant
from bssplatform.management.base import PlatformCommand
from common.errors import Refused
from tenants.isolation.context import tenant_scope
from tenants.services.directory import all_tenants


class Command(PlatformCommand):
    help = "Checks numbering, closed invoices and the ledger, and computes every closed month again."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("slug", nargs="?", help="by default every tenant")

    def handle(self, *args: Any, **options: Any) -> None:
        tenants = [tenant for tenant in all_tenants() if options["slug"] in (None, tenant.slug)]
        if options["slug"] and not tenants:
            raise Refused(f"テナント「{options['slug']}」はありません。")
        problem_count = 0
        for tenant in tenants:
            with tenant_scope(tenant.pk):
                problems = verify_tenant(tenant)
                warnings = money_warnings(tenant)
            for warning in warnings:
                self.say(f"警告: {tenant.slug}: {warning}")
            problem_count += len(problems)
            summary = "問題はありません。"
            if warnings:
                summary = f"帳簿の整合に問題はありませんが、金額の警告が {len(warnings):,} 件あります。"
            for line in problems or [summary]:
                self.stdout.write(f"{tenant.slug}: {line}")
        if problem_count:
            raise Refused(f"問題が {problem_count:,} 件あります。")
