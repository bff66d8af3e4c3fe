"""Reads a bank's notice of incoming transfers (振込入金通知, type 01), in format A or B."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from billing.payments.zengin.records import Group, Record, Span, read_groups
from common.errors import Refused
from common.tabular.reader import Table

_TYPE_CODE = "01"
_RECORD_LENGTH = 200
_TABLE_HEADER = [
    "日付",
    "金額",
    "振込依頼人名",
    "振込依頼人コード",
    "照会番号",
    "取消区分",
    "摘要",
    "仕向銀行",
    "仕向店",
    "入金口座",
]
_YEAR_BEFORE_REIWA = 2018

_ACCOUNT_NUMBER = Span(61, 7, "口座番号")
_REFERENCE = Span(2, 6, "照会番号")
_DAY = Span(8, 6, "勘定日")
_AMOUNT = Span(20, 10, "金額")
_PAYER_CODE = Span(40, 10, "振込依頼人コード")
_PAYER_NAME = Span(50, 48, "振込依頼人名")
_SENDING_BANK = Span(98, 15, "仕向銀行名")
_SENDING_BRANCH = Span(113, 15, "仕向店名")
_CANCELLATION_FLAG = Span(128, 1, "取消区分")
_NOTE_IN_A = Span(129, 72, "EDI情報")
_LONG_AMOUNT_IN_B = Span(129, 12, "金額")
_NOTE_IN_B = Span(153, 20, "EDI情報")
_AMOUNTS_IN_B = slice(128, 152)
_TOTAL_COUNT = Span(2, 6, "振込合計件数")
_TOTAL_AMOUNT = Span(8, 12, "振込合計金額")


class _Transfer(NamedTuple):
    record: Record
    amount: int
    is_cancellation: bool
    note: str


def notice_table(content: bytes) -> Table:
    """Returns the rows of a notice file. It refuses one whose totals disagree with its rows."""
    rows: list[tuple[int, list[str]]] = []
    for group in read_groups(content, _TYPE_CODE, _RECORD_LENGTH, "振込入金通知"):
        rows += _read_group(group)
    return Table(_TABLE_HEADER, 1, iter(rows))


def _read_group(group: Group) -> Iterator[tuple[int, list[str]]]:
    """Yields each row's line number and cells."""
    for transfer in _read_transfers(group):
        record = transfer.record
        cells = [
            _read_day(record).isoformat(),
            str(transfer.amount),
            record.read(_PAYER_NAME),
            record.read(_PAYER_CODE),
            record.read(_REFERENCE),
            "1" if transfer.is_cancellation else "",
            transfer.note,
            record.read(_SENDING_BANK),
            record.read(_SENDING_BRANCH),
            group.header.read(_ACCOUNT_NUMBER),
        ]
        yield record.number, cells


def _read_transfers(group: Group) -> list[_Transfer]:
    """Reads a group in the format that agrees with its trailer.

    Format A's note may be digits where format B has its amounts, so only the totals can tell the two apart.
    """
    transfers = [_read_transfer(record, is_format_b=False) for record in group.rows]
    if _agree_with_trailer(transfers, group.trailer):
        return transfers
    if all(record.text[_AMOUNTS_IN_B].isdigit() for record in group.rows):
        transfers = [_read_transfer(record, is_format_b=True) for record in group.rows]
        if _agree_with_trailer(transfers, group.trailer):
            return transfers
    raise Refused(f"{group.trailer.number}行目の合計が、明細の件数・金額と合いません。")


def _read_transfer(record: Record, *, is_format_b: bool) -> _Transfer:
    long_amount = record.read_number(_LONG_AMOUNT_IN_B, optional=True) if is_format_b else 0
    return _Transfer(
        record,
        amount=long_amount or record.read_number(_AMOUNT),
        is_cancellation=record.read(_CANCELLATION_FLAG) == "1",
        note=record.read(_NOTE_IN_B if is_format_b else _NOTE_IN_A),
    )


def _agree_with_trailer(transfers: list[_Transfer], trailer: Record) -> bool:
    """Returns whether every transfer has an amount, and they add up to the trailer's totals."""
    stated = (trailer.read_number(_TOTAL_COUNT), trailer.read_number(_TOTAL_AMOUNT))
    if not all(transfer.amount for transfer in transfers):
        return False
    received = [transfer.amount for transfer in transfers if not transfer.is_cancellation]
    cancelled = [transfer.amount for transfer in transfers if transfer.is_cancellation]
    # Banks differ in whether their totals leave out the cancellations, add them or subtract them.
    return stated in (
        (len(received), sum(received)),
        (len(received) + len(cancelled), sum(received) + sum(cancelled)),
        (len(received) - len(cancelled), sum(received) - sum(cancelled)),
    )


def _read_day(record: Record) -> date:
    """Returns a row's date, which is written as YYMMDD in the Reiwa era."""
    year, month_and_day = divmod(record.read_number(_DAY), 10_000)
    month, day = divmod(month_and_day, 100)
    try:
        return date(_YEAR_BEFORE_REIWA + year, month, day)
    except ValueError:
        raise Refused(
            f"{record.number}行目の勘定日「{record.read(_DAY)}」は、和暦の YYMMDD として読めません。"
        ) from None
