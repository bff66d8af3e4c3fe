"""The forms of the tenant's settings and of the sandbox clock."""

from django import forms

from common.forms import Form, ParsedField, text_field
from common.japanese import identifiers
from common.japanese.datetimes import parse_moment
from tenants.models import Tenant

_CYCLES = [
    (0, "N+0(月額料金は利用月に、通話料は翌月に請求)"),
    (1, "N+1(利用月の翌月に請求)"),
    (2, "N+2(利用月の翌々月に請求)"),
]


class TenantSettingsForm(Form):
    """Every setting that a tenant's own staff may change."""

    sections = {
        "name": "テナント",
        "issuer_name": "請求書の発行者",
        "cycle": "請求と締め",
        "envelope_x": "窓付き封筒",
        "requires_totp": "ログイン",
        "simulators": "サンドボックス",
    }

    name = text_field("テナント名", limit=100)
    kind = forms.ChoiceField(
        label="提供形態",
        choices=Tenant.Kind.choices,
        help_text="NTTPCコラボでは、請求サイクルは N+2 のみで、光回線の日割りプランは使えません。",
    )
    issuer_name = text_field("発行者名", limit=100, required=False, help_text="登録番号と対になる正式な名称。")
    registration_number = ParsedField(
        identifiers.parse_registration_number, label="登録番号", required=False, help_text="T と13桁の数字。"
    )
    issuer_postcode = ParsedField(
        identifiers.parse_postcode,
        label="郵便番号",
        required=False,
        widget=forms.TextInput({"class": "short", "data-fills": "id_issuer_address"}),
    )
    issuer_address = text_field("住所", limit=200, required=False)
    issuer_phone = ParsedField(identifiers.parse_phone, label="電話番号", required=False)
    issuer_email = ParsedField(identifiers.parse_email, label="メールアドレス", required=False)
    bank_details = text_field(
        "振込先", limit=300, rows=2, required=False, help_text="支払方法が「請求書」の請求書に載ります。"
    )
    invoice_note = text_field("請求書の備考", limit=300, rows=2, required=False)
    new_logo = forms.FileField(label="ロゴ", required=False, help_text="PNG または JPEG、5MB まで。")
    remove_logo = forms.BooleanField(label="ロゴを外す", required=False)
    cycle = forms.TypedChoiceField(
        label="請求サイクル",
        coerce=int,
        choices=_CYCLES,
        help_text="最初の締めの後は変更できません。",
    )
    mobile_cycle = forms.TypedChoiceField(
        label="モバイルの請求サイクル", coerce=int, choices=_CYCLES, required=False, empty_value=None
    )
    window_opens = forms.TimeField(
        label="修正期間の開始",
        widget=forms.TimeInput({"type": "time"}, format="%H:%M"),
        help_text="毎月第1営業日のこの時刻から、請求明細を修正できます。",
    )
    window_last_day = forms.IntegerField(
        label="修正期間の最終日", min_value=1, max_value=19, help_text="この日の終わりまで。翌日から締められます。"
    )
    closes_automatically = forms.BooleanField(
        label="自動締め",
        required=False,
        help_text="修正期間が終わった月を自動で締めます。すでに終わっている月も締まるため、データの移行後にオンにしてください。",
    )
    tax_rounding = forms.ChoiceField(label="消費税の端数処理", choices=Tenant.Rounding.choices)

    envelope_x = forms.IntegerField(label="宛名の位置(右へ mm)", min_value=-15, max_value=15, required=False)
    envelope_y = forms.IntegerField(
        label="宛名の位置(下へ mm)",
        min_value=-10,
        max_value=20,
        required=False,
        help_text="請求書と開通案内の宛名を、長形3号の窓に合わせて動かします。標準は左から25mm、上から15mmです。",
    )
    requires_totp = forms.BooleanField(
        label="2段階認証を必須にする", required=False, help_text="未設定のスタッフは、設定するまで画面を使えません。"
    )
    simulators = forms.MultipleChoiceField(label="シミュレーター", required=False, widget=forms.CheckboxSelectMultiple)


class ClockForm(Form):
    """The moment to advance a sandbox's clock to."""

    to = ParsedField(parse_moment, label="進める先の日時", widget=forms.TextInput({"type": "datetime-local"}))
