"""The demo, with a row in each table that it leaves empty and a link to each page."""

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.utils import timezone

from alarms.models import Endpoint
from alarms.services.pacing import begin_pause
from alarms.services.sending import Run, Stop
from alarms.webhooks.publish import send_ping
from billing.invoices.models import LineEdit, PaymentState
from billing.payments.cards.webhook import simulate_dispute
from billing.payments.ledger.session import ledger_session
from billing.payments.models import (
    Card,
    Collection,
    CreditNote,
    DunningRecord,
    PayerName,
    Payment,
    Posting,
    ProviderEvent,
)
from billing.payments.services.cashback import decide_cashback
from billing.payments.services.credit_notes import issue_refund
from billing.wholesale.models import Finding, LineLink
from bssplatform.demo.build import build_demo
from common.dates import add_months
from contracts.attachments.services import NewFile, attach
from contracts.models import Contract, ContractItem, ContractNumber, Suspension
from contracts.services import items, lifecycle
from contracts.services.cashback import due_cashback
from contracts.services.suspensions import record_evasion
from customers.models import Customer
from orders.mobile.models import MobileOrder
from orders.models import OpeningNotice, OrderNote
from tenants.models import Account, Chunk
from tests.support.mobile import PLACE, my_page
from tests.support.reseller import CUSTOMER_HEADER, Reseller, customer_row
from tests.support.servers.webhook_receiver import Receiver
from tests.support.web.api_client import Api
from tests.support.web.crawler import crawl


class FullDemo(Reseller):
    def __init__(self):
        self.adopt(build_demo(now=timezone.now(), progress=lambda _: None))
        self.client = self.staff()
        with self.scope():
            seeds = self._furnish()
        self.urls = crawl(self.client, self.root, ["", "login/", "login/code/", "postcode/?postcode=1000005", *seeds])
        # The demo stands inside its correction window, where no page links to the closing.
        self.urls["close_month"] = [f"{self.root}months/{self.tenant.open_month:%Y-%m}/close/"]

    def _furnish(self):
        today = self.tenant.today()
        month = f"{self.tenant.open_month:%Y-%m}"
        contract = ContractNumber.objects.order_by("pk").first().contract
        held = ContractItem.objects.filter(contract=contract).first()
        items.change_item(actor=self.actor, held=held, change_date=today, quantity=1, special_price=100)
        lifecycle.change_owner(actor=self.actor, contract=contract, change_date=today, customer=Customer.objects.last())
        self.add_customers("PARKED")
        self.contracts("KPARKED,PARKED,own,2020-01-01")
        self.items("KPARKED,security,99999,,,9999999999")
        self.bill(month)
        upload = SimpleUploadedFile("c.csv", f"{CUSTOMER_HEADER}\n{customer_row('NEW')}".encode())
        self.client.post(f"{self.root}imports/customers/", {"file": upload})
        edited = LineEdit.objects.get(month=self.tenant.open_month).customer.code
        closed = f"invoices/{self.tenant.first_month:%Y-%m}/{contract.first_customer.code}/"
        return [
            f"contracts/{contract.code}/",
            f"invoices/{month}/{edited}/",
            closed,
            *self._furnish_orders(contract),
            *self._furnish_payments(),
            *self._furnish_mobile(),
            *self._furnish_administration(),
            *self._furnish_wholesale(contract),
            *self._furnish_households(),
        ]

    def _furnish_households(self):
        due = next(due_cashback(self.tenant))
        one = [due.contracts.first().pk]
        decide_cashback(actor=self.actor, catalog=due.catalog, code=due.code, contract_ids=one, is_granted=False)
        today = self.tenant.today()
        rental = {"name": "ルーター", "price": 300, "return_fee": {"price": 12000}}
        self.publish("consumer", {("items", "c-router"): rental}, since=today)
        self.items(f"H01-1,c-router,1,{today},{today}")
        self.edit("consumer", {("codes", "SPRING"): {"name": "春"}})
        return ["contracts/H01-1/", "catalog/?code=consumer", "catalog/edit/consumer/", "over-cap/"]

    def _furnish_wholesale(self, contract):
        LineLink.objects.create(line_id="CAF9999999999", contract=contract)
        kinds = ("no_contract", "open_order", "their_option")
        return [f"reconciliation/{Finding.objects.filter(kind=kind).first().pk}/" for kind in kinds]

    def _furnish_administration(self):
        Chunk.objects.create(run=0)
        self.client.post(f"{self.root}views/customers/", {"name": "法人", "query": "kind=company"})
        Api(self).post("quotes/", {"plan": "home"}, key="kept")
        begin_pause(Run(Stop.THROTTLED, sent=0), is_bulk=True)
        with Receiver(self) as receiver:
            receiver.register("month.closed")
            delivery = send_ping(actor=self.actor, endpoint=Endpoint.objects.get())
        return [f"accounts/{Account.objects.get(username='admin').pk}/", f"webhook-deliveries/{delivery.pk}/"]

    def _furnish_mobile(self):
        running, waiting = MobileOrder.objects.order_by("pk")[:2]
        my_page(self, running.customer.code)
        Client().post(
            f"{self.root}mypage/signup/home/", PLACE | {"name": "新", "name_kana": "シン", "email": "n@example.com"}
        )
        return [
            f"contracts/{running.contract.code}/",
            f"mobile-orders/{waiting.number}/",
            f"new-mobile-order/{running.customer.code}/?kind=mnp_in&plan=mobile-voice-3gb",
        ]

    def _furnish_payments(self):
        last = add_months(self.tenant.open_month, -1)
        note = CreditNote.objects.get(cancellation=None)
        customer = note.invoice.customer
        issue_refund(actor=self.actor, customer=customer, amount=100)
        Card.objects.create(customer=customer, provider="stripe", holder_id="cus_1", card_id="pm_1", label="VISA 4242")
        charge = Payment.objects.filter(source="card").earliest("pk")
        for is_won in (False, True):
            simulate_dispute(actor=self.actor, payment_id=charge.pk, amount=100, name="1", is_won=is_won)
        now = timezone.now()
        never = now.replace(year=9000, day=1)
        ProviderEvent.objects.create(provider="stripe", kind="charge", received_at=now, next_attempt_at=never)
        PayerName.objects.get_or_create(key="ﾐﾎﾝ", customer=customer)
        self.load("bank_transfers", f"日付,金額,振込依頼人名\n{last},123,ﾌﾒｲ")
        self.load("bank_transfers", f"日付,金額,振込依頼人名\n{last},123,1 ﾌﾒｲ")
        slip = Collection.objects.filter(month=last, method="store_slip").first()
        details = {"company": "912345", "reissues": 0, "stamp": False}
        Collection.objects.filter(pk=slip.pk).update(provider="slips", state="requested", details=details)
        late = PaymentState.objects.filter(balance__gt=0, collect_month=self.tenant.open_month).first()
        with transaction.atomic(), ledger_session(self.actor, [late.customer_id]) as book:
            book.post(Posting.Kind.INTEREST, "interest_due", "interest", 1, *book.debts([late.invoice_id]))
        transfers = Payment.objects.filter(source="transfer")
        return [
            f"customers/{customer.code}/",
            *(f"invoices/{each.month:%Y-%m}/{each.customer_code}/payments/" for each in (note.invoice, late.invoice)),
            *(f"payments/{transfers.filter(state=state).first().pk}/" for state in ("waiting", "applied", "doubtful")),
            f"customers/{customer.code}/account/",
            f"collections/{slip.pk}/slip/",
            *(f"collecting/{last:%Y-%m}/{step}/" for step in ("slips", "top-cruise", "card/request")),
            f"dunning/{DunningRecord.objects.filter(state='proposed').first().pk}/",
        ]

    def _furnish_orders(self, contract):
        self.client.post(f"{self.root}mappings/line_records/", {"file_pattern": "records*", "has_header": "on"})
        attach(actor=self.actor, contract=contract, files=[NewFile("申込書.pdf", b"%PDF")])
        notices = self.client.post(f"{self.root}notices/?q={OpeningNotice.objects.first().order.number}").url
        opened = OpeningNotice.objects.first().order
        asked = OrderNote.objects.get(awaits_answer=True).order
        pbx = Contract.objects.filter(first_plan__code__startswith="pbx").first()
        today = self.tenant.today()
        record_evasion(actor=self.actor, contract=pbx, day=today, amount=1000, tax="standard", note="不正利用")
        price = {"yen": "5300", "since": today}
        simulation = self.client.post(f"{self.root}simulation/?key=standard:plans:home:monthly", price).url
        return [
            simulation.removeprefix(self.root),
            f"contracts/{pbx.code}/",
            f"contracts/{Suspension.objects.get().contract.code}/",
            "quote/?plan=voice-a",
            notices.removeprefix(self.root),
            f"contracts/{opened.contract.code}/line/",
            f"contracts/{contract.code}/line/",
            *(f"orders/{order.number}/" for order in (opened, asked)),
            f"new-order/{asked.customer.code}/?kind=new&plan=home",
        ]
