"""Late interest, on the part of an invoice whose catalogs provide for it."""

from collections import Counter
from datetime import date

from billing.engine.interest import late_interest
from billing.invoices.models import InvoiceLine
from billing.payments.ledger.balances import ON_THEIR_OWN
from billing.payments.ledger.session import Debt, Kind, LedgerSession
from billing.payments.models import Account
from common.dates import DAY
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.terms import LateInterest
from customers.models import Customer


def _terms_by_plan(book: LedgerSession) -> dict[str, LateInterest]:
    if "interest" not in book.memory:
        catalogs = load_tariff().plan_catalog.items()
        book.memory["interest"] = {plan: catalog.late_interest for plan, catalog in catalogs if catalog.late_interest}
    return dict(book.memory["interest"])


def charge_interest(book: LedgerSession, debt: Debt, paid: date) -> None:
    """Up to the day before a payment. Call it before the payment lowers the balance."""
    since = debt.interest_through or debt.invoice.due_date
    if not debt.balance or paid <= since + DAY or debt.method in ON_THEIR_OWN or not (by_plan := _terms_by_plan(book)):
        return
    bearing = Counter[LateInterest]()
    lines = InvoiceLine.objects.filter(invoice=debt.invoice_id, contract__first_plan__code__in=by_plan)
    for line in lines.select_related("contract__first_plan"):
        assert line.contract
        bearing[by_plan[line.contract.first_plan.code]] += line.net + line.tax_amount
    is_consumer = bool(bearing) and Customer.objects.filter(pk=debt.customer_id, kind=Customer.Kind.PERSON).exists()
    left = debt.balance
    interest = 0
    for terms, gross in (+bearing).items():
        principal = min(gross, left)
        left -= principal
        # The grace days run once, from the due date.
        terms = terms.model_copy(update={"grace_days": 0}) if debt.interest_through else terms
        interest += late_interest(terms, principal=principal, due=since, paid=paid, is_consumer=is_consumer)
    if interest:
        memo = f"{debt.balance - left:,}円、{since + DAY:%Y/%m/%d}〜{paid - DAY:%Y/%m/%d}"
        book.post(Kind.INTEREST, Account.INTEREST_DUE, Account.INTEREST, interest, debt, day=paid, memo=memo)
        debt.interest_through = paid - DAY
