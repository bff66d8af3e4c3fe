"""Runs the imports of records that staff also edit, so that those edits wait as little as possible.

The file is checked in chunks, by any workers that are free and with no lock, and its writes are staged. Only then does
the import take its locks and store them. A record that someone has changed in between is imported again, directly.
"""

import marshal
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, ClassVar

from django.db import models
from django.db.models import Max

from common.bulk import store_staged
from common.db.staging import StagedRows, staging
from common.errors import Refused
from common.tabular.reader import Table
from tenants.imports.declaration import Field, Importer, Row, Source
from tenants.imports.parser import parse_rows
from tenants.imports.report import Report
from tenants.jobs.parallel import nothing_is_written, parallel_map
from tenants.locking import Lock, LockArea, lock, writes_paused
from tenants.models import AuditEntry, Tenant
from tenants.permissions import Actor

ROWS_PER_CHUNK = 2500
_CHUNKS_PER_PROGRESS_UPDATE = 4
_Cells = tuple[int, list[str]]
"""A row's number and cells."""


class StagedImporter(Importer):
    """An importer whose `apply` can run while its writes are staged, on some of the file's records at a time.

    While `is_staging()`, it must write only through `common.bulk`, and add to `deferred` any row that needs more.
    """

    key_field: ClassVar[str]
    """The field with the code of the record that a row is about. One record's rows are checked together."""
    record_model: ClassVar[type[models.Model]]
    record_area: ClassVar[LockArea]
    record_column: ClassVar[str]
    """The column by which other staged rows refer to a record."""
    audit_noun: ClassVar[str]
    """What precedes a record's code in the subject of its audit entries."""
    counted_model: ClassVar[type[models.Model]]
    """The model whose rows the report counts as new and updated."""
    previewed_field: ClassVar[str] = ""
    """A field of which `preview` is shown every value."""

    def __init__(self, actor: Actor, report: Report, source: Source) -> None:
        super().__init__(actor, report, source)
        self.deferred: list[Row] = []
        """The rows to apply directly, after the staged ones are stored."""
        self.shared: Any = None
        """What `preview` found. The importer of each chunk gets a copy."""

    def preview(self, rows: Sequence[Row]) -> None:
        """Is given the first row with each value of `previewed_field`, before any chunk is checked."""

    def start_again(self, report: Report) -> None:
        """Has the next `apply` report to another report, and take no row for a repeat of an earlier one."""
        self.report = report
        self._seen.clear()

    def summary(self) -> Any:
        """Returns what the file's importer needs to know of the chunk that this one has staged."""

    def absorb(self, summary: Any) -> None:
        """Takes in a chunk's `summary`."""

    def forget(self, record_ids: Collection[int]) -> None:
        """Is told of the records whose staged rows have been dropped."""

    def must_store_to_check(self) -> bool:
        """Returns whether the report is complete only once the rows are stored, so that a dry run must store them."""
        return bool(self.deferred)

    def locks_to_store(self) -> Iterable[Lock]:
        """Returns what to lock for the staged and the deferred rows."""
        return self.locks

    def complete(self, rows: StagedRows) -> None:
        """Fills in what only a holder of the locks can know, just before the rows are stored."""

    def finish_file(self, *, is_stored: bool) -> None:
        """Makes the checks and warnings that concern the whole file."""


@dataclass(frozen=True)
class _Layout:
    """A file's header, and the name of the field in each known column. Unlike a `Field`, it can be pickled."""

    header: list[str]
    names: dict[int, str]

    def parse(self, importer: type[Importer], rows: Iterable[_Cells], report: Report) -> Iterator[Row]:
        fields = {field.name: field for field in importer.fields}
        columns = {position: fields[name] for position, name in self.names.items()}
        return parse_rows(Table(self.header, 0, iter(rows)), columns, report, lambda _: None)


@dataclass
class _StagedChunk:
    report: Report
    writes: list[StagedRows]
    deferred: list[Row]
    summary: Any


def _chunk_stager(
    tenant: Tenant, *, importer: type[StagedImporter], actor: Actor, layout: _Layout, shared: Any
) -> Callable[[list[bytes]], _StagedChunk]:
    """Returns the function that `parallel_map` calls to check and stage a chunk."""

    def stage_chunk(packed_rows: list[bytes]) -> _StagedChunk:
        report = Report()
        instance = importer(actor, report, Source("", b""))
        instance.shared = shared
        with staging() as writes:
            try:
                instance.apply(layout.parse(importer, map(marshal.loads, packed_rows), report))
            except Refused:
                if not report.is_full:
                    raise
                return _StagedChunk(report, [], [], None)
        return _StagedChunk(report, writes, instance.deferred, instance.summary())

    return stage_chunk


class StagedImport:
    """One file's import by a `StagedImporter`. Run it inside `bulk_transaction`."""

    def __init__(self, importer: StagedImporter, table: Table, columns: dict[int, Field]) -> None:
        self._importer = importer
        self._report = importer.report
        self._table = table
        self._layout = _Layout(table.header, {position: field.name for position, field in columns.items()})
        self._columns = columns
        self._positions = {field.name: position for position, field in columns.items()}
        # Packed, because half a million lists of cells would not fit in memory.
        self._chunks: list[list[bytes]] = []
        self._chunk_of_code: dict[str, int] = {}

    def run(self, *, dry_run: bool, progress: Callable[[str], None]) -> None:
        """Checks the file, and stores it unless it has errors or this is a dry run that needs no more."""
        importer = self._importer
        with writes_paused():
            last_entry = AuditEntry.objects.aggregate(last=Max("pk"))["last"] or 0
        is_committed = nothing_is_written()
        self._divide_rows()
        with tempfile.TemporaryFile() as spool:
            self._stage(spool, progress, is_committed=is_committed)
            is_stored = self._is_worth_storing(dry_run)
            if is_stored:
                if len(self._chunks) >= _CHUNKS_PER_PROGRESS_UPDATE:
                    progress("登録しています")
                # A dry run is rolled back, so it need not keep anyone from changing the records.
                lock(*(each for each in importer.locks_to_store() if isinstance(each, LockArea) or not dry_run))
                spool.seek(0)
                self._store(spool, self._changed_since(last_entry))
        importer.finish_file(is_stored=is_stored)

    def _is_worth_storing(self, dry_run: bool) -> bool:
        will_be_applied = not (dry_run or self._report.errors)
        return will_be_applied or self._importer.must_store_to_check()

    def _value(self, name: str, cells: list[str]) -> Any:
        """Returns a field's parsed value in a row, or None. Errors are reported when the row is checked."""
        position = self._positions.get(name, len(cells))
        if position < len(cells) and cells[position]:
            try:
                return self._columns[position].parse(cells[position])
            except Refused:
                return None
        return None

    def _divide_rows(self) -> None:
        """Sorts the rows into chunks, each record's into one, and has the importer preview them."""
        importer = self._importer
        previewed: dict[Any, Row] = {}
        has_preview = importer.previewed_field in self._positions
        for number, cells in self._table.rows:
            code = self._value(importer.key_field, cells)
            index = self._chunk_of_code.get(code)
            if index is None:
                if not self._chunks or len(self._chunks[-1]) >= ROWS_PER_CHUNK:
                    self._chunks.append([])
                index = len(self._chunks) - 1
                if code:
                    self._chunk_of_code[code] = index
            self._chunks[index].append(marshal.dumps((number, cells)))
            value = self._value(importer.previewed_field, cells) if has_preview else None
            if value and value not in previewed:
                previewed[value] = Row(number, {importer.previewed_field: value})
        if not self._chunks:
            self._chunks.append([])  # Its parser warns that the file has no rows.
        importer.preview(list(previewed.values()))

    def _stage(self, spool: IO[bytes], progress: Callable[[str], None], *, is_committed: bool) -> None:
        """Checks every chunk, and writes each one's staged rows to the spool."""
        importer = self._importer
        work = partial(
            _chunk_stager, importer=type(importer), actor=importer.actor, layout=self._layout, shared=importer.shared
        )
        count = 0
        with parallel_map(importer.actor.tenant, work, self._chunks, is_committed=is_committed) as results:
            for index, (rows, staged) in enumerate(zip(self._chunks, results, strict=True), start=1):
                self._report.merge(staged.report)
                importer.deferred += staged.deferred
                importer.absorb(staged.summary)
                pickle.dump(staged.writes, spool)
                count += len(rows)
                if index % _CHUNKS_PER_PROGRESS_UPDATE == 0:
                    progress(f"{count:,} 行を読み込みました")

    def _changed_since(self, last_entry: int) -> dict[int, set[str]]:
        """Returns the codes of the file's records that others have changed since an audit entry, by chunk."""
        prefix = f"{self._importer.audit_noun} "
        entries = AuditEntry.objects.filter(pk__gt=last_entry, subject__startswith=prefix)
        changed = defaultdict(set)
        for subject in entries.values_list("subject", flat=True):
            code = subject.removeprefix(prefix)
            if code in self._chunk_of_code:
                changed[self._chunk_of_code[code]].add(code)
        return changed

    def _store(self, spool: IO[bytes], changed: dict[int, set[str]]) -> None:
        importer = self._importer
        outdated: list[_Cells] = []

        def current_writes() -> Iterator[StagedRows]:
            for index in range(len(self._chunks)):
                writes = pickle.load(spool)
                if index in changed:
                    outdated.extend(self._drop_outdated(index, writes, changed[index]))
                for rows in writes:
                    importer.complete(rows)
                    yield rows

        store_staged(current_writes(), searched=[importer.counted_model])
        deferred, importer.deferred = importer.deferred, []
        if deferred:
            importer.apply(iter(deferred))
        if outdated:
            self._import_again(outdated)

    def _drop_outdated(self, index: int, writes: list[StagedRows], changed: set[str]) -> list[_Cells]:
        """Drops what is staged for a chunk's changed records, and returns the rows of those that had any."""
        importer = self._importer
        subjects = {f"{importer.audit_noun} {code}" for code in changed}
        audited = {subject for rows in writes if rows.model is AuditEntry for subject in rows.values("subject")}
        subjects &= audited
        codes = {subject.removeprefix(f"{importer.audit_noun} ") for subject in subjects}
        stored = importer.record_model._default_manager.filter(code__in=codes).values_list("pk", flat=True)
        lock(importer.record_area.of(*stored))
        ids = set(map(str, stored))
        for rows in writes:
            if rows.model is importer.record_model:
                ids |= {pk for pk, code in zip(rows.values("id"), rows.values("code"), strict=True) if code in codes}
        importer.forget(set(map(int, ids)))

        for rows in writes:
            dropped = 0
            if rows.model is AuditEntry:
                rows.drop("subject", subjects)
            elif rows.model is importer.record_model:
                dropped = rows.drop("id", ids)
            elif importer.record_column in rows.columns:
                dropped = rows.drop(importer.record_column, ids)
            if rows.model is importer.counted_model:
                if rows.is_update:
                    self._report.recount(updated=-dropped)
                else:
                    self._report.recount(created=-dropped)
        all_rows = map(marshal.loads, self._chunks[index])
        return [(number, cells) for number, cells in all_rows if self._value(importer.key_field, cells) in codes]

    def _import_again(self, rows: list[_Cells]) -> None:
        """Applies rows that have been checked once, and adds what is new to the report."""
        importer = self._importer
        again = Report()
        importer.start_again(again)
        try:
            importer.apply(self._layout.parse(type(importer), rows, again))
        finally:
            importer.start_again(self._report)
        self._report.recount(created=again.created, updated=again.updated)
        self._report.errors += again.errors
        known = set(self._report.warnings)
        for warning in again.warnings:
            if warning not in known:
                self._report.warn(warning.row, warning.column, warning.cause)
