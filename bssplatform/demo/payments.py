"""The demo's collections: a simulated provider answers, and staff tidy up after it."""

from collections.abc import Callable, Iterable

from alarms.events import set_recipients
from billing.invoices.models import Invoice
from billing.payments import alarm_events
from billing.payments.models import DunningStep, Payment
from billing.payments.providers.base import SIMULATOR
from billing.payments.services.credit_notes import issue_credit_note
from billing.payments.services.dunning import Action, set_steps
from billing.payments.transfers.matching import match_by_hand, suggestions
from bssplatform.demo.people import Row
from customers.models import Customer, PaymentMethod
from tenants.permissions import Actor
from tenants.services.settings import change_tenant_settings

_BRANCHES = (("0001", "001"), ("0005", "001"), ("9900", "018"))


class DemoPayments:
    def __init__(self, actor: Actor, bring_in: Callable[[str, Iterable[Row]], None]) -> None:
        self._actor = actor
        change_tenant_settings(actor=actor, values={"simulators": [*actor.tenant.simulators, SIMULATOR]})
        set_recipients(
            actor=actor, events=list(alarm_events.EVENTS.values()), enabled=True, to=["billing@example.com"], cc=[]
        )
        debited = Customer.objects.filter(payment_method=PaymentMethod.DIRECT_DEBIT).order_by("pk")
        bring_in("bank_accounts", (_account(index, customer) for index, customer in enumerate(debited)))

    def tidy(self, *, is_last: bool) -> None:
        """The transfers that come after the last month's tidying are left for the visitor."""
        for payment in Payment.objects.filter(state=Payment.State.WAITING):
            owing = [customer for customer, owed, _ in suggestions(payment, []) if owed >= payment.amount]
            if owing:
                match_by_hand(actor=self._actor, payment=payment, customer=owing[0])
        if is_last:
            steps = ((5, Action.REMIND), (14, Action.SUSPEND), (180, Action.WRITE_OFF))
            set_steps(actor=self._actor, steps=[DunningStep(days=days, action=action) for days, action in steps])
        if is_last and (paid := Invoice.objects.filter(payment__status="paid", total__gt=3000).order_by("pk").last()):
            issue_credit_note(actor=self._actor, invoice=paid, subject="速度低下のお詫び", amount=1100, tax_percent=10)


def _account(index: int, customer: Customer) -> Row:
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
