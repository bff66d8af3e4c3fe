"""Prices as My Page shows them: with tax, and in the customer's language."""

from datetime import date

from billing.engine.tax import Taxable, apply_tax
from common.japanese.numbers import yen_text
from common.web.i18n import t
from contracts.catalog.enums import ItemKind, Tax
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import RenewingTerm
from contracts.catalog.spec.spans import SpanPrice
from contracts.catalog.tariff import Offer
from tenants.models import Tenant


class PricesWithTax:
    """Adds today's tax to prices, rounded as the tenant's invoices are."""

    def __init__(self, tenant: Tenant) -> None:
        self.today: date = tenant.today()
        self._tariff = load_tariff()
        self._rounding = tenant.tax_rounding

    def yen(self, amount: int, tax: Tax) -> int:
        """Returns what a customer pays for an amount."""
        return apply_tax([Taxable(amount, tax, self._tariff.tax_percent(tax, self.today))], self._rounding).total

    def text(self, amount: int, tax: Tax) -> str:
        """Returns the same, as text."""
        return yen_text(self.yen(amount, tax))

    def span_text(self, span: SpanPrice, tax: Tax) -> str:
        """Describes the price of some months."""
        price = self.text(span.price.on(self.today), tax)
        months = f"from month {span.first}" if span.last is None else f"in months {span.first} to {span.last}"
        return t(f"{span.text()}は {price}", f"{price} {months}")

    def term_text(self, term: RenewingTerm | None, penalty: int | None = None) -> str:
        """Describes a term that a new order would have, and what leaving it costs. It is "" if there is none."""
        if term is None or self.today not in term.applied:
            return ""
        penalty = term.penalty.on(self.today) if penalty is None else penalty
        price = self.text(penalty, term.tax)
        japanese = f"契約期間 {term.months}か月{'(自動更新)' if term.renews else ''}"
        english = f"A term of {term.months} months{', which renews' if term.renews else ''}"
        if penalty:
            japanese += f"、途中の解約は {price}"
            english += f"; leaving early costs {price}"
        return t(japanese, english)

    def option_text(self, offer: Offer) -> str:
        """Describes an option: its name, its price, and whatever else it can cost."""
        item = offer.item
        per = {ItemKind.MONTHLY: t("/月", " a month"), ItemKind.ANNUAL: t("/年", " a year")}.get(item.kind, "")
        price = t("従量", "by use") if item.metering else self.text(offer.price.on(self.today), item.tax) + per
        notes = [self.span_text(span, item.tax) for span in item.by_month]
        initial = offer.initial.on(self.today)
        if initial:
            notes.append(t("初期費用 ", "set-up ") + self.text(initial, item.tax))
        notes.append(self.term_text(item.term, offer.penalty.on(self.today) if offer.penalty else None))
        details = t("、", ", ").join(filter(None, notes))
        return f"{item.name} {price}" + (f" ({details})" if details else "")
