from collections.abc import Iterator
from functools import partial

from billing.usage import merging
from billing.usage.models import Call
from billing.usage.rating import Rater, rate_again
from common.bulk import batches
from common.dates import month_of
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_timestamp
from common.japanese.identifiers import parse_dialled, parse_phone
from common.japanese.numbers import parse_integer, parse_measure
from contracts.catalog.vocabulary import CallKind, Network
from contracts.marks import mark_contracts
from tenants.imports.declaration import Field, Importer, Row
from tenants.permissions import Permission

_ROWS_A_BATCH = 20_000
_MAX_SECONDS = 31 * 24 * 60 * 60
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
        Field("通話秒数", "seconds", partial(parse_integer, low=0, high=_MAX_SECONDS), required=True),
        Field(
            "通話種別",
            "given_kind",
            choice_parser((kind.value, kind.value) for kind in CallKind),
            note=f"{'、'.join(CallKind)}。空欄なら着信番号から判定します。",
        ),
        Field("距離km", "distance_km", partial(parse_measure, low=0, high=50_000, places=3), empty=None),
        Field("着信網", "network", choice_parser(zip(_NETWORKS, _NETWORKS, strict=True)), note="、".join(_NETWORKS)),
        Field(
            "卸金額",
            "wholesale_price",
            partial(parse_measure, low=-(10**9), high=10**9, places=4),
            empty=None,
            note="請求額には影響しません。",
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        rater, count, columns = Rater(self.actor.tenant), 0, set()
        merging.start_staging()
        for batch in batches(rows, _ROWS_A_BATCH):
            count, columns = count + len(batch), set(batch[0].values)
            if not self.report.errors:
                rater.load({row.values["caller"] for row in batch})
                merging.stage(_staged(row, rater) for row in batch)
        if self.report.errors:
            return
        merged = merging.merge_staged(columns)
        mark_contracts(merged.from_months)
        rate_again(self.actor.tenant, Call.objects.filter(id__any=merged.updated_ids))
        self.report.created, self.report.updated = merged.created, len(merged.updated_ids)
        self.report.unchanged = count - self.report.created - self.report.updated
        if merged.in_suspense:
            self.report.warn(None, "", f"{merged.in_suspense:,} 件は契約または料金がないため、保留の通話になります。")


def _staged(row: Row, rater: Rater) -> tuple[object, ...]:
    values = row.values
    (started_at, to_the_second), kind = values["started"], values.get("given_kind", "")
    key = (values["caller"], values["called"], started_at, values["seconds"])
    optional = (kind, values.get("distance_km"), values.get("network", ""), values.get("wholesale_price"))
    return (row.number, *key, to_the_second, month_of(started_at), *optional, *rater.rate(*key, *optional[:3]))
