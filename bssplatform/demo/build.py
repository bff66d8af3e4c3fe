"""Some months in the life of a made-up reseller, played through the real operations."""

import io
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import Any

from django.db import transaction
from PIL import Image, ImageDraw

from billing.invoices.drafts.line_edits import add_line
from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.services.close import close_month
from bssplatform.demo import mobile
from bssplatform.demo.businesses import Businesses
from bssplatform.demo.orders import DemoOrders
from bssplatform.demo.payments import DemoPayments
from bssplatform.demo.people import People, Population, Row
from bssplatform.demo.wholesale import bring_in_bills
from bssplatform.onboarding import create_tenant
from common.dates import DAY, add_months, at_jst, day_in_japan, month_end, month_text, months_between
from common.errors import Refused
from common.tabular.writer import csv_chunks
from contracts.catalog.enums import Tax
from contracts.catalog.models import Plan
from contracts.catalog.services import own_products
from contracts.models import Contract
from contracts.services import items, lifecycle
from customers.models import Customer
from tenants.clock import advance_clock
from tenants.imports.runner import import_file
from tenants.isolation.context import tenant_scope
from tenants.jobs.kinds import Progress
from tenants.models import Tenant
from tenants.permissions import Actor
from tenants.services.settings import change_tenant_settings

SLUG = "demo"
_CLOSED_MONTHS = 4
_AT_FIRST = 160
_JOINING_PER_MONTH = 4
_ORDERING_PER_MONTH = 4


def build_demo(*, now: datetime, progress: Progress) -> Tenant:
    """It ends inside this month's correction window, so that a newcomer can edit a draft and then close."""
    this_month = add_months(day_in_japan(now), 0)
    first_month = add_months(this_month, -_CLOSED_MONTHS)
    with transaction.atomic():
        tenant, _ = create_tenant(
            slug=SLUG,
            name="みほん光",
            catalogs=["standard", "voice", "pbx", "ipoe"],
            cycle=1,
            first_month=first_month,
            sandbox=True,
        )
        with tenant_scope(tenant.pk):
            story = _DemoBuilder(Actor.command_line(tenant))
            story.move_in(first_month)
            for month in months_between(first_month, this_month):
                progress(f"デモを作成しています: {month_text(month)}請求分")
                story.open(month)
                start, end = tenant.correction_window(month)
                if month < this_month:
                    advance_clock(actor=story.actor, to=end + timedelta(hours=10))
                    close_month(actor=story.actor, month=month)
                    story.trade(month)
                else:
                    advance_clock(
                        actor=story.actor,
                        to=max(start, min(now.replace(second=0, microsecond=0), end - timedelta(hours=9))),
                    )
            story.desk.leave_loose_ends(Customer.objects.latest("pk"))
            bring_in_bills(story.actor, story.load)
    return tenant


class _DemoBuilder:
    def __init__(self, actor: Actor) -> None:
        self.actor = actor
        self._people = People()

    def move_in(self, first_month: date) -> None:
        settings = {
            "issuer_name": "みほん光株式会社",
            "invoice_note": "これはデモ用の請求書です。会社名・氏名・番号はすべて架空です。",
        }
        change_tenant_settings(actor=self.actor, values=settings, logo=_logo())
        self._bring_in(self._people.joining(_AT_FIRST, add_months(first_month, -30), add_months(first_month, -1) - DAY))
        calls = list(self._people.calls(add_months(first_month, -2)))
        # The tariff has no price for these two, so they wait in suspense.
        self.load("calls", calls + [calls[0] | {"着信番号": called} for called in ("0570000000", "010442079460000")])
        kind = own_products.ProductKind.FREE_FIRST_MONTH
        backup = own_products.register_product(
            actor=self.actor, name="クラウドバックアップ", kind=kind, yen=600, taxed=True
        )
        contents = {"item_codes": [backup, "insurance"], "plan_codes": []}
        self._package = own_products.save_package(
            actor=self.actor, code=None, name="あんしんパック", note="", **contents
        )
        homes = Contract.objects.filter(
            first_plan__code__in=["home", "home-daily", "home-mixed", "apartment-daily"], numbers=None
        )
        self._homes = iter(homes.order_by("start_date", "pk"))
        self._flats = iter(
            Contract.objects.filter(first_plan__code="apartment", numbers=None).order_by("start_date", "pk")
        )
        self.desk, self._businesses = DemoOrders(self.actor), Businesses(self.actor, self.load)
        self._businesses.move_in(first_month)
        self._till = DemoPayments(self.actor, self.load)

    def trade(self, month: date) -> None:
        """The rest of a month that has closed: orders, and the payment of its bills."""
        actor = self.actor
        is_last = add_months(month, 1 - _CLOSED_MONTHS) == self.actor.tenant.first_month
        self.desk.open_lines(self._newcomers(_ORDERING_PER_MONTH), days_ahead=7)
        self.desk.change_lines(next(self._flats), next(self._flats))
        advance_clock(actor=actor, to=at_jst(month.replace(day=28), time(10)))
        self._till.tidy(is_last=is_last)
        if month == actor.tenant.first_month:
            mobile.open_shop(actor, mobile.card_payers()[0])
        if is_last:
            mobile.order_with_document(actor, mobile.card_payers()[1])
        if is_last:
            self.desk.open_lines(self._newcomers(2 * _ORDERING_PER_MONTH), days_ahead=20)

    def _newcomers(self, count: int) -> list[Customer]:
        self.load("customers", rows := self._people.newcomers(count))
        return list(Customer.objects.filter(code__in=[row["顧客ID"] for row in rows]).order_by("pk"))

    def open(self, month: date) -> None:
        """What happened in the month before, some of it reported too late, and then a correction by staff."""
        actor = self.actor
        used = add_months(month, -1)
        advance_clock(actor=actor, to=actor.tenant.correction_window(month)[0])
        self._bring_in(self._people.joining(_JOINING_PER_MONTH, used, month_end(used)))
        leaving, left_long_ago, moving, adding, unlucky = (next(self._homes) for _ in range(5))
        lifecycle.end_contract(actor=actor, contract=leaving, end_date=month_end(used))
        self.load("calls", self._people.calls(used))
        if actor.tenant.has_closed_a_month:
            lifecycle.end_contract(actor=actor, contract=left_long_ago, end_date=add_months(used, -1) - DAY)
        apartment = Plan.objects.get(code="apartment")
        lifecycle.change_plan(actor=actor, contract=moving, change_date=month, plan=apartment)
        items.add_package(actor=actor, contract=adding, package=self._package, start_date=used.replace(day=12))
        apology: dict[str, Any] = {
            "name": "障害のお詫び",
            "amount": -500,
            "tax": Tax.STANDARD,
            "reason": "回線障害でご迷惑をおかけしたため",
        }
        add_line(
            actor=actor, month=month, customer=unlucky.first_customer, contract=unlucky, usage_month=used, **apology
        )
        self._businesses.use(used)
        refresh_drafts(actor=actor, month=month)

    def _bring_in(self, population: Population) -> None:
        self.load("customers", population.customers)
        self.load("contracts", population.contracts)
        self.load("contract_items", population.items)

    def load(self, kind: str, rows: Iterable[Row]) -> None:
        rows = list(rows)
        if rows:
            content = b"".join(csv_chunks(list(rows[0]), [list(row.values()) for row in rows], encoding="utf-8"))
            errors = import_file(actor=self.actor, kind=kind, content=content, name=f"{kind}.csv").errors
            if errors:
                raise Refused(f"デモの {kind} を取り込めません: {errors[0]}")


def _logo() -> bytes:
    image = Image.new("RGBA", (600, 300))
    png = io.BytesIO()
    for step, colour in enumerate(("#1d3f78", "#3b73c9", "#f0b43b")):
        edge = step * 85
        ImageDraw.Draw(image).arc((edge, edge, 600 - edge, 600 - edge), 180, 360, colour, width=60)
    image.save(png, "PNG")
    return png.getvalue()
