"""Imports changes to the payment statuses of closed invoices."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from billing.invoices.models import Invoice, PaymentState
from billing.payments.collection.guards import require_outside_window
from billing.payments.importers.base import without_future_dates
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.services.manual_status import MANUAL_STATUSES, change_status
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date, parse_month
from common.japanese.identifiers import parse_code
from tenants.imports.declaration import Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission


class _ClosedInvoice(NamedTuple):
    """The columns of an invoice by which a row is matched to it."""

    pk: int
    customer_id: int
    number: str
    customer_code: str
    month: date


def _parse_invoice_number(text: str) -> str:
    number = parse_code(text)
    if not re.fullmatch("[0-9]{17}", number):
        raise Refused("請求番号は17桁の数字です。")
    return number


class StatusImporter(Importer):
    """Changes many invoices' payment statuses, as staff can for one on its page."""

    kind = "payment_statuses"
    title = "入金状況"
    description = (
        "締めた請求の入金状況をまとめて変えます。"
        "請求は、請求番号か、顧客IDと請求月で指定します。修正期間中は使えません。"
    )
    permission = Permission.PAYMENT_IMPORT
    locks = (LockArea.MONEY,)
    affected_contracts = ()
    result_permission = Permission.PAYMENT_IMPORT_RESULT
    list_page = "invoices"
    fields = [
        Field(
            "請求番号",
            "number",
            _parse_invoice_number,
            note="Excel は17桁の末尾を 0 に変えます。顧客IDもあれば、食い違いを見つけられます。",
        ),
        Field("顧客ID", "customer", parse_code),
        Field("請求月", "month", parse_month, empty=None),
        Field(
            "入金状況",
            "status",
            choice_parser(PaymentState.Status.choices, {"入金済": "paid", "請求済": "billed", "貸倒": "written_off"}),
            required=True,
            note="、".join(status.label for status in MANUAL_STATUSES),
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
        matches = self._match_invoices(without_future_dates(self, rows))
        with ledger_session(self.actor, (invoice.customer_id for _, invoice in matches)) as ledger:
            debts = ledger.debts(invoice.pk for _, invoice in matches)
            for (row, _), debt in zip(matches, debts, strict=True):
                self._apply_row(ledger, row, debt)

    def _apply_row(self, ledger: LedgerSession, row: Row, debt: PaymentState) -> None:
        old_status = debt.get_status_display()
        try:
            has_changed = change_status(ledger, debt, row.values["status"], row.values.get("day"))
        except Refused as refusal:
            self.reject(row, refusal.field, str(refusal))
            return
        if has_changed:
            self.report.updated += 1
        else:
            self.report.unchanged += 1
        self.report.show(
            {
                "請求番号": debt.invoice.number,
                "顧客ID": debt.invoice.customer_code,
                "変更前": old_status,
                "変更後": debt.get_status_display(),
            }
        )

    def _match_invoices(self, rows: list[Row]) -> list[tuple[Row, _ClosedInvoice]]:
        """Pairs each row with the closed invoice that it names. A row that names none for certain is rejected."""
        numbered = _closed_invoices(number__in={row.values.get("number", "") for row in rows})
        by_number = {invoice.number: invoice for invoice in numbered}
        named = _closed_invoices(
            month__in={row.values.get("month") for row in rows} - {None},
            customer_code__in={row.values.get("customer") for row in rows},
        )
        by_customer_and_month = {(invoice.customer_code, invoice.month): invoice for invoice in named}

        matches = []
        for row in rows:
            try:
                invoice = _find_invoice(row.values, by_number, by_customer_and_month)
            except Refused as refusal:
                self.reject(row, refusal.field, str(refusal))
                continue
            if not self.is_repeat(row, invoice.pk, "number"):
                matches.append((row, invoice))
        return matches


def _closed_invoices(**filters: object) -> list[_ClosedInvoice]:
    invoices = Invoice.objects.exclude(number="").filter(**filters)
    return [_ClosedInvoice(*values) for values in invoices.values_list(*_ClosedInvoice._fields)]


def _find_invoice(
    values: dict[str, Any],
    by_number: dict[str, _ClosedInvoice],
    by_customer_and_month: dict[tuple[str, date], _ClosedInvoice],
) -> _ClosedInvoice:
    """Returns the invoice that a row names, by its number or by its customer and month.

    Excel turns the last digits of a 17-digit number into zeros, which can give the number of another invoice.
    """
    number = values.get("number")
    code = values.get("customer")
    month = values.get("month")
    if number:
        invoice = by_number.get(number)
    elif code and month:
        invoice = by_customer_and_month.get((code, month))
    else:
        raise Refused("請求番号か、顧客IDと請求月を入れてください。", field="number")
    if not invoice:
        raise Refused("締め済みの請求にありません。", field="number" if number else "customer")
    if (code and code != invoice.customer_code) or (month and month != invoice.month):
        raise Refused(
            f"顧客 {invoice.customer_code} の {invoice.month:%Y-%m} の請求です。"
            "Excel が末尾の桁を変えていないか確認してください。",
            field="number",
        )
    if number and number.endswith("00") and not code:
        raise Refused(
            "末尾が 00 の請求番号は、Excel が桁を落としたものと区別できません。顧客IDも入れてください。", field="number"
        )
    return invoice
