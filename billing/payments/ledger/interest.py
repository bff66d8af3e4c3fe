"""Late interest, which is charged on the part of an invoice whose catalogs provide for it."""

from collections import Counter
from datetime import date

from billing.engine.interest import late_interest
from billing.invoices.models import InvoiceLine, PaymentState
from billing.payments.ledger.balances import BILLED_SEPARATELY
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Account, Posting
from common.dates import DAY
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.terms import LateInterest
from customers.models import Customer


def charge_interest(ledger: LedgerSession, debt: PaymentState, paid_on: date) -> None:
    """Books an invoice's late interest up to the day before a payment. Call it before the payment is applied."""
    since = debt.interest_through or debt.invoice.due_date
    first_day = since + DAY
    last_day = paid_on - DAY
    if not debt.balance or last_day < first_day or debt.method in BILLED_SEPARATELY:
        return
    terms_by_plan = _terms_by_plan(ledger)
    if not terms_by_plan:
        return
    amounts = _amounts_by_terms(debt, terms_by_plan)
    if not amounts:
        return
    is_consumer = Customer.objects.filter(pk=debt.customer_id, kind=Customer.Kind.PERSON).exists()

    total_principal = 0
    interest = 0
    for terms, gross in amounts.items():
        if gross <= 0:
            continue
        principal = min(gross, debt.balance - total_principal)
        total_principal += principal
        if debt.interest_through:
            # The grace days run only once, from the due date.
            terms = terms.model_copy(update={"grace_days": 0})
        interest += late_interest(terms, principal=principal, due=since, paid=paid_on, is_consumer=is_consumer)
    if interest:
        memo = f"{total_principal:,}円、{first_day:%Y/%m/%d}〜{last_day:%Y/%m/%d}"
        ledger.post(
            Posting.Kind.INTEREST, Account.INTEREST_DUE, Account.INTEREST, interest, debt, day=paid_on, memo=memo
        )
        # The next payment's interest starts after this day, so no day is charged twice.
        debt.interest_through = last_day


def _terms_by_plan(ledger: LedgerSession) -> dict[str, LateInterest]:
    """Returns the interest terms of the plans that have any. They are loaded once a session."""
    if "interest" not in ledger.memory:
        catalogs = load_tariff().plan_catalog.items()
        ledger.memory["interest"] = {plan: catalog.late_interest for plan, catalog in catalogs if catalog.late_interest}
    return dict(ledger.memory["interest"])


def _amounts_by_terms(debt: PaymentState, terms_by_plan: dict[str, LateInterest]) -> Counter[LateInterest]:
    """Returns how much of an invoice, with tax, falls under each set of interest terms."""
    amounts = Counter[LateInterest]()
    lines = InvoiceLine.objects.filter(invoice=debt.invoice_id, contract__first_plan__code__in=terms_by_plan)
    for line in lines.select_related("contract__first_plan"):
        assert line.contract
        terms = terms_by_plan[line.contract.first_plan.code]
        amounts[terms] += line.net + line.tax_amount
    return amounts
