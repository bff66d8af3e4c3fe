"""Reads customers' histories from the database: their facts, and what the ledger has derived from those so far."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date

from django.db.models import Q

from billing.engine.corrections.accounts import Credited, CustomerAccounts
from billing.invoices.accounts import load_accounts
from billing.invoices.models import BillingMonth, InvoiceLine, PaymentState
from billing.payments.ledger.balances import BILLED_SEPARATELY
from billing.payments.ledger.dated_terms import DatedTerms
from billing.payments.ledger.facts import CustomerFacts, InvoiceFacts, Outflow, PaymentFacts
from billing.payments.models import Account, Payment, Posting, Refund
from billing.payments.providers import top_cruise
from common.dates import day_in_japan
from contracts.catalog.enums import Tax
from customers.models import Customer, PaymentMethod
from tenants.models import Tenant

# The accounts, apart from the customer's own, whose postings about an invoice are derived or lower it.
_DERIVED_ACCOUNTS = (Account.INTEREST, Account.FEES, Account.ROUNDING, Account.BAD_DEBT, Account.RETURNS)
ByRate = dict[int | None, Credited]
"""An amount and the tax in it, by tax rate."""


@dataclass
class Posted:
    """What the ledger holds about one invoice, apart from its balance."""

    interest: int = 0
    waived_interest: int = 0
    fee: int = 0
    rounding: int = 0
    written_off: ByRate = field(default_factory=dict)
    excluded: ByRate = field(default_factory=dict)
    credit_notes: list[tuple[date, int]] = field(default_factory=list)


@dataclass
class History:
    """One customer's facts, invoice accounts and derived postings."""

    facts: CustomerFacts
    accounts: CustomerAccounts
    posted: dict[int, Posted] = field(default_factory=lambda: defaultdict(Posted))


def load_histories(tenant: Tenant, customer_ids: Collection[int]) -> dict[int, History]:
    """Returns each customer's history. The number of queries is fixed, except with トップクルーズ."""
    consumers = set(
        Customer.objects.filter(id__any=customer_ids, kind=Customer.Kind.PERSON).values_list("pk", flat=True)
    )
    histories = {
        customer_id: History(CustomerFacts(is_consumer=customer_id in consumers), accounts)
        for customer_id, accounts in load_accounts(customer_ids).items()
    }
    _add_postings(histories)
    terms = DatedTerms(tenant)
    _add_invoices(terms, histories)
    _add_payments(terms, histories)
    _add_refunds(histories)
    return histories


def closing_dates() -> dict[date, date]:
    """Returns the day on which each closed billing month was closed."""
    closings = BillingMonth.objects.values_list("month", "closed_at")
    return {month: day_in_japan(closed_at) for month, closed_at in closings if closed_at}


def credited_amounts(customer_ids: Collection[int]) -> dict[int, dict[tuple[int, int], Credited]]:
    """Returns what credit notes have given back, by customer and then by invoice and tax rate."""
    credited: dict[int, dict[tuple[int, int], Credited]] = defaultdict(dict)
    on_returns = Q(debit=Account.RETURNS) | Q(credit=Account.RETURNS)
    for posting in Posting.objects.filter(on_returns, customer__any=customer_ids, kind=Posting.Kind.CREDIT):
        assert posting.customer_id
        assert posting.invoice_id
        key = (posting.invoice_id, posting.tax_percent or 0)
        by_key = credited[posting.customer_id]
        by_key[key] = _plus(by_key.get(key), posting, Account.RETURNS)
    return dict(credited)


def given_up_by_rate(postings: Iterable[Posting], account: Account) -> ByRate:
    """Adds up what an invoice's postings have moved to bad debts or, by exclusion, to returns."""
    by_rate: ByRate = {}
    for posting in postings:
        if account in (posting.debit, posting.credit) and posting.kind != Posting.Kind.CREDIT:
            by_rate[posting.tax_percent] = _plus(by_rate.get(posting.tax_percent), posting, account)
    return by_rate


def _debited(posting: Posting, account: Account) -> int:
    if posting.debit == account:
        return posting.amount
    return -posting.amount if posting.credit == account else 0


def _plus(total: Credited | None, posting: Posting, account: Account) -> Credited:
    amount, tax = total or (0, 0)
    sign = 1 if posting.debit == account else -1
    return Credited(amount + sign * posting.amount, tax + sign * posting.tax)


def _add_postings(histories: dict[int, History]) -> None:
    is_wanted = (
        Q(debit__in=_DERIVED_ACCOUNTS)
        | Q(credit__in=_DERIVED_ACCOUNTS)
        | Q(kind__in=[Posting.Kind.CHARGEBACK, Posting.Kind.REVERSAL])
    )
    by_invoice: dict[tuple[int, int], list[Posting]] = defaultdict(list)
    chargebacks: dict[tuple[int, int | None], list[Posting]] = defaultdict(list)
    for posting in Posting.objects.filter(is_wanted, customer__any=histories).order_by("pk"):
        assert posting.customer_id
        facts = histories[posting.customer_id].facts
        cancels_credit_note = posting.kind == Posting.Kind.CREDIT and posting.credit == Account.RETURNS
        if cancels_credit_note:
            facts.cancelled_credit += posting.amount
        if cancels_credit_note or posting.kind in (Posting.Kind.CHARGEBACK, Posting.Kind.REVERSAL):
            facts.last_taken_back = max(facts.last_taken_back, posting.day)
        if posting.kind == Posting.Kind.CHARGEBACK:
            chargebacks[posting.customer_id, posting.payment_id].append(posting)
        elif posting.invoice_id:
            by_invoice[posting.customer_id, posting.invoice_id].append(posting)
    for (customer_id, invoice_id), postings in by_invoice.items():
        histories[customer_id].posted[invoice_id] = _posted(postings)
    for (customer_id, payment_id), postings in chargebacks.items():
        amount = sum(_debited(posting, Account.ADVANCE) for posting in postings)
        if amount > 0:
            day = max(posting.day for posting in postings)
            histories[customer_id].facts.outflows.append(Outflow(day, amount, payment_id, is_chargeback=True))


def _posted(postings: list[Posting]) -> Posted:
    credits = [posting for posting in postings if posting.kind == Posting.Kind.CREDIT]
    return Posted(
        interest=-sum(_debited(posting, Account.INTEREST) for posting in postings),
        waived_interest=sum(_debited(posting, Account.INTEREST) for posting in credits),
        fee=sum(_debited(posting, Account.FEES) for posting in postings),
        rounding=sum(_debited(posting, Account.ROUNDING) for posting in postings),
        written_off=given_up_by_rate(postings, Account.BAD_DEBT),
        excluded=given_up_by_rate(postings, Account.RETURNS),
        credit_notes=_standing_credit_notes(credits),
    )


def _standing_credit_notes(postings: list[Posting]) -> list[tuple[date, int]]:
    """Returns the day and amount of each credit note, but those that a cancellation's memo names."""
    notes: list[Posting] = []
    for posting in postings:
        if posting.debit == Account.RETURNS:
            notes.append(posting)
        elif posting.credit == Account.RETURNS:
            alike = [note for note in notes if note.amount == posting.amount]
            notes.remove(next((note for note in alike if posting.memo.startswith(note.memo)), alike[-1]))
    return [(note.day, note.amount) for note in notes]


def _add_invoices(terms: DatedTerms, histories: dict[int, History]) -> None:
    debts = PaymentState.objects.filter(invoice__customer__any=histories).select_related("invoice")
    amounts_by_catalog = _amounts_by_catalog(terms, histories)
    issue_dates = closing_dates()
    for debt in debts.defer("invoice__recipient", "invoice__contracts"):
        history = histories[debt.customer_id]
        invoice = debt.invoice
        posted = history.posted[invoice.pk]
        is_separate = debt.method in BILLED_SEPARATELY
        has_own_total = debt.method == PaymentMethod.TOP_CRUISE and invoice.total > 0
        facts = InvoiceFacts(
            id=invoice.pk,
            month=invoice.month,
            issue_date=issue_dates[invoice.month],
            # Release 0.1.0 could close a month after its due date.
            due_date=max(invoice.due_date, issue_dates[invoice.month]),
            total=invoice.total,
            credit_notes=posted.credit_notes,
            corrected_by=_corrected_by(history.accounts, debt, posted),
            amounts_by_catalog={} if is_separate else amounts_by_catalog[invoice.pk],
            waived_interest=posted.waived_interest,
            given_up=debt.given_up,
            given_up_date=debt.given_up_date,
            is_recoverable=debt.given_up_as == PaymentState.Status.WRITTEN_OFF,
            is_billed_separately=is_separate,
            billed_total=top_cruise.billed_total(invoice) if has_own_total else None,
        )
        history.facts.invoices.append(facts)


def _corrected_by(accounts: CustomerAccounts, debt: PaymentState, posted: Posted) -> dict[int, int]:
    """Returns what each later invoice gave back of this one, with tax."""
    rate_accounts = accounts.of_invoice(debt.invoice_id)
    amounts = Counter[int]()
    for account in rate_accounts:
        for correcting_id, before_tax in account.corrected_by.items():
            amounts[correcting_id] += int(before_tax * (100 + account.tax_percent) / 100)
    amounts = +amounts
    # Each correction's tax was rounded on its own invoice. Once nothing is left, no odd yen may be either.
    if amounts and all(account.remaining < 1 for account in rate_accounts):
        credited = sum(amount for _day, amount in posted.credit_notes)
        amounts[max(amounts)] += max(debt.invoice.total - credited - amounts.total(), 0)
    return dict(amounts)


def _amounts_by_catalog(terms: DatedTerms, customer_ids: Collection[int]) -> dict[int, Counter[str]]:
    """Returns how much of each invoice, with tax, belongs to each catalog that may charge interest.

    A correction that gives something back counts against the invoices that charged for it, the latest first.
    """
    catalog_of = terms.plans_with_interest()
    amounts: dict[int, Counter[str]] = defaultdict(Counter)
    if not catalog_of:
        return amounts
    lines = InvoiceLine.objects.filter(
        invoice__customer__any=customer_ids, invoice__closed=True, contract__first_plan__code__in=catalog_of
    )
    columns = ("invoice", "contract__first_plan__code", "amount", "tax", "tax_amount")
    rows = lines.order_by("invoice__month", "pk").values_list(*columns, "customer_id", "contract", "usage_month")
    by_use: dict[tuple[str, tuple[object, ...]], Counter[int]] = defaultdict(Counter)
    for invoice_id, plan, amount, tax, tax_amount, *use in rows:
        by_use[catalog_of[plan], tuple(use)][invoice_id] += amount if tax == Tax.INCLUDED else amount + tax_amount
    for (catalog, _use), by_invoice in by_use.items():
        given_back = 0
        for invoice_id, amount in reversed(by_invoice.items()):
            amounts[invoice_id][catalog] += max(amount - given_back, 0)
            given_back = max(given_back - amount, 0)
        amounts[next(iter(by_invoice))][catalog] -= given_back
    return amounts


def _add_payments(terms: DatedTerms, histories: dict[int, History]) -> None:
    applied = [Payment.State.APPLIED, Payment.State.PROVISIONAL]
    for payment in Payment.objects.filter(customer__any=histories, state__in=applied).select_related("collection"):
        assert payment.customer_id
        invoice_ids = payment.invoice_ids or (payment.collection.invoice_ids if payment.collection else ())
        fees = {payment.fee} - {0}
        if payment.source == Payment.Source.TRANSFER and payment.bears_fee:
            fees |= terms.usual_fees_on(payment.day)
        interest_terms = terms.interest_on(payment.day)
        facts = PaymentFacts(
            payment.pk, payment.day, payment.amount, invoice_ids, fees, payment.is_dated, interest_terms
        )
        histories[payment.customer_id].facts.payments.append(facts)


def _add_refunds(histories: dict[int, History]) -> None:
    for refund in Refund.objects.filter(customer__any=histories).exclude(state=Refund.State.FAILED).order_by("pk"):
        facts = histories[refund.customer_id].facts
        facts.outflows.append(Outflow(refund.day, refund.amount, refund.payment_id))
        facts.last_taken_back = max(facts.last_taken_back, refund.day)
