"""Writes the direct debit request file (口座振替, type 91), and reads and checks the result that the bank returns."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast
from pydantic_core import from_json

from billing.payments.models import Collection, CollectionSettings
from billing.payments.zengin import banks
from billing.payments.zengin.japan_post import debited_account
from billing.payments.zengin.records import DATA, END, HEADER, TRAILER, Record, Span, read_records
from billing.payments.zengin.text import fit_to_width
from common.bulk import batches
from common.errors import Refused
from common.tabular.reader import Table

# The result codes (振替結果コード).
PAID = "0"
FAILURE_CAUSES = {
    "1": "資金不足",
    "2": "取引なし",
    "3": "預金者の都合による停止",
    "4": "振替依頼書なし",
    "8": "委託者の都合による停止",
    "9": "その他",
}
ACCOUNT_NOT_RECOGNISED = ("2", "4")

_TYPE_CODE = "91"
_JIS_CHARACTER_SET = "0"
RECORD_LENGTH = 120
_RECORDS_PER_CHUNK = 2000
MAX_ROWS_PER_GROUP = 999_999
"""The most that a trailer can count."""

_DEBIT_DAY = Span(55, 4, "引落日")
_AMOUNT = Span(81, 10, "引落金額")
_CUSTOMER_NUMBER = Span(92, 20, "顧客番号")
_RESULT_CODE = Span(112, 1, "振替結果コード")
_ALL_TOTAL = (Span(2, 6, "合計件数"), Span(8, 12, "合計金額"))
_PAID_TOTAL = (Span(20, 6, "振替済件数"), Span(26, 12, "振替済金額"))
_FAILED_TOTAL = (Span(38, 6, "振替不能件数"), Span(44, 12, "振替不能金額"))


@dataclass
class _Total:
    rows: int = 0
    amount: int = 0


def request_file(settings: CollectionSettings, collections: QuerySet[Collection]) -> Iterator[bytes]:
    """Yields, in chunks, the file that asks the bank to debit these requests, on the first one's due date."""
    line_break = "\r\n" if settings.breaks_lines else ""
    for records in batches(_request_records(settings, collections), _RECORDS_PER_CHUNK):
        yield "".join([record.ljust(RECORD_LENGTH) + line_break for record in records]).encode("cp932")


def _request_records(settings: CollectionSettings, collections: QuerySet[Collection]) -> Iterator[str]:
    header = ""
    count = 0
    total = 0
    # Django would take longer to parse the JSON than it takes to write the record.
    rows = collections.values_list("due_date", Cast("details", TextField()), "amount", "customer__payer_id")
    for due_date, details, amount, payer_id in rows.iterator(_RECORDS_PER_CHUNK):
        if count == MAX_ROWS_PER_GROUP:
            yield _trailer_record(count, total)
            count = 0
            total = 0
        if not count:
            header = header or _header_record(settings, due_date)
            yield header
        count += 1
        total += amount
        yield _data_record(settings, from_json(details), amount, payer_id)
    yield _trailer_record(count, total)
    yield END


def _header_record(settings: CollectionSettings, debit_day: date) -> str:
    collector = f"{settings.collector_code}{fit_to_width(settings.collector_name, 40)}"
    office = _bank_and_branch(settings.collector_bank, settings.collector_branch)
    account = f"{settings.collector_kind}{settings.collector_number}"
    return f"{HEADER}{_TYPE_CODE}{_JIS_CHARACTER_SET}{collector}{debit_day:%m%d}{office}{account}"


def _data_record(settings: CollectionSettings, details: dict[str, Any], amount: int, payer_id: str) -> str:
    account = debited_account(details, settings)
    office = _bank_and_branch(account.bank_code, account.branch_code)
    holder = fit_to_width(details["holder"], 30)
    new_account_code = details["novelty"]
    # The last 0 is the place of the result code, which the bank fills in.
    return f"{DATA}{office}    {account.kind}{account.number}{holder}{amount:010}{new_account_code}{payer_id:0>20}0"


def _trailer_record(count: int, amount: int) -> str:
    result_totals = "0" * 36  # The bank fills these in.
    return f"{TRAILER}{count:06}{amount:012}{result_totals}"


@functools.cache
def _bank_and_branch(bank_code: str, branch_code: str) -> str:
    bank_name = fit_to_width(banks.bank(bank_code).kana, 15)
    branch_name = fit_to_width(banks.branch(bank_code, branch_code).kana, 15)
    return f"{bank_code}{bank_name}{branch_code}{branch_name}"


def result_table(content: bytes) -> Table:
    """Returns the rows of a result file. It refuses one whose totals disagree with its rows."""
    # The file is read twice, so that its rows need not be held.
    _check_totals(_result_records(content))
    return Table(["引落日", "顧客番号", "引落金額", "振替結果コード"], 1, _result_rows(_result_records(content)))


def _result_records(content: bytes) -> Iterator[Record]:
    return read_records(content, _TYPE_CODE, RECORD_LENGTH, "口座振替の結果")


def _result_rows(records: Iterator[Record]) -> Iterator[tuple[int, list[str]]]:
    """Yields each row's line number and cells."""
    day = ""
    for record in records:
        if record.text[0] == DATA:
            amount = record.read(_AMOUNT).lstrip("0") or "0"
            yield record.number, [day, record.read(_CUSTOMER_NUMBER), amount, record.read(_RESULT_CODE) or "?"]
        elif record.text[0] == HEADER:
            day = record.read(_DEBIT_DAY)


def _check_totals(records: Iterator[Record]) -> None:
    """Refuses a file whose trailers disagree with its rows, or that nothing but subtotals could tell from a request.

    Some banks leave the subtotals at 0. But in a request every result code is 0 too, so importing one by mistake would
    book every debit as paid.
    """
    has_failure_code = False
    lacks_subtotals = False
    for header in records:
        paid = _Total()
        failed = _Total()
        for record in records:
            if record.text[0] == TRAILER:
                break
            code = record.read(_RESULT_CODE)
            total = paid if code == PAID else failed
            total.rows += 1
            total.amount += record.read_number(_AMOUNT)
            has_failure_code |= code not in (PAID, "")
        _check_trailer(record, paid, failed)
        if paid.rows or failed.rows:
            header.read_number(_DEBIT_DAY)
            lacks_subtotals |= not _has_subtotals(record)
    if lacks_subtotals and not has_failure_code:
        raise Refused(
            "これは依頼ファイルです(振替済と振替不能の合計が 0 で、振替不能の明細もありません)。"
            "銀行から受け取った結果ファイルを選んでください。"
        )


def _has_subtotals(trailer: Record) -> bool:
    return any(_read_total(trailer, *spans) != _Total() for spans in (_PAID_TOTAL, _FAILED_TOTAL))


def _check_trailer(trailer: Record, paid: _Total, failed: _Total) -> None:
    stated = [_read_total(trailer, *_ALL_TOTAL)]
    counted = [_Total(paid.rows + failed.rows, paid.amount + failed.amount)]
    if _has_subtotals(trailer):
        stated += [_read_total(trailer, *_PAID_TOTAL), _read_total(trailer, *_FAILED_TOTAL)]
        counted += [paid, failed]
    if stated != counted:
        raise Refused(f"{trailer.number}行目の合計・振替済・振替不能が、明細の件数・金額と合いません。")


def _read_total(trailer: Record, count: Span, amount: Span) -> _Total:
    return _Total(trailer.read_number(count, optional=True), trailer.read_number(amount, optional=True))
