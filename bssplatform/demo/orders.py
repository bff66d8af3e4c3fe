"""The demo's orders, which the simulated carrier answers as the clock advances."""

import itertools
from datetime import timedelta

from alarms.events import EVENTS, set_recipients
from alarms.services.outbox import MAIL_SIMULATOR
from common.tabular.writer import csv_chunks
from contracts.attachments.services import NewFile, attach
from contracts.catalog.models import Plan, SalesChannel
from contracts.models import Contract
from customers.models import Customer
from orders.carrier.rows import enter_carrier_event
from orders.carrier.simulator import CARRIER_SIMULATOR
from orders.fibre import options
from orders.fibre.options import Options, OrderedNumber
from orders.fibre.services.changes import ChangeRequest, order_change
from orders.fibre.services.new_lines import Application, order_line
from orders.fibre.services.settings import change_fibre_settings
from orders.isp.services.addresses import add_addresses, parse_addresses
from orders.models import Order
from orders.services import actions
from orders.states import UNDER_WAY, CarrierEventType, Kind
from tenants.imports.runner import import_file
from tenants.permissions import Actor
from tenants.services.settings import change_tenant_settings


class DemoOrders:
    """Places the demo's fibre orders. Creating it makes the settings that they need."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        self._serials = itertools.count(100_001)
        change_tenant_settings(actor=actor, values={"simulators": [MAIL_SIMULATOR, CARRIER_SIMULATOR]})
        domains = {
            "isp_domain": "isp.example.jp",
            "fixed_isp_domain": "ip1.example.jp",
            "mail_server": "mail.example.jp",
        }
        change_fibre_settings(actor=actor, values=domains | {"mail_domains": ["mihon.example.jp"]})
        add_addresses(actor=actor, addresses=parse_addresses("203.0.113.0/27"))
        set_recipients(actor=actor, events=list(EVENTS.values()), enabled=True, to=["orders@example.com"], cc=[])
        guide = NewFile("受付の手順.txt", "1. 顧客を登録する\n2. 回線・電話を申し込む\n".encode())
        attach(actor=actor, contract=None, files=[guide])

    def order_lines(self, customers: list[Customer], *, days_ahead: int) -> None:
        """Orders a line for each customer. A third of them add options, and another third are transfers."""
        channel = SalesChannel.objects.get(name="Web")
        today = self._actor.tenant.today()
        for index, customer in enumerate(customers):
            is_company = customer.kind == Customer.Kind.COMPANY
            private_plan_code = "apartment" if index % 2 else "home"
            plan = Plan.objects.get(code="home-fixed-ip" if is_company else private_plan_code)
            particulars = {
                "line_type": "指定なし",
                "holder": customer.display_name,
                "holder_kana": customer.company_kana or customer.name_kana,
                "site_postcode": customer.postcode,
                "site_address": customer.address,
                "works_wish1": str(today + timedelta(days=days_ahead + index)),
                "attendee": customer.name,
            }
            application = Application(Kind.NEW, customer, plan, particulars, channel_id=channel.pk)
            if index % 3 == 0:
                items = {"phone": 1, "caller-id": 1, "tv": 1, "remote-support": 1}
                application.options = Options(items, [OrderedNumber(options.NEW_NUMBER)])
            elif index % 3 == 2:
                application.kind = Kind.TRANSFER
                application.consent_date = today - timedelta(days=2)
                application.consent_number = self._make_consent_number(days_left=12)
            order_line(actor=self._actor, application=application)

    def _make_consent_number(self, days_left: int) -> str:
        expiry = self._actor.tenant.today() + timedelta(days=days_left)
        return f"E{expiry:%m%d}{next(self._serials)}"

    def order_changes(self, *, adding_option: Contract, cancelling: Contract) -> None:
        """Orders an option for one contract, and the cancellation of another."""
        day = self._actor.tenant.today() + timedelta(days=10)
        add_repair = ChangeRequest(Kind.OPTIONS, day, options=Options({"repair-24h": 1}))
        order_change(actor=self._actor, contract=adding_option, request=add_repair)
        order_change(actor=self._actor, contract=cancelling, request=ChangeRequest(Kind.CANCEL, day))

    def fill_work_queues(self, customer: Customer) -> None:
        """Leaves something for staff in each of the order queues."""
        actor = self._actor
        today = self._actor.tenant.today()
        open_orders = Order.objects.filter(kind=Kind.NEW, state__in=UNDER_WAY).order_by("-pk")
        with_inquiry, with_defect, withdrawn = open_orders[:3]
        actions.ask(actor=actor, order=with_inquiry, text="建物の管理会社の連絡先を教えてください。")
        enter_carrier_event(
            actor=actor,
            order=with_defect,
            news=CarrierEventType.DEFECT,
            day=today,
            note="設置場所の部屋番号がありません。",
        )
        actions.withdraw_order(actor=actor, order=withdrawn, reason="引っ越しが中止になったため")
        expiring = Application(
            Kind.TRANSFER, customer, Plan.objects.get(code="home"), {"holder_kana": customer.name_kana}
        )
        expiring.consent_number = self._make_consent_number(days_left=2)
        expiring.consent_date = today - timedelta(days=12)
        order_line(actor=actor, application=expiring)
        headers = ["事業者受付番号", "異動区分", "日付"]
        unmatched_row = ["X00000001", "受付", today]
        content = b"".join(csv_chunks(headers, [unmatched_row], encoding="utf-8"))
        import_file(actor=actor, kind="carrier_events", content=content, name="carrier_events_sample.csv")
