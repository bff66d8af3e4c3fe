from datetime import date
from decimal import Decimal

from contracts.catalog.spec.terms import LateInterest

_MOST_FOR_CONSUMERS = Decimal("14.6")


def late_interest(terms: LateInterest, *, principal: int, due: date, paid: date, is_consumer: bool) -> int:
    """For the days after the due date and before the payment, unless that came within the grace days."""
    if (paid - due).days <= terms.grace_days:
        return 0
    percent = min(terms.percent, _MOST_FOR_CONSUMERS) if is_consumer else terms.percent
    return int(principal * percent * ((paid - due).days - 1) // (100 * 365))
