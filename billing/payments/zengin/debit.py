"""口座振替, type 91: the request, and the checks on a result."""

from collections.abc import Iterator

from django.db.models import QuerySet

from billing.payments.models import Collection, CollectionSettings
from billing.payments.zengin import banks
from billing.payments.zengin.records import Group, read_groups
from billing.payments.zengin.text import fitted
from common.errors import Refused
from common.tabular.reader import Table

_LENGTH = 120
CAUSES = {
    "1": "資金不足",
    "2": "取引なし",
    "3": "預金者の都合による停止",
    "4": "振替依頼書なし",
    "8": "委託者の都合による停止",
    "9": "その他",
}


def _office(bank: str, branch: str) -> str:
    return f"{bank}{fitted(banks.bank(bank).kana, 15)}{branch}{fitted(banks.branch(bank, branch).kana, 15)}"


def request_file(settings: CollectionSettings, collections: QuerySet[Collection]) -> bytes:
    collector = f"{settings.collector_code}{fitted(settings.collector_name, 40)}{collections[0].due_date:%m%d}"
    records = [
        (
            f"1910{collector}{_office(settings.collector_bank, settings.collector_branch)}"
            f"{settings.collector_kind}{settings.collector_number}"
        )
    ]
    amounts = []
    for details, amount, payer_id in collections.values_list("details", "amount", "customer__payer_id").iterator():
        amounts.append(amount)
        account, holder, novelty = (details[name] for name in ("account", "holder", "novelty"))
        records.append(
            f"2{_office(account[:4], account[4:7])}    {account[7:]}{fitted(holder, 30)}"
            f"{amount:010}{novelty}{payer_id:0>20}0"
        )
    records += [f"8{len(amounts):06}{sum(amounts):012}{'0' * 36}", "9"]
    return "".join(record.ljust(_LENGTH) + "\r\n" * settings.breaks_lines for record in records).encode("cp932")


def _read(group: Group) -> Iterator[tuple[int, list[str]]]:
    rows = [(row, row.digits(81, 10, "引落金額"), row.at(112, 1)) for row in group.rows]
    whole, got, missed = (
        (
            group.trailer.digits(at, 6, f"{name}件数", optional=True),
            group.trailer.digits(at + 6, 12, f"{name}金額", optional=True),
        )
        for at, name in ((2, "合計"), (20, "振替済"), (38, "振替不能"))
    )
    if rows and got == missed == (0, 0):
        raise Refused(
            "これは依頼ファイルです(振替済と振替不能の合計が 0)。銀行から受け取った結果ファイルを選んでください。"
        )
    paid, unpaid = ([amount for _, amount, code in rows if (code == "0") == wanted] for wanted in (True, False))
    if (whole, got, missed) != tuple((len(part), sum(part)) for part in (paid + unpaid, paid, unpaid)):
        raise Refused(f"{group.trailer.number}行目の合計・振替済・振替不能が、明細の件数・金額と合いません。")
    for row, amount, code in rows:
        yield row.number, [f"{group.header.digits(55, 4, '引落日'):04}", row.at(92, 20), str(amount), code or "?"]


def result_table(content: bytes) -> Table:
    rows = [row for group in read_groups(content, "91", _LENGTH, "口座振替の結果") for row in _read(group)]
    return Table(["引落日", "顧客番号", "引落金額", "振替結果コード"], 1, iter(rows))
