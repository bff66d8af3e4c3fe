"""What the engine knows of the customer who pays for a contract."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from contracts.timeline import Timeline


class Household(NamedTuple):
    """A customer's contracts and payment methods."""

    contracts: Sequence[Timeline]
    """Every contract that they hold, have held or will hold, in the order of 契約ID."""
    payment_method: str = ""
    """That of the month being billed."""
    closed_methods: Sequence[tuple[date, str]] = ()
    """The billing month and payment method of their closed invoices, oldest first."""

    def payment_method_in(self, billing_month: date) -> str:
        """Returns the method of the invoice that bills a month: its own, or else the next that the customer had."""
        return next((method for month, method in self.closed_methods if month >= billing_month), self.payment_method)
