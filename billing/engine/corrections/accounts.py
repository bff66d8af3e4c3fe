"""Keeps one account for each closed invoice and tax rate: what it charged, and what has been given back since.

Amounts are before tax. They are exact fractions, because a price that includes tax has no whole amount before tax.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from billing.engine.charge import Origin
from contracts.catalog.enums import Tax

SET_OFF_KEY = "setoff"
"""Begins the key of a line that keeps a correction from giving back more than is left."""
CASHBACK_KEY = "cashback"
"""Begins the key of a cashback. It is a gift, and so leaves its invoice's charges to be corrected in full."""


def before_tax(amount: int, tax: Tax, percent: int) -> Fraction:
    """Returns a line's amount without any tax that it includes."""
    return Fraction(amount * 100, 100 + percent) if tax == Tax.INCLUDED else Fraction(amount)


class Credited(NamedTuple):
    """The sum of an invoice's credit notes at one tax rate, less those that were cancelled."""

    amount: int
    """It includes the tax."""
    tax: int


class AccountLine(NamedTuple):
    """A line of a closed invoice, or of the draft that follows them."""

    invoice_id: int
    contract_id: int | None
    usage_month: date
    key: str
    tax: Tax
    tax_percent: int
    origin: Origin
    computed: int
    charged: int
    """What the customer was asked for: the amount after any edit, or 0 if no invoice was issued."""

    def before_tax(self, amount: int) -> Fraction:
        """Returns one of this line's amounts without any tax that it includes."""
        return before_tax(amount, self.tax, self.tax_percent)

    @property
    def use(self) -> "Use":
        """What the line is about."""
        return Use(self.contract_id, self.usage_month, self.tax_percent)


class Use(NamedTuple):
    """One contract's month at one tax rate. A correction gives back from the invoices that charged for it."""

    contract_id: int | None
    usage_month: date
    tax_percent: int


@dataclass
class RateAccount:
    """What one invoice charged at one tax rate, and what has been given back of that."""

    invoice_id: int
    tax_percent: int
    charged: Fraction = Fraction()
    """Its own lines, after edits. A line that gives back an earlier invoice's charge belongs to that invoice."""
    waived: Fraction = Fraction()
    """What edits and 支払なし took off the computed amounts."""
    credited: Credited = Credited(0, 0)  # noqa: RUF009
    corrected_by: dict[int, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    """What corrections gave back, by the invoice that carried them."""

    @property
    def corrected(self) -> Fraction:
        """What all corrections gave back."""
        return sum(self.corrected_by.values(), Fraction())

    @property
    def remaining(self) -> Fraction:
        """What is left to give back. It is negative if too much has been."""
        return self.charged - self.corrected - (self.credited.amount - self.credited.tax)


@dataclass
class _Share:
    """What is left of one invoice's charge for a `Use`."""

    account: RateAccount
    amount: Fraction


class CustomerAccounts:
    """The accounts of one customer's closed invoices."""

    def __init__(self, lines: Iterable[AccountLine], credited: Mapping[tuple[int, int], Credited]) -> None:
        """`lines` come oldest invoice first. `credited` is keyed by invoice and tax rate."""
        self._credited = credited
        self.accounts: dict[tuple[int, int], RateAccount] = {}
        self.lines: dict[Use, list[AccountLine]] = defaultdict(list)
        self.correcting_invoices = set[int]()
        """The invoices that give back charges of earlier ones."""
        self._shares: dict[Use, list[_Share]] = defaultdict(list)
        by_invoice: dict[int, list[AccountLine]] = defaultdict(list)
        for line in lines:
            by_invoice[line.invoice_id].append(line)
        for invoice_id, invoice_lines in by_invoice.items():
            self._add_invoice(invoice_id, invoice_lines)

    def of_invoice(self, invoice_id: int) -> list[RateAccount]:
        """Returns an invoice's accounts, highest tax rate first."""
        accounts = [account for account in self.accounts.values() if account.invoice_id == invoice_id]
        return sorted(accounts, key=lambda account: -account.tax_percent)

    def invoices_of(self, use: Use) -> list[RateAccount]:
        """Returns the accounts of the invoices that charged for a use, oldest first."""
        return [share.account for share in self._shares[use]]

    def give_back(self, use: Use, amount: Fraction, correcting_id: int) -> Fraction:
        """Takes an amount off the invoices that charged for a use, the latest first. Returns what found no room."""
        shares = self._shares[use]
        for share in reversed(shares):
            taken = max(min(amount, share.amount, share.account.remaining), Fraction())
            share.amount -= taken
            share.account.corrected_by[correcting_id] += taken
            amount -= taken
        # A discount can exceed its own contract's charges, and then comes off the rest of the first invoice.
        if shares and amount:
            taken = max(min(amount, shares[0].account.remaining), Fraction())
            shares[0].account.corrected_by[correcting_id] += taken
            amount -= taken
        return amount

    def _account(self, invoice_id: int, tax_percent: int) -> RateAccount:
        key = (invoice_id, tax_percent)
        if key not in self.accounts:
            self.accounts[key] = RateAccount(invoice_id, tax_percent, credited=self._credited.get(key, Credited(0, 0)))
        return self.accounts[key]

    def _add_invoice(self, invoice_id: int, lines: list[AccountLine]) -> None:
        charges: dict[Use, Fraction] = defaultdict(Fraction)
        corrections: dict[Use, Fraction] = defaultdict(Fraction)
        for line in lines:
            account = self._account(invoice_id, line.tax_percent)
            if line.key.startswith(CASHBACK_KEY):
                continue
            if line.origin == Origin.STAFF:
                account.charged += line.before_tax(line.charged)
                continue
            self.lines[line.use].append(line)
            account.waived += line.before_tax(line.computed - line.charged)
            totals = corrections if line.origin == Origin.CORRECTION else charges
            totals[line.use] += line.before_tax(line.charged)
        for use, amount in corrections.items():
            if amount < 0 and self._shares[use]:
                self.correcting_invoices.add(invoice_id)
                # It is on a closed invoice, so it was given back even if there was no room for it.
                excess = self.give_back(use, -amount, invoice_id)
                self._shares[use][0].account.corrected_by[invoice_id] += excess
            elif amount:
                charges[use] += amount
        for use, amount in charges.items():
            account = self._account(invoice_id, use.tax_percent)
            account.charged += amount
            self._shares[use].append(_Share(account, amount))
