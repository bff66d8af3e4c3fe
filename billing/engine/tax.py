"""Consumption tax: rounded once for each invoice and rate, then spread over the lines."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from contracts.catalog.enums import Tax

# Each takes a positive fraction. A credit is rounded as the charge of the same size would be.
ROUNDINGS: dict[str, Callable[[int, int], int]] = {
    "truncate": lambda top, bottom: top // bottom,
    "half_up": lambda top, bottom: (2 * top + bottom) // (2 * bottom),
    "up": lambda top, bottom: -(-top // bottom),
}


class Taxable(NamedTuple):
    amount: int
    tax: Tax
    percent: int


class RateTotal(NamedTuple):
    percent: int
    """0 for what bears no tax."""
    net: int
    tax: int


class Taxed(NamedTuple):
    net: int
    tax: int
    total: int
    by_rate: list[RateTotal]
    shares: list[int]
    """Each line's part of the tax: on top of a net price, or within one that includes tax."""


def apply_tax(lines: Sequence[Taxable], rounding: str = "truncate") -> Taxed:
    def rounded(top: int, bottom: int) -> int:
        return ROUNDINGS[rounding](abs(top), bottom) * (-1 if top < 0 else 1)

    groups: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for index, line in enumerate(lines):
        groups[line.percent][line.tax == Tax.INCLUDED].append(index)

    by_rate = []
    shares = [0] * len(lines)
    for percent, (net_lines, gross_lines) in sorted(groups.items(), reverse=True):
        net, gross = (sum(lines[index].amount for index in group) for group in (net_lines, gross_lines))
        on_top = rounded(net * percent, 100)
        tax = rounded(net * percent * (100 + percent) + gross * percent * 100, 100 * (100 + percent))
        by_rate.append(RateTotal(percent, net + gross + on_top - tax, tax))
        for group, amount, bottom in ((net_lines, on_top, 100), (gross_lines, tax - on_top, 100 + percent)):
            exact = [lines[index].amount * percent for index in group]
            for index, share in zip(group, _largest_remainder(amount, exact, bottom), strict=True):
                shares[index] = share
    net = sum(rate.net for rate in by_rate)
    tax = sum(rate.tax for rate in by_rate)
    return Taxed(net, tax, net + tax, by_rate, shares)


def _largest_remainder(total: int, tops: Sequence[int], bottom: int) -> list[int]:
    """Whole numbers near each top ÷ bottom that add up to `total`. A tie goes to the earlier line."""
    shares = [top // bottom for top in tops]
    spare = total - sum(shares)
    if spare:
        each, extra = divmod(spare, len(tops))
        for rank, index in enumerate(sorted(range(len(tops)), key=lambda index: -(tops[index] % bottom))):
            shares[index] += each + (rank < extra)
    return shares
