"""The fee for an invoice's way of being paid. It belongs to the invoice, and is never corrected."""

from collections.abc import Collection
from datetime import date

from billing.engine.charge import Charge, explanation_facts
from common.dates import month_end
from common.japanese.numbers import yen_text
from contracts.catalog.enums import PayingBy, Tax
from contracts.catalog.tariff import Tariff

PAYMENT_FEE_KEY = "payment_fee"


def payment_fee(
    tariff: Tariff, catalog_codes: Collection[str], method: str, month: date, subtotal: int
) -> Charge | None:
    """Returns the fee of an invoice whose other lines belong to these catalogs, and add up to `subtotal`.

    `month` is the usage month that the invoice mainly bills. An invoice with nothing to pay bears no fee.
    """
    if subtotal <= 0:
        return None
    for code, catalog in tariff.catalogs.items():
        for fee in catalog.payment_fees.values() if code in catalog_codes else ():
            if method in fee.methods and month_end(month) in fee.during:
                amount = fee.price.on(month_end(month))
                paying_by = PayingBy(method)
                facts = explanation_facts(
                    f"{yen_text(amount)} × 1件",
                    f"{paying_by.label}でお支払いのご請求ごとにかかります。",
                    english=f"Charged for each bill that is paid by {paying_by.english}.",
                )
                percent = tariff.tax_percent(Tax.STANDARD, month)
                charge = Charge(None, month, PAYMENT_FEE_KEY, fee.name, amount, Tax.STANDARD, percent, facts)
                return charge if amount else None
    return None
