"""Drives one tenant through the product's real operations, and reads its books."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from django.db.models import Min
from django.test import Client

from billing.invoices.drafts import line_edits
from billing.invoices.models import Carry, InvoiceLine, PaymentState
from billing.invoices.services.close import close_month
from billing.payments.cards import charge_runner
from billing.payments.models import Collection, CreditNote, DunningRecord, DunningStep, Payment, Posting
from billing.payments.services import credit_notes, manual_status
from billing.payments.services.credit_note_cancellation import cancel_credit_note
from billing.payments.services.dunning import set_dunning_steps
from billing.payments.services.settings import change_collection_settings
from billing.payments.transfers.doubts import book_separately
from bssplatform.maintenance.verify import money_warnings, verify_tenant
from contracts.catalog.enums import Tax
from contracts.catalog.services.price_changes import change_price
from contracts.services import lifecycle
from customers.models import Customer
from customers.services.customers import change_payment_method
from tests.billing.money.checks import Books, InvoiceBooks
from tests.billing.money.model import BANK_FEE, CUSTOMERS, FEES, FIRST_OWNERS, add_months
from tests.support.cards import SETUP, link, send_webhook
from tests.support.payments import add_accounts, debit_result, request
from tests.support.reseller import Reseller, padded
from tests.support.servers.stripe import FAILING, GOOD

CATALOGS = sorted(Path(__file__).parent.glob("catalogs/*.yaml"))
STATEMENT_HEADER = "日付,金額,振込依頼人名,振込依頼人コード,照会番号,取消区分"
PAYER_NAME = "ﾔﾏﾀﾞ ﾀﾛｳ"
"""All of the customers have this name."""
ITEM = "warranty"


class Driver:
    """Call its methods within `reseller.scope()`."""

    def __init__(self, stripe, *, numbers_every_transfer=False):
        self.stripe = stripe
        self.numbers_every_transfer = numbers_every_transfer
        self.reseller = Reseller(catalogs=CATALOGS)
        self.actor = self.reseller.actor
        self.card_holders = {}
        self.charges = {}
        self.debit_files = {}
        self.notes = {}
        with self.reseller.scope():
            self.reseller.add_customers(*CUSTOMERS)
            plans = {fee.contract: name for name, fee in FEES.items() if name != ITEM}
            self.reseller.contracts(
                *(f"{code},{owner},{plans[code]},2025-01-01" for code, owner in FIRST_OWNERS.items())
            )
            self.reseller.items(f"{FEES[ITEM].contract},{ITEM}")
            add_accounts(self.reseller, *CUSTOMERS)
            change_collection_settings(actor=self.actor, values={"transfer_fees": [BANK_FEE]})
            self.customers = {customer.code: customer for customer in Customer.objects.all()}
        self.codes = {customer.pk: code for code, customer in self.customers.items()}

    def books(self):
        books = Books()
        invoices = {}
        first_carries = dict(Carry.objects.values_list("invoice").annotate(Min("month")))
        for debt in PaymentState.objects.select_related("invoice").order_by("invoice__month"):
            invoice = debt.invoice
            invoices[invoice.pk] = InvoiceBooks(
                invoice.total,
                invoice.due_date,
                debt.status,
                debt.balance,
                debt.interest,
                bool(debt.held_by),
                debt.collect_month,
                first_carries.get(invoice.pk, date.max) < (debt.collect_month or date.min),
            )
            books.customers[invoice.customer_code].invoices[invoice.month] = invoices[invoice.pk]
        for posting in Posting.objects.all():
            for account, sign in ((posting.debit, 1), (posting.credit, -1)):
                books.net[account] += sign * posting.amount
                if posting.customer_id:
                    customer = books.customers[self.codes[posting.customer_id]]
                    _add_posting(customer, invoices.get(posting.invoice_id), posting, account, sign)
        for customer_id, *step in DunningRecord.objects.values_list("customer", "invoice__month", "days", "day"):
            books.customers[self.codes[customer_id]].dunned.add(tuple(step))
        return books

    def verify(self):
        return [*verify_tenant(self.reseller.tenant), *money_warnings(self.reseller.tenant)]

    def advance(self, day):
        """Moves the clock to a day's evening, and returns the charges that cards have had meanwhile."""
        self.reseller.advance(f"{day} 18:00")
        if not self.card_holders:
            return []
        charge_runner.run_card_tasks(self.reseller.tenant)
        return list(self._new_card_charges())

    def close(self, month):
        close_month(actor=self.actor, month=month)

    def set_dunning(self, is_on):
        steps = [DunningStep(days=2, action="remind"), DunningStep(days=14, action="suspend")]
        set_dunning_steps(actor=self.actor, steps=steps if is_on else [])

    # Contracts and drafts

    def edit(self, month, customer, name, amount):
        self.reseller.bill(f"{month:%Y-%m}")
        contract = self.reseller.contract(FEES[name].contract)
        lines = InvoiceLine.objects.filter(invoice__month=month, contract=contract, usage_month=add_months(month, -1))
        line = lines.get(tax_percent=FEES[name].tax_percent)
        draft = {"actor": self.actor, "month": month, "customer": self.customers[customer]}
        line_edits.edit_line(**draft, handle=line.handle, amount=amount, reason="お詫び")

    def add_line(self, month, customer, amount):
        draft = {"actor": self.actor, "month": month, "customer": self.customers[customer]}
        line = {"name": "調整", "amount": amount, "tax": Tax.STANDARD, "usage_month": add_months(month, -1)}
        line_edits.add_line(**draft, **line, reason="調整")

    def end(self, contract, day):
        lifecycle.end_contract(actor=self.actor, contract=self.reseller.contract(contract), end_date=day)

    def change_price(self, name, since, yen):
        catalog = "late" if FEES[name].bears_interest else "plain"
        key = f"{catalog}:items:{name}:price" if name == ITEM else f"{catalog}:plans:{name}:monthly"
        change_price(actor=self.actor, key=key, since=since, yen=Decimal(yen))

    def change_owner(self, contract, day, customer):
        contract = self.reseller.contract(contract)
        lifecycle.change_owner(actor=self.actor, contract=contract, change_date=day, customer=self.customers[customer])

    def change_method(self, customer, method, month):
        change_payment_method(actor=self.actor, customer=self.customers[customer], method=method, from_month=month)

    # The bank

    def _statement_row(self, name, money, day=None, cancels=""):
        """The styles are "code", "name" and "reference": where the payer's number is, and whether the bank adds one."""
        payer_id = self.customers[money.customer].payer_id
        payer = f"{payer_id[-10:]} {PAYER_NAME}," if money.style == "name" else f"{PAYER_NAME},{payer_id}"
        return f"{day or money.day},{money.amount},{payer},{self._reference(name, money)},{cancels}"

    def _reference(self, name, money):
        return name.removeprefix("T") if money.style == "reference" or self.numbers_every_transfer else ""

    def import_statement(self, transfers, deposits=()):
        """Imports transfers, by name, and the day and total of each direct debit's deposit. Returns the errors."""
        rows = [self._statement_row(name, money) for name, money in transfers.items()]
        rows += [f"{day},{amount},ｺｳｻﾞﾌﾘｶｴ" for day, amount in deposits]
        return self.reseller.check("bank_transfers", padded(STATEMENT_HEADER, rows)).errors

    def book_doubtful_rows(self):
        for payment in Payment.objects.filter(state=Payment.State.DOUBTFUL).order_by("pk"):
            book_separately(actor=self.actor, payment=payment)

    def cancel_transfer(self, name, money, day):
        row = self._statement_row(name, money, day, "取消")
        self.reseller.load("bank_transfers", padded(STATEMENT_HEADER, [row]))

    def reverse(self, name, money):
        payments = Payment.objects.filter(
            customer=self.customers[money.customer], source=money.source, day=money.day, amount=money.amount
        )
        if money.source == "transfer":
            payments = payments.filter(reference=self._reference(name, money))
        payment = payments.filter(state=Payment.State.APPLIED).latest("pk")
        manual_status.reverse_payment(actor=self.actor, payment=payment, reason="組戻し")

    def request_debits(self, month):
        """Returns the day of the debit, and each customer's amount and months, in the order of the file's rows."""
        file = request(self.reseller, f"{month:%Y-%m}")
        if not file:
            return None, {}
        self.debit_files[month] = file
        requests = Collection.objects.filter(month=month, method="direct_debit").order_by("customer__code")
        amounts = [int(row[80:90]) for row in file.splitlines()[1:-2]]
        asked = {
            self.codes[each.customer_id]: (amount, self._months_of(each))
            for each, amount in zip(requests, amounts, strict=True)
        }
        return requests[0].due_date, asked

    def import_debit_result(self, month, codes):
        self.reseller.load("direct_debit_result", debit_result(self.debit_files[month], codes))

    def _months_of(self, collection):
        debts = PaymentState.objects.filter(invoice__in=collection.invoice_ids).order_by("invoice__month")
        return tuple(debts.values_list("invoice__month", flat=True))

    # Cards

    def register_card(self, customer, works):
        if not self.card_holders:
            change_collection_settings(actor=self.actor, values=SETUP)
        page = Client().get(link(self.reseller, customer), {"start": 1})
        session = self.stripe.fill_in(page.url, GOOD if works else FAILING)
        self._send_webhook("checkout.session.completed", session)
        self.card_holders[session["customer"]] = customer

    def set_card_fault(self, fault):
        self.stripe.faults = [("POST payment_intents", fault)] if fault else []

    def _new_card_charges(self):
        """Yields the name, customer, amount, day and months of each charge that Stripe has newly made."""
        for intent in sorted(self.stripe.listed("payment_intents"), key=lambda intent: intent["amount"]):
            customer = self.card_holders.get(intent["customer"])
            if customer and intent["status"] == "succeeded" and intent["id"] not in self.charges.values():
                payment = Payment.objects.filter(reference=intent["id"]).first()
                assert payment, f"Rule 3: {customer}'s card was charged {intent['amount']}, and nothing is booked"
                name = f"{customer} card {payment.collection.month:%Y-%m}"
                assert name not in self.charges, f"Rule 3: {name} was charged twice"
                self.charges[name] = intent["id"]
                yield name, customer, intent["amount"], payment.day, self._months_of(payment.collection)

    def dispute(self, name, charge, amount, event):
        dispute = {"id": f"dp_{name}", "object": "dispute", "payment_intent": self.charges[charge], "amount": amount}
        dispute |= {"currency": "jpy", "status": "won" if event == "reinstated" else "needs_response"}
        self._send_webhook(f"charge.dispute.funds_{event}", dispute)

    def refund_at_stripe(self, charge, amount):
        _, refund = self.stripe.call("POST", "/v1/refunds", {"payment_intent": self.charges[charge], "amount": amount})
        for _ in range(2):
            self._send_webhook("refund.created", refund)

    def _send_webhook(self, kind, subject):
        assert send_webhook(self.reseller, kind, subject) == 200

    # What staff give back

    def _invoice(self, customer, month):
        return self.reseller.invoice(f"{month:%Y-%m}", customer)

    def set_status(self, customer, month, status, day=None):
        invoices = [self._invoice(customer, month)]
        manual_status.set_payment_status(actor=self.actor, invoices=invoices, status=status, day=day)

    def issue_credit_note(self, name, customer, month, percent, amount):
        invoice = self._invoice(customer, month)
        self.notes[name] = credit_notes.issue_credit_note(
            actor=self.actor, invoice=invoice, subject="お詫び", amount=amount, tax_percent=percent
        ).pk

    def cancel_credit_note(self, name):
        note = CreditNote.objects.get(pk=self.notes[name])
        cancel_credit_note(actor=self.actor, note=note, reason="誤って発行")

    def refund(self, customer, amount, charge=None):
        payment = Payment.objects.filter(reference=self.charges[charge]).earliest("pk") if charge else None
        credit_notes.issue_refund(actor=self.actor, customer=self.customers[customer], amount=amount, payment=payment)


def _add_posting(customer, invoice, posting, account, sign):
    """Adds one side of a posting to a customer's books."""
    customer.net[account] += sign * posting.amount
    if account not in ("returns", "bad_debt"):
        return
    invoice.taken_back[posting.tax_percent] += sign * posting.amount
    invoice.tax_taken_back[posting.tax_percent] += sign * posting.tax
    if posting.kind != "credit":
        invoice.forgiven += sign * posting.amount
        customer.forgiven += sign * posting.amount
