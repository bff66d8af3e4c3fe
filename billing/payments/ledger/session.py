"""Writes to the ledger, and keeps each invoice's balance and status in step with its postings.

Every posting goes through a session, except those of the invoices themselves: a closing inserts them in bulk, with
`closing.post_invoices`. A "debt" throughout this app is the `PaymentState` of a closed invoice.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any

from django.db.models import BigIntegerField, Q
from django.db.models.functions import Cast

from alarms.events import Event
from billing.engine.corrections.accounts import Credited
from billing.invoices.models import UNSETTLED, Carry, PaymentState
from billing.payments import alarm_events
from billing.payments.hooks import balances_changed
from billing.payments.ledger.balances import credits_of
from billing.payments.ledger.restatement import restate_customers
from billing.payments.ledger.tax_split import split_by_rate
from billing.payments.ledger.totals import Share, adjust_totals, share_of
from billing.payments.models import Account, Notice, Payment, Posting
from common.bulk import batches, insert_objects, update_objects
from common.db.lookups import IdArray, text_for
from customers.models import PaymentMethod
from tenants.audit.log import Change, record_all
from tenants.locking import LockArea, lock
from tenants.permissions import Actor

CUSTOMERS_PER_SESSION = 2000
CARRIES_PER_INSERT = 2000
CARRIED_STATUSES = (PaymentState.Status.CARRIED, PaymentState.Status.BILLED_CARRIED)
_SETTLED_STATUSES = (PaymentState.Status.PAID, PaymentState.Status.WRITTEN_OFF, PaymentState.Status.EXCLUDED)
_STATUS_VALUES = {status.value: {"入金状況": status.label} for status in PaymentState.Status}
_DEBT_FIELDS = {Account.RECEIVABLE: "balance", Account.INTEREST_DUE: "interest", Account.BAD_DEBT: "written_off"}
"""The field of `PaymentState` that follows each of these accounts."""


class LedgerSession:
    """A unit of work on the ledger: it gathers postings and changed rows, and `flush` stores them together.

    It holds some customers' unsettled invoices and credit in memory, so that a file of any length takes few queries.
    """

    def __init__(self, actor: Actor, customer_ids: Iterable[int | None]) -> None:
        self.actor = actor
        self.tenant = actor.tenant
        self.customers = set[int]()
        self.credit = Counter[int]()
        """Each included customer's credit, counting the postings that are not stored yet."""
        self.notices: list[Notice] = []
        self.memory: dict[str, Any] = {}
        """A cache for what callers look up once a session."""

        self._debts_by_invoice: dict[int, PaymentState] = {}
        self._debts_by_customer: dict[int, list[PaymentState]] = defaultdict(list)
        self._stored_shares: dict[int, Share] = {}

        # What the next flush stores.
        self._touched: dict[int, tuple[PaymentState, str]] = {}
        self._postings: list[tuple[Posting, Payment | None]] = []
        self._rows: dict[int, Any] = {}
        self._audit_entries: list[Change] = []
        self._to_restate = set[int]()

        self.include(*customer_ids)

    def include(self, *customer_ids: int | None) -> None:
        """Loads more customers' credit and unsettled invoices. It skips None, and those that are loaded already."""
        new_ids = set(filter(None, customer_ids)) - self.customers
        if new_ids:
            lock(LockArea.MONEY.of(*new_ids))
            self.customers |= new_ids
            self.credit.update(credits_of(new_ids))
            self._load_debts(Q(customer_id__any=new_ids) & UNSETTLED)

    def _load_debts(self, condition: Q) -> None:
        debts = PaymentState.objects.filter(condition).select_related("invoice")
        for debt in debts.defer("invoice__recipient", "invoice__contracts"):
            if debt.invoice_id in self._debts_by_invoice:
                continue  # The copy in memory may have changes that are not stored yet.
            self._debts_by_invoice[debt.invoice_id] = debt
            self._debts_by_customer[debt.customer_id].append(debt)
            self._stored_shares[debt.pk] = share_of(debt)

    def debts(self, invoice_ids: Iterable[int]) -> list[PaymentState]:
        """Returns the debts of these invoices, in the same order, loading any that are not in memory."""
        ids = list(invoice_ids)
        missing = [invoice_id for invoice_id in ids if invoice_id not in self._debts_by_invoice]
        if missing:
            self._load_debts(Q(invoice__any=missing))
        return [self._debts_by_invoice[invoice_id] for invoice_id in ids]

    def debts_of(self, customer_id: int) -> list[PaymentState]:
        """Returns an included customer's debts, oldest first. Settled ones may be among them."""
        assert customer_id in self.customers
        return sorted(self._debts_by_customer[customer_id], key=lambda debt: debt.invoice.month)

    def restate_later(self, customer_id: int) -> None:
        """Has a customer's postings brought into line with their facts when the session ends."""
        self.include(customer_id)
        self._to_restate.add(customer_id)

    def restate_now(self) -> None:
        """Restates the customers that `restate_later` was called for, without waiting for the session to end."""
        customer_ids = sorted(self._to_restate)
        self._to_restate = set()
        for batch in batches(customer_ids, CUSTOMERS_PER_SESSION):
            restate_customers(self, batch)
        # What looked like an overpayment may have gone to interest.
        spent = {customer_id for customer_id in customer_ids if self.credit[customer_id] <= 0}
        self.notices = [
            notice
            for notice in self.notices
            if not (notice.event == alarm_events.OVERPAID.code and notice.customer_id in spent)
        ]

    def touch(self, debt: PaymentState) -> PaymentState:
        """Marks a debt to be stored. Call it before changing the debt, so that the audit log gets its old status."""
        self._touched.setdefault(debt.pk, (debt, debt.status))
        return debt

    def hold_invoices(self, requests: Mapping[int, int]) -> None:
        """Stores at once which request holds each invoice, given its ID by the invoice's. It loads no debt."""
        for invoice_id in requests.keys() & self._debts_by_invoice.keys():
            self._debts_by_invoice[invoice_id].held_by = requests[invoice_id]
        holder = Cast(text_for("invoice", requests), BigIntegerField())
        PaymentState.objects.filter(invoice__any=IdArray.of(requests)).update(held_by=holder)

    def keep(self, row: Any) -> Any:
        """Marks a new or changed model instance to be stored by the next flush, and returns it."""
        return self._rows.setdefault(id(row), row)

    def audit(self, action: str, subject: str, customer_id: int | None, **after: object) -> None:
        """Adds an entry for the audit log."""
        self.audit_change(Change(action, subject, {}, after, customer_id))

    def audit_change(self, change: Change) -> None:
        """Adds an entry that is already built for the audit log."""
        self._audit_entries.append(change)

    def notify(self, event: Event, customer_id: int, key: str, note: str = "") -> None:
        """Adds a billing alarm to raise when the session ends. A customer's event with the same key is raised once."""
        self.notices.append(alarm_events.build_notice(self.tenant, event, customer_id, key, note))

    def post(
        self,
        kind: Posting.Kind,
        debit: str,
        credit: str,
        amount: int,
        whose: PaymentState | int | None,
        *,
        day: date | None = None,
        payment: Payment | None = None,
        **fields: Any,
    ) -> None:
        """Books an amount, and updates the invoice's balances or the customer's credit to match.

        `whose` is a debt, a customer's ID, or None for money of no known customer. `fields` are further fields of the
        `Posting`. A negative amount is booked the other way round, and zero is not booked.
        """
        if not amount:
            return
        if amount < 0:
            debit, credit = credit, debit
            amount = -amount
            fields["tax"] = -fields.get("tax", 0)
        debt = whose if isinstance(whose, PaymentState) else None
        customer_id = whose.customer_id if isinstance(whose, PaymentState) else whose

        self._adjust_balance(debit, amount, debt, customer_id)
        self._adjust_balance(credit, -amount, debt, customer_id)
        posting = Posting(
            kind=kind,
            debit=debit,
            credit=credit,
            amount=amount,
            day=day or self.tenant.today(),
            customer_id=customer_id,
            invoice_id=debt.invoice_id if debt else None,
            **fields,
        )
        self._postings.append((posting, payment))
        if debt and Account.RECEIVABLE in (debit, credit):
            self.restate(debt)

    def _adjust_balance(self, account: str, debited: int, debt: PaymentState | None, customer_id: int | None) -> None:
        """Applies one side of a posting to the figure that follows its account, if any does."""
        field = _DEBT_FIELDS.get(Account(account))
        if field:
            assert debt
            self.touch(debt)
            setattr(debt, field, getattr(debt, field) + debited)
        elif account == Account.ADVANCE:
            assert customer_id in self.customers
            self.credit[customer_id] -= debited

    def post_with_tax(
        self, kind: Posting.Kind, account: Account, amount: int, debt: PaymentState, **fields: Any
    ) -> None:
        """Takes an amount off an invoice, split among its tax rates in proportion. A negative amount puts it back."""
        printed = {percent: Credited(net + tax, tax) for percent, net, tax in debt.invoice.by_rate if net + tax > 0}
        sign = -1 if amount < 0 else 1
        for percent, part in split_by_rate(abs(amount), printed).items():
            fields |= {"tax": sign * part.tax, "tax_percent": percent}
            self.post(kind, account, Account.RECEIVABLE, sign * part.amount, debt, **fields)

    def restate(self, debt: PaymentState) -> None:
        """Makes an invoice's status agree with its balance."""
        if not debt.balance:
            debt.status = PaymentState.Status.WRITTEN_OFF if debt.written_off else PaymentState.Status.PAID
        elif debt.status in _SETTLED_STATUSES:
            debt.status = self.unpaid_status(debt)

    def unpaid_status(self, debt: PaymentState) -> PaymentState.Status:
        """Returns the status that an invoice has while it is unpaid and nothing has gone wrong."""
        if debt.method == PaymentMethod.DATA_ONLY_UNTRACKED:
            return PaymentState.Status.UNBILLED
        if not debt.collect_month or debt.collect_month <= debt.invoice.month:
            return PaymentState.Status.BILLED
        if debt.collect_month >= self.tenant.open_month:
            return PaymentState.Status.CARRIED
        return PaymentState.Status.BILLED_CARRIED

    def flush(self) -> None:
        """Stores all that has been gathered. Call it before a query that must see this session's changes."""
        self._store_rows()
        self._store_postings()
        self._store_debts()
        record_all(self.actor, self._audit_entries)
        self._rows = {}
        self._postings = []
        self._touched = {}
        self._audit_entries = []

    def _store_rows(self) -> None:
        rows_by_model: dict[type, list[Any]] = defaultdict(list)
        for row in self._rows.values():
            rows_by_model[type(row)].append(row)
        for rows in rows_by_model.values():
            update_objects([row for row in rows if row.pk])
            insert_objects([row for row in rows if not row.pk])

    def _store_postings(self) -> None:
        for posting, payment in self._postings:
            # A new payment had no ID until `_store_rows` inserted it.
            posting.payment_id = payment.pk if payment else None
        insert_objects([posting for posting, _ in self._postings])

    def _store_debts(self) -> None:
        for debt, old_status in self._touched.values():
            if debt.status != old_status:
                debt.updated_at = self.tenant.now()
                self.audit_change(status_change(debt.invoice.number, debt.customer_id, old_status, debt.status))
        debts = [debt for debt, _ in self._touched.values()]
        update_objects(debts)
        self._store_totals(debts)
        self._store_carries(debts)

    def _store_totals(self, debts: list[PaymentState]) -> None:
        shares = {debt.pk: share_of(debt) for debt in debts}
        adjust_totals((debt.invoice.month, self._stored_shares[debt.pk], shares[debt.pk]) for debt in debts)
        self._stored_shares |= shares

    def _store_carries(self, debts: list[PaymentState]) -> None:
        """Records which later month collects each carried invoice. A closed month's records are never removed."""
        if not debts:
            return
        invoice_ids = IdArray.of(debt.invoice_id for debt in debts)
        Carry.objects.filter(invoice__any=invoice_ids, month__gte=self.tenant.open_month).delete()
        carries = [
            Carry(invoice_id=debt.invoice_id, customer_id=debt.customer_id, month=debt.collect_month)
            for debt in debts
            if debt.status in CARRIED_STATUSES and debt.collect_month
        ]
        Carry.objects.bulk_create(carries, ignore_conflicts=True, batch_size=CARRIES_PER_INSERT)


def status_change(invoice_number: str, customer_id: int, before: str, after: str) -> Change:
    """Returns the audit entry for a change of an invoice's payment status."""
    subject = f"請求 {invoice_number}"
    return Change("入金状況の変更", subject, _STATUS_VALUES[before], _STATUS_VALUES[after], customer_id)


@contextmanager
def ledger_session(actor: Actor, customer_ids: Iterable[int | None]) -> Iterator[LedgerSession]:
    """Opens a session for some customers. When the block ends, it stores the changes and raises the alarms.

    Use it inside a transaction. It locks its customers' money, so that nobody changes the balances held in memory.
    """
    ledger = LedgerSession(actor, customer_ids)
    yield ledger
    ledger.restate_now()
    ledger.flush()
    alarm_events.raise_billing_alarms(actor.tenant, ledger.notices)
    balances_changed(actor.tenant, ledger.customers)
