"""Pages for own products, packages and sales channels."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import forms
from django.http import Http404
from django.shortcuts import get_object_or_404

from common.errors import Refused
from common.forms import Form, ParsedField, text_field, yen_field
from common.japanese.identifiers import parse_code
from common.japanese.numbers import parse_decimal
from contracts.catalog import own_products, wording
from contracts.catalog.browsing import price_cells
from contracts.catalog.listings import SEES_PRODUCTS
from contracts.catalog.models import Package, SalesChannel
from contracts.catalog.store import load_tariff
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class ProductsPage(Page):
    permissions = SEES_PRODUCTS
    template = "catalog/products.html"

    def context(self) -> dict[str, Any]:
        tariff, cells = load_tariff(), price_cells(self.actor)
        products = [
            {
                "code": code,
                "name": item.name,
                "kind": wording.charging_text(item),
                "tax": wording.TAXES[item.tax],
                "prices": [
                    cell
                    for path, cell in cells.items()
                    if path[1:3] == ("items", code) and path[3] == ("metering" if item.metering else "price")
                ],
            }
            for code, item in tariff.items.items()
            if item.own_product
        ]
        packages = [
            (
                package,
                [tariff.items[code].name for code in package.item_codes],
                [tariff.plans[code].name for code in package.plan_codes],
            )
            for package in Package.objects.order_by("code")
        ]
        return {"products": products, "packages": packages}


class _ProductsFormPage(FormPage):
    def back(self) -> str:
        return console_url("products")


class ProductNameForm(Form):
    name = text_field("商品名", limit=200)


def _parse_tiers(text: str) -> list[dict[str, Decimal]]:
    tiers = []
    for line in filter(None, map(str.split, text.splitlines())):
        if len(line) > 2:
            raise Refused("1行には、上限と単価を空白で区切って書いてください。")
        tiers.append(dict(zip(("up_to", "price")[-len(line) :], map(parse_decimal, line), strict=True)))
    return tiers


class ProductForm(ProductNameForm):
    conditions = {
        "yen": ("kind", [kind for kind in own_products.ProductKind.values if kind != "metered"])
    } | dict.fromkeys(("unit", "tiers", "whole"), ("kind", ["metered"]))

    kind = forms.ChoiceField(label="種別", choices=own_products.ProductKind.choices, widget=forms.RadioSelect)
    yen = yen_field("金額(税抜)", help_text="値引きはマイナスの金額にします。")
    unit = text_field("単位", limit=20, help_text="GB、通、回など。")
    tiers = ParsedField(
        _parse_tiers,
        label="単価(税抜)",
        widget=forms.Textarea({"rows": 3, "placeholder": "100 10\n1000 8.5\n5"}),
        help_text="一律なら単価だけ。段階制なら1行に「月の数量の上限 単価」、最後の行は単価だけです。",
    )
    whole = forms.BooleanField(
        label="全量に到達した段階の単価", required=False, help_text="外すと、段階ごとの数量にその単価を掛けます。"
    )
    taxed = forms.TypedChoiceField(
        label="消費税",
        coerce=lambda text: text == "yes",
        choices=[("yes", "課税"), ("no", "非課税")],
        widget=forms.RadioSelect,
    )
    code = ParsedField(
        parse_code, label="品目コード", required=False, help_text="一括登録で使います。空欄なら自動で割り当てます。"
    )


class RegisterProductPage(_ProductsFormPage):
    permissions = [Permission.PRODUCT_REGISTER]
    form_class = ProductForm
    title = "商品の登録"
    introduction = "種別と消費税は登録後に変更できません。金額は適用開始日を決めて変更できます。"
    button = "登録する"

    def initial(self) -> dict[str, Any]:
        return {"kind": own_products.ProductKind.FREE_FIRST_MONTH, "taxed": "yes"}

    def save(self, values: dict[str, Any]) -> None:
        metering = {name: values.pop(name) for name in ("unit", "tiers", "whole")}
        own_products.register_product(actor=self.actor, metering=metering if metering["tiers"] else None, **values)


class RenameProductPage(_ProductsFormPage):
    permissions = [Permission.PRODUCT_EDIT]
    form_class = ProductNameForm
    title = "商品名の変更"

    def initial(self) -> dict[str, Any]:
        if not (item := load_tariff().items.get(self.kwargs["code"])) or not item.own_product:
            raise Http404
        return {"name": item.name}

    def save(self, values: dict[str, Any]) -> None:
        own_products.rename_product(actor=self.actor, code=self.kwargs["code"], **values)


class PackageForm(Form):
    name = text_field("商品パッケージ名", limit=256)
    note = text_field("備考", limit=1024, rows=2, required=False)
    item_codes = forms.MultipleChoiceField(label="商品", widget=forms.CheckboxSelectMultiple)
    plan_codes = forms.MultipleChoiceField(
        label="対象プラン",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="選ばなければ、すべてのプランが対象です。",
    )


class PackagePage(_ProductsFormPage):
    form_class = PackageForm
    title = "商品パッケージ"

    def required_permissions(self) -> Sequence[Permission]:
        return [Permission.PACKAGE_EDIT if "code" in self.kwargs else Permission.PACKAGE_REGISTER]

    def initial(self) -> dict[str, Any]:
        package = get_object_or_404(Package, code=self.kwargs["code"]) if "code" in self.kwargs else Package()
        return {name: getattr(package, name) for name in PackageForm.base_fields}

    def adapt(self, form: Form) -> None:
        tariff = load_tariff()
        form.set_choices("item_codes", [(code, item.name) for code, item in tariff.items.items() if item.own_product])
        form.set_choices("plan_codes", [(code, plan.name) for code, plan in tariff.plans.items()])
        form.fields["plan_codes"].disabled = not self.actor.can(Permission.PLAN_PACKAGES)

    def save(self, values: dict[str, Any]) -> None:
        own_products.save_package(actor=self.actor, code=self.kwargs.get("code"), **values)


class ChannelForm(Form):
    name = text_field("名称", limit=100)


class ChannelPage(FormPage):
    permissions = [Permission.CATALOG_CHANGE]
    form_class = ChannelForm
    title = "販売チャネル"

    def load(self) -> None:
        self.channel = get_object_or_404(SalesChannel, pk=self.kwargs["pk"]) if "pk" in self.kwargs else None

    def initial(self) -> dict[str, Any]:
        return {"name": self.channel.name if self.channel else ""}

    def back(self) -> str:
        return console_url("catalog")

    def save(self, values: dict[str, Any]) -> None:
        own_products.save_channel(actor=self.actor, channel=self.channel, **values)
