"""The pages that change a price, a national levy or the tax rates."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django.http import Http404

from common.dates import add_months
from contracts.catalog.forms import LevyForm, PriceForm, TaxForm
from contracts.catalog.price_paths import price_paths
from contracts.catalog.services import price_changes
from contracts.catalog.services.store import load_tariff
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class _RepricingPage(FormPage):
    """The base for pages that change an amount from a date on, which may correct closed months."""

    permissions = [Permission.CATALOG_CHANGE]
    may_correct_closed_months = True
    template = "catalog/change_price.html"

    def back(self) -> str:
        return console_url("catalog")

    def next_month(self) -> date:
        """Returns the first day of next month, the default date for a change."""
        return add_months(self.tenant.today(), 1)


class ChangePricePage(_RepricingPage):
    """The page that changes the price named by the `key` in the query string."""

    form_class = PriceForm

    def required_permissions(self) -> Sequence[Permission]:
        return [Permission.CATALOG_CHANGE, Permission.PRODUCT_EDIT]

    def load(self) -> None:
        price_path = price_paths(load_tariff()).get(self.request.GET.get("key", ""))
        if price_path is None:
            raise Http404
        self.actor.require(price_path.permission)
        self.price_path = price_path
        self.title = f"料金の変更: {price_path.label}"

    def initial(self) -> dict[str, Any]:
        return {"since": self.next_month(), "yen": self.price_path.price.on(self.next_month())}

    def context(self) -> dict[str, Any]:
        return {"steps": self.price_path.price.root, "key": self.price_path.key}

    def save(self, values: dict[str, Any]) -> None:
        price_changes.change_price(actor=self.actor, key=self.price_path.key, **values)


class ChangeLevyPage(_RepricingPage):
    """The page that changes a national levy."""

    form_class = LevyForm

    def load(self) -> None:
        levy = load_tariff().national.levies.get(self.kwargs["code"])
        if levy is None:
            raise Http404
        self.levy = levy
        self.title = f"負担金の変更: {levy.name}"

    def initial(self) -> dict[str, Any]:
        since = add_months(self.levy.known_through, 1)
        return {"since": since, "yen": self.levy.price.on(since), "known_through": self.levy.known_through}

    def context(self) -> dict[str, Any]:
        return {"steps": self.levy.price.root}

    def save(self, values: dict[str, Any]) -> None:
        price_changes.change_levy(actor=self.actor, code=self.kwargs["code"], **values)


class ChangeTaxPage(_RepricingPage):
    """The page that changes the consumption tax rates."""

    form_class = TaxForm
    title = "消費税率の変更"

    def initial(self) -> dict[str, Any]:
        return load_tariff().national.tax_rates[-1].model_dump() | {"since": self.next_month()}

    def save(self, values: dict[str, Any]) -> None:
        price_changes.change_tax_rates(actor=self.actor, **values)
