from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache, partial

from billing.usage.merging import Merger
from billing.usage.models import Call
from billing.usage.rating import Rater, rate_again
from common.bulk import NULL, batches, copy_line
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_timestamp
from common.japanese.identifiers import parse_dialled, parse_phone
from common.japanese.numbers import parse_integer, parse_measure
from common.overlapping import meanwhile
from contracts.catalog.vocabulary import CallKind, Network
from contracts.marks import mark_contracts
from orders.carrier.feeds import incoming
from tenants.imports.declaration import Field, Importer, Row
from tenants.models import Tenant
from tenants.permissions import Permission

_ROWS_A_BATCH = 10_000
_HASH_SLOTS = 1 << 24
_MAX_SECONDS = 31 * 24 * 60 * 60
_remembered = lru_cache(20_000)
_NETWORKS = [network.value for network in Network]


class CallImporter(Importer):
    kind = "calls"
    title = "通話明細"
    description = (
        "通話を取り込んで料金を計算します。取込済みの通話は重複しません。契約や料金のない通話は保留になります。"
    )
    permission = Permission.USAGE_IMPORT
    result_permission = Permission.USAGE_IMPORT_RESULT
    max_rows = 2_000_000
    fields = [
        Field("発信番号", "caller", parse_phone, required=True),
        Field("着信番号", "called", parse_dialled, required=True, note="国際電話は 010 と国番号から"),
        Field("開始日時", "started", parse_timestamp, required=True, note="日本時間。2026/4/1 9:30:00 など"),
        Field("通話秒数", "seconds", _remembered(partial(parse_integer, low=0, high=_MAX_SECONDS)), required=True),
        Field(
            "通話種別",
            "given_kind",
            choice_parser((kind.value, kind.value) for kind in CallKind),
            note=f"{'、'.join(CallKind)}。空欄なら着信番号から判定します。",
        ),
        Field("距離km", "distance_km", _remembered(partial(parse_measure, low=0, high=50_000, places=3)), empty=None),
        Field("着信網", "network", choice_parser(zip(_NETWORKS, _NETWORKS, strict=True)), note="、".join(_NETWORKS)),
        Field(
            "卸金額",
            "wholesale_price",
            _remembered(partial(parse_measure, low=-(10**9), high=10**9, places=4)),
            empty=None,
            note="請求額には影響しません。",
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        stager, merger, count, columns = _Stager(self.actor.tenant), Merger(), 0, set()
        coming, store = batches(rows, _ROWS_A_BATCH), None
        batch = next(coming, [])
        while batch:
            count, columns = count + len(batch), set(batch[0].values)
            stager.load(batch)
            with meanwhile(store):
                staged = partial(merger.add, "\n".join(map(stager.line, batch)).encode(), len(batch))
                batch = next(coming, [])
            store = None if self.report.errors else staged
        if self.report.errors:
            return
        if store:
            store()
        merged = merger.finish(columns)
        mark_contracts(merged.from_months)
        rate_again(self.actor.tenant, Call.objects.filter(id__any=merged.updated_ids))
        self.report.created, self.report.updated = merged.created, len(merged.updated_ids)
        self.report.unchanged = count - self.report.created - self.report.updated
        if merged.in_suspense:
            self.report.warn(None, "", f"{merged.in_suspense:,} 件は契約または料金がないため、保留の通話になります。")


class _Stager:
    """Rates rows, and writes them as `Merger.add` takes them."""

    def __init__(self, tenant: Tenant) -> None:
        self._rater, self._text = Rater(tenant), _remembered(copy_line)
        self._has_stored: dict[tuple[int, int], bool] = {}
        # Tells that most rows repeat no earlier one, which spares the database a search for each.
        self._hashes_seen = bytearray(_HASH_SLOTS)

    def load(self, rows: Sequence[Row]) -> None:
        self._rater.load({row.values["caller"] for row in rows})
        months = {(moment.year, moment.month) for moment in (row.values["started"][0] for row in rows)}
        for month in months - self._has_stored.keys():
            self._has_stored[month] = Call.objects.filter(usage_month=date(*month, 1)).exists()

    def line(self, row: Row) -> str:
        values, text = row.values, self._text
        caller, called, seconds = values["caller"], values["called"], values["seconds"]
        (moment, to_the_second), kind = values["started"], values.get("given_kind", "")
        km, network = values.get("distance_km"), values.get("network", "")
        rated = self._rater.rate(caller, called, moment, seconds, kind, km, network)
        slot = hash((caller, called, seconds, moment.day, moment.hour, moment.minute)) % _HASH_SLOTS
        alike, self._hashes_seen[slot] = self._hashes_seen[slot] or self._has_stored[moment.year, moment.month], 1
        return (
            f"{row.number}\t{alike}\t{caller}\t{called}\t{(at := moment.isoformat())}\t{seconds}\t{to_the_second}"
            f"\t{at[:8]}01\t{text((kind, km, network, values.get('wholesale_price')))}\t{rated[0] or NULL}"
            f"\t{text(rated[1:])}"
        )


class MobileCallImporter(CallImporter):
    """The same calls, under a mapping and a file name of the wholesaler's."""

    kind = "mobile_calls"
    title = "モバイルの通話・SMS"
    permission = Permission.LINE_EXCHANGE
    list_page = "calls"


MOBILE_CALLS = incoming(MobileCallImporter, "mobile_calls*", {"通話種別": [kind.value for kind in CallKind]})
