"""Reads a table of international call rates into a call table's entry."""

import re
from decimal import Decimal
from functools import partial
from typing import Any

from common.errors import Refused
from common.japanese.numbers import parse_measure
from common.japanese.text import fold, parse_text
from common.tabular.reader import read_table
from contracts.catalog.editor.entry_form import Entry
from contracts.catalog.enums import CallKind
from tenants.imports.declaration import Field
from tenants.imports.parser import match_columns, parse_rows
from tenants.imports.report import Report

MAX_BYTES = 2 << 20
_MAX_ROWS = 2000
_ERRORS_SHOWN = 20
_USUAL_SECONDS = Decimal(60)


def _parse_country(text: str) -> str:
    digits = re.sub(r"^(\+|010)", "", re.sub(r"[\s()-]", "", fold(text))).removesuffix(".0")
    if not re.fullmatch("[1-9][0-9]{0,7}", digits):
        raise Refused("1 や 44、1-808 のような国番号を、1行に1つ入力してください。")
    return digits


def _parse_name(text: str) -> str:
    """Refuses a spreadsheet's row of sums, whose figures would pass for a country's."""
    name = parse_text(text, limit=200)
    if re.fullmatch(r"(合|総|小)?計|(grand |sub)?totals?|sum", fold(name).lower()):
        raise Refused("合計の行は、削除してください。")
    return name


_FIELDS = [
    Field("国番号", "country", _parse_country, required=True),
    Field("料金", "price", partial(parse_measure, low=0, high=100_000, places=4), required=True),
    Field("秒数", "seconds", partial(parse_measure, low=1, high=3600, places=1), empty=None),
    Field("国名", "name", _parse_name),
]


def with_international_rates(table: Entry, content: bytes) -> Entry:
    """Returns a call table's entry in which a file's rates replace all the current ones for some countries."""
    rates = table.get("rates", [])
    current = [rate for rate in rates if rate.get("countries") and "to" not in rate.get("during", {})]
    kept = [rate for rate in rates if rate not in current]
    for country, (price, seconds) in _read_rates(content).items():
        rate: dict[str, Any] = {"kinds": [CallKind.INTERNATIONAL.value], "countries": [country], "seconds": seconds}
        # A rate that goes on keeps its first day, so that publishing only dates its price.
        same: Entry = next((each for each in current if rate.items() <= each.items()), {})
        kept.append(same | rate | {"price": price})
    return {"rates": kept}


def _read_rates(content: bytes) -> dict[str, tuple[str, str]]:
    """Returns the price and the seconds of a unit, by country."""
    if len(content) > MAX_BYTES:
        raise Refused(f"ファイルは {MAX_BYTES >> 20}MB 以内にしてください。", field="file")
    report = Report()
    table = read_table(content, headers=[field.header for field in _FIELDS], max_rows=_MAX_ROWS)
    columns = match_columns(table, _FIELDS, (), report)
    rates: dict[str, tuple[str, str]] = {}
    for row in parse_rows(table, columns, report, lambda _: None) if not report.errors else ():
        seconds = row.values.get("seconds") or _USUAL_SECONDS
        rate = (f"{row.values['price'].normalize():f}", f"{seconds.normalize():f}")
        # Countries that share a code, as the USA and Canada do, may each have a row.
        if rates.setdefault(row.values["country"], rate) != rate:
            report.error(row.number, "国番号", "同じ国番号に、異なる料金があります。")
    if report.errors:
        raise Refused(
            "\n".join(f"{each.row}行目 {each.column}: {each.cause}" for each in report.errors[:_ERRORS_SHOWN])
        )
    if not rates:
        raise Refused("見出しの下にデータの行がありません。", field="file")
    return rates
