"""The page of one row of the item master (外部課金マスタ)."""

from datetime import date
from typing import Any

from django.db.models import Min
from django.shortcuts import get_object_or_404

from billing.wholesale.forms import ItemRuleForm, add_target_fields, rule_from_values, values_from_rule
from billing.wholesale.item_rules import rule_of
from billing.wholesale.jobs import start_reconciling
from billing.wholesale.models import CarrierItem
from billing.wholesale.services.item_mapping import map_carrier_item
from common.forms import Form
from contracts.catalog.services.store import load_tariff
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.locking import Lock, LockArea
from tenants.permissions import Permission


class CarrierItemPage(FormPage):
    """The page that sets a carrier item's rule, and then reconciles the months that it affects."""

    permissions = [Permission.WHOLESALE_CHANGE]
    form_class = ItemRuleForm
    may_correct_closed_months = True
    introduction = "この項目名のすべての行に適用します。"
    done = ""

    def load(self) -> None:
        self.item = get_object_or_404(CarrierItem, pk=self.kwargs["pk"])
        self.tariff = load_tariff()
        self.rule = rule_of(self.item, date.max, self.tariff)
        self.title = f"外部課金マスタ: {self.item.name}"

    def initial(self) -> dict[str, Any]:
        first_billed = self.item.charges.aggregate(first=Min("month"))["first"] or self.tenant.open_month
        since = date.fromisoformat(self.item.rules[-1]["since"]) if self.item.rules else first_billed
        return values_from_rule(self.rule) | {"since": since}

    def adapt(self, form: Form) -> None:
        add_target_fields(form, self.tariff, self.rule)

    def back(self) -> str:
        return console_url("carrier_items")

    def save(self, values: dict[str, Any]) -> str:
        rule = rule_from_values(values, self.rule)
        months = map_carrier_item(actor=self.actor, item=self.item, since=values["since"], rule=rule)
        return start_reconciling(self.actor, months, self.back())

    def locks(self) -> list[Lock]:
        return [LockArea.WHOLESALE, LockArea.CONTRACTS]
