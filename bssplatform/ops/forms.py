"""The operator console's forms."""

from typing import Any

from django import forms

from bssplatform.ops.models import WEEKDAYS, Notice
from bssplatform.ops.services import operators, tenants
from common.forms import Form, ParsedField, date_field, month_field, text_field
from common.japanese.datetimes import parse_moment
from common.japanese.identifiers import parse_email
from common.japanese.numbers import MAX_YEN, parse_integer
from common.japanese.text import fold
from customers.models import PaymentMethod
from orders.isp.validation import parse_domain
from tenants.models import Tenant
from tenants.models.tenant import CYCLES


def _moment_field(label: str) -> ParsedField:
    widget = forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")
    return ParsedField(parse_moment, label=label, empty=None, widget=widget)


class NoticeForm(Form):
    """A new notice of maintenance or an outage."""

    conditions = {"ends_at": ("kind", [Notice.Kind.PLANNED.value, Notice.Kind.EMERGENCY.value])}
    kind = forms.ChoiceField(
        label="種別",
        choices=Notice.Kind.choices,
        widget=forms.RadioSelect,
        help_text="計画メンテナンスは、2週間以上先の日付にします。",
    )
    starts_at = _moment_field("開始・発生日時")
    ends_at = _moment_field("終了日時")
    text = text_field("内容", limit=2000, rows=5, help_text="メールと、停止中の画面に載ります。お客さまも読みます。")
    stops_service = forms.BooleanField(
        label="サービスを止める",
        required=False,
        help_text="この間、管理コンソール・マイページ・オンライン申込・API を停止の案内に切り替えます。",
    )


def _time_field(label: str) -> forms.TimeField:
    return forms.TimeField(label=label, widget=forms.TimeInput({"type": "time"}, format="%H:%M"))


class RegularWindowForm(Form):
    """The monthly maintenance window."""

    is_enabled = forms.BooleanField(label="実施する", required=False)
    week = forms.TypedChoiceField(label="週", coerce=int, choices=[(week, f"第{week}") for week in (1, 2, 3, 4)])
    weekday = forms.TypedChoiceField(label="曜日", coerce=int, choices=WEEKDAYS)
    opens = _time_field("開始")
    closes = _time_field("終了")


def _checkboxes_field(label: str, choices: Any = (), **options: Any) -> forms.MultipleChoiceField:
    widget = forms.CheckboxSelectMultiple({"class": "wide"})
    return forms.MultipleChoiceField(label=label, choices=choices, widget=widget, **options)


def _parse_domains(text: str) -> list[str]:
    return list(dict.fromkeys(map(parse_domain, text.replace(",", " ").split())))


class TenantForm(Form):
    """The fields that creating and changing a tenant share."""

    sections = {"isp_domain": "ドメイン", "term_start": "契約と連絡先"}
    name = text_field("テナント名", limit=100)
    kind = forms.ChoiceField(label="提供形態", choices=Tenant.Kind.choices, widget=forms.RadioSelect)
    cycle = forms.TypedChoiceField(label="請求サイクル", coerce=int, choices=CYCLES, widget=forms.RadioSelect)
    payment_methods = _checkboxes_field(
        "使える支払方法", PaymentMethod.choices, help_text="外しても、すでに使っている顧客はそのままです。"
    )
    isp_domain = ParsedField(parse_domain, label="ISP ドメイン", required=False)
    fixed_isp_domain = ParsedField(parse_domain, label="ISP ドメイン(固定IP)", required=False)
    mail_domains = ParsedField(
        _parse_domains, label="メールドメイン", empty=[], required=False, help_text="複数あれば空白で区切ります。"
    )
    term_start = date_field("利用開始日", help_text="最低利用期間は、この日から2年間です。")
    monthly_fee = ParsedField(
        lambda text: parse_integer(text, low=0, high=MAX_YEN), label="月額利用料(税抜)", empty=0, required=False
    )
    outage_email = ParsedField(parse_email, label="故障連絡用メールアドレス", required=False)
    works_email = ParsedField(parse_email, label="工事連絡用メールアドレス", required=False)
    webhook_networks = ParsedField(
        tenants.parse_networks,
        label="Webhook を許可する内部アドレス",
        empty=[],
        required=False,
        help_text="通常は空欄にします。例: 10.1.2.0/24",
    )


class NewTenantForm(TenantForm):
    """A new tenant. The page supplies the catalogs to choose from."""

    field_order = ["slug", "name", "kind", "cycle", "first_month", "catalogs", "sandbox"]
    slug = ParsedField(
        lambda text: fold(text).lower(), label="テナントID", help_text="URL に使います。後から変更できません。"
    )
    first_month = month_field("最初の請求月")
    catalogs = _checkboxes_field("料金表", initial=["standard"])
    sandbox = forms.BooleanField(
        label="サンドボックス", required=False, help_text="試用のためのテナントです。時計を進められます。"
    )


class ChangeTenantForm(TenantForm):
    """An existing tenant. The page supplies the catalogs that can be added, or removes that field."""

    field_order = ["name", "kind", "cycle", "catalogs"]
    catalogs = _checkboxes_field("追加する料金表", required=False)


class SuspendTenantForm(Form):
    """The reason for suspending or resuming a tenant."""

    reason = text_field("理由", limit=200)
    # The state that is wanted, so that sending the form twice does not switch it back.
    is_suspended = forms.BooleanField(required=False, widget=forms.HiddenInput)


class NewOperatorForm(Form):
    """A new operator's username."""

    username = ParsedField(operators.parse_username, label="新しい運用者のユーザー名")
