"""The forms that resolve a finding, and the form of the item master (外部課金マスタ)."""

from typing import Any

from django import forms

from billing.wholesale.item_rules import PASSED_ON, ItemRule, Treatment
from common.errors import Refused
from common.forms import Form, ParsedField, date_field, month_field, text_field, yen_field
from common.japanese.identifiers import parse_code
from contracts.catalog.enums import ItemKind, Tax
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.services.items import MAX_QUANTITY

_SPARE_TARGET_ROWS = 12
_TAX_CHOICES = [(Tax.STANDARD.value, "課税"), (Tax.NONE.value, "対象外")]


def _find_contract(text: str) -> Contract:
    contract = Contract.objects.filter(code=parse_code(text)).first()
    if contract:
        return contract
    raise Refused("この契約IDの契約はありません。")


class LinkLineForm(Form):
    """Asks for the contract that a line ID belongs to."""

    contract = ParsedField(_find_contract, label="契約ID")


class CompleteOrderForm(Form):
    """Asks for the day on which a line really opened."""

    day = date_field("実際の開通日")


class MissingItemForm(Form):
    """Asks for the item that a contract lacks."""

    code = forms.ChoiceField(label="品目")
    start_date = date_field("開始日")
    quantity = forms.IntegerField(label="数量", min_value=1, max_value=MAX_QUANTITY, initial=1)


class AcceptFindingForm(Form):
    """Asks why a finding is accepted."""

    note = text_field("理由", limit=300, rows=3)


class QueryFindingForm(Form):
    """Asks for the question to put to the carrier."""

    note = text_field("照会内容", limit=300, rows=3)


class ItemRuleForm(Form):
    """Asks for a carrier item's rule.

    A cost has targets: the plans and items that it is a cost of. Each is a pair of fields, `targetN` and `priceN`,
    and its value is "plans:CODE" or "items:CODE".
    """

    conditions = {
        "markup_percent": ("treatment", [Treatment.AT_COST]),
        "fixed_price": ("treatment", [Treatment.FIXED]),
        "own_name": ("treatment", PASSED_ON),
        "tax": ("treatment", PASSED_ON),
    }

    treatment = forms.ChoiceField(
        label="扱い",
        choices=[(value, label) for value, label in Treatment.choices if value != Treatment.UNDECIDED],
        widget=forms.RadioSelect,
    )
    since = month_field(
        "適用を始める利用月", help_text="これより前の月は、いまの扱いのままです。卸価格の改定にも使います。"
    )
    markup_percent = forms.IntegerField(
        label="上乗せ率(%)", min_value=0, max_value=1000, help_text="0 なら実費です。1円未満は切り捨てます。"
    )
    fixed_price = yen_field("1行あたりの金額(税抜)")
    own_name = text_field("請求書での名称", limit=200, required=False, help_text="空欄なら項目名のままです。")
    tax = forms.ChoiceField(label="消費税", choices=_TAX_CHOICES)


def _targets_of(rule: ItemRule) -> list[tuple[str, int | None]]:
    plans = [(f"plans:{code}", price) for code, price in rule.plans.items()]
    items = [(f"items:{code}", price) for code, price in rule.items.items()]
    return plans + items


def add_target_fields(form: Form, tariff: Tariff, current: ItemRule) -> None:
    """Adds a row for each of the rule's targets, and spare ones that each appear once the one before is filled."""
    plans = [(f"plans:{code}", plan.name) for code, plan in tariff.plans.items()]
    items = [
        (f"items:{code}", f"{item.name}({code})")
        for code, item in tariff.items.items()
        if item.kind == ItemKind.MONTHLY
    ]
    any_target = [value for value, _ in (*plans, *items)]
    choices = [("", "(なし)"), ("プラン", plans), ("品目", items)]
    filled_count = len(_targets_of(current))
    for index in range(filled_count + _SPARE_TARGET_ROWS):
        target = forms.ChoiceField(label=f"対象 {index + 1}", choices=choices, required=False)
        if index <= filled_count:
            form.add({f"target{index}": target}, when=("treatment", [Treatment.COST]))
        else:
            form.add({f"target{index}": target}, when=(f"target{index - 1}", any_target))
        help_text = "空欄なら金額は照合しません。" if index == 0 else ""
        price = yen_field("その卸価格(月額)", required=False, help_text=help_text)
        form.add({f"price{index}": price}, when=(f"target{index}", any_target))


def values_from_rule(rule: ItemRule) -> dict[str, Any]:
    """Returns the initial values with which `ItemRuleForm` shows a rule."""
    values = dict(vars(rule))
    for index, (target, price) in enumerate(_targets_of(rule)):
        values[f"target{index}"] = target
        values[f"price{index}"] = price
    return values


def rule_from_values(values: dict[str, Any], current: ItemRule) -> ItemRule:
    """Returns the rule in the cleaned values of an `ItemRuleForm` that was showing `current`."""
    prices: dict[str, dict[str, int | None]] = {"plans": {}, "items": {}}
    for index in range(len(_targets_of(current)) + _SPARE_TARGET_ROWS):
        target = values[f"target{index}"]
        if target:
            group, _, code = target.partition(":")
            if code in prices[group]:
                raise Refused("同じ対象が2回あります。", field=f"target{index}")
            prices[group][code] = values[f"price{index}"]
    return ItemRule(
        treatment=values["treatment"],
        plans=prices["plans"],
        items=prices["items"],
        markup_percent=values["markup_percent"] or 0,
        fixed_price=values["fixed_price"],
        own_name=values["own_name"],
        tax=values["tax"] or Tax.STANDARD,
    )
