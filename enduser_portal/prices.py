"""Prices as My Page shows them: with tax, and in the customer's language."""

from datetime import date

from billing.engine.tax import Taxable, apply_tax
from common.japanese.numbers import yen_text
from common.web.i18n import t
from contracts.catalog.enums import ItemKind, Tax
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.metering import Metering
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

    def metering_text(self, metering: Metering, tax: Tax) -> str:
        """Describes what a month's use costs, tier by tier."""
        unit = metering.unit
        parts: list[str] = []
        for tier in metering.tiers:
            prices = [self.text(tier.flat.on(self.today), tax)] if tier.flat else []
            if tier.price.on(self.today) or not prices:
                percent = 0 if tax == Tax.INCLUDED else self._tariff.tax_percent(tax, self.today)
                each = yen_text((tier.price.on(self.today) * (100 + percent) / 100).normalize())
                prices.append(t(f"{tier.per or 1:,}{unit}ごとに {each}", f"{each} for each {tier.per or 1:,} {unit}"))
            limit = t(f"{tier.up_to:,}{unit}まで", f"up to {tier.up_to:,} {unit},") if tier.up_to else ""
            beyond = t("それを超えると", "beyond that,") if parts else ""
            parts.append(f"{limit or beyond} {' + '.join(prices)}".strip())
        if metering.cap:
            parts.append(t("月の上限 ", "at most ") + self.text(metering.cap.on(self.today), tax))
        return t("、", "; ").join(parts)

    def included_texts(self, plan: str) -> list[str]:
        """Describes each item that comes with a plan."""
        offers = (self._tariff.offer(code, plan) for code in self._tariff.plans[plan].includes)
        return [self.option_text(offer) for offer in offers if offer]

    def option_text(self, offer: Offer) -> str:
        """Describes an option: its name, its price, and whatever else it can cost."""
        item = offer.item
        per = {ItemKind.MONTHLY: t("/月", " a month"), ItemKind.ANNUAL: t("/年", " a year")}.get(item.kind, "")
        price = t("従量", "by use") if item.metering else self.text(offer.price.on(self.today), item.tax) + per
        notes = [self.span_text(span, item.tax) for span in item.by_month]
        initial = offer.initial.on(self.today)
        if initial:
            notes.append(t("初期費用 ", "set-up ") + self.text(initial, item.tax))
        if item.metering:
            notes.append(self.metering_text(item.metering, item.tax))
        if item.return_fee:
            fee = self.text(item.return_fee.price.on(self.today), item.return_fee.tax)
            notes.append(t(f"終了の後に返却がないと {fee}", f"{fee} if you do not return it afterwards"))
        notes.append(self.term_text(item.term, offer.penalty.on(self.today) if offer.penalty else None))
        details = t("、", ", ").join(filter(None, notes))
        return f"{item.name} {price}" + (f" ({details})" if details else "")
