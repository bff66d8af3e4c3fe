"""Builds the demo: several months of a made-up reseller's business, run through the real operations."""

import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

from django.db import transaction
from PIL import Image, ImageDraw

from billing.invoices.drafts.line_edits import add_line
from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.services.close import close_month
from bssplatform.demo import mobile
from bssplatform.demo.businesses import DemoBusinesses
from bssplatform.demo.customers import CustomerGenerator, Population
from bssplatform.demo.households import DemoHouseholds
from bssplatform.demo.orders import DemoOrders
from bssplatform.demo.payments import DemoPayments
from bssplatform.demo.rows import import_rows
from bssplatform.demo.wholesale import import_carrier_bills
from bssplatform.onboarding import create_tenant
from common.dates import DAY, add_months, at_jst, day_in_japan, month_end, month_text, months_between
from contracts.catalog.enums import Tax
from contracts.catalog.models import Package, Plan
from contracts.catalog.services import own_products
from contracts.models import Contract
from contracts.services import items, lifecycle
from customers.models import Customer
from tenants.clock import advance_clock
from tenants.isolation.context import tenant_scope
from tenants.jobs.kinds import Progress
from tenants.models import Tenant
from tenants.permissions import Actor
from tenants.services.settings import change_tenant_settings

SLUG = "demo"
_CLOSED_MONTHS = 4
_INITIAL_CUSTOMERS = 160
_IMPORTED_CUSTOMERS_PER_MONTH = 4
_ORDERS_PER_MONTH = 4
_UNPRICED_NUMBERS = ("0570000000", "010442079460000")


def build_demo(*, now: datetime, progress: Progress) -> Tenant:
    """Creates the demo tenant, and runs it from its first month up to this one.

    Its clock ends inside this month's correction window, so that a visitor can edit a draft and then close the month.
    """
    this_month = add_months(day_in_japan(now), 0)
    first_month = add_months(this_month, -_CLOSED_MONTHS)
    with transaction.atomic():
        tenant, _ = create_tenant(
            slug=SLUG,
            name="みほん光",
            catalogs=["standard", "voice", "pbx", "ipoe", "consumer"],
            cycle=1,
            first_month=first_month,
            sandbox=True,
        )
        with tenant_scope(tenant.pk):
            builder = _DemoBuilder(Actor.command_line(tenant))
            builder.set_up(first_month)
            for month in months_between(first_month, this_month):
                progress(f"デモを作成しています: {month_text(month)}請求分")
                builder.draft_month(month)
                if month < this_month:
                    builder.close_after_window(month)
                    builder.run_rest_of_month(month)
            builder.finish(this_month, now)
    return tenant


class _DemoBuilder:
    """The steps of the demo. They share seeded random generators, so their order decides the data."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        self._generator = CustomerGenerator()

    def set_up(self, first_month: date) -> None:
        """Makes the settings and products, and imports the customers that the reseller already has."""
        actor = self._actor
        settings = {
            "issuer_name": "みほん光株式会社",
            "invoice_note": "これはデモ用の請求書です。会社名・氏名・番号はすべて架空です。",
        }
        change_tenant_settings(actor=actor, values=settings, logo=_draw_logo())
        earliest_start = add_months(first_month, -30)
        latest_start = add_months(first_month, -1) - DAY
        self._import_population(self._generator.make_population(_INITIAL_CUSTOMERS, earliest_start, latest_start))
        calls = list(self._generator.make_calls(add_months(first_month, -2)))
        # The tariff has no price for these, so they wait in suspense.
        unpriced_calls = [calls[0] | {"着信番号": number} for number in _UNPRICED_NUMBERS]
        import_rows(actor, "calls", calls + unpriced_calls)
        self._package = self._register_package()
        # Each later change takes the next of these contracts, so that none is changed twice.
        self._homes = _contracts_without_numbers(["home", "home-daily", "home-mixed", "apartment-daily"])
        self._apartments = _contracts_without_numbers(["apartment"])
        self._orders = DemoOrders(actor)
        self._businesses = DemoBusinesses(actor)
        self._businesses.import_contracts(first_month)
        self._households = DemoHouseholds(actor)
        self._households.import_contracts(first_month)
        self._payments = DemoPayments(actor)

    def draft_month(self, month: date) -> None:
        """Enters what happened in the month before, some of it late, and refreshes the drafts with one staff edit."""
        actor = self._actor
        usage_month = add_months(month, -1)
        last_day = month_end(usage_month)
        window_start, _ = actor.tenant.correction_window(month)
        advance_clock(actor=actor, to=window_start)
        self._import_population(self._generator.make_population(_IMPORTED_CUSTOMERS_PER_MONTH, usage_month, last_day))
        ending, ended_earlier, changing_plan, adding_package, compensated = (next(self._homes) for _ in range(5))
        lifecycle.end_contract(actor=actor, contract=ending, end_date=last_day)
        import_rows(actor, "calls", self._generator.make_calls(usage_month))
        if actor.tenant.has_closed_a_month:
            # This reaches into a closed month, so the next invoice has a correction.
            lifecycle.end_contract(actor=actor, contract=ended_earlier, end_date=add_months(usage_month, -1) - DAY)
        apartment = Plan.objects.get(code="apartment")
        lifecycle.change_plan(actor=actor, contract=changing_plan, change_date=month, plan=apartment)
        package_start = usage_month.replace(day=12)
        items.add_package(actor=actor, contract=adding_package, package=self._package, start_date=package_start)
        add_line(
            actor=actor,
            month=month,
            customer=compensated.first_customer,
            contract=compensated,
            usage_month=usage_month,
            name="障害のお詫び",
            amount=-500,
            tax=Tax.STANDARD,
            reason="回線障害でご迷惑をおかけしたため",
        )
        self._businesses.import_usage(usage_month)
        self._households.import_usage(usage_month)
        refresh_drafts(actor=actor, month=month)

    def close_after_window(self, month: date) -> None:
        """Closes the month on the morning after its correction window."""
        _, window_end = self._actor.tenant.correction_window(month)
        advance_clock(actor=self._actor, to=window_end + timedelta(hours=10))
        close_month(actor=self._actor, month=month)

    def run_rest_of_month(self, month: date) -> None:
        """Places the orders of a month that has closed, and lets its invoices be paid."""
        actor = self._actor
        is_last_closed_month = month == add_months(actor.tenant.first_month, _CLOSED_MONTHS - 1)
        self._orders.order_lines(self._import_new_customers(_ORDERS_PER_MONTH), days_ahead=7)
        self._orders.order_changes(adding_option=next(self._apartments), cancelling=next(self._apartments))
        advance_clock(actor=actor, to=at_jst(month.replace(day=28), time(10)))
        self._payments.match_waiting_transfers()
        if month == actor.tenant.first_month:
            mobile.set_up_my_page(actor, mobile.card_payers()[0])
        if is_last_closed_month:
            self._payments.set_up_dunning()
            self._payments.reverse_a_slip_payment(add_months(month, -1))
            self._payments.credit_a_paid_invoice()
            mobile.order_sim_with_document(actor, mobile.card_payers()[1])
            self._orders.order_lines(self._import_new_customers(2 * _ORDERS_PER_MONTH), days_ahead=20)

    def finish(self, month: date, now: datetime) -> None:
        """Sets the clock as near to `now` as the month's correction window allows, and leaves work for the visitor."""
        window_start, window_end = self._actor.tenant.correction_window(month)
        stop_at = min(now.replace(second=0, microsecond=0), window_end - timedelta(hours=9))
        advance_clock(actor=self._actor, to=max(window_start, stop_at))
        self._orders.fill_work_queues(Customer.objects.latest("pk"))
        import_carrier_bills(self._actor)

    def _register_package(self) -> Package:
        backup_code = own_products.register_product(
            actor=self._actor,
            name="クラウドバックアップ",
            kind=own_products.ProductKind.FREE_FIRST_MONTH,
            yen=600,
            taxed=True,
        )
        return own_products.save_package(
            actor=self._actor,
            code=None,
            name="あんしんパック",
            note="",
            item_codes=[backup_code, "insurance"],
            plan_codes=[],
        )

    def _import_new_customers(self, count: int) -> list[Customer]:
        rows = self._generator.make_customers(count)
        import_rows(self._actor, "customers", rows)
        return list(Customer.objects.filter(code__in=[row["顧客ID"] for row in rows]).order_by("pk"))

    def _import_population(self, population: Population) -> None:
        import_rows(self._actor, "customers", population.customers)
        import_rows(self._actor, "contracts", population.contracts)
        import_rows(self._actor, "contract_items", population.items)


def _contracts_without_numbers(plan_codes: list[str]) -> Iterator[Contract]:
    return iter(Contract.objects.filter(first_plan__code__in=plan_codes, numbers=None).order_by("start_date", "pk"))


def _draw_logo() -> bytes:
    image = Image.new("RGBA", (600, 300))
    png = io.BytesIO()
    for step, colour in enumerate(("#1d3f78", "#3b73c9", "#f0b43b")):
        edge = step * 85
        ImageDraw.Draw(image).arc((edge, edge, 600 - edge, 600 - edge), 180, 360, colour, width=60)
    image.save(png, "PNG")
    return png.getvalue()
