"""Finds the invoices that an amount of money was meant for."""

from collections.abc import Collection, Sequence
from typing import NamedTuple


class AmountMatch(NamedTuple):
    """The positions of the invoices that an amount settles, and the bank fee that the payer took off it."""

    positions: list[int]
    fee: int


def match_amount(unpaid: Sequence[tuple[int, int]], amount: int, fees: Collection[int]) -> AmountMatch | None:
    """Returns the invoices that an amount settles exactly, or falls short of by one of `fees`.

    `unpaid` has each invoice's principal and interest, oldest first. It tries all of them, then each alone, then the
    first two, three and so on: each with and without interest. An exact match wins over one that needs a fee.
    """
    everything = list(range(len(unpaid)))
    groups = [everything]
    groups += [[position] for position in everything]
    groups += [everything[:count] for count in range(2, len(unpaid))]
    matches = []
    for group in groups:
        principal = sum(unpaid[position][0] for position in group)
        interest = sum(unpaid[position][1] for position in group)
        for shortfall in (principal + interest - amount, principal - amount):
            if shortfall == 0 or shortfall in fees:
                matches.append(AmountMatch(group, fee=shortfall))
    return min(matches, key=lambda match: match.fee > 0, default=None)
