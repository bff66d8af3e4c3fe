"""Changing the tariff's prices."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django import forms
from django.http import Http404

from common.dates import add_months
from common.forms import Form, ParsedField, date_field, month_field, yen_field
from common.japanese.numbers import parse_decimal
from contracts.catalog import repricing
from contracts.catalog.places import price_places
from contracts.catalog.store import load_tariff
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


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
        if (place := price_places(load_tariff()).get(self.request.GET.get("key", ""))) is None:
            raise Http404
        self.actor.require(place.permission)
        self.place, self.title = place, f"料金の変更: {place.label}"

    def initial(self) -> dict[str, Any]:
        return {"since": self.next_month(), "yen": self.place.price.on(self.next_month())}

    def context(self) -> dict[str, Any]:
        return {"steps": self.place.price.root, "key": self.place.key}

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
