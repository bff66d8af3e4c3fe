"""The carriers' monthly bills."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

from billing.usage.importers.calls import CallImporter
from billing.wholesale.item_rules import Treatment, rule_of
from billing.wholesale.models import UNSETTLED, Bill, CarrierItem, Finding, WholesaleCharge
from billing.wholesale.pass_through import mark_billing
from billing.wholesale.services.bills import remove_bill
from billing.wholesale.services.line_links import holders_in, parse_line_id
from billing.wholesale.services.reconciliation import reconcile_whole
from common.bulk import ROWS_FOR_STATISTICS, insert_rows, refresh_statistics
from common.dates import month_of, month_text
from common.japanese.eras import parse_month
from common.japanese.numbers import parse_yen, yen_text
from common.japanese.text import fold, parse_text, search_key
from contracts.catalog.enums import CallKind
from contracts.catalog.services.store import load_tariff
from orders.carrier.feeds import incoming
from orders.carrier.rows import keep_file
from orders.models import CarrierFile
from tenants.imports.declaration import Field, Importer, Row
from tenants.permissions import Permission

_remembered = lru_cache(5000)
_key_of = _remembered(lambda name: search_key(name)[:400])


class _Charge(NamedTuple):
    line_id: str
    item: int
    amount: int
    row: int


def _keep(importer: Importer) -> CarrierFile:
    file = keep_file(importer.actor.tenant, importer.kind, importer.source.name, importer.source.content)
    CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.IMPORTED)
    return file


class ChargeImporter(Importer):
    kind = "wholesale_charges"
    title = "卸請求"
    description = (
        "回線事業者や卸元からの請求を取り込み、契約と照合します。同じ請求元と利用月の行は、ファイルごと置き換えます。"
    )
    permission = Permission.USAGE_IMPORT
    result_permission = Permission.WHOLESALE_VIEW
    list_page = "reconciliation"
    max_rows = 1_000_000
    sender: ClassVar[str] = ""
    """For rows that name none. A carrier may send several files a month under it."""
    fields = [
        Field("利用月", "month", _remembered(parse_month), required=True),
        Field("回線ID", "line_id", parse_line_id, required=True, note="電話やモバイルは、電話番号でも照合します。"),
        Field("項目名", "name", _remembered(partial(parse_text, limit=200)), required=True),
        Field("金額", "amount", _remembered(parse_yen), required=True, note="税抜の円。返金はマイナス"),
        Field("請求元", "source", _remembered(lambda text: parse_text(fold(text), limit=60))),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        groups: dict[tuple[date, str], list[_Charge]] = defaultdict(list)
        items = {item.key: item for item in CarrierItem.objects.all()}
        this_month = month_of(self.actor.tenant.today())
        for row in rows:
            month = row.values["month"]
            name = row.values["name"]
            key = _key_of(name)
            if key not in items:
                items[key] = CarrierItem.objects.create(key=key, name=name)
                if rule_of(items[key], month, load_tariff()).treatment == Treatment.UNDECIDED:
                    self.warn(row, "name", f"「{name}」は初めての項目です。外部課金マスタで扱いを決めてください。")
            group = groups[month, row.values.get("source", "")]
            if not group and month > this_month:
                self.warn(row, "month", f"{month_text(month)}は、先の月です。")
            group.append(_Charge(row.values["line_id"], items[key].pk, row.values["amount"], row.number))
        if self.report.errors or not groups:
            return
        file = _keep(self)
        for month in sorted(
            {month for (month, source), charges in groups.items() if self._store(file, month, source, charges)}
        ):
            reconcile_whole(self.actor, month, has_new_rows=True)
            count = Finding.objects.filter(month=month, state__in=UNSETTLED).count()
            if count:
                self.report.warn(None, "", f"{month_text(month)}利用分には、照合の差異が {count:,} 件あります。")

    def _corrected(self, month: date, source: str, charges: list[_Charge]) -> list[Bill]:
        """Without a 請求元, a carrier's file corrects one that is mostly about the same lines."""
        earlier = list(
            Bill.objects.filter(month=month, source=source or self.sender).select_related("file").defer("file__content")
        )
        if source or not self.sender:
            return earlier
        ours = {charge.line_id for charge in charges}
        theirs = ((bill, set(bill.charges.values_list("line_id", flat=True))) for bill in earlier)
        return [bill for bill, lines in theirs if 2 * len(ours & lines) >= max(len(ours), len(lines))]

    def _store(self, file: CarrierFile, month: date, source: str, charges: list[_Charge]) -> bool:
        fingerprint = hashlib.sha256(repr(sorted(charge[:3] for charge in charges)).encode()).hexdigest()
        total = sum(charge.amount for charge in charges)
        earlier = self._corrected(month, source, charges)
        self.report.show(
            {
                "利用月": month_text(month),
                "請求元": source or self.sender,
                "行数": f"{len(charges):,}",
                "合計": yen_text(total),
            }
        )
        if any(bill.fingerprint == fingerprint for bill in earlier):
            self.report.unchanged += len(charges)
            return False
        for bill in earlier:
            was = f"{bill.file.name or '取込済みのファイル'}({bill.rows:,} 行、{yen_text(bill.total)})"
            self.report.warn(None, "", f"{month_text(month)}利用分の {was}を置き換えます。")
            remove_bill(bill)
        bill = Bill.objects.create(
            kind=self.kind,
            source=source or self.sender,
            month=month,
            file=file,
            rows=len(charges),
            total=total,
            fingerprint=fingerprint,
        )
        holders = holders_in(month)
        columns = ("tenant_id", "bill_id", "month", "contract_id", "line_id", "item_id", "amount", "row")
        insert_rows(
            WholesaleCharge,
            columns,
            ((bill.tenant_id, bill.pk, month, holders.get(charge.line_id), *charge) for charge in charges),
        )
        if len(charges) >= ROWS_FOR_STATISTICS:
            refresh_statistics(WholesaleCharge)
        mark_billing(bill.charges.all())
        self.report.updated += len(charges) * bool(earlier)
        self.report.created += len(charges) * (not earlier)
        return True


class _CarriersBill(ChargeImporter):
    description = (
        "毎月の請求の内訳を取り込み、契約と照合します。同じ月で、回線の半分以上が重なるファイルは置き換えます。"
    )


class EastLines(_CarriersBill):
    kind = "east_lines"
    title = "回線内訳(NTT東日本)"
    sender = "NTT東日本"


class WestLines(_CarriersBill):
    kind = "west_lines"
    title = "回線内訳(NTT西日本)"
    sender = "NTT西日本"


class PhoneCharges(_CarriersBill):
    kind = "phone_charges"
    title = "電話内訳(NTT東西)"
    sender = "NTT東西(電話)"


class MobileCharges(_CarriersBill):
    kind = "mobile_charges"
    title = "モバイルの卸請求"
    sender = "モバイル卸元"


class CarrierCalls(CallImporter):
    """The same calls, under the carrier's mapping and file name."""

    kind = "carrier_calls"
    title = "通話明細(NTT東西)"
    list_page = "calls"

    def apply(self, rows: Iterator[Row]) -> None:
        super().apply(rows)
        _keep(self)


PATTERNS: dict[type[Importer], str] = {
    ChargeImporter: "wholesale_charges*",
    EastLines: "K0*",
    WestLines: "BBB_001*",
    PhoneCharges: "c06*",
    MobileCharges: "mobile_charges*",
    CarrierCalls: "c05*",
}
FEEDS = [
    incoming(importer, pattern, {"通話種別": [kind.value for kind in CallKind]} if importer is CarrierCalls else {})
    for importer, pattern in PATTERNS.items()
]
