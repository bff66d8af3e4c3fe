"""Imports convenience stores' reports of paid slips.

A store sends a provisional report (速報) at once, and later either a final report (確報) or a retraction (速報取消).
They may be imported in any order, and more than once.
"""

import itertools
import re
from collections.abc import Iterator

from billing.payments.collection import results
from billing.payments.collection.files import is_archived
from billing.payments.importers.base import ResultImporter, without_future_dates
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Collection, Payment
from billing.payments.providers.slips import BARCODE_AMOUNT, find_slips, with_check_digit
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.identifiers import parse_code
from common.japanese.text import fold, parse_text
from tenants.imports.declaration import Field, Row

_PROVISIONAL = "速報"
_FINAL = "確報"
_RETRACTED = "速報取消"
_REPORT_TYPES = (_PROVISIONAL, _FINAL, _RETRACTED)
"""In the order in which a file's rows are booked."""
_PAYMENT_STATES = {
    _PROVISIONAL: Payment.State.PROVISIONAL,
    _FINAL: Payment.State.APPLIED,
    _RETRACTED: Payment.State.REVERSED,
}
_WITHOUT_PROVISIONAL = "速報のない確報"
_STORES = "stores"


def _stores_of(payment: Payment) -> dict[str, str]:
    """Returns the store that each type of report has named for a payment."""
    first_report = _FINAL if payment.note == _WITHOUT_PROVISIONAL else _PROVISIONAL
    return dict(payment.detail(_STORES, {first_report: payment.reference}))


def _parse_barcode(text: str) -> str:
    # A number that Excel has turned into "9.1E+43" is left as it is, for `parse_code` to refuse.
    if "E" not in text.upper():
        text = re.sub(r"[\s()\-]", "", fold(text))
    digits = parse_code(text, limit=60)
    if not re.fullmatch("91[0-9]{42}", digits) or with_check_digit(digits[:-1]) != digits:
        raise Refused("91 で始まる44桁で、検査数字の合うものにしてください。Excel を通すと桁が失われます。")
    return digits


class SlipResultImporter(ResultImporter):
    """Imports the stores' reports. A provisional one pays the invoices, and the final one confirms that payment."""

    kind = "slip_results"
    title = "コンビニ収納の結果"
    description = "速報で入金済みにし、確報で確定します。確報の来ない速報と、速報のない確報は、お知らせします。"
    coded = {"区分": _REPORT_TYPES}
    fields = [
        Field(
            "区分",
            "report_type",
            choice_parser((name, name) for name in _REPORT_TYPES),
            required=True,
            note="、".join(_REPORT_TYPES),
        ),
        Field("バーコード", "barcode", _parse_barcode, required=True, note="44桁"),
        Field("収納日", "day", parse_date, required=True),
        Field("店舗", "store", lambda text: parse_text(fold(text), limit=60)),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        dated_rows = without_future_dates(self, rows)
        sorted_rows = sorted(dated_rows, key=lambda row: _REPORT_TYPES.index(row.values["report_type"]))
        slips = find_slips(row.values["barcode"] for row in sorted_rows)
        stored = Payment.objects.filter(collection__any=[slip.pk for slip in slips.values()])
        payments_by_key = {payment.key: payment for payment in stored}
        self._was_imported = is_archived(self.kind, self.source.content)
        self._reported = set[tuple[str, str]]()

        with self.open_ledger(slip.customer_id for slip in slips.values()) as ledger:
            for row in sorted_rows:
                slip = slips.get(row.values["barcode"])
                if not slip:
                    self.reject(row, "barcode", "発行した払込票にありません。")
                    continue
                is_new = self._book_report(ledger, row, slip, payments_by_key)
                self.count_row(
                    is_new, 顧客ID=slip.customer.code, 区分=row.values["report_type"], 収納日=row.values["day"]
                )

    def _book_report(
        self, ledger: LedgerSession, row: Row, slip: Collection, payments_by_key: dict[str, Payment]
    ) -> bool:
        """Books one row, and returns whether it was new."""
        report_type = row.values["report_type"]
        key = self._choose_key(row, payments_by_key)
        self._reported.add((report_type, key))
        payment = payments_by_key.get(key)
        if not payment:
            # Release 0.1.0 took another store's report for a repeat, and an old file must change nothing.
            if self._was_imported:
                self.warn(row, "store", "取込済みのファイルですが、この店舗の入金は記帳されていません。")
                return False
            payments_by_key[key] = self._book_new_payment(ledger, row, slip, key)
            return True

        if row.values.get("store") and not _stores_of(payment).get(report_type):
            payment.set_detail(_STORES, _stores_of(payment) | {report_type: row.values["store"]})
            ledger.keep(payment)
        payment.collection = slip
        if payment.state == Payment.State.PROVISIONAL and report_type == _FINAL:
            # The provisional report booked the money, so only the state changes.
            payment.state = Payment.State.APPLIED
            ledger.keep(payment)
            return True
        if payment.state == Payment.State.PROVISIONAL and report_type == _RETRACTED:
            results.record_chargeback(ledger, payment, _RETRACTED)
            return True
        # A final report means that a reversed payment came after all. It is booked once, under a key of its own.
        final_key = f"{key}.final"
        if report_type == _FINAL and not payment.stands and final_key not in payments_by_key:
            payments_by_key[final_key] = self._book_new_payment(ledger, row, slip, final_key)
            return True
        return False

    def _choose_key(self, row: Row, payments_by_key: dict[str, Payment]) -> str:
        """Returns the key of the payment that a row reports, which is an unused one if the payment is new.

        The key leaves out the type of report, so that all the reports of one payment book it once. Two reports of one
        type are of two payments if they are in one file, or name different stores.
        """
        report_type = row.values["report_type"]
        store = row.values.get("store", "")
        possible = []
        for number in itertools.count(1):
            key = f"slip.{row.values['barcode']}.{row.values['day']}.{number}"
            if key not in payments_by_key:
                break
            stores = _stores_of(payments_by_key[key])
            is_elsewhere = store and stores.get(report_type) not in (None, "", store)
            if (report_type, key) not in self._reported and not is_elsewhere:
                possible.append(key)
        at_this_store = [known for known in possible if store in _stores_of(payments_by_key[known]).values()]
        return (at_this_store or possible or [key])[0]

    def _book_new_payment(self, ledger: LedgerSession, row: Row, slip: Collection, key: str) -> Payment:
        report_type = row.values["report_type"]
        amount = int(row.values["barcode"][BARCODE_AMOUNT])
        payment = results.payment_for(
            slip,
            key,
            row.values["day"],
            amount,
            state=_PAYMENT_STATES[report_type],
            reference=row.values.get("store", ""),
        )
        payment.set_detail(_STORES, {report_type: payment.reference})
        if report_type == _RETRACTED:
            # No money moves. The row is stored so that the provisional report, if it still comes, books nothing.
            ledger.keep(payment)
            return payment
        if report_type == _FINAL:
            payment.note = _WITHOUT_PROVISIONAL
            self.warn(
                row, "report_type", "有効な速報のない確報です。入金として記録します。決済代行会社に確認してください。"
            )
        results.record_paid(ledger, payment)
        return payment
