"""Runs every import. A file is checked whole, and then applied whole or not at all."""

import hashlib
from collections.abc import Callable, Sequence

from django.db import transaction

from common.errors import Refused
from common.tabular.reader import Table, read_table, require_content
from tenants.audit.log import record
from tenants.feeds.convert import read_mapped
from tenants.feeds.mappings import FEEDS, load_mapping
from tenants.imports.declaration import IMPORTERS, Field, Importer, Source
from tenants.imports.parser import match_columns, parse_rows
from tenants.imports.report import Report, RowMessage
from tenants.listings import LISTINGS
from tenants.locking import tenant_transaction
from tenants.permissions import Actor
from tenants.services.corrections import CorrectionWatch


def find_importer(kind: str) -> type[Importer]:
    """Returns the importer of a kind, or refuses with the kinds that exist."""
    if kind not in IMPORTERS:
        raise Refused(f"取込の種類「{kind}」はありません。{', '.join(IMPORTERS)} から選んでください。")
    return IMPORTERS[kind]


def import_file(
    *,
    actor: Actor,
    kind: str,
    content: bytes,
    name: str = "",
    dry_run: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Report:
    """Imports a file in one transaction, and returns the report. Any error rolls everything back.

    A dry run does all the same work and rolls it back, so that it finds exactly what the real one would.
    """
    importer = find_importer(kind)
    report = Report()
    with tenant_transaction(actor, importer.permission) as tenant:
        try:
            table, fields, ignored = _read_file(importer, content)
            columns = match_columns(table, fields, ignored, report)
            if not report.errors:
                watch = CorrectionWatch(tenant)
                rows = parse_rows(table, columns, report, progress)
                importer(actor, report, Source(name, content)).apply(rows)
                report.corrections = [] if report.errors else watch.notices()
        except Refused as refusal:
            report.errors.append(RowMessage(None, "", str(refusal)))
        report.applied = not (dry_run or report.errors)
        if not report.applied:
            transaction.set_rollback(True)
        elif report.created or report.updated:
            file = {"ファイル名": name, "SHA-256": hashlib.sha256(content).hexdigest()}
            record(actor, "一括登録", importer.title, after={**file, **report.counts()})
    for findings in (report.errors, report.warnings):
        findings.sort(key=lambda finding: finding.row or 0)
    return report


def _read_file(importer: type[Importer], content: bytes) -> tuple[Table, Sequence[Field], list[str]]:
    """Returns the table, the fields under the file's names for them, and the columns to skip with no warning."""
    require_content(content)
    own_table = importer.own_table(content)
    if own_table:
        return own_table, importer.fields, []
    exported = [column.label for column in LISTINGS[importer.kind].columns] if importer.kind in LISTINGS else []
    if importer.kind not in FEEDS:
        headers = [field.header for field in importer.fields]
        return read_table(content, headers=headers, max_rows=importer.max_rows), importer.fields, exported
    mapping = load_mapping(importer.kind)
    table, fields = read_mapped(content, importer.fields, mapping, max_rows=importer.max_rows)
    ignored = exported if mapping.has_header else table.header
    return table, fields, ignored
