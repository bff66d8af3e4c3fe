"""Pages for own products, packages and sales channels."""

from collections.abc import Sequence
from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404

from common.forms import Form
from contracts.catalog.display import labels
from contracts.catalog.enums import CatalogPath
from contracts.catalog.forms import ChannelForm, PackageForm, ProductForm, ProductNameForm
from contracts.catalog.listings import PRODUCT_VIEW_PERMISSIONS
from contracts.catalog.models import Package, SalesChannel
from contracts.catalog.services import own_products
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import ItemSpec
from contracts.catalog.views.catalog import price_cells
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


def _product_row(code: str, item: ItemSpec, cells: dict[CatalogPath, dict[str, Any]]) -> dict[str, Any]:
    price_prefix = ("items", code, "metering" if item.metering else "price")
    return {
        "code": code,
        "name": item.name,
        "kind": labels.charging_text(item),
        "tax": labels.TAXES[item.tax],
        "prices": [cell for cell in cells.values() if cell["path"][: len(price_prefix)] == price_prefix],
    }


class ProductsPage(Page):
    """The page that shows the own products with their prices, and the packages."""

    permissions = PRODUCT_VIEW_PERMISSIONS
    template = "catalog/products.html"

    def context(self) -> dict[str, Any]:
        tariff = load_tariff()
        cells = price_cells(self.actor)
        products = [_product_row(code, item, cells) for code, item in tariff.items.items() if item.own_product]
        packages = []
        for package in Package.objects.order_by("code"):
            item_names = [tariff.items[code].name for code in package.item_codes]
            plan_names = [tariff.plans[code].name for code in package.plan_codes]
            packages.append((package, item_names, plan_names))
        return {"products": products, "packages": packages}


class _ProductsFormPage(FormPage):
    def back(self) -> str:
        return console_url("products")


class RegisterProductPage(_ProductsFormPage):
    """The page that registers an own product."""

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
    """The page that renames an own product."""

    permissions = [Permission.PRODUCT_EDIT]
    form_class = ProductNameForm
    title = "商品名の変更"

    def initial(self) -> dict[str, Any]:
        item = load_tariff().items.get(self.kwargs["code"])
        if not item or not item.own_product:
            raise Http404
        return {"name": item.name}

    def save(self, values: dict[str, Any]) -> None:
        own_products.rename_product(actor=self.actor, code=self.kwargs["code"], **values)


class PackagePage(_ProductsFormPage):
    """The page that registers a package, or edits the one in the URL."""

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


class ChannelPage(FormPage):
    """The page that registers a sales channel, or renames the one in the URL."""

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
