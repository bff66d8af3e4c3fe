"""Imports incoming bank transfers, from a Zengin notice or a bank statement's CSV."""

import re
import secrets
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from billing.payments.collection.files import is_archived
from billing.payments.importers.base import ResultImporter, future_date_message
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Account, Payment
from billing.payments.transfers.matching import match_transfers
from billing.payments.transfers.repeats import (
    CANCELS,
    StatementRow,
    StoredTransfers,
    apply_cancellations,
    is_cancellation,
)
from billing.payments.transfers.reports import REPORTS, TransferReport, add_report, report_values
from billing.payments.transfers.unbooked import Doubt, Likeness, leave_unbooked
from billing.payments.zengin.banks import parse_digits
from billing.payments.zengin.records import type_code_of
from billing.payments.zengin.transfer_notices import notice_table
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.numbers import parse_integer, yen_text
from common.japanese.text import fold, parse_text
from common.tabular.reader import Table
from tenants.imports.declaration import Field, Row

_MAX_TIME_AHEAD = timedelta(days=366)
_MAX_AMOUNT = 10**12
_REPORTED_STATES = (
    Payment.State.WAITING,
    Payment.State.DOUBTFUL,
    Payment.State.REPEAT,
    Payment.State.LONE_CANCELLATION,
)
_parse_mark = partial(parse_text, limit=200)


def _parse_balance(text: str) -> str:
    """Keeps a balance's digits. It only tells rows apart, so no way of writing it is refused."""
    return re.sub("[^0-9]", "", fold(text).partition(".")[0])[:20]


class BankTransferImporter(ResultImporter):
    """Books the transfers that are new, and matches them to customers. The unmatched ones wait for staff."""

    kind = "bank_transfers"
    title = "銀行振込の入金"
    description = (
        "振込入金通知(全銀形式、種別コード 01)か、銀行の入出金明細の CSV です。"
        "相手のわからない入金は、照合の画面で待ちます。"
    )
    coded = {"取消区分": ("通常", "取消")}
    fields = [
        Field("日付", "day", parse_date, required=True),
        Field(
            "金額",
            "amount",
            partial(parse_integer, low=-_MAX_AMOUNT, high=_MAX_AMOUNT),
            empty=0,
            needs_column=True,
            note="入金の額。空欄、0、マイナスの行は、出金として読み飛ばします。",
        ),
        Field("振込依頼人名", "name", partial(parse_text, limit=200), needs_column=True),
        Field("振込依頼人コード", "code", partial(parse_digits, length=12), note="支払者IDか、その下10桁"),
        Field("照会番号", "reference", lambda text: parse_text(fold(text), limit=60).lstrip("0")),
        Field("取消区分", "cancels", choice_parser([("no", "通常"), ("yes", "取消")], {"0": "no", "1": "yes"})),
        Field("摘要", "note", partial(parse_text, limit=200), note="請求番号があれば照合に使います。"),
        Field(
            "仕向銀行",
            "sending_bank",
            _parse_mark,
            note="ここから下の列は、同じ日・同じ金額の振込を見分けるのに使います。",
        ),
        Field("仕向店", "sending_branch", _parse_mark),
        Field("入金口座", "account", lambda text: _parse_mark(fold(text)).lstrip("0"), note="当社の口座番号"),
        Field("残高", "balance", _parse_balance),
    ]

    @classmethod
    def own_table(cls, content: bytes) -> Table | None:
        return notice_table(content) if type_code_of(content) else None

    def apply(self, rows: Iterator[Row]) -> None:
        reported = self._read_transfers(list(rows))
        stored = StoredTransfers(row.payment.day for row in reported)
        stored.pair_rows(reported)
        was_imported = is_archived(self.kind, self.source.content)
        new_rows = [row for row in reported if row.likeness != Likeness.SAME]
        if was_imported:
            new_rows = [row for row in new_rows if not self._was_skipped_before(row, stored)]
        new_rows.sort(key=lambda row: row.payment.day)

        with self.open_ledger([]) as ledger:
            if not was_imported:
                _remember_new_reports(ledger, reported)
            _store_rows(ledger, new_rows)
        self._report_outcomes([row.payment for row in new_rows])
        self.report.unchanged = len(reported) - len(new_rows)

    def _was_skipped_before(self, row: StatementRow, stored: StoredTransfers) -> bool:
        """Tells whether release 0.1.0 took a row of this file for a repeat, and warns if it was wrong to.

        Staff may have entered that money since, so importing the file again must not book it.
        """
        if not stored.has_namesake_from_first_release(row):
            return False
        if row.likeness == Likeness.DIFFERENT:
            self.report.warn(
                row.number,
                "",
                "前の取込で、別の振込と同じものとされた行です。未登録なら「入金を登録」で登録してください。",
            )
        return True

    def _read_transfers(self, rows: list[Row]) -> list[StatementRow]:
        """Returns each row of incoming money. The other rows are withdrawals."""
        is_zengin = bool(type_code_of(self.source.content))
        today = self.actor.tenant.today()
        transfers = []
        for row in rows:
            day = row.values["day"]
            if day > today + _MAX_TIME_AHEAD:
                self.reject(row, "day", f"{day} は1年以上先です。全銀形式の日付は和暦です。")
            elif day > today:
                self.reject(row, "day", future_date_message(day, today))
            if row.values["amount"] > 0:
                report = _build_report(row.values, "zengin" if is_zengin else " ".join(sorted(row.values)))
                transfers.append(StatementRow(row.number, _build_transfer(row.values, report), report))
        skipped = len(rows) - len(transfers)
        if skipped:
            self.report.warn(None, "", f"入金でない {skipped:,} 行を読み飛ばします。")
        return transfers

    def _report_outcomes(self, transfers: list[Payment]) -> None:
        """Shows how each new transfer was stored, and warns of those that staff must look at."""
        ids = [transfer.pk for transfer in transfers]
        stored = Payment.objects.filter(id__any=ids).select_related("customer").order_by("pk")
        for transfer in stored:
            customer = transfer.customer
            self.count_row(
                is_new=True,
                日付=transfer.day,
                振込依頼人名=transfer.payer_name,
                金額=yen_text(transfer.amount),
                状態=transfer.get_state_display(),
                顧客=f"{customer.code} {customer.display_name}" if customer else "",
            )
        counts = Counter(transfer.state for transfer in stored)
        for state in _REPORTED_STATES:
            if counts[state]:
                self.report.warn(None, "", f"{counts[state]:,} 件は「{state.label}」になります。")


def _build_report(values: dict[str, Any], layout: str) -> TransferReport:
    texts = ("reference", "note", "sending_bank", "sending_branch", "account", "balance")
    code = values.get("code", "").lstrip("0")
    return TransferReport(values["name"], code, layout=layout, **{name: values.get(name, "") for name in texts})


def _build_transfer(values: dict[str, Any], report: TransferReport) -> Payment:
    cancels = values.get("cancels") == "yes"
    return Payment(
        source=Payment.Source.TRANSFER,
        state=Payment.State.LONE_CANCELLATION if cancels else Payment.State.APPLIED,
        key=f"transfer.{secrets.token_hex(16)}",
        account=Account.BANK,
        day=values["day"],
        amount=values["amount"],
        payer_name=report.name,
        payer_code=report.code,
        reference=report.reference,
        note=report.note,
        details={REPORTS: [report_values(report)], CANCELS: cancels},
    )


def _remember_new_reports(ledger: LedgerSession, rows: list[StatementRow]) -> None:
    """Adds what rows say of stored transfers, so that a vague transfer cannot stand for two different later rows."""
    for row in rows:
        movement = row.movement
        if not movement or row.likeness != Likeness.SAME:
            continue
        if all(known.marks != row.report.marks for known in movement.reports):
            add_report(movement.payment, row.report)
            ledger.keep(movement.payment)


def _store_rows(ledger: LedgerSession, rows: list[StatementRow]) -> None:
    """Books the rows that are new for certain, and makes the others wait for staff."""
    match_transfers(ledger, [row.payment for row in rows if not row.movement and not is_cancellation(row.payment)])
    for row in rows:
        if row.movement:
            leave_unbooked(ledger, row.payment, Likeness.POSSIBLE, Doubt.ROW, [[row.movement.payment]])
        ledger.keep(row.payment)
    apply_cancellations(ledger)
