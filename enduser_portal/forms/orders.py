"""The fields of My Page's order forms."""

import secrets
from collections.abc import Collection

from django import forms

from common.errors import Refused
from common.forms import Form
from common.web.i18n import t
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from contracts.forms.sales import parse_campaign_code
from enduser_portal.forms.base import parsed_field
from enduser_portal.forms.fields import address_fields, date_field
from enduser_portal.offers import orderable_options
from enduser_portal.prices import PricesWithTax
from orders.mobile import order_fields, selectors
from orders.mobile.models import Kind
from orders.works import Works


def request_key_field() -> forms.RegexField:
    """Builds the hidden random key that keeps a form sent twice from placing two orders."""
    return forms.RegexField("^[0-9a-f]{32}$", widget=forms.HiddenInput, initial=secrets.token_hex(16))


def new_line_fields() -> dict[str, forms.Field]:
    """Builds the fields for ordering a fibre line: its address, and the requested date for the works."""
    return address_fields() | {"works_wish1": date_field("工事の希望日", "Preferred day for the work")}


def new_sim_fields() -> dict[str, forms.Field]:
    """Builds the fields for ordering a SIM: the holder's birth date and address, and the SIM's size."""
    return {
        "birth_date": date_field("生年月日", "Date of birth"),
        **address_fields(),
        "sim_size": _sim_size_field(),
    }


def add_phone_number_fields(form: Form) -> None:
    """Adds the choice between a new number and porting one in (MNP), and the fields that porting needs."""
    choices = [
        (Kind.NEW.value, t("新しい番号", "A new number")),
        (Kind.MNP_IN.value, t("いまの番号を使う(MNP)", "Keep my number (MNP)")),
    ]
    number = forms.ChoiceField(label=t("電話番号", "Phone number"), choices=choices, widget=forms.RadioSelect)
    form.add({"number": number})
    porting_fields = {
        "mnp_phone": parsed_field(
            order_fields.parse_mobile_number, "いまの電話番号", "Your number", "Enter a mobile number."
        ),
        "mnp_number": parsed_field(
            order_fields.parse_mnp_number, "MNP 予約番号", "MNP reservation number", "Enter its ten digits."
        ),
        "mnp_expiry": date_field("予約番号の有効期限(7日以上先)", "Its last day (at least 7 days away)"),
    }
    form.add(porting_fields, when=("number", [Kind.MNP_IN.value]))


def option_fields(plan: str, prices: PricesWithTax, held: Collection[str] = ()) -> dict[str, forms.Field]:
    """Builds the checkboxes for the options that customers may choose on a plan, or no field if there is none."""
    offers = orderable_options(plan, prices.today, held)
    if not offers:
        return {}
    field = forms.MultipleChoiceField(
        label=t("オプション(税込)", "Options (with tax)"),
        choices=[(code, prices.option_text(offer)) for code, offer in offers.items()],
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    return {"options": field}


def instalment_fields(catalog: CatalogSpec, works: Works) -> dict[str, forms.Field]:
    """Builds the choice of how to pay for an order's works, or no field if they can only be paid at once."""
    labels = {count: t(f"{count}回の分割", f"{count} instalments") for count in catalog.instalments if works.rows}
    for code in works.rows:
        for plan in catalog.works[code].instalments:
            note = t(f"({plan.discount})", ", each cancelled by a discount while you stay") if plan.discount else ""
            labels[plan.count] = t(f"{plan.count}回の分割", f"{plan.count} instalments") + note
    if not labels:
        return {}
    field = forms.TypedChoiceField(
        label=t("工事費のお支払い", "Paying for the work"),
        choices=[(1, t("一括", "At once")), *sorted(labels.items())],
        coerce=int,
        required=False,
        empty_value=None,
        initial=max(labels) if any(catalog.works[code].instalments for code in works.rows) else 1,
        widget=forms.RadioSelect,
    )
    return {"instalments": field}


def campaign_code_fields(catalog: CatalogSpec) -> dict[str, forms.Field]:
    """Builds the field for a campaign code, or no field if the catalog has none."""
    label = ("キャンペーンコード(お持ちの方)", "Campaign code, if you have one")
    field = parsed_field(parse_campaign_code, *label, "Use letters and digits.", required=False, autocapitalize="off")
    return {"campaign_code": field} if catalog.codes else {}


def plan_change_fields(current_plan: str, offered_plans: Collection[str]) -> dict[str, forms.Field]:
    """Builds the choice of a new mobile plan from those offered on My Page, and refuses if there is none."""
    other_plans = selectors.other_plans(load_tariff(), current_plan)
    choices = [(code, load_tariff().plans[code].name) for code in other_plans if code in offered_plans]
    if not choices:
        raise Refused(
            t(
                "マイページで変更できるプランがありません。お問い合わせください。",
                "No other plan can be chosen here. Please contact us.",
            )
        )
    return {"plan": forms.ChoiceField(label=t("新しいプラン", "New plan"), choices=choices, widget=forms.RadioSelect)}


def sim_replacement_fields() -> dict[str, forms.Field]:
    """Builds the fields for replacing a SIM: the reason, the new SIM's size, and where to send it."""
    reasons = [
        ("紛失交換", t("なくした", "It is lost")),
        ("顧客希望", t("サイズの変更など", "Another size, or another reason")),
    ]
    reason = forms.ChoiceField(label=t("理由", "Reason"), choices=reasons, widget=forms.RadioSelect)
    return {"exchange_reason": reason, "sim_size": _sim_size_field(), **address_fields()}


def _sim_size_field() -> forms.ChoiceField:
    sizes = zip(order_fields.SIM_SIZES, ("Nano SIM", "Micro SIM", "Standard SIM"), strict=True)
    return forms.ChoiceField(
        label=t("SIM のサイズ", "SIM size"), choices=[(size, t(size, english)) for size, english in sizes]
    )
