"""Keeps corrections from giving back what the customer has already been spared or credited.

A correction always states the whole difference. Where that is more than is left, a set-off line adds the rest back.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from billing.engine.charge import Charge, LineRule, Origin
from billing.engine.corrections.accounts import SET_OFF_KEY, AccountLine, CustomerAccounts, Use
from contracts.catalog.enums import Tax

DRAFT_ID = 0
"""Stands for the draft invoice, which has no ID yet."""


def set_offs(accounts: CustomerAccounts, corrections: Sequence[AccountLine]) -> Iterator[Charge]:
    """Yields the set-off lines for a draft's corrections, and books those corrections in `accounts`.

    A line is negative where it releases an earlier set-off: the correction was undone, or a credit note cancelled.
    """
    new_lines: dict[Use, list[AccountLine]] = defaultdict(list)
    for line in corrections:
        new_lines[line.use].append(line)
    set_off_before = [use for use, lines in accounts.lines.items() if any(map(_is_set_off, lines))]
    for use in dict.fromkeys([*new_lines, *set_off_before]):
        closed = accounts.lines[use]
        new = new_lines[use]
        difference = _total((line, line.charged) for line in new)
        outstanding = _outstanding([line for line in closed if _is_set_off(line)], difference)
        lowered = -_total((line, line.charged) for line in new if line.charged < 0)

        waived = min(_taken_below_zero([*closed, *new]), outstanding + lowered)
        to_give_back = outstanding - difference - waived
        no_room = accounts.give_back(use, to_give_back, DRAFT_ID) if to_give_back > 0 else Fraction()
        charge = _set_off_line(use, waived + no_room - outstanding, [*closed, *new])
        if charge.amount:
            yield charge


def _outstanding(earlier_set_offs: Sequence[AccountLine], difference: Fraction) -> Fraction:
    """Returns how much of the earlier set-offs a draft can release.

    One that came under 支払なし kept nothing from the customer, so it is released only against a new charge.
    """
    computed = _total((line, line.computed) for line in earlier_set_offs)
    never_charged = _total((line, line.computed - line.charged) for line in earlier_set_offs)
    never_charged = max(min(never_charged, computed), Fraction())
    return computed - never_charged + min(never_charged, max(difference, Fraction()))


def _is_set_off(line: AccountLine) -> bool:
    return line.key.startswith(SET_OFF_KEY)


def _total(amounts: Iterator[tuple[AccountLine, int]]) -> Fraction:
    return sum((line.before_tax(amount) for line, amount in amounts), Fraction())


def _taken_below_zero(lines: Sequence[AccountLine]) -> Fraction:
    """Returns how far edits, 支払なし and corrections together have taken single charges below 0."""
    computed: dict[str, Fraction] = defaultdict(Fraction)
    charged: dict[str, Fraction] = defaultdict(Fraction)
    for line in lines:
        if not _is_set_off(line):
            computed[line.key] += line.before_tax(line.computed)
            charged[line.key] += line.before_tax(line.charged)
    # A discount is meant to be negative, so its floor is its computed amount.
    shortfalls = (min(computed[key], Fraction()) - charged[key] for key in computed)
    return sum((shortfall for shortfall in shortfalls if shortfall > 0), Fraction())


def _set_off_line(use: Use, before_tax: Fraction, lines: Sequence[AccountLine]) -> Charge:
    """Makes the line, taxed as the charges that it is about, so that the two cancel to the yen."""
    tax = next((line.tax for line in lines if line.tax != Tax.INCLUDED), Tax.INCLUDED)
    amount = round(before_tax * (100 + use.tax_percent) / 100 if tax == Tax.INCLUDED else before_tax)
    return Charge(
        contract_id=use.contract_id,
        usage_month=use.usage_month,
        key=f"{SET_OFF_KEY}.{use.tax_percent}",
        name="返還・減額済みの額との相殺" if amount > 0 else "相殺の取消",
        amount=amount,
        tax=tax,
        tax_percent=use.tax_percent,
        facts={"rule": LineRule.SET_OFF},
        origin=Origin.CORRECTION,
    )
