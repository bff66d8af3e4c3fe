"""The dated facts about a customer's money, from which `settlement` derives everything else."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from contracts.catalog.spec.terms import LateInterest


@dataclass(frozen=True)
class InvoiceFacts:
    """A closed invoice, and what has been decided about it since."""

    id: int
    month: date
    issue_date: date
    """The day on which its month was closed."""
    due_date: date
    total: int
    credit_notes: Sequence[tuple[date, int]] = ()
    """The day and amount of each that still stands."""
    corrected_by: Mapping[int, int] = field(default_factory=dict)
    """What later invoices gave back of it, with tax, by their IDs."""
    amounts_by_catalog: Mapping[str, int] = field(default_factory=dict)
    """How much of it belongs to each catalog that may charge interest."""
    waived_interest: int = 0
    given_up: int = 0
    """What was unpaid when staff wrote it off or excluded it."""
    given_up_date: date | None = None
    is_recoverable: bool = False
    """Whether later money still pays what was given up, as it does after a write-off."""
    is_billed_separately: bool = False
    billed_total: int | None = None
    """The total that an outside system bills for it, if one does."""

    @property
    def given_back(self) -> int:
        """What credit notes and corrections have given back of it."""
        return sum(amount for _day, amount in self.credit_notes) + sum(self.corrected_by.values())


@dataclass(frozen=True)
class PaymentFacts:
    """A payment that stands."""

    id: int
    day: date
    amount: int
    invoice_ids: Sequence[int] = ()
    """The invoices that it names."""
    fees: Collection[int] = ()
    """The bank fees that the payer may have taken off it."""
    is_dated: bool = True
    interest_terms: Mapping[str, LateInterest] = field(default_factory=dict)
    """The terms that were in force on its day, by catalog."""


@dataclass(frozen=True)
class Outflow:
    """Money that went back to the customer: a refund or a chargeback."""

    day: date
    amount: int
    payment_id: int | None = None
    is_chargeback: bool = False


@dataclass
class CustomerFacts:
    """All that decides what one customer owes."""

    is_consumer: bool = False
    invoices: list[InvoiceFacts] = field(default_factory=list)
    payments: list[PaymentFacts] = field(default_factory=list)
    outflows: list[Outflow] = field(default_factory=list)
    cancelled_credit: int = 0
    """The sum of the credit notes that were cancelled."""
    last_taken_back: date = date.min
    """The latest day on which money was paid back, or a payment or a credit note was undone."""
