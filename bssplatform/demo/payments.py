"""The demo's collections: a simulated provider pays, and staff handle what is left."""

from datetime import date
from functools import partial

from alarms.events import set_recipients
from billing.invoices.models import Invoice
from billing.payments import alarm_events
from billing.payments.models import DunningStep, Payment
from billing.payments.providers.base import SIMULATOR
from billing.payments.services.credit_note_cancellation import cancel_credit_note
from billing.payments.services.credit_notes import issue_credit_note
from billing.payments.services.dunning import set_dunning_steps
from billing.payments.services.manual_status import reverse_payment
from billing.payments.transfers.matching import match_by_hand, suggest_payers
from bssplatform.demo.rows import Row, import_rows
from customers.models import Customer, PaymentMethod
from tenants.permissions import Actor
from tenants.services.settings import change_tenant_settings

_BRANCHES = (("0001", "001"), ("0005", "001"), ("9900", "018"))


class DemoPayments:
    """Does the staff's part of collecting. Creating it starts the simulator and imports the bank accounts."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        change_tenant_settings(actor=actor, values={"simulators": [*actor.tenant.simulators, SIMULATOR]})
        set_recipients(
            actor=actor, events=list(alarm_events.EVENTS.values()), enabled=True, to=["billing@example.com"], cc=[]
        )
        debited = Customer.objects.filter(payment_method=PaymentMethod.DIRECT_DEBIT).order_by("pk")
        import_rows(
            actor, "bank_accounts", (_bank_account_row(index, customer) for index, customer in enumerate(debited))
        )

    def match_waiting_transfers(self) -> None:
        """Matches each waiting transfer to the likeliest customer who owes at least its amount.

        Those that arrive after the last call are left for the visitor.
        """
        for payment in Payment.objects.filter(state=Payment.State.WAITING):
            candidates = [customer for customer, owed, _ in suggest_payers(payment, []) if owed >= payment.amount]
            if candidates:
                match_by_hand(actor=self._actor, payment=payment, customer=candidates[0])

    def set_up_dunning(self) -> None:
        """Sets a reminder, a suspension and a write-off for overdue invoices."""
        steps = [
            DunningStep(days=5, action=DunningStep.Action.REMIND),
            DunningStep(days=14, action=DunningStep.Action.SUSPEND),
            DunningStep(days=180, action=DunningStep.Action.WRITE_OFF),
        ]
        set_dunning_steps(actor=self._actor, steps=steps)

    def reverse_a_slip_payment(self, month: date) -> None:
        """Reverses a store's payment for an earlier billing month, so that dunning has something to propose."""
        paid = Payment.objects.filter(collection__month=month, collection__method=PaymentMethod.STORE_SLIP)
        payment = paid.order_by("pk").first()
        if payment:
            reverse_payment(actor=self._actor, payment=payment, reason="コンビニからの取消の連絡")

    def credit_a_paid_invoice(self) -> None:
        """Issues a credit note on the latest paid invoice that is large enough, after a mistaken one."""
        paid = Invoice.objects.filter(payment__status="paid", total__gt=3000).order_by("pk").last()
        if paid:
            issue = partial(
                issue_credit_note, actor=self._actor, invoice=paid, subject="速度低下のお詫び", tax_percent=10
            )
            mistaken = issue(amount=110)
            cancel_credit_note(actor=self._actor, note=mistaken, reason="金額の誤り")
            issue(amount=1100)


def _bank_account_row(index: int, customer: Customer) -> Row:
    bank, branch = _BRANCHES[index % len(_BRANCHES)]
    holder = customer.company_kana or customer.name_kana
    return {
        "顧客ID": customer.code,
        "銀行コード": bank,
        "支店コード": branch,
        "預金種目": "普通",
        "口座番号": index + 1,
        "口座名義カナ": holder,
    }
