import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.engine.tax import ROUNDINGS, Taxable, apply_tax
from contracts.catalog.enums import Tax


def net(amount, percent=10):
    return Taxable(amount, Tax.STANDARD, percent)


def test_tax_is_rounded_once_for_the_invoice():
    assert apply_tax([net(1103)] * 5)[:3] == (5515, 551, 6066)
    assert apply_tax([net(105)] * 3).shares == [11, 10, 10]


def test_each_rate_is_rounded_by_itself():
    taxed = apply_tax([net(105), net(110, 8), Taxable(300, Tax.NONE, 0)])
    assert taxed.by_rate == [(10, 105, 10), (8, 110, 8), (0, 300, 0)]


def test_a_price_that_includes_tax_is_paid_as_it_stands():
    # 0.5 + 6,363.6 is truncated once, while only the 0.5 could come on top.
    assert apply_tax([net(5), Taxable(70_000, Tax.INCLUDED, 10)])[:3] == (63_641, 6364, 70_005)


@pytest.mark.parametrize(("rounding", "taxes"), [("truncate", [10, 10]), ("half_up", [10, 11]), ("up", [11, 11])])
def test_a_credit_is_rounded_like_the_charge_that_it_undoes(rounding, taxes):
    assert [apply_tax([net(amount)], rounding).tax for amount in (104, 105)] == taxes
    assert [-apply_tax([net(-amount)], rounding).tax for amount in (104, 105)] == taxes


kinds = st.sampled_from([(Tax.STANDARD, 10), (Tax.REDUCED, 8), (Tax.INCLUDED, 10), (Tax.NONE, 0)])
lines = st.lists(st.builds(lambda amount, kind: Taxable(amount, *kind), st.integers(-9999, 9999), kinds), max_size=9)


@settings(max_examples=400)
@given(lines, st.sampled_from(list(ROUNDINGS)))
def test_the_lines_add_up_to_the_invoice_and_each_share_is_near_its_exact_tax(lines, rounding):
    taxed = apply_tax(lines, rounding)
    pairs = list(zip(lines, taxed.shares, strict=True))
    exact = [Fraction(line.amount * line.percent, 110 if line.tax == Tax.INCLUDED else 100) for line in lines]
    assert sum(taxed.shares) == taxed.tax
    assert sum(line.amount + (0 if line.tax == Tax.INCLUDED else share) for line, share in pairs) == taxed.total
    assert all(
        abs(share - due) < (2 if line.tax == Tax.INCLUDED else 1)
        for (line, share), due in zip(pairs, exact, strict=True)
    )
    if rounding == "truncate":
        by_rate = [sum(due for line, due in zip(lines, exact, strict=True) if line.percent == rate) for rate in (8, 10)]
        assert taxed.tax == sum(map(math.trunc, by_rate))
