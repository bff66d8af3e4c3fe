"""The `bss import_file` command, which imports a file."""

import os
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand
from common.errors import Refused
from common.tabular.reader import MAX_BYTES, require_size
from tenants.imports.declaration import IMPORTERS
from tenants.imports.runner import import_file
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Checks a file whole, then applies it whole or not at all."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("kind", choices=list(IMPORTERS))
        parser.add_argument("file", type=Path)
        parser.add_argument("--dry-run", action="store_true", help="report what would happen, and change nothing")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        path = options["file"]
        dry_run = options["dry_run"]
        content = _read_file(path)
        name = os.fsencode(path.name).decode(errors="replace")
        report = import_file(
            actor=actor, kind=options["kind"], content=content, name=name, dry_run=dry_run, progress=self.say
        )
        for warning in report.warnings:
            self.say(f"警告: {warning}")
        unlisted_count = report.warning_count - len(report.warnings)
        if unlisted_count:
            self.say(f"警告: ほか {unlisted_count:,} 件")
        if report.errors:
            heading = f"エラーが {len(report.errors):,} 件あるため、何も変更していません。"
            raise Refused("\n".join([heading, *map(str, report.errors)]))
        counts = "、".join(f"{label} {count:,} 件" for label, count in report.counts().items())
        self.stdout.write(counts + ("(確認のみ。何も変更していません)" if dry_run else ""))
        for notice in report.corrections:
            self.stdout.write(f"次の請求で訂正: {notice}")


def _read_file(path: Path) -> bytes:
    """Returns the content of a file, or of a pipe up to just over the size limit."""
    try:
        require_size(path.stat().st_size)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as pipe:
            return pipe.read(MAX_BYTES + 1)
    except OSError as error:
        raise Refused(f"ファイル {path} を開けません({error.strerror})。") from None
