"""The form that starts an order, and the builders of the order forms' fields.

Each builder appends its fields, so the order of the calls is the order on the page.
"""

import secrets
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from django import forms

from common.forms import Form, ParsedField, RowField, date_field, text_field
from contracts.attachments.forms import files_field
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff
from contracts.forms.sales import sales_fields
from contracts.permissions import ORDERED_SERVICES
from contracts.validation.contract import plan_error
from contracts.validation.dependent_services import lines_of
from customers.forms import customer_field
from orders.fibre.consent import parse_consent_number
from orders.isp.forms import mailbox_field, password_field
from orders.states import CLOSINGS, OPENINGS, Kind
from tenants.models import Tenant


class ChooseOrderForm(Form):
    """Asks for the customer, the kind of order and the plan, on which the order form depends."""

    customer = customer_field("顧客ID", help_text="顧客の画面の「回線・電話を申し込む」からも始められます。")
    kind = forms.ChoiceField(
        label="種別", choices=[(kind.value, kind.label) for kind in OPENINGS], widget=forms.RadioSelect
    )
    plan = forms.ChoiceField(label="ブランド・プラン")


def plan_choices(
    tenant: Tenant, tariff: Tariff, services: Collection[Service] = ORDERED_SERVICES
) -> list[tuple[str, Any]]:
    """Returns the plans of some services that the tenant may sell, as choices grouped by brand."""
    plans_by_brand: dict[str, list[tuple[str, str]]] = {}
    for code, plan in tariff.plans_on_sale(tenant.today()).items():
        if plan.service in services and not plan_error(tenant, tariff, code):
            brand = tariff.brand(code) or tariff.plan_catalog[code].name
            plans_by_brand.setdefault(brand, []).append((code, plan.name))
    return [("", "選択してください"), *plans_by_brand.items()]


def add_contract_fields(form: Form, catalog: CatalogSpec) -> None:
    """Appends the sales channel, which is required if the tenant has any, the catalog's codes, and the site's name."""
    channels = SalesChannel.objects.order_by("pk")
    channel = RowField("販売チャネル", required=channels.exists())
    site = text_field("拠点名", limit=100, required=False)
    form.add({"channel": channel, **sales_fields(catalog), "site": site}, section="契約")
    form.set_rows("channel", channels)


def add_line_choice(form: Form, customer_id: int, today: date) -> None:
    """Appends the choice among the customer's fibre lines, for a plan that runs on one."""
    hint = "このお客さまの光回線です。なければ、先に光コラボを申し込みます。"
    form.add({"line": RowField("利用する光回線", shown="label", help_text=hint)})
    form.set_rows("line", lines_of(customer_id, today))


def add_consent_fields(form: Form, kind: Kind) -> None:
    """Appends the consent number of a 転用 or 事業者変更, and the day on which it was issued."""
    label = "転用承諾番号" if kind == Kind.TRANSFER else "事業者変更承諾番号"
    number = ParsedField(parse_consent_number, label=label, widget=forms.TextInput({"class": "short"}))
    issued = date_field("承諾番号取得日", required=False, help_text="この日を含む15日間有効です。")
    form.add({"consent_number": number, "consent_date": issued}, section="承諾番号")


def add_credential_fields(form: Form, *, has_accounts: bool) -> None:
    """Appends the passwords and the mail address, if the plan has accounts."""
    fields = {
        "network_password": password_field("ネットワークパスワード"),
        "mail_address": mailbox_field(),
        "mail_password": password_field("メールパスワード"),
    }
    if has_accounts:
        form.add(fields, section="ISP とメール")


def add_contract_memo(form: Form) -> None:
    """Appends the contract's memo, under the heading that the order's memo and the attachments share."""
    memo = text_field("契約メモ", limit=2000, rows=3, required=False)
    form.add({"contract_memo": memo}, section="メモと添付ファイル")


def add_memo_and_request_key(form: Form, section: str = "") -> None:
    """Appends the order's memo, and the hidden key by which a form that is posted twice places one order."""
    memo = text_field(
        "オーダーメモ", limit=2000, rows=3, required=False, help_text="オーダーの完了後は変更できません。"
    )
    key = forms.CharField(max_length=64, widget=forms.HiddenInput, initial=secrets.token_hex(16))
    form.add({"memo": memo, "request_key": key}, section=section)


def add_attachment_fields(form: Form, uploaded: Sequence[tuple[str, str]]) -> None:
    """Appends the upload field, after a checkbox for each token and file name in `uploaded`."""
    if uploaded:
        widget = forms.CheckboxSelectMultiple
        form.add({"kept": forms.MultipleChoiceField(label="添付済み", choices=uploaded, required=False, widget=widget)})
    form.add({"uploads": files_field(required=False)})


def add_new_plan_choice(
    form: Form, tariff: Tariff, current_code: str, today: date, *, catalog_id: int, service: str
) -> None:
    """Appends the choice of a new plan, among those with the same catalog, service and kind of IP address."""
    current = tariff.plans[current_code]
    same_addressing = [code for code, plan in tariff.plans_on_sale(today).items() if plan.fixed_ip == current.fixed_ip]
    plans = Plan.objects.filter(catalog=catalog_id, service=service, code__in=same_addressing)
    hint = f"いまは {current.name} です。"
    if current.has_accounts:
        hint += "固定IPと動的IPの間では変更できません。"
    form.add({"plan": RowField("変更後のプラン", help_text=hint)})
    form.set_rows("plan", plans.exclude(code=current_code).order_by("pk"))


def add_requested_date(form: Form, kind: Kind) -> None:
    """Appends the requested date, for a kind of order that has no works date."""
    hint = "オプションと電話番号も、同じ日に終了します。" if kind in CLOSINGS else ""
    form.add({"wished_date": date_field("希望日", help_text=hint)})
