"""Forms for registering a contract, and for changing its details, end, plan, owner, line and phone numbers."""

from typing import Any

from django import forms

from common.forms import Form, ParsedField, RowField, date_field, text_field
from common.japanese.identifiers import parse_code, parse_phone, parse_phones
from contracts.catalog.models import SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import REMARKS, remark_fields, remarks_in
from contracts.forms.sales import sales_fields
from contracts.models import END_REASONS, OwnerChange
from contracts.timeline import EndReason
from customers.forms import customer_field


class DetailsForm(Form):
    """A contract's line ID, sales channel, site, memo and custom fields."""

    sections = {"code1": "備考(検索できます)"}

    line_id = ParsedField(parse_code, label="回線ID", required=False, widget=forms.TextInput({"class": "short"}))
    channel = RowField("販売チャネル", required=False)
    site = text_field("拠点名", limit=100, required=False)
    memo = text_field("契約メモ", limit=2000, rows=3, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.set_rows("channel", SalesChannel.objects.order_by("pk"))
        self.fields |= sales_fields(*load_tariff().catalogs.values()) | remark_fields()

    def clean(self) -> dict[str, Any]:
        """Gathers the custom fields into one value, "remarks"."""
        values = super().clean()
        details = {name: value for name, value in values.items() if name not in REMARKS}
        details["remarks"] = remarks_in(values)
        return details


class ContractForm(DetailsForm):
    """Registers a contract without an order."""

    field_order = ["customer", "code", "plan", "start_date", "numbers"]

    customer = customer_field("顧客ID")
    code = ParsedField(
        parse_code,
        label="契約ID",
        required=False,
        widget=forms.TextInput({"class": "short"}),
        help_text="空欄なら自動で割り当てます。",
    )
    plan = RowField("プラン")
    start_date = date_field("開始日", help_text="課金計算の起算日です。")
    numbers = ParsedField(
        parse_phones, label="サービス電話番号", empty=(), required=False, help_text="複数あれば空白で区切ります。"
    )


class EndForm(Form):
    """Sets or clears the end date of a contract, an item or a phone number."""

    end_date = date_field(
        "終了日", required=False, help_text="課金計算の終了日です。空欄で保存すると、終了日を取り消します。"
    )


class EndContractForm(EndForm):
    """Cancels a contract for a reason. Cooling-off also asks when the contract document arrived."""

    conditions = {"document_date": ("reason", [EndReason.COOLING_OFF.value])}

    reason = forms.ChoiceField(
        label="理由",
        required=False,
        choices=[(reason, label) for reason, label in END_REASONS.items() if reason != EndReason.WITH_LINE],
        help_text="転用と事業者変更では、この回線に載っているクラウドPBXなどは終了しません。",
    )
    document_date = date_field("契約書面が届いた日", help_text="この日を含む8日以内なら、違約金はかかりません。")


class PlanForm(Form):
    """Changes a contract's plan from a date on."""

    plan = RowField("変更後のプラン", help_text="登録済みの変更は、同じ変更日で元のプランを選ぶと取り消せます。")
    change_date = date_field("変更日")


class OwnerForm(Form):
    """Transfers a contract to another customer from a date on."""

    customer = customer_field("新しい契約者の顧客ID")
    reason = forms.ChoiceField(label="理由", choices=OwnerChange.Reason.choices)
    change_date = date_field("変更日", help_text="各利用月の料金は、その月の1日時点の契約者に請求します。")


class LineForm(Form):
    """Chooses the fibre line that a contract runs on."""

    line = RowField("光回線の契約", shown="label", required=False)


class NumberForm(Form):
    """Adds a phone number to a contract."""

    number = ParsedField(parse_phone, label="電話番号", widget=forms.TextInput({"class": "short"}))
    start_date = date_field("開始日")


class CancellationForm(Form):
    """Asks which cancellation to quote the cost of."""

    end_date = date_field("解約日")
    cooling_off = forms.BooleanField(label="初期契約解除", required=False)
