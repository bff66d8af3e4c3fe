from typing import Any

from django import forms
from django.db.models import Q
from django.shortcuts import get_object_or_404

from common.forms import Form, RowField, date_field, yen_field
from contracts import access, items
from contracts.catalog.models import Package
from contracts.catalog.vocabulary import ItemKind
from contracts.catalog.wording import price_text
from contracts.views.changing import ContractFormPage, EndForm
from tenants.permissions import Permission


class TermsForm(Form):
    quantity = forms.IntegerField(label="数量", min_value=1, max_value=items.MAX_QUANTITY)
    special_price = yen_field(
        "特価", required=False, help_text="料金表の単価に代わる金額です。空欄なら料金表どおりです。"
    )


class AddItemForm(TermsForm):
    field_order = ["code", "start_date"]

    code = forms.ChoiceField(label="品目")
    start_date = date_field("開始日")


class AddItemPage(ContractFormPage):
    heading = "品目の追加"
    form_class = AddItemForm
    button = "追加する"

    def needed(self) -> list[Permission]:
        return [access.to_change(self.service), Permission.OWN_REGISTER]

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.day, "quantity": 1}

    def adapt(self, form: Form) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"自社商品": [], "オプション": []}
        for code, item in self.tariff.items.items():
            offer = self.tariff.offer(code, self.timeline.plan_on(self.day))
            if offer and self.actor.can(items.permission_for(self.contract, item, Permission.OWN_REGISTER)):
                label = f"{item.name}({price_text(offer, self.day)})"
                groups["自社商品" if item.own_product else "オプション"].append((code, label))
        form.set_choices("code", [("", "選択してください"), *(group for group in groups.items() if group[1])])

    def save(self, values: dict[str, Any]) -> None:
        items.add_item(actor=self.actor, contract=self.contract, **values)


class AddPackageForm(Form):
    package = RowField("商品パッケージ", help_text="特価は、追加した後に商品ごとに設定できます。")
    start_date = date_field("契約日")


class AddPackagePage(ContractFormPage):
    heading = "商品パッケージの追加"
    form_class = AddPackageForm
    button = "追加する"

    def needed(self) -> list[Permission]:
        return [Permission.OWN_REGISTER]

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.day}

    def adapt(self, form: Form) -> None:
        on_plan = Q(plan_codes=[]) | Q(plan_codes__contains=[self.timeline.plan_on(self.day)])
        form.set_rows("package", Package.objects.filter(on_plan).order_by("code"))

    def save(self, values: dict[str, Any]) -> None:
        items.add_package(actor=self.actor, contract=self.contract, **values)


class _HeldItemPage(ContractFormPage):
    if_own_product = Permission.OWN_CANCEL

    def needed(self) -> list[Permission]:
        self.held = get_object_or_404(self.contract.items, pk=self.kwargs["pk"])
        self.spec = self.tariff.items[self.held.item.code]
        self.title += f" {self.spec.name}"
        self.start = self.held.start_date or self.contract.start_date or self.day
        return [items.permission_for(self.contract, self.spec, self.if_own_product)]

    def adapt(self, form: Form) -> None:
        if not self.held.package_id:
            form.fields.pop("whole_package", None)


class MoveStartForm(Form):
    start_date = date_field("課金開始日")
    whole_package = forms.BooleanField(
        label="パッケージごと変更", required=False, help_text="一緒に追加した商品も同じ日からになります。"
    )


class MoveStartPage(_HeldItemPage):
    heading = "課金開始日の変更"
    form_class = MoveStartForm
    if_own_product = Permission.OWN_CHANGE

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.start, "whole_package": True}

    def save(self, values: dict[str, Any]) -> None:
        items.move_start(actor=self.actor, held=self.held, **values)


class ChangeItemForm(TermsForm):
    change_date = date_field("変更日", help_text="この日から変わります。開始日を指定すると、最初から書き換えます。")


class ChangeItemPage(_HeldItemPage):
    heading = "数量・特価の変更"
    form_class = ChangeItemForm
    if_own_product = Permission.OWN_CHANGE

    def initial(self) -> dict[str, Any]:
        day = self.start if self.spec.kind == ItemKind.ONE_OFF else max(self.day, self.start)
        item = next(item for item in self.timeline.items if item.id == self.held.pk)
        return {"change_date": day, **item.terms_on(day)._asdict()}

    def save(self, values: dict[str, Any]) -> None:
        items.change_item(actor=self.actor, held=self.held, **values)


class EndItemForm(EndForm):
    whole_package = forms.BooleanField(
        label="パッケージごと解約", required=False, help_text="一緒に追加した商品も同じ日に終了します。"
    )


class EndItemPage(_HeldItemPage):
    heading = "品目の解約"
    form_class = EndItemForm

    def initial(self) -> dict[str, Any]:
        return {"end_date": self.held.end_date or max(self.day, self.start), "whole_package": True}

    def save(self, values: dict[str, Any]) -> None:
        items.end_item(actor=self.actor, held=self.held, **values)


class RemoveItemPage(_HeldItemPage):
    heading = "品目の削除"
    introduction = (
        "誤って登録した品目を、最初からなかったことにします。請求済みの料金は次の請求で返します。"
        "利用をやめる場合は「解約」を使ってください。"
    )
    button = "削除する"
    done = "品目を削除しました。"

    def save(self, values: dict[str, Any]) -> None:
        items.remove_item(actor=self.actor, held=self.held)
