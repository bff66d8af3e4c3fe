"""The pages that add, change, cancel and delete the items on a contract."""

from typing import Any

from django.db.models import Q
from django.shortcuts import get_object_or_404

from common.forms import Form
from contracts import permissions
from contracts.catalog.display.labels import price_text
from contracts.catalog.enums import ItemKind
from contracts.catalog.models import Package
from contracts.forms.items import (
    AddItemForm,
    AddPackageForm,
    ChangeItemForm,
    EndItemForm,
    MoveStartForm,
    ReturnItemForm,
)
from contracts.services import items
from contracts.views.edit import ContractFormPage
from tenants.permissions import Permission


class AddItemPage(ContractFormPage):
    """The page that adds an option or own product, from those offered on the contract's plan."""

    heading = "品目の追加"
    form_class = AddItemForm
    button = "追加する"

    def permissions_for_contract(self) -> list[Permission]:
        return [permissions.to_change(self.service), Permission.OWN_REGISTER]

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.day, "quantity": 1}

    def adapt(self, form: Form) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"自社商品": [], "オプション": []}
        for code, item in self.tariff.items.items():
            offer = self.tariff.offer(code, self.timeline.plan_on(self.day))
            is_on_sale = self.tenant.today() in item.on_sale
            if (
                offer
                and is_on_sale
                and self.actor.can(items.permission_for(self.contract, item, Permission.OWN_REGISTER))
            ):
                label = f"{item.name}({price_text(offer, self.day)})"
                groups["自社商品" if item.own_product else "オプション"].append((code, label))
        filled_groups = [(heading, choices) for heading, choices in groups.items() if choices]
        form.set_choices("code", [("", "選択してください"), *filled_groups])

    def save(self, values: dict[str, Any]) -> None:
        items.add_item(actor=self.actor, contract=self.contract, **values)


class AddPackagePage(ContractFormPage):
    """The page that adds a package, from those sold on the contract's plan."""

    heading = "商品パッケージの追加"
    form_class = AddPackageForm
    button = "追加する"

    def permissions_for_contract(self) -> list[Permission]:
        return [Permission.OWN_REGISTER]

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.day}

    def adapt(self, form: Form) -> None:
        on_plan = Q(plan_codes=[]) | Q(plan_codes__contains=[self.timeline.plan_on(self.day)])
        form.set_rows("package", Package.objects.filter(on_plan).order_by("code"))

    def save(self, values: dict[str, Any]) -> None:
        items.add_package(actor=self.actor, contract=self.contract, **values)


class _ContractItemPage(ContractFormPage):
    """The base for pages about one item of a contract."""

    if_own_product = Permission.OWN_CANCEL
    """The permission needed if the item is an own product."""

    def permissions_for_contract(self) -> list[Permission]:
        """Loads the item in the URL, and returns the permission that it needs."""
        self.contract_item = get_object_or_404(self.contract.items, pk=self.kwargs["pk"])
        self.spec = self.tariff.items[self.contract_item.item.code]
        self.title += f" {self.spec.name}"
        self.start = self.contract_item.start_date or self.contract.start_date or self.day
        return [items.permission_for(self.contract, self.spec, self.if_own_product)]

    def adapt(self, form: Form) -> None:
        if not self.contract_item.package_id:
            form.fields.pop("whole_package", None)


class MoveStartPage(_ContractItemPage):
    """The page that changes the day from which an own product is billed."""

    heading = "課金開始日の変更"
    form_class = MoveStartForm
    if_own_product = Permission.OWN_CHANGE

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.start, "whole_package": True}

    def save(self, values: dict[str, Any]) -> None:
        items.move_start(actor=self.actor, held=self.contract_item, **values)


class ChangeItemPage(_ContractItemPage):
    """The page that changes an item's quantity and special price from a date on."""

    heading = "数量・特価の変更"
    form_class = ChangeItemForm
    if_own_product = Permission.OWN_CHANGE

    def initial(self) -> dict[str, Any]:
        day = self.start if self.spec.kind == ItemKind.ONE_OFF else max(self.day, self.start)
        item = next(item for item in self.timeline.items if item.id == self.contract_item.pk)
        return {"change_date": day, **item.terms_on(day)._asdict()}

    def save(self, values: dict[str, Any]) -> None:
        items.change_item(actor=self.actor, held=self.contract_item, **values)


class EndItemPage(_ContractItemPage):
    """The page that cancels an item, or withdraws its cancellation."""

    heading = "品目の解約"
    form_class = EndItemForm

    def initial(self) -> dict[str, Any]:
        return {"end_date": self.contract_item.end_date or max(self.day, self.start), "whole_package": True}

    def save(self, values: dict[str, Any]) -> None:
        items.end_item(actor=self.actor, held=self.contract_item, **values)


class ReturnItemPage(_ContractItemPage):
    """The page that records the day on which a rented item came back."""

    heading = "機器の返却"
    form_class = ReturnItemForm

    def initial(self) -> dict[str, Any]:
        return {"returned_date": self.contract_item.returned_date or self.tenant.today()}

    def save(self, values: dict[str, Any]) -> None:
        items.record_return(actor=self.actor, held=self.contract_item, **values)


class RemoveItemPage(_ContractItemPage):
    """The page that deletes an item that was entered by mistake."""

    heading = "品目の削除"
    introduction = (
        "誤って登録した品目を、最初からなかったことにします。請求済みの料金は次の請求で返します。"
        "利用をやめる場合は「解約」を使ってください。"
    )
    button = "削除する"
    done = "品目を削除しました。"

    def save(self, values: dict[str, Any]) -> None:
        items.remove_item(actor=self.actor, held=self.contract_item)
