"""Pages for own products, packages and sales channels."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.http import Http404
from django.shortcuts import get_object_or_404

from common.forms import Form, ParsedField, text_field, yen_field
from common.japanese.identifiers import parse_code
from contracts.catalog import own_products, wording
from contracts.catalog.models import Package, SalesChannel
from contracts.catalog.store import load_tariff
from contracts.catalog.views import price_cells
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class ProductsPage(Page):
    permissions = [
        Permission.CATALOG_VIEW,
        Permission.PRODUCT_REGISTER,
        Permission.PRODUCT_EDIT,
        Permission.PACKAGE_REGISTER,
        Permission.PACKAGE_EDIT,
    ]
    template = "catalog/products.html"

    def context(self) -> dict[str, Any]:
        tariff, cells = load_tariff(), price_cells(self.actor)
        products = [
            {
                "code": code,
                "name": item.name,
                "kind": wording.charging_text(item),
                "tax": wording.TAXES[item.tax],
                "price": cells[tariff.item_catalog[code].code, "items", code, "price"],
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


class ProductForm(ProductNameForm):
    kind = forms.ChoiceField(label="種別", choices=own_products.ProductKind.choices, widget=forms.RadioSelect)
    yen = yen_field("金額(税抜)", help_text="値引きはマイナスの金額にします。")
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
        own_products.register_product(actor=self.actor, **values)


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
