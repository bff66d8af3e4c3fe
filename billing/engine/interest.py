"""Interest on a late payment."""

from datetime import date
from decimal import Decimal

from contracts.catalog.spec.terms import LateInterest

_MAX_PERCENT_FOR_CONSUMERS = Decimal("14.6")
_DAYS_PER_YEAR = 365


def late_interest(terms: LateInterest, *, principal: int, due: date, paid: date, is_consumer: bool) -> int:
    """Returns the interest for the days after the due date and before the payment, truncated to a yen.

    A payment within the grace days bears none.
    """
    days_late = (paid - due).days
    if days_late <= terms.grace_days:
        return 0
    percent = terms.percent
    if is_consumer:
        percent = min(percent, _MAX_PERCENT_FOR_CONSUMERS)
    days_with_interest = days_late - 1
    return int(principal * percent * days_with_interest // (100 * _DAYS_PER_YEAR))
