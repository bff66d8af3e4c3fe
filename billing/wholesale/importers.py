"""Imports the carriers' monthly bills and call details."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

from billing.usage.importers.calls import CallImporter
from billing.wholesale.item_rules import Treatment, rule_of
from billing.wholesale.models import UNSETTLED, Bill, CarrierItem, Finding, WholesaleCharge
from billing.wholesale.pass_through import mark_pass_through_contracts
from billing.wholesale.services.bills import remove_bill
from billing.wholesale.services.line_links import contracts_by_line_id, parse_line_id
from billing.wholesale.services.reconciliation import reconcile_whole_month
from common.bulk import ROWS_FOR_STATISTICS, insert_rows, refresh_statistics
from common.dates import month_of, month_text
from common.japanese.datetimes import parse_month
from common.japanese.numbers import parse_yen, yen_text
from common.japanese.text import fold, parse_text, search_key
from contracts.catalog.enums import CallKind
from contracts.catalog.services.store import load_tariff
from orders.carrier.feeds import incoming_feed
from orders.carrier.rows import store_received_file
from orders.models import CarrierFile
from tenants.imports.declaration import Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission

_cached = lru_cache(5000)
_MAX_KEY_LENGTH = 400


@_cached
def _item_key(name: str) -> str:
    """Returns the `CarrierItem.key` for an item's name."""
    return search_key(name)[:_MAX_KEY_LENGTH]


class _Charge(NamedTuple):
    line_id: str
    item_id: int
    amount: int
    row: int


def _fingerprint(charges: list[_Charge]) -> str:
    """Returns a hash of the charges that does not depend on their order."""
    contents = sorted((charge.line_id, charge.item_id, charge.amount) for charge in charges)
    return hashlib.sha256(repr(contents).encode()).hexdigest()


def _save_raw_file(importer: Importer) -> CarrierFile:
    file = store_received_file(importer.actor.tenant, importer.kind, importer.source.name, importer.source.content)
    CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.IMPORTED)
    return file


def _insert_charges(bill: Bill, charges: list[_Charge]) -> None:
    contract_ids = contracts_by_line_id(bill.month)
    columns = ("tenant_id", "bill_id", "month", "contract_id", "line_id", "item_id", "amount", "row")
    rows = (
        (bill.tenant_id, bill.pk, bill.month, contract_ids.get(line_id), line_id, item_id, amount, row)
        for line_id, item_id, amount, row in charges
    )
    insert_rows(WholesaleCharge, columns, rows)
    if len(charges) >= ROWS_FOR_STATISTICS:
        refresh_statistics(WholesaleCharge)


class ChargeImporter(Importer):
    """Imports a wholesale bill and reconciles its months. It replaces the sender's earlier bill for each month."""

    kind = "wholesale_charges"
    title = "卸請求"
    description = (
        "回線事業者や卸元からの請求を取り込み、契約と照合します。同じ請求元と利用月の行は、ファイルごと置き換えます。"
    )
    permission = Permission.USAGE_IMPORT
    locks = (LockArea.WHOLESALE,)
    result_permission = Permission.WHOLESALE_VIEW
    list_page = "reconciliation"
    max_rows = 1_000_000
    sender: ClassVar[str] = ""
    """The sender (請求元) of rows that name none. A carrier may send several files a month under it."""
    fields = [
        Field("利用月", "month", _cached(parse_month), required=True),
        Field("回線ID", "line_id", parse_line_id, required=True, note="電話やモバイルは、電話番号でも照合します。"),
        Field("項目名", "name", _cached(partial(parse_text, limit=200)), required=True),
        Field("金額", "amount", _cached(parse_yen), required=True, note="税抜の円。返金はマイナス"),
        Field("請求元", "source", _cached(lambda text: parse_text(fold(text), limit=60))),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        groups = self._group_rows(rows)
        if self.report.errors or not groups:
            return
        file = _save_raw_file(self)
        changed_months = set()
        for (month, source), charges in groups.items():
            if self._store_bill(file, month, source, charges):
                changed_months.add(month)
        for month in sorted(changed_months):
            reconcile_whole_month(self.actor, month, has_new_rows=True)
            count = Finding.objects.filter(month=month, state__in=UNSETTLED).count()
            if count:
                self.report.warn(None, "", f"{month_text(month)}利用分には、照合の差異が {count:,} 件あります。")

    def _group_rows(self, rows: Iterator[Row]) -> dict[tuple[date, str], list[_Charge]]:
        """Returns the charges by usage month and sender, and creates a `CarrierItem` for each new name."""
        groups: dict[tuple[date, str], list[_Charge]] = defaultdict(list)
        items = {item.key: item for item in CarrierItem.objects.all()}
        this_month = month_of(self.actor.tenant.today())
        for row in rows:
            month = row.values["month"]
            name = row.values["name"]
            key = _item_key(name)
            if key not in items:
                items[key] = CarrierItem.objects.create(key=key, name=name)
                if rule_of(items[key], month, load_tariff()).treatment == Treatment.UNDECIDED:
                    self.warn(row, "name", f"「{name}」は初めての項目です。外部課金マスタで扱いを決めてください。")
            group = groups[month, row.values.get("source", "")]
            if not group and month > this_month:
                self.warn(row, "month", f"{month_text(month)}は、先の月です。")
            group.append(_Charge(row.values["line_id"], items[key].pk, row.values["amount"], row.number))
        return groups

    def _bills_to_replace(self, month: date, source: str, charges: list[_Charge]) -> list[Bill]:
        """Returns the sender's earlier bills for the month.

        A carrier's file that names no 請求元 replaces only those with which it shares at least half its lines.
        """
        bills = Bill.objects.filter(month=month, source=source or self.sender)
        earlier = list(bills.select_related("file").defer("file__content"))
        if source or not self.sender:
            return earlier
        new_lines = {charge.line_id for charge in charges}
        overlapping = []
        for bill in earlier:
            old_lines = set(bill.charges.values_list("line_id", flat=True))
            if 2 * len(new_lines & old_lines) >= max(len(new_lines), len(old_lines)):
                overlapping.append(bill)
        return overlapping

    def _store_bill(self, file: CarrierFile, month: date, source: str, charges: list[_Charge]) -> bool:
        """Stores one month's charges from one sender. Returns False if the same ones were already stored."""
        fingerprint = _fingerprint(charges)
        total = sum(charge.amount for charge in charges)
        earlier = self._bills_to_replace(month, source, charges)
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
            description = f"{bill.file.name or '取込済みのファイル'}({bill.rows:,} 行、{yen_text(bill.total)})"
            self.report.warn(None, "", f"{month_text(month)}利用分の {description}を置き換えます。")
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
        _insert_charges(bill, charges)
        mark_pass_through_contracts(bill.charges.all())
        if earlier:
            self.report.updated += len(charges)
        else:
            self.report.created += len(charges)
        return True


class _CarrierBillImporter(ChargeImporter):
    description = (
        "毎月の請求の内訳を取り込み、契約と照合します。同じ月で、回線の半分以上が重なるファイルは置き換えます。"
    )


class EastLineImporter(_CarrierBillImporter):
    """Imports NTT East's breakdown of line charges."""

    kind = "east_lines"
    title = "回線内訳(NTT東日本)"
    sender = "NTT東日本"


class WestLineImporter(_CarrierBillImporter):
    """Imports NTT West's breakdown of line charges."""

    kind = "west_lines"
    title = "回線内訳(NTT西日本)"
    sender = "NTT西日本"


class PhoneChargeImporter(_CarrierBillImporter):
    """Imports NTT East's and West's breakdowns of telephone charges."""

    kind = "phone_charges"
    title = "電話内訳(NTT東西)"
    sender = "NTT東西(電話)"


class MobileChargeImporter(_CarrierBillImporter):
    """Imports the mobile wholesaler's bill."""

    kind = "mobile_charges"
    title = "モバイルの卸請求"
    sender = "モバイル卸元"


class CarrierCallImporter(CallImporter):
    """Imports NTT's call details, which have their own column mapping and file name, and keeps the raw file."""

    kind = "carrier_calls"
    title = "通話明細(NTT東西)"
    list_page = "calls"

    def apply(self, rows: Iterator[Row]) -> None:
        super().apply(rows)
        _save_raw_file(self)


FILE_PATTERNS: dict[type[Importer], str] = {
    ChargeImporter: "wholesale_charges*",
    EastLineImporter: "K0*",
    WestLineImporter: "BBB_001*",
    PhoneChargeImporter: "c06*",
    MobileChargeImporter: "mobile_charges*",
    CarrierCallImporter: "c05*",
}
"""Each importer, with the default name of its files in the inbox."""
_CALL_CHOICES = {"通話種別": [kind.value for kind in CallKind]}
FEEDS = [
    incoming_feed(importer, pattern, _CALL_CHOICES if importer is CarrierCallImporter else {})
    for importer, pattern in FILE_PATTERNS.items()
]
