"""Runs every import. A file is checked whole, and then applied whole or not at all."""

import hashlib
from collections.abc import Callable, Sequence

from django.db import transaction

from common.errors import Busy, Refused
from common.tabular.reader import Table, read_table, require_content
from tenants.audit.log import record
from tenants.feeds.convert import read_mapped
from tenants.feeds.mappings import FEEDS, load_mapping
from tenants.imports.declaration import IMPORTERS, Field, Importer, Source
from tenants.imports.parser import match_columns, parse_rows
from tenants.imports.report import Report, RowMessage
from tenants.imports.staged import StagedImport, StagedImporter
from tenants.listings import LISTINGS
from tenants.locking import bulk_transaction, locked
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

    A dry run makes all the same checks and changes nothing, so that it finds exactly what the real one would.
    """
    importer = find_importer(kind)
    report = Report()
    with bulk_transaction(actor, importer.permission):
        try:
            table, fields, ignored = _read_file(importer, content)
            columns = match_columns(table, fields, ignored, report)
            if not report.errors:
                _apply(importer(actor, report, Source(name, content)), table, columns, dry_run, progress)
        except Busy:
            raise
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


def _apply(
    importer: Importer, table: Table, columns: dict[int, Field], dry_run: bool, progress: Callable[[str], None]
) -> None:
    """Checks and writes the rows, and notes the closed months that they correct."""
    report = importer.report
    is_staged = isinstance(importer, StagedImporter)
    with locked(*([] if is_staged else importer.locks)):
        watch = CorrectionWatch(importer.actor.tenant)
        if isinstance(importer, StagedImporter):
            StagedImport(importer, table, columns).run(dry_run=dry_run, progress=progress)
        else:
            importer.apply(parse_rows(table, columns, report, progress))
        if not report.errors:
            report.corrections = watch.notices(only=importer.affected_contracts)
            if not dry_run:
                importer.before_commit()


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
