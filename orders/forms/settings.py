"""The form of the fibre settings."""

from django import forms

from common.forms import Form, ParsedField, text_field
from orders.isp.validation import parse_domain


def _parse_domains(text: str) -> list[str]:
    domains = [parse_domain(word) for word in text.split()]
    return list(dict.fromkeys(domains))  # Without repeats, and in order, as the first is the default.


def _domain_field(label: str, hint: str) -> ParsedField:
    return ParsedField(parse_domain, label=label, required=False, help_text=hint)


class FibreSettingsForm(Form):
    """Asks for the tenant's domains, the note on its opening notices and the timing of its orders."""

    sections = {"isp_domain": "ISP とメール", "notice_note": "開通案内", "exchange_time": "オーダー"}

    isp_domain = _domain_field(
        "ISP のドメイン(動的IP)", "ネットワークIDの @ より後ろです。発行済みのIDは変わりません。"
    )
    fixed_isp_domain = _domain_field("ISP のドメイン(固定IP)", "空欄なら動的IPと同じです。")
    mail_domains = ParsedField(
        _parse_domains,
        label="メールのドメイン",
        empty=[],
        required=False,
        help_text="複数あれば空白で区切ります。最初のものが標準です。",
    )
    mail_server = _domain_field("メールサーバー", "開通案内に載せるホスト名です。")
    notice_note = text_field("開通案内の備考", limit=400, rows=3, required=False, help_text="頭紙に載ります。")
    exchange_time = forms.TimeField(
        label="ファイル連携の時刻",
        widget=forms.TimeInput({"type": "time"}, format="%H:%M"),
        help_text="毎日この時刻に、受信フォルダを取り込み、オーダーファイルを書き出します。",
    )
    stuck_days = forms.IntegerField(
        label="停滞とみなす日数",
        min_value=1,
        max_value=90,
        help_text="予定日がないまま、この日数動きがないと「要対応」に並びます。",
    )
