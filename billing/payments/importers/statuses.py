import re
from collections.abc import Iterator

from billing.invoices.models import Invoice
from billing.payments.ledger.session import Status, ledger_session
from billing.payments.services.manual_status import MANUAL_STATUSES, move_status, require_outside_window
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date, parse_month
from common.japanese.identifiers import parse_code
from tenants.imports.declaration import Field, Importer, Row
from tenants.permissions import Permission


def _parse_number(text: str) -> str:
    if not re.fullmatch("[0-9]{17}", number := parse_code(text)):
        raise Refused("請求番号は17桁の数字です。")
    return number


class StatusImporter(Importer):
    kind = "payment_statuses"
    title = "入金状況"
    description = (
        "締めた請求の入金状況をまとめて変えます。"
        "請求は、請求番号か、顧客IDと請求月で指定します。修正期間中は使えません。"
    )
    permission = Permission.PAYMENT_IMPORT
    result_permission = Permission.PAYMENT_IMPORT_RESULT
    list_page = "invoices"
    fields = [
        Field(
            "請求番号",
            "number",
            _parse_number,
            note="Excel は17桁の末尾を 0 に変えます。顧客IDもあれば、食い違いを見つけられます。",
        ),
        Field("顧客ID", "customer", parse_code),
        Field("請求月", "month", parse_month, empty=None),
        Field(
            "入金状況",
            "status",
            choice_parser(Status.choices, {"入金済": "paid", "請求済": "billed", "貸倒": "written_off"}),
            required=True,
            note="、".join(each.label for each in MANUAL_STATUSES),
        ),
        Field(
            "入金日",
            "day",
            parse_date,
            empty=None,
            note="入金済みにするとき。空欄なら今日の入金とし、延滞利息は付けません。",
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        require_outside_window(self.actor.tenant)
        found = self._invoices(list(rows))
        with ledger_session(self.actor, (customer for _, _, customer in found)) as book:
            for (row, _, _), debt in zip(found, book.debts(key for _, key, _ in found), strict=True):
                was = debt.get_status_display()
                try:
                    changed = move_status(book, debt, row.values["status"], row.values.get("day"))
                except Refused as refusal:
                    self.reject(row, refusal.field, str(refusal))
                    continue
                self.report.updated, self.report.unchanged = (
                    self.report.updated + changed,
                    self.report.unchanged + (not changed),
                )
                shown = {"請求番号": debt.invoice.number, "顧客ID": debt.invoice.customer_code}
                self.report.show(shown | {"変更前": was, "変更後": debt.get_status_display()})

    def _invoices(self, rows: list[Row]) -> list[tuple[Row, int, int]]:
        """Each row with its invoice and its customer."""
        closed = Invoice.objects.exclude(number="")
        columns = ("pk", "customer", "number", "customer_code", "month")
        numbered = closed.filter(number__in={row.values.get("number", "") for row in rows}).values_list(*columns)
        named = closed.filter(
            month__in={row.values.get("month") for row in rows} - {None},
            customer_code__in={row.values.get("customer") for row in rows},
        )
        known = {each[2]: each for each in numbered} | {each[3:]: each for each in named.values_list(*columns)}
        found = []
        for row in rows:
            number, code, month = (row.values.get(name) for name in ("number", "customer", "month"))
            if not (number or (code and month)):
                self.reject(row, "number", "請求番号か、顧客IDと請求月を入れてください。")
            elif not (invoice := known.get(number or (code, month))):
                self.reject(row, "number" if number else "customer", "締め済みの請求にありません。")
            elif (code or invoice[3], month or invoice[4]) != invoice[3:]:
                self.reject(
                    row,
                    "number",
                    (
                        f"顧客 {invoice[3]} の {invoice[4]:%Y-%m} の請求です。"
                        "Excel が末尾の桁を変えていないか確認してください。"
                    ),
                )
            elif number and number.endswith("00") and not code:
                self.reject(
                    row,
                    "number",
                    "末尾が 00 の請求番号は、Excel が桁を落としたものと区別できません。顧客IDも入れてください。",
                )
            elif not self.is_repeat(row, invoice[0], "number"):
                found.append((row, invoice[0], invoice[1]))
        return found
