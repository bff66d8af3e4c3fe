"""Adds set-off lines to the drafts of customers whose corrections could give back too much."""

from collections.abc import Collection, Sequence
from datetime import date
from fractions import Fraction

from django.db.models import Q

from billing.engine.charge import Charge, Origin
from billing.engine.corrections.accounts import AccountLine, Use
from billing.engine.corrections.set_offs import DRAFT_ID, set_offs
from billing.invoices.accounts import credited_by_customer, load_accounts
from billing.invoices.models import Invoice, LineEdit, PaymentState, line_handle


class SetOffs:
    """Computes the set-off lines of a batch of customers. It loads all that it needs first."""

    def __init__(self, month: date, customer_ids: Collection[int]) -> None:
        self._accounts = load_accounts(_with_something_given_back(customer_ids) if customer_ids else ())
        self._edited_amounts: dict[tuple[int, str], int] = {}
        self._given_up: dict[int, str] = {}
        if self._accounts:
            edits = LineEdit.objects.filter(month=month, customer__any=self._accounts)
            self._edited_amounts = {(edit.customer_id, edit.handle): edit.amount for edit in edits}
            states = PaymentState.objects.filter(customer_id__any=self._accounts, given_up__gt=0)
            self._given_up = dict(states.values_list("invoice", "given_up_as"))

    def lines(self, customer_id: int, charges: Sequence[Charge]) -> list[Charge]:
        """Returns the set-off lines that go with a customer's charges. Call it once for each customer."""
        accounts = self._accounts.get(customer_id)
        if accounts is None:
            return []
        corrections = [charge for charge in charges if charge.origin == Origin.CORRECTION]
        lines = list(set_offs(accounts, [self._account_line(customer_id, charge) for charge in corrections]))
        numbers = {(charge.contract_id, charge.usage_month): charge.corrects for charge in corrections}
        for line in lines:
            line.corrects = numbers.get((line.contract_id, line.usage_month), "")
        return lines

    def undoes(self, customer_id: int, correction: Charge) -> str:
        """Returns the status, 貸し倒れ or 請求対象外, that a correction will undo first. Call it after `lines`."""
        accounts = self._accounts.get(customer_id)
        if accounts is None:
            return ""
        for account in accounts.invoices_of(
            Use(correction.contract_id, correction.usage_month, correction.tax_percent)
        ):
            if account.invoice_id in self._given_up and account.corrected_by.get(DRAFT_ID, Fraction()) > 0:
                return str(PaymentState.Status(self._given_up[account.invoice_id]).label)
        return ""

    def _account_line(self, customer_id: int, charge: Charge) -> AccountLine:
        handle = line_handle(charge.contract_id, charge.usage_month, charge.key, charge.part)
        return AccountLine(
            invoice_id=DRAFT_ID,
            contract_id=charge.contract_id,
            usage_month=charge.usage_month,
            key=charge.key,
            tax=charge.tax,
            tax_percent=charge.tax_percent,
            origin=charge.origin,
            computed=charge.amount,
            charged=self._edited_amounts.get((customer_id, handle), charge.amount),
        )


def _with_something_given_back(customer_ids: Collection[int]) -> set[int]:
    """Returns those with an edit, 支払なし, a write-off or a credit note. No one else's correction can go too far."""
    is_reduced = Q(has_edits=True) | Q(billable=False) | Q(payment__given_up__gt=0)
    reduced = Invoice.objects.filter(is_reduced, customer__any=customer_ids, closed=True)
    return {*reduced.values_list("customer", flat=True), *credited_by_customer(customer_ids)}
