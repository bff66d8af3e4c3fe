"""Imports incoming bank transfers, from a Zengin notice or a bank statement's CSV."""

import operator
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from typing import Any

from billing.payments.collection.results import pair_cancellations
from billing.payments.importers.base import ResultImporter, future_date_message
from billing.payments.models import Account, Payment
from billing.payments.transfers.matching import match_transfers
from billing.payments.zengin.banks import parse_digits
from billing.payments.zengin.records import type_code_of
from billing.payments.zengin.text import name_key
from billing.payments.zengin.transfer_notices import notice_table
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.numbers import parse_integer, yen_text
from common.japanese.text import fold, parse_text
from common.tabular.reader import Table
from tenants.imports.declaration import Field, Row

_CANCELLATIONS = (Payment.State.CANCELLATION, Payment.State.LONE_CANCELLATION)
_MAX_TIME_AHEAD = timedelta(days=366)
_MAX_AMOUNT = 10**12

_Essentials = tuple[date, int, str, bool]
"""What every report of a transfer states: its day, amount and payer name, and whether it is a cancellation."""
_Identifiers = tuple[str, str]
"""A transfer's reference and payer code, either of which a report may leave out."""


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
    ]

    @classmethod
    def own_table(cls, content: bytes) -> Table | None:
        return notice_table(content) if type_code_of(content) else None

    def apply(self, rows: Iterator[Row]) -> None:
        reported = self._read_transfers(list(rows))
        new_transfers = sorted(_not_yet_stored(reported), key=lambda transfer: transfer.day)
        with self.open_ledger([]) as ledger:
            match_transfers(ledger, [transfer for transfer in new_transfers if transfer.state not in _CANCELLATIONS])
            for transfer in new_transfers:
                ledger.keep(transfer)
            pair_cancellations(ledger, Payment.Source.TRANSFER, alike=_have_same_payer)
        self._report_outcomes(new_transfers)
        self.report.unchanged = len(reported) - len(new_transfers)

    def _read_transfers(self, rows: list[Row]) -> list[Payment]:
        """Returns an unsaved payment for each row of incoming money. The other rows are withdrawals."""
        today = self.actor.tenant.today()
        transfers = []
        for row in rows:
            day = row.values["day"]
            if day > today + _MAX_TIME_AHEAD:
                self.reject(row, "day", f"{day} は1年以上先です。全銀形式の日付は和暦です。")
            elif day > today:
                self.reject(row, "day", future_date_message(day, today))
            if row.values["amount"] > 0:
                transfers.append(_build_transfer(row.values))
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
        for state in (Payment.State.WAITING, Payment.State.LONE_CANCELLATION):
            if counts[state]:
                self.report.warn(None, "", f"{counts[state]:,} 件は「{state.label}」になります。")


def _build_transfer(values: dict[str, Any]) -> Payment:
    is_cancellation = values.get("cancels") == "yes"
    return Payment(
        source=Payment.Source.TRANSFER,
        state=Payment.State.LONE_CANCELLATION if is_cancellation else Payment.State.APPLIED,
        key=f"transfer.{secrets.token_hex(16)}",
        account=Account.BANK,
        day=values["day"],
        amount=values["amount"],
        payer_name=values["name"],
        payer_code=values.get("code", "").lstrip("0"),
        reference=values.get("reference", ""),
        note=values.get("note", ""),
    )


def _not_yet_stored(reported: list[Payment]) -> list[Payment]:
    """Returns the transfers that no earlier import has stored, so that overlapping files book nothing twice.

    Banks give a transfer no ID. It counts as stored if a stored one has its day, amount and payer name, and differs in
    no reference or payer code that both state. Exact matches are paired first, so a vaguer row cannot take their place.
    """
    stored = defaultdict(list)
    days = {transfer.day for transfer in reported}
    for transfer in Payment.objects.filter(source=Payment.Source.TRANSFER, day__in=days):
        stored[_essentials(transfer)].append(_identifiers(transfer))
    without_exact_match = _drop_matches(reported, stored, operator.eq)
    return _drop_matches(without_exact_match, stored, _agree_where_stated)


def _drop_matches(
    transfers: list[Payment],
    stored: defaultdict[_Essentials, list[_Identifiers]],
    agree: Callable[[_Identifiers, _Identifiers], bool],
) -> list[Payment]:
    """Returns the transfers that agree with none in `stored`, and removes the ones that were matched from `stored`."""
    unmatched = []
    for transfer in transfers:
        candidates = stored[_essentials(transfer)]
        identifiers = _identifiers(transfer)
        match = next((candidate for candidate in candidates if agree(candidate, identifiers)), None)
        if match is None:
            unmatched.append(transfer)
        else:
            # A stored transfer accounts for one row only, so a second identical row is a second payment.
            candidates.remove(match)
    return unmatched


def _essentials(transfer: Payment) -> _Essentials:
    return transfer.day, transfer.amount, name_key(transfer.payer_name), transfer.state in _CANCELLATIONS


def _identifiers(transfer: Payment) -> _Identifiers:
    return transfer.reference, transfer.payer_code


def _agree_where_stated(stored: _Identifiers, reported: _Identifiers) -> bool:
    return all(old == new for old, new in zip(stored, reported, strict=True) if old and new)


def _have_same_payer(transfer: Payment, cancellation: Payment) -> bool:
    return name_key(transfer.payer_name) == name_key(cancellation.payer_name)
