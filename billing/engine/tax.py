"""Consumption tax: rounded once for each invoice and rate, then spread over the lines."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from contracts.catalog.enums import Tax

# Each rounds a positive fraction to a whole number.
ROUNDINGS: dict[str, Callable[[int, int], int]] = {
    "truncate": lambda numerator, denominator: numerator // denominator,
    "half_up": lambda numerator, denominator: (2 * numerator + denominator) // (2 * denominator),
    "up": lambda numerator, denominator: -(-numerator // denominator),
}


class Taxable(NamedTuple):
    """A line's amount, and how it is taxed."""

    amount: int
    tax: Tax
    percent: int


class RateTotal(NamedTuple):
    """An invoice's totals at one tax rate."""

    percent: int
    """0 for what bears no tax."""
    net: int
    tax: int


class Taxed(NamedTuple):
    """An invoice's totals."""

    net: int
    tax: int
    total: int
    by_rate: list[RateTotal]
    shares: list[int]
    """Each line's part of the tax: on top of a net price, or within one that includes tax."""


def apply_tax(lines: Sequence[Taxable], rounding: str = "truncate") -> Taxed:
    """Computes an invoice's tax at each rate, highest first, and each line's share of it."""
    by_rate = []
    shares = [0] * len(lines)
    for percent in sorted({line.percent for line in lines}, reverse=True):
        at_rate = {index: line for index, line in enumerate(lines) if line.percent == percent}
        net_amounts = {index: line.amount for index, line in at_rate.items() if line.tax != Tax.INCLUDED}
        gross_amounts = {index: line.amount for index, line in at_rate.items() if line.tax == Tax.INCLUDED}
        net = sum(net_amounts.values())
        gross = sum(gross_amounts.values())

        added_tax = _round(net * percent, 100, rounding)
        # net × rate + gross × rate ÷ (1 + rate), as one fraction, because an invoice may round only once for a rate.
        tax = _round(net * percent * (100 + percent) + gross * percent * 100, 100 * (100 + percent), rounding)
        included_tax = tax - added_tax
        by_rate.append(RateTotal(percent, net + gross - included_tax, tax))

        line_shares = _spread(added_tax, net_amounts, percent, 100)
        line_shares |= _spread(included_tax, gross_amounts, percent, 100 + percent)
        for index, share in line_shares.items():
            shares[index] = share
    net = sum(rate.net for rate in by_rate)
    tax = sum(rate.tax for rate in by_rate)
    return Taxed(net, tax, net + tax, by_rate, shares)


def _round(numerator: int, denominator: int, rounding: str) -> int:
    """Rounds a fraction. A credit is rounded as the charge of the same size would be."""
    size = ROUNDINGS[rounding](abs(numerator), denominator)
    return -size if numerator < 0 else size


def _spread(tax: int, amounts: dict[int, int], percent: int, denominator: int) -> dict[int, int]:
    """Splits a rounded tax among lines by the largest remainder. A tie goes to the earlier line."""
    shares = {index: amount * percent // denominator for index, amount in amounts.items()}
    spare = tax - sum(shares.values())
    if spare:
        for_every_line, left_over = divmod(spare, len(amounts))
        by_remainder = sorted(amounts, key=lambda index: -(amounts[index] * percent % denominator))
        for index in by_remainder:
            shares[index] += for_every_line
        for index in by_remainder[:left_over]:
            shares[index] += 1
    return shares
