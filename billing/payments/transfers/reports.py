"""Compares two files' reports of a transfer with one day and amount. Banks give a transfer no ID."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from billing.payments.models import Payment
from billing.payments.transfers.payers import INVOICE_NUMBER_LENGTH, PAYER_ID_LENGTH, PayerDirectory, payer_code
from billing.payments.transfers.unbooked import Likeness
from billing.payments.zengin.text import company_type, name_key, to_bank_spelling

REPORTS = "reports"
"""The entry of `Payment.details` that lists how files have reported a transfer."""
_DIGITS = re.compile("[0-9]+")
_TRANSFER_WORD = re.compile(r"^(ﾌﾘｺﾐ|振込|振り込み|振替|入金|ﾆﾕｳｷﾝ)+[0-9]{0,2}(?![0-9]) ?")
"""What a statement calls any transfer, perhaps with the bank's number for its channel."""


@dataclass(frozen=True)
class TransferReport:
    """What one file says about a transfer, besides its day and amount. A text is empty if the file does not say."""

    name: str
    code: str = ""
    reference: str = ""
    note: str = ""
    sending_bank: str = ""
    sending_branch: str = ""
    account: str = ""
    balance: str = ""
    layout: str = ""
    """Names the file's format and columns. It is empty for a transfer that release 0.1.0 stored."""

    @cached_property
    def payer(self) -> str:
        """The key of the payer's name, without any numbers."""
        return _DIGITS.sub("", name_key(self._bare_name))

    @cached_property
    def _bare_name(self) -> str:
        return _TRANSFER_WORD.sub("", to_bank_spelling(self.name))

    @cached_property
    def name_numbers(self) -> str:
        """The numbers that the payer typed with the name."""
        return " ".join(_short_number(digits) for digits in _DIGITS.findall(self._bare_name.replace("-", "")))

    @cached_property
    def payer_numbers(self) -> set[str]:
        """The payer code and the numbers in the name. A bank may report one number in either place."""
        return {_short_number(self.code), *self.name_numbers.split()} - {""}

    @cached_property
    def payer_marks(self) -> tuple[str, ...]:
        """What tells payers of one name apart, in any layout."""
        return _short_number(self.code), self.name_numbers, company_type(_DIGITS.sub("", self._bare_name).strip())

    @cached_property
    def firm_marks(self) -> tuple[str, ...]:
        """What tells transfers apart in any layout."""
        numbers = _DIGITS.findall(to_bank_spelling(f"{self.name} {self.note}"))
        invoice_numbers = sorted({number for number in numbers if len(number) == INVOICE_NUMBER_LENGTH})
        return *self.payer_marks, self.reference, " ".join(invoice_numbers)

    @cached_property
    def worded_marks(self) -> tuple[str, ...]:
        """What tells transfers apart within a layout, but may be worded otherwise in another."""
        note = _TRANSFER_WORD.sub("", to_bank_spelling(self.note))
        if note == self._bare_name:
            note = ""
        texts = (note, self.sending_bank, self.sending_branch, self.account)
        return tuple(to_bank_spelling(text).replace(" ", "") for text in texts)

    @cached_property
    def marks(self) -> tuple[str, ...]:
        """All that it says, however that was spelt."""
        return self.payer, *self.firm_marks, *self.worded_marks, self.balance

    def has_payer_of(self, other: "TransferReport") -> bool:
        """Tells whether nothing shows the two to be from different payers."""
        are_numbered_apart = self.payer_numbers and other.payer_numbers and not self.payer_numbers & other.payer_numbers
        return (
            self.payer == other.payer and not are_numbered_apart and not _conflict(self.payer_marks, other.payer_marks)
        )


def reports_of(transfer: Payment) -> list[TransferReport]:
    """Returns each way in which files have reported a transfer, the first one first."""
    stored = transfer.detail(REPORTS)
    if not stored:
        return [TransferReport(transfer.payer_name, transfer.payer_code, transfer.reference, transfer.note)]
    return [TransferReport(**values) for values in stored]


def add_report(transfer: Payment, report: TransferReport) -> None:
    """Adds to what is known of a stored transfer, without saving."""
    transfer.set_detail(REPORTS, [report_values(known) for known in (*reports_of(transfer), report)])


def report_values(report: TransferReport) -> dict[str, str]:
    """Returns a report as it is stored."""
    values = {name: getattr(report, name) for name in report.__dataclass_fields__}
    return {name: value for name, value in values.items() if value or name == "name"}


def compare_reports(stored: TransferReport, new: TransferReport, directory: PayerDirectory) -> Likeness:
    """Tells whether two reports with one day and amount are of one transfer."""
    if stored.marks == new.marks:
        return Likeness.SAME
    by_numbers = _compare_numbers(stored, new, directory)
    if by_numbers == Likeness.DIFFERENT or _conflict(stored.firm_marks, new.firm_marks):
        return Likeness.DIFFERENT
    if stored.layout == new.layout:
        # One layout reports a transfer the same way each time, except that a bank may reorder a day's rows.
        is_told_apart = stored.payer != new.payer or _conflict(stored.worded_marks, new.worded_marks)
        return Likeness.DIFFERENT if is_told_apart and not _looks_edited(stored, new) else Likeness.POSSIBLE
    return min(_compare_names(stored, new), by_numbers, _compare_wording(stored, new))


def _looks_edited(stored: TransferReport, new: TransferReport) -> bool:
    """Tells whether two rows share so much that their words may differ only because someone changed a file."""
    has_same_reference = bool(new.reference) and stored.reference == new.reference
    has_same_balance = bool(new.balance) and stored.balance == new.balance
    is_same_account = stored.account == new.account
    return (
        is_same_account and has_same_reference and (has_same_balance or bool(stored.payer_numbers & new.payer_numbers))
    )


def _compare_names(stored: TransferReport, new: TransferReport) -> Likeness:
    if stored.payer == new.payer:
        return Likeness.SAME
    # A statement may cut a name short, or put words of its own before it.
    is_part = stored.payer in new.payer or new.payer in stored.payer
    has_same_reference = bool(new.reference) and stored.reference == new.reference
    if is_part and has_same_reference:
        return Likeness.SAME
    if is_part or has_same_reference or stored.payer_numbers & new.payer_numbers:
        return Likeness.POSSIBLE
    return Likeness.DIFFERENT


def _compare_numbers(stored: TransferReport, new: TransferReport, directory: PayerDirectory) -> Likeness:
    # Many statements have no column for the payer code, but every one has the name.
    if stored.payer_numbers & new.payer_numbers or not (stored.name_numbers or new.name_numbers):
        return Likeness.SAME
    stored_payers = directory.customers_with(stored.payer_numbers)
    new_payers = directory.customers_with(new.payer_numbers)
    return Likeness.DIFFERENT if stored_payers and new_payers and not stored_payers & new_payers else Likeness.POSSIBLE


def _compare_wording(stored: TransferReport, new: TransferReport) -> Likeness:
    texts = zip(stored.worded_marks, new.worded_marks, strict=True)
    is_reworded = any(old not in text and text not in old for old, text in texts)
    return Likeness.POSSIBLE if is_reworded or _conflict([stored.balance], [new.balance]) else Likeness.SAME


def _conflict(stored: Sequence[str], new: Sequence[str]) -> bool:
    """Tells whether any mark that both state differs."""
    return any(old and mark and old != mark for old, mark in zip(stored, new, strict=True))


def _short_number(digits: str) -> str:
    """Returns a number without its leading zeros, and a payer ID as its payer code."""
    return (payer_code(digits) if len(digits) == PAYER_ID_LENGTH else digits).lstrip("0")
