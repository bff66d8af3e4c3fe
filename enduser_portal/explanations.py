"""Tells a customer why one bill differs from another."""

from collections import Counter

from billing.invoices.models import Invoice
from billing.invoices.output.explanations import without_counter
from common.web.i18n import t


def bill_differences(invoice: Invoice, earlier: Invoice) -> list[tuple[str, int]]:
    """Returns what makes up the difference between two bills, largest first. Tax comes last, so that they add up."""
    by_name = Counter[str]()
    for line in invoice.lines.filter(removed=False):
        by_name[without_counter(line.name)] += line.net
    for line in earlier.lines.filter(removed=False):
        by_name[without_counter(line.name)] -= line.net
    rows = sorted(by_name.items(), key=lambda row: -abs(row[1]))
    rows.append((t("消費税", "Tax"), invoice.tax - earlier.tax))
    return [(name, yen) for name, yen in rows if yen]
