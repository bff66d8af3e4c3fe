"""The one way to write to the ledger. It keeps each invoice's balance and status in step with its postings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from django.db.models import Q

from alarms.events import Event
from billing.invoices.models import UNSETTLED, Carry, PaymentState
from billing.payments import alarm_events
from billing.payments.hooks import balances_changed
from billing.payments.ledger.balances import credits_of
from billing.payments.ledger.totals import Share, move_totals, share_of
from billing.payments.models import Account, Notice, Payment, Posting
from common.bulk import insert_objects, update_objects
from customers.models import PaymentMethod
from tenants.audit.log import Change, record_all
from tenants.permissions import Actor

CUSTOMERS_PER_SESSION = 2000
Debt = PaymentState
Status = PaymentState.Status
Kind = Posting.Kind
_FIELD_OF = {Account.RECEIVABLE: "balance", Account.INTEREST_DUE: "interest", Account.BAD_DEBT: "written_off"}


class LedgerSession:
    """Holds some customers' unsettled invoices in memory, so that a file of any length takes few queries."""

    def __init__(self, actor: Actor, customer_ids: Iterable[int | None]) -> None:
        self.actor = actor
        self.tenant = actor.tenant
        self.customers = set[int]()
        self.credit = Counter[int]()
        self._debts: dict[int, Debt] = {}
        self._by_customer: dict[int, list[Debt]] = defaultdict(list)
        self._stored_shares: dict[int, Share] = {}
        self.include(*customer_ids)
        self._touched: dict[int, tuple[Debt, str]] = {}
        self._postings: list[tuple[Posting, Payment | None]] = []
        self._rows: dict[int, Any] = {}
        self._changes: list[Change] = []
        self.notices: list[Notice] = []
        self.memory: dict[str, Any] = {}

    def include(self, *customer_ids: int | None) -> None:
        more = set(filter(None, customer_ids)) - self.customers
        if more:
            self.customers |= more
            self.credit.update(credits_of(more))
            self._load(Q(customer_id__any=more) & UNSETTLED)

    def _load(self, which: Q) -> None:
        found = Debt.objects.filter(which).select_related("invoice").defer("invoice__recipient", "invoice__contracts")
        for debt in found:
            if self._debts.setdefault(debt.invoice_id, debt) is debt:
                self._by_customer[debt.customer_id].append(debt)
                self._stored_shares[debt.pk] = share_of(debt)

    def debts(self, invoice_ids: Iterable[int]) -> list[Debt]:
        wanted = list(invoice_ids)
        missing = [key for key in wanted if key not in self._debts]
        if missing:
            self._load(Q(invoice__any=missing))
        return [self._debts[key] for key in wanted]

    def debts_of(self, customer_id: int) -> list[Debt]:
        """Oldest first. Settled ones may be among them."""
        assert customer_id in self.customers
        return sorted(self._by_customer[customer_id], key=lambda debt: debt.invoice.month)

    def touch(self, debt: Debt) -> Debt:
        """Call it before changing one."""
        self._touched.setdefault(debt.pk, (debt, debt.status))
        return debt

    def keep(self, row: Any) -> Any:
        """A new or changed row, to be stored with the rest."""
        return self._rows.setdefault(id(row), row)

    def audit(self, action: str, subject: str, customer_id: int | None, **after: object) -> None:
        self._changes.append(Change(action, subject, {}, after, customer_id))

    def notify(self, event: Event, customer_id: int, key: str, note: str = "") -> None:
        self.notices.append(alarm_events.notice(self.tenant, event, customer_id, key, note))

    def post(
        self,
        kind: Kind,
        debit: str,
        credit: str,
        amount: int,
        whose: Debt | int | None,
        *,
        day: date | None = None,
        payment: Payment | None = None,
        **more: Any,
    ) -> None:
        """`whose` is an invoice or a customer. A negative amount goes the other way."""
        if not amount:
            return
        if amount < 0:
            debit, credit, amount, more = credit, debit, -amount, more | {"tax": -more.get("tax", 0)}
        debt, customer = (whose, whose.customer_id) if isinstance(whose, Debt) else (None, whose)
        for account, signed in ((debit, amount), (credit, -amount)):
            name = _FIELD_OF.get(Account(account))
            if name:
                assert debt
                setattr(self.touch(debt), name, getattr(debt, name) + signed)
            elif account == Account.ADVANCE:
                assert customer in self.customers
                self.credit[customer] -= signed
        ids = {"customer_id": customer, "invoice_id": debt and debt.invoice_id}
        posting = Posting(
            kind=kind, debit=debit, credit=credit, amount=amount, day=day or self.tenant.today(), **ids, **more
        )
        self._postings.append((posting, payment))
        if debt and Account.RECEIVABLE in (debit, credit):
            self.restate(debt)

    def post_with_tax(self, kind: Kind, account: Account, amount: int, debt: Debt, **more: Any) -> None:
        """Takes an amount off an invoice, shared among its tax rates as its total is."""
        rates = [(percent, net + tax, tax) for percent, net, tax in debt.invoice.by_rate if net + tax > 0]
        left = abs(amount)
        whole = sum(gross for _, gross, _ in rates)
        for percent, gross, tax in rates:
            part = left * gross // whole
            sign = -1 if amount < 0 else 1
            left = left - part
            whole = whole - gross
            taxed = {"tax": sign * (part * tax // gross), "tax_percent": percent}
            self.post(kind, account, Account.RECEIVABLE, sign * part, debt, **taxed, **more)

    def restate(self, debt: Debt) -> None:
        if not debt.balance:
            debt.status = Status.WRITTEN_OFF if debt.written_off else Status.PAID
        elif debt.status in (Status.PAID, Status.WRITTEN_OFF, Status.EXCLUDED):
            debt.status = self.unpaid_status(debt)

    def unpaid_status(self, debt: Debt) -> Status:
        if debt.method == PaymentMethod.DATA_ONLY_UNTRACKED:
            return Status.UNBILLED
        if debt.collect_month and debt.collect_month > debt.invoice.month:
            return Status.CARRIED if debt.collect_month >= self.tenant.open_month else Status.BILLED_CARRIED
        return Status.BILLED

    def flush(self) -> None:
        kinds: dict[type, list[Any]] = defaultdict(list)
        for row in self._rows.values():
            kinds[type(row)].append(row)
        for rows in kinds.values():
            update_objects([row for row in rows if row.pk])
            insert_objects([row for row in rows if not row.pk])
        for posting, payment in self._postings:
            posting.payment_id = payment.pk if payment else None
        insert_objects([posting for posting, _ in self._postings])
        self._store_debts()
        record_all(self.actor, self._changes)
        self._rows = {}
        self._postings = []
        self._touched = {}
        self._changes = []

    def _store_debts(self) -> None:
        debts = [debt for debt, _ in self._touched.values()]
        for debt, was in self._touched.values():
            if debt.status != was:
                debt.updated_at = self.tenant.now()
                before, after = ({"入金状況": Status(each).label} for each in (was, debt.status))
                self._changes.append(
                    Change("入金状況の変更", f"請求 {debt.invoice.number}", before, after, debt.customer_id)
                )
        update_objects(debts)
        shares = {debt.pk: share_of(debt) for debt in debts}
        move_totals((debt.invoice.month, self._stored_shares[debt.pk], shares[debt.pk]) for debt in debts)
        self._stored_shares |= shares
        ids = [debt.invoice_id for debt in debts]
        Carry.objects.filter(invoice__any=ids, month__gte=self.tenant.open_month).delete()
        carried = [debt for debt in debts if debt.status in (Status.CARRIED, Status.BILLED_CARRIED)]
        Carry.objects.bulk_create(
            [
                Carry(invoice_id=debt.invoice_id, customer_id=debt.customer_id, month=debt.collect_month)
                for debt in carried
                if debt.collect_month
            ],
            ignore_conflicts=True,
            batch_size=2000,
        )


@contextmanager
def ledger_session(actor: Actor, customer_ids: Iterable[int | None]) -> Iterator[LedgerSession]:
    """Use it while `changing` the tenant."""
    yield (book := LedgerSession(actor, customer_ids))
    book.flush()
    alarm_events.raise_billing_alarms(actor.tenant, book.notices)
    balances_changed(actor.tenant, book.customers)
