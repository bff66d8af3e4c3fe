"""The read-only pages for contracts: the lists, a contract's details, and the cost of cancelling it."""

from datetime import date
from typing import Any

from django.shortcuts import get_object_or_404

from contracts import permissions
from contracts.catalog.contract_prices import item_price_on, plan_price_on
from contracts.catalog.display import labels
from contracts.catalog.enums import SERVICE_NAMES, ItemKind, Service, Tax
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import remarks_by_label
from contracts.forms.contracts import CancellationForm
from contracts.listings import CONTRACT_LISTINGS, STATE_COLOURS, state_on
from contracts.models import CAUSES, END_REASONS, Contract, ContractItem
from contracts.services import items
from contracts.services.cancellation_quote import outlook_after, quote_cancellation
from contracts.terms import free_windows
from contracts.timeline_loader import load_timeline
from contracts.validation.combinations import broken_rules
from customers.models import Customer
from tenants.console.pages import ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class ContractListPage(ListPage):
    """The page that shows one of the contract listings, with tabs to the others."""

    template = "contracts/list.html"

    def context(self) -> dict[str, Any]:
        return {
            "tabs": [(listing.kind, listing.title) for listing in CONTRACT_LISTINGS],
            "may_register": any(map(self.actor.can, permissions.REGISTERING)),
        }


class AboutContract(Page):
    """The base for pages about the contract in the URL. It loads the contract and checks that the user may view it."""

    def load(self) -> None:
        contracts = Contract.objects.select_related("first_plan")
        self.contract = get_object_or_404(contracts, code=self.kwargs["code"])
        self.service = self.contract.first_plan.service
        self.actor.require_any(permissions.to_view(self.service))
        self.tariff = load_tariff()
        self.timeline = load_timeline(self.contract.pk)
        # Today, or the nearest day on which the contract runs.
        self.day = min(max(self.tenant.today(), self.timeline.start or date.min), self.timeline.end or date.max)

    def back(self) -> str:
        return console_url("contract", self.contract.code)

    def watched_contract(self) -> int:
        return self.contract.pk


class ContractPage(AboutContract):
    """The page that shows a contract, its history, and the actions that the user may take."""

    permissions = permissions.VIEWING
    template = "contracts/detail.html"

    def context(self) -> dict[str, Any]:
        timeline = self.timeline
        plans = self.tariff.plans
        customers = Customer.objects.in_bulk(timeline.customers())
        plan = timeline.plan_on(self.day)
        state = Contract.objects.values_list(state_on(self.tenant.today()), flat=True).get(pk=self.contract.pk)
        is_running = not self.contract.abandoned and (timeline.end or date.max) > self.day
        contract_items = self.contract.items.select_related("item", "package").order_by("pk")
        catalog = self.tariff.plan_catalog[plan]
        plan_history = [(timeline.start, timeline.first_plan), *timeline.plan_changes]
        owner_history = [(timeline.start, timeline.first_customer), *timeline.owner_changes]
        jobs = []
        for job in timeline.works:
            works = [(catalog.works[code].name, quantity) for code, quantity in job.rows]
            jobs.append((job, works))
        return {
            "contract": self.contract,
            "state": state,
            "colour": STATE_COLOURS[state],
            "owner": customers[timeline.owner_on(self.day)],
            "service": SERVICE_NAMES[self.service],
            "brand": self.tariff.brand(plan),
            "plan": plans[plan],
            "monthly": plan_price_on(plans[plan], timeline, self.day),
            "tax_note": "税込" if plans[plan].tax == Tax.INCLUDED else "税抜",
            "included": [self.tariff.items[code].name for code in plans[plan].includes],
            "rules": f"{labels.START_RULES[plans[plan].start]}、{labels.END_RULES[plans[plan].end]}",
            "months_until_billed": self.tariff.months_until_billed(plan, self.tenant.cycle),
            "plans": [(day, plans[code]) for day, code in plan_history],
            "owners": [(day, customers[customer_id]) for day, customer_id in owner_history],
            "items": [self._item_context(item) for item in contract_items],
            "numbers": self.contract.numbers.order_by("pk"),
            "remarks": remarks_by_label(self.contract.remarks).items(),
            "catalog": catalog,
            "broken_rules": broken_rules(self.tariff, timeline, self.day).values() if is_running else (),
            "windows": list(free_windows(self.tariff, timeline, self.day)) if is_running else (),
            "end_reason": END_REASONS[self.contract.end_reason] if self.contract.end_reason else "",
            "dependants": self.contract.dependants.filter(abandoned=False).select_related("first_plan"),
            "jobs": jobs,
            "pauses": [(CAUSES[pause.cause], pause) for pause in timeline.pauses],
            "is_stopped": self.contract.suspensions.filter(resumed_date=None).exists(),
            "evasions": self.contract.evasions.order_by("pk"),
            "attachments": self.contract.attachments.order_by("pk"),
            "is_ordered": self.service != Service.OWN,
            "has_line": self.service in permissions.ORDERED_SERVICES,
            "may_change": self.actor.can(permissions.to_change(self.service)),
            "may_end": self.actor.can(permissions.to_end(self.service)),
        }

    def _item_context(self, contract_item: ContractItem) -> dict[str, Any]:
        item = next(item for item in self.timeline.items if item.id == contract_item.pk)
        spec = self.tariff.items[item.code]
        start, end = self.timeline.period_of(item) or (item.start, item.end)
        # The nearest day on which the item runs.
        day = min(max(self.day, start or self.day), end or date.max)
        offer = self.tariff.offer(item.code, self.timeline.plan_on(day))
        terms = item.terms_on(day)
        return {
            "row": contract_item,
            "charging": labels.charging_text(spec),
            "is_own": spec.own_product,
            "is_one_off": spec.kind == ItemKind.ONE_OFF,
            "start": start,
            "end": end,
            "terms": terms,
            "list_price": item_price_on(offer, self.timeline, item, day) if offer else None,
            "includes_tax": spec.tax == Tax.INCLUDED,
            "awaits_return": bool(spec.return_fee and end),
            "metered": labels.price_text(offer, day) if offer and spec.metering else None,
            "history": [(start, item.first_terms), *item.changes] if item.changes else [],
            "may_change": self.actor.can(items.permission_for(self.contract, spec, Permission.OWN_CHANGE)),
            "may_end": self.actor.can(items.permission_for(self.contract, spec, Permission.OWN_CANCEL)),
        }


class CancellationEstimatePage(AboutContract):
    """The page that quotes what cancelling a contract on a day would cost."""

    permissions = permissions.VIEWING
    template = "contracts/cancellation.html"

    def context(self) -> dict[str, Any]:
        form = CancellationForm(self.request.GET or {"end_date": self.day.isoformat()})
        results = []
        outlook = None
        if not self.timeline.consumers:
            del form.fields["cooling_off"]
        if form.is_valid():
            with form.showing_refusals():
                day = form.cleaned_data["end_date"]
                cooling_off = form.cleaned_data.get("cooling_off", False)
                results = quote_cancellation(self.tenant, self.contract, day, cooling_off=cooling_off)
                outlook = outlook_after(self.tenant, results, with_others=self.actor.can(Permission.INVOICE_VIEW))
        return {"form": form, "results": results, "outlook": outlook}
