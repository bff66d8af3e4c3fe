"""Splits an amount that is given back among an invoice's tax rates, so that no more tax comes back than was charged."""

from billing.engine.corrections.accounts import Credited, CustomerAccounts
from billing.invoices.models import Invoice


def left_by_rate(invoice: Invoice, accounts: CustomerAccounts) -> dict[int, Credited]:
    """Returns what credit notes and corrections have left of an invoice at each tax rate, with tax."""
    printed = {percent: Credited(net + tax, tax) for percent, net, tax in invoice.by_rate}
    left = {}
    for account in accounts.of_invoice(invoice.pk):
        percent = account.tax_percent
        if account.corrected or invoice.pk in accounts.correcting_invoices:
            # Its printed tax no longer says what is left, as a correction is taxed on the invoice that carries it.
            net = int(account.remaining)
            tax = int(account.remaining * (100 + percent) / 100) - net
            left[percent] = Credited(net + tax, tax)
        else:
            amount, tax = printed.get(percent, (0, 0))
            left[percent] = Credited(amount - account.credited.amount, tax - account.credited.tax)
    return {percent: rest for percent, rest in left.items() if rest.amount > 0}


def split_by_rate(amount: int, left: dict[int, Credited]) -> dict[int | None, Credited]:
    """Splits an amount among the rates in proportion to what is left at each. Any excess bears no tax."""
    parts: dict[int | None, Credited] = {}
    all_left = sum(rest.amount for rest in left.values())
    if amount > all_left:
        parts[None] = Credited(amount - all_left, 0)
        amount = all_left
    # Each rate takes its share of what remains, so the parts add up to the amount exactly.
    for percent, rest in left.items():
        part = amount * rest.amount // all_left
        parts[percent] = Credited(part, part * rest.tax // rest.amount)
        amount -= part
        all_left -= rest.amount
    return parts
