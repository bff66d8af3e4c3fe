"""Browsing the tariff, and changing its prices."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django import forms
from django.http import Http404

from common.dates import add_months
from common.forms import Form, ParsedField, date_field, month_field, yen_field
from common.japanese.numbers import parse_decimal
from contracts.catalog import repricing, wording
from contracts.catalog.models import SERVICE_NAMES, SalesChannel
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.store import load_tariff
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Actor, Permission


def price_cells(actor: Actor) -> dict[tuple[str | int, ...], dict[str, Any]]:
    """Each price as of today, by its catalog and path."""
    today = actor.tenant.today()
    return {
        (place.catalog.code, *place.path): {
            "label": place.label,
            "yen": place.price.on(today),
            "coming": [step for step in place.price.root if step.since and step.since > today],
            "url": console_url("change_price", key=key) if actor.can(place.permission) else "",
        }
        for key, place in repricing.price_places(load_tariff()).items()
    }


class CatalogPage(Page):
    permissions = [Permission.CATALOG_VIEW]
    template = "catalog/catalog.html"

    def context(self) -> dict[str, Any]:
        tariff, self.cells = load_tariff(), price_cells(self.actor)
        return {
            "catalogs": [self._shown(catalog) for catalog in tariff.catalogs.values()],
            "levies": [
                (code, levy, levy.price.on(self.tenant.today())) for code, levy in tariff.national.levies.items()
            ],
            "tax_rates": tariff.national.tax_rates,
            "channels": SalesChannel.objects.order_by("pk"),
        }

    def _shown(self, catalog: CatalogSpec) -> dict[str, Any]:
        def cell(*path: str | int) -> dict[str, Any]:
            return self.cells[catalog.code, *path]

        plans = [
            {
                "code": code,
                "name": plan.name,
                "brand": catalog.brands.get(plan.brand or "", ""),
                "service": SERVICE_NAMES[plan.service],
                "rules": f"{wording.START_RULES[plan.start]}、{wording.END_RULES[plan.end]}",
                "prices": [cell("plans", code, "monthly"), cell("plans", code, "initial")],
            }
            for code, plan in catalog.plans.items()
        ]
        items = [
            {
                "code": code,
                "name": item.name,
                "plans": "、".join(SERVICE_NAMES.get(name, name) for name in item.plans) or "すべて",
                "rules": wording.charging_text(item),
                "tax": wording.TAXES[item.tax],
                "prices": [cell("items", code, "price"), cell("items", code, "initial")],
                "by_plan": [
                    found for path, found in self.cells.items() if path[:4] == (catalog.code, "items", code, "by_plan")
                ],
            }
            for code, item in catalog.items.items()
        ]
        calls = [
            {"table": code, "label": repricing.rate_label(rate), "price": cell("call_tables", code, index, "price")}
            for code, rates in catalog.call_tables.items()
            for index, rate in enumerate(rates)
        ]
        rule = wording.PLAN_CHANGE_RULES[catalog.plan_change]
        return {"name": catalog.name, "plan_change": rule, "plans": plans, "goods": items, "calls": calls}


class _RepricingPage(FormPage):
    permissions = [Permission.CATALOG_CHANGE]
    may_correct_closed_months = True
    template = "catalog/change_price.html"

    def back(self) -> str:
        return console_url("catalog")

    def next_month(self) -> date:
        return add_months(self.tenant.today(), 1)


class PriceForm(Form):
    yen = ParsedField(parse_decimal, label="新しい金額", widget=forms.TextInput({"class": "short"}))
    since = date_field(
        "適用開始日", help_text="この日のご利用分から変わります。月の途中なら、その月は日割りになります。"
    )


class ChangePricePage(_RepricingPage):
    form_class = PriceForm

    def required_permissions(self) -> Sequence[Permission]:
        return [Permission.CATALOG_CHANGE, Permission.PRODUCT_EDIT]

    def load(self) -> None:
        if (place := repricing.price_places(load_tariff()).get(self.request.GET.get("key", ""))) is None:
            raise Http404
        self.actor.require(place.permission)
        self.place, self.title = place, f"料金の変更: {place.label}"

    def initial(self) -> dict[str, Any]:
        return {"since": self.next_month(), "yen": self.place.price.on(self.next_month())}

    def context(self) -> dict[str, Any]:
        return {"steps": self.place.price.root}

    def save(self, values: dict[str, Any]) -> None:
        repricing.change_price(actor=self.actor, key=self.place.key, **values)


class LevyForm(Form):
    yen = yen_field("金額(税抜)")
    since = month_field("適用を始める利用月")
    known_through = month_field("確認済みの最終月", help_text="この利用月を過ぎて請求すると、確認を促す警告が出ます。")


class ChangeLevyPage(_RepricingPage):
    form_class = LevyForm

    def load(self) -> None:
        if (levy := load_tariff().national.levies.get(self.kwargs["code"])) is None:
            raise Http404
        self.levy, self.title = levy, f"負担金の変更: {levy.name}"

    def initial(self) -> dict[str, Any]:
        since = add_months(self.levy.known_through, 1)
        return {"since": since, "yen": self.levy.price.on(since), "known_through": self.levy.known_through}

    def context(self) -> dict[str, Any]:
        return {"steps": self.levy.price.root}

    def save(self, values: dict[str, Any]) -> None:
        repricing.change_levy(actor=self.actor, code=self.kwargs["code"], **values)


class TaxForm(Form):
    standard = forms.IntegerField(label="標準税率(%)", min_value=0, max_value=100)
    reduced = forms.IntegerField(label="軽減税率(%)", min_value=0, max_value=100)
    since = month_field("適用を始める利用月")


class ChangeTaxPage(_RepricingPage):
    form_class = TaxForm
    title = "消費税率の変更"

    def initial(self) -> dict[str, Any]:
        return load_tariff().national.tax_rates[-1].model_dump() | {"since": self.next_month()}

    def save(self, values: dict[str, Any]) -> None:
        repricing.change_tax_rates(actor=self.actor, **values)
