"""Imports call detail files, and rates each call as it arrives."""

from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache, partial

from django.db.models import Max, Min

from billing.usage.importers.call_merge import CallMerger
from billing.usage.models import Call
from billing.usage.services.rating import Rater, after_contract_change, rerate_calls
from common.bulk import NULL, batches, copy_line
from common.db.prefetch import prefetch
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_timestamp
from common.japanese.identifiers import parse_dialled, parse_phone
from common.japanese.numbers import parse_integer, parse_measure
from contracts.catalog.enums import CallKind, Network
from contracts.changes.marks import mark_contracts
from contracts.models import ChangeMark
from orders.carrier.feeds import incoming_feed
from tenants.imports.declaration import Field, Importer, Row
from tenants.jobs.parallel import nothing_is_written
from tenants.locking import LockArea, lock, writes_paused
from tenants.models import Tenant
from tenants.permissions import Permission

_ROWS_PER_BATCH = 10_000
_HASH_SLOTS = 1 << 24
_MAX_SECONDS = 31 * 24 * 60 * 60
_cached = lru_cache(20_000)
_day_text = _cached(str)
_NETWORKS = [network.value for network in Network]

# These are plain tuples because a file has up to two million.
_OptionalValues = tuple[str, Decimal | None, str, Decimal | None]
"""A call's kind, distance, network and wholesale price, as the file gives them."""
_ParsedCall = tuple[int, int, str, str, datetime, int, bool, _OptionalValues]
"""The row number, whether it may repeat a call, caller, called, start, seconds, `to_the_second`, and the rest."""


class CallImporter(Importer):
    """Imports and rates calls. Importing one again does not duplicate it."""

    kind = "calls"
    title = "通話明細"
    description = (
        "通話を取り込んで料金を計算します。取込済みの通話は重複しません。契約や料金のない通話は保留になります。"
    )
    permission = Permission.USAGE_IMPORT
    locks = ()
    result_permission = Permission.USAGE_IMPORT_RESULT
    max_rows = 2_000_000
    _columns: Collection[str] = ()
    fields = [
        Field("発信番号", "caller", parse_phone, required=True),
        Field("着信番号", "called", parse_dialled, required=True, note="国際電話は 010 と国番号から"),
        Field("開始日時", "started", parse_timestamp, required=True, note="日本時間。2026/4/1 9:30:00 など"),
        Field("通話秒数", "seconds", _cached(partial(parse_integer, low=0, high=_MAX_SECONDS)), required=True),
        Field(
            "通話種別",
            "given_kind",
            choice_parser((kind.value, kind.value) for kind in CallKind),
            note=f"{'、'.join(CallKind)}。空欄なら着信番号から判定します。",
        ),
        Field("距離km", "distance_km", _cached(partial(parse_measure, low=0, high=50_000, places=3)), empty=None),
        Field("着信網", "network", choice_parser(zip(_NETWORKS, _NETWORKS, strict=True)), note="、".join(_NETWORKS)),
        Field(
            "卸金額",
            "wholesale_price",
            _cached(partial(parse_measure, low=-(10**9), high=10**9, places=4)),
            empty=None,
            note="請求額には影響しません。",
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        with writes_paused():
            self._last_mark = ChangeMark.objects.aggregate(last=Max("pk"))["last"] or 0
        is_committed = nothing_is_written()
        merger = CallMerger()
        count = 0
        # Not spread over workers: sending a call to one takes as long as rating it.
        rated = _rate_batches(self.actor.tenant, self._parse_batches(rows))
        with closing(prefetch(rated) if is_committed else rated) as rated_batches:
            for lines, size in rated_batches:
                count += size
                merger.add(lines, size)
        if self.report.errors:
            return
        merged = merger.finish(self._columns)
        mark_contracts(merged.from_months)
        rerated_ids = rerate_calls(self.actor.tenant, Call.objects.filter(id__any=merged.updated_ids))
        self.affected_contracts = {*merged.from_months, *rerated_ids}
        self.report.created = merged.created
        self.report.updated = len(merged.updated_ids)
        self.report.unchanged = count - self.report.created - self.report.updated
        if merged.in_suspense:
            self.report.warn(None, "", f"{merged.in_suspense:,} 件は契約または料金がないため、保留の通話になります。")

    def before_commit(self) -> None:
        """Rates the new calls again for the contracts that have changed meanwhile, whose changes could not see them."""
        lock(LockArea.CONTRACTS)
        # That connection does not see this import's own marks.
        marks = ChangeMark.objects.using("progress").filter(pk__gt=self._last_mark, contract_id__isnull=False)
        months = marks.exclude(from_month=None).values_list("contract_id").annotate(Min("from_month"))
        after_contract_change(self.actor, dict(months))

    def _parse_batches(self, rows: Iterator[Row]) -> Iterator[list[_ParsedCall]]:
        """Yields the rows in batches for `_rate_batches`. After an error, the rest are only checked."""
        # An unset slot proves that a row repeats no earlier one, which spares the database a search for most rows.
        hashes_seen = bytearray(_HASH_SLOTS)
        month_has_calls = cache(_has_calls)
        for batch in batches(rows, _ROWS_PER_BATCH):
            self._columns = set(batch[0].values)
            chunk = []
            for row in batch:
                values = row.values
                caller = values["caller"]
                called = values["called"]
                seconds = values["seconds"]
                moment, to_the_second = values["started"]
                slot = hash((caller, called, seconds, moment.day, moment.hour, moment.minute)) % _HASH_SLOTS
                may_repeat = hashes_seen[slot] or month_has_calls(moment.year, moment.month)
                hashes_seen[slot] = 1
                optional = (
                    values.get("given_kind", ""),
                    values.get("distance_km"),
                    values.get("network", ""),
                    values.get("wholesale_price"),
                )
                chunk.append((row.number, may_repeat, caller, called, moment, seconds, to_the_second, optional))
            if not self.report.errors:
                yield chunk


def _has_calls(year: int, month: int) -> bool:
    return Call.objects.filter(usage_month=date(year, month, 1)).exists()


def _rate_batches(tenant: Tenant, parsed: Iterator[list[_ParsedCall]]) -> Generator[tuple[bytes, int], None, None]:
    """Rates each batch of calls, and yields the COPY text and the count that `CallMerger.add` takes."""
    rater = Rater(tenant)
    rate = rater.rate
    copy_text = _cached(copy_line)
    for calls in parsed:
        rater.load({caller for _, _, caller, _, _, _, _, _ in calls})
        lines = []
        for number, may_repeat, caller, called, moment, seconds, to_the_second, optional in calls:
            given_kind, distance_km, network, _ = optional
            contract_id, kind, price, basis = rate(caller, called, moment, seconds, given_kind, distance_km, network)
            day = _day_text(moment.date())
            year_and_month = day[:7]
            # The moment is in JST. Writing it out by hand takes a third of the time of isoformat.
            lines.append(
                f"{number}\t{may_repeat}\t{caller}\t{called}"
                f"\t{day} {moment.hour}:{moment.minute}:{moment.second}+09\t{seconds}\t{to_the_second}"
                f"\t{year_and_month}-01\t{copy_text(optional)}"
                f"\t{contract_id or NULL}\t{copy_text((kind, price, basis))}"
            )
        yield "\n".join(lines).encode(), len(lines)


class MobileCallImporter(CallImporter):
    """Imports the mobile wholesaler's calls and SMS, which have their own column mapping and file name."""

    kind = "mobile_calls"
    title = "モバイルの通話・SMS"
    permission = Permission.LINE_EXCHANGE
    list_page = "calls"


MOBILE_CALLS = incoming_feed(MobileCallImporter, "mobile_calls*", {"通話種別": [kind.value for kind in CallKind]})
