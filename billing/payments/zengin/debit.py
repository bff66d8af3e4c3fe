"""Writes the direct debit request file (口座振替, type 91), and reads and checks the result that the bank returns."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from django.db.models import QuerySet

from billing.payments.models import Collection, CollectionSettings
from billing.payments.zengin import banks
from billing.payments.zengin.japan_post import debited_account
from billing.payments.zengin.records import DATA, END, HEADER, TRAILER, Group, Record, Span, read_groups
from billing.payments.zengin.text import fit_to_width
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
_RECORD_LENGTH = 120

_DEBIT_DAY = Span(55, 4, "引落日")
_AMOUNT = Span(81, 10, "引落金額")
_CUSTOMER_NUMBER = Span(92, 20, "顧客番号")
_RESULT_CODE = Span(112, 1, "振替結果コード")
_ALL_TOTAL = (Span(2, 6, "合計件数"), Span(8, 12, "合計金額"))
_PAID_TOTAL = (Span(20, 6, "振替済件数"), Span(26, 12, "振替済金額"))
_FAILED_TOTAL = (Span(38, 6, "振替不能件数"), Span(44, 12, "振替不能金額"))


class _Total(NamedTuple):
    rows: int
    amount: int


def request_file(settings: CollectionSettings, collections: QuerySet[Collection]) -> bytes:
    """Returns the file that asks the bank to debit these requests, on the first one's due date."""
    records = [_header_record(settings, collections[0].due_date)]
    amounts = []
    for details, amount, payer_id in collections.values_list("details", "amount", "customer__payer_id").iterator():
        amounts.append(amount)
        records.append(_data_record(settings, details, amount, payer_id))
    records.append(_trailer_record(amounts))
    records.append(END)
    line_break = "\r\n" if settings.breaks_lines else ""
    return "".join(record.ljust(_RECORD_LENGTH) + line_break for record in records).encode("cp932")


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


def _trailer_record(amounts: list[int]) -> str:
    result_totals = "0" * 36  # The bank fills these in.
    return f"{TRAILER}{len(amounts):06}{sum(amounts):012}{result_totals}"


def _bank_and_branch(bank_code: str, branch_code: str) -> str:
    bank_name = fit_to_width(banks.bank(bank_code).kana, 15)
    branch_name = fit_to_width(banks.branch(bank_code, branch_code).kana, 15)
    return f"{bank_code}{bank_name}{branch_code}{branch_name}"


def result_table(content: bytes) -> Table:
    """Returns the rows of a result file. It refuses one whose totals disagree with its rows."""
    rows: list[tuple[int, list[str]]] = []
    groups = list(read_groups(content, _TYPE_CODE, _RECORD_LENGTH, "口座振替の結果"))
    for group in groups:
        if group.rows and not _has_subtotals(group.trailer):
            _require_failure_code(groups)
        rows += _read_group(group)
    return Table(["引落日", "顧客番号", "引落金額", "振替結果コード"], 1, iter(rows))


def _has_subtotals(trailer: Record) -> bool:
    return any(_read_total(trailer, *spans) != _Total(0, 0) for spans in (_PAID_TOTAL, _FAILED_TOTAL))


def _require_failure_code(groups: list[Group]) -> None:
    """Refuses a file that nothing but its subtotals could tell from a request.

    Some banks leave the subtotals at 0. But in a request every result code is 0 too, so importing one by mistake would
    book every debit as paid.
    """
    codes = (row.read(_RESULT_CODE) for group in groups for row in group.rows)
    if all(code in (PAID, "") for code in codes):
        raise Refused(
            "これは依頼ファイルです(振替済と振替不能の合計が 0 で、振替不能の明細もありません)。"
            "銀行から受け取った結果ファイルを選んでください。"
        )


def _read_group(group: Group) -> Iterator[tuple[int, list[str]]]:
    """Yields each row's line number and cells."""
    rows = [(row, row.read_number(_AMOUNT), row.read(_RESULT_CODE)) for row in group.rows]
    paid = [amount for _, amount, code in rows if code == PAID]
    failed = [amount for _, amount, code in rows if code != PAID]
    _check_totals(group.trailer, paid, failed)
    for row, amount, code in rows:
        day = f"{group.header.read_number(_DEBIT_DAY):04}"
        yield row.number, [day, row.read(_CUSTOMER_NUMBER), str(amount), code or "?"]


def _check_totals(trailer: Record, paid: list[int], failed: list[int]) -> None:
    stated = [_read_total(trailer, *_ALL_TOTAL)]
    counted = [_total_of(paid + failed)]
    if _has_subtotals(trailer):
        stated += [_read_total(trailer, *_PAID_TOTAL), _read_total(trailer, *_FAILED_TOTAL)]
        counted += [_total_of(paid), _total_of(failed)]
    if stated != counted:
        raise Refused(f"{trailer.number}行目の合計・振替済・振替不能が、明細の件数・金額と合いません。")


def _read_total(trailer: Record, count: Span, amount: Span) -> _Total:
    return _Total(trailer.read_number(count, optional=True), trailer.read_number(amount, optional=True))


def _total_of(amounts: list[int]) -> _Total:
    return _Total(len(amounts), sum(amounts))
