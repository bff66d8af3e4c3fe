"""The form of the 外部課金マスタ."""

from datetime import date
from typing import Any

from django import forms
from django.db.models import Min
from django.shortcuts import get_object_or_404

from billing.wholesale.item_rules import PASSED_ON, ItemRule, Treatment, rule_of
from billing.wholesale.jobs import start_reconciling
from billing.wholesale.models import CarrierItem
from billing.wholesale.services.item_mapping import map_carrier_item
from common.errors import Refused
from common.forms import Form, month_field, text_field, yen_field
from contracts.catalog.enums import ItemKind, Tax
from contracts.catalog.services.store import load_tariff
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

_SPARE_ROWS = 12
_TAXES = [(Tax.STANDARD.value, "課税"), (Tax.NONE.value, "対象外")]


class ItemPage(FormPage):
    permissions = [Permission.WHOLESALE_CHANGE]
    may_correct_closed_months = True
    done = ""

    def load(self) -> None:
        self.item = get_object_or_404(CarrierItem, pk=self.kwargs["pk"])
        self.tariff = load_tariff()
        self.title, self.rule = f"外部課金マスタ: {self.item.name}", rule_of(self.item, date.max, self.tariff)
        self.introduction = "この項目名のすべての行に適用します。"
        self.targets = [
            (f"{part}:{code}", price) for part in ("plans", "items") for code, price in getattr(self.rule, part).items()
        ]

    def initial(self) -> dict[str, Any]:
        first = self.item.charges.aggregate(first=Min("month"))["first"] or self.tenant.open_month
        values = vars(self.rule) | {
            "since": date.fromisoformat(self.item.rules[-1]["since"]) if self.item.rules else first
        }
        for index, (target, price) in enumerate(self.targets):
            values |= {f"target{index}": target, f"price{index}": price}
        return values

    def adapt(self, form: Form) -> None:
        hint = "これより前の月は、いまの扱いのままです。卸価格の改定にも使います。"
        treatment = forms.ChoiceField(label="扱い", choices=Treatment.choices[1:], widget=forms.RadioSelect)
        form.add({"treatment": treatment, "since": month_field("適用を始める利用月", help_text=hint)})
        markup = forms.IntegerField(
            label="上乗せ率(%)", min_value=0, max_value=1000, help_text="0 なら実費です。1円未満は切り捨てます。"
        )
        form.add({"markup_percent": markup}, when=("treatment", [Treatment.AT_COST]))
        form.add({"fixed_price": yen_field("1行あたりの金額(税抜)")}, when=("treatment", [Treatment.FIXED]))
        own_name = text_field("請求書での名称", limit=200, required=False, help_text="空欄なら項目名のままです。")
        form.add(
            {"own_name": own_name, "tax": forms.ChoiceField(label="消費税", choices=_TAXES)},
            when=("treatment", PASSED_ON),
        )
        self._add_targets(form)

    def _add_targets(self, form: Form) -> None:
        """Each row appears once the one before it is filled."""
        plans = [(f"plans:{code}", plan.name) for code, plan in self.tariff.plans.items()]
        monthly = [(code, item) for code, item in self.tariff.items.items() if item.kind == ItemKind.MONTHLY]
        items = [(f"items:{code}", f"{item.name}({code})") for code, item in monthly]
        chosen = [value for value, _ in (*plans, *items)]
        choices = [("", "(なし)"), ("プラン", plans), ("品目", items)]
        for index in range(len(self.targets) + _SPARE_ROWS):
            is_shown = index <= len(self.targets)
            target = forms.ChoiceField(label=f"対象 {index + 1}", choices=choices, required=False)
            form.add(
                {f"target{index}": target},
                when=("treatment", [Treatment.COST]) if is_shown else (f"target{index - 1}", chosen),
            )
            price = yen_field(
                "その卸価格(月額)", required=False, help_text="空欄なら金額は照合しません。" * (not index)
            )
            form.add({f"price{index}": price}, when=(f"target{index}", chosen))

    def back(self) -> str:
        return console_url("carrier_items")

    def save(self, values: dict[str, Any]) -> str:
        targets: dict[str, dict[str, int | None]] = {"plans": {}, "items": {}}
        for index in range(len(self.targets) + _SPARE_ROWS):
            target = values[f"target{index}"]
            if target:
                part, _, code = target.partition(":")
                if code in targets[part]:
                    raise Refused("同じ対象が2回あります。", field=f"target{index}")
                targets[part][code] = values[f"price{index}"]
        terms = (
            values["markup_percent"] or 0,
            values["fixed_price"],
            values["own_name"],
            values["tax"] or Tax.STANDARD,
        )
        rule = ItemRule(values["treatment"], targets["plans"], targets["items"], *terms)
        months = map_carrier_item(actor=self.actor, item=self.item, since=values["since"], rule=rule)
        return start_reconciling(self.actor, months, self.back())
