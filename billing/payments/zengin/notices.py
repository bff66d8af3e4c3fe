"""振込入金通知, type 01, in formats A and B."""

from collections.abc import Iterator
from datetime import date

from billing.payments.zengin.records import Group, Record, read_groups
from common.errors import Refused
from common.tabular.reader import Table

_HEADER = ["日付", "金額", "振込依頼人名", "振込依頼人コード", "照会番号", "取消区分", "摘要"]
_REIWA = 2018


def _day(record: Record) -> date:
    year, rest = divmod(record.digits(8, 6, "勘定日"), 10_000)
    try:
        return date(_REIWA + year, *divmod(rest, 100))
    except ValueError:
        raise Refused(f"{record.number}行目の勘定日「{record.at(8, 6)}」は、和暦の YYMMDD として読めません。") from None


def _rows(group: Group, *, as_b: bool) -> list[tuple[Record, int, bool]]:
    amounts = (
        (as_b and row.digits(129, 12, "金額", optional=True)) or row.digits(20, 10, "金額") for row in group.rows
    )
    return [(row, amount, row.at(128, 1) == "1") for row, amount in zip(group.rows, amounts, strict=True)]


def _agrees(group: Group, rows: list[tuple[Record, int, bool]]) -> bool:
    """Banks differ in whether the totals count the cancellations."""
    stated = group.trailer.digits(2, 6, "振込合計件数"), group.trailer.digits(8, 12, "振込合計金額")
    kept, gone = ([amount for _, amount, cancels in rows if cancels == wanted] for wanted in (False, True))
    return any(stated == (len(kept) + sign * len(gone), sum(kept) + sign * sum(gone)) for sign in (0, 1, -1))


def _read(group: Group) -> Iterator[tuple[int, list[str]]]:
    """Format A's EDI情報 may be digits where B has an amount, so the totals decide."""
    could_be_b = all(row.text[128:152].isdigit() for row in group.rows)
    for as_b in (False, True) if could_be_b else (False,):
        if _agrees(group, rows := _rows(group, as_b=as_b)) and all(amount for _, amount, _ in rows):
            break
    else:
        raise Refused(f"{group.trailer.number}行目の合計が、明細の件数・金額と合いません。")
    for row, amount, cancels in rows:
        told = [
            row.at(50, 48),
            row.at(40, 10),
            row.at(2, 6),
            "1" * cancels,
            row.at(153, 20) if as_b else row.at(129, 72),
        ]
        yield row.number, [_day(row).isoformat(), str(amount), *told]


def notice_table(content: bytes) -> Table:
    return Table(
        _HEADER, 1, iter([row for group in read_groups(content, "01", 200, "振込入金通知") for row in _read(group)])
    )
