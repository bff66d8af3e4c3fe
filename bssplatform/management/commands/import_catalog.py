"""The `bss import_catalog` command, which installs a catalog."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand
from contracts.catalog.io.load import find_catalog
from contracts.catalog.services.install import replace_catalog
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Adds a catalog, or replaces the one with its code, and prints the differences."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("catalog", help="a shipped name, or a file")
        parser.add_argument("--dry-run", action="store_true", help="report what would happen, and change nothing")
        parser.add_argument(
            "--undo-console-changes", action="store_true", help="install it even if it takes back changes made there"
        )

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        replacement = replace_catalog(
            actor=actor,
            catalog=find_catalog(options["catalog"]),
            dry_run=options["dry_run"],
            may_undo=options["undo_console_changes"],
        )
        for difference in replacement.differences:
            self.stdout.write(f"{difference.place}: {difference.before or '(なし)'} → {difference.after or '(なし)'}")
        for notice in replacement.corrections:
            self.stdout.write(f"次の請求で訂正: {notice}")
        for change in replacement.undone:
            self.stdout.write(f"画面での変更を取り消します: {change}")
        for warning in replacement.warnings:
            self.say(f"警告: {warning}")
        dry_run_note = "(確認のみ。何も変更していません)" if options["dry_run"] else ""
        self.stdout.write(f"違い {len(replacement.differences):,} 件{dry_run_note}")
