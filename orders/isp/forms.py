from django import forms

from common.forms import Form, ParsedField
from orders.isp import validation
from orders.isp.services import addresses
from orders.models import FibreSettings

GENERATED = "空欄なら自動で作ります。"
_PASSWORD_RULE = "6〜16文字で、英大文字・数字・記号を含めます。"


def password_field(label: str, if_empty: str = GENERATED) -> ParsedField:
    widget = forms.TextInput({"class": "short", "autocomplete": "off", "spellcheck": "false"})
    return ParsedField(
        validation.parse_password, label=label, required=False, widget=widget, help_text=_PASSWORD_RULE + if_empty
    )


def mailbox_field(if_empty: str = GENERATED) -> ParsedField:
    domains = "、".join(f"@{domain}" for domain in FibreSettings.current().mail_domains)
    hint = (f"ドメインは {domains} です。@ より前だけでも構いません。" if domains else "") + if_empty
    return ParsedField(validation.parse_mailbox, label="メールアドレス", required=False, help_text=hint)


class AddressesForm(Form):
    action = forms.ChoiceField(label="操作", choices=[("add", "追加"), ("remove", "削除")], widget=forms.RadioSelect)
    addresses = ParsedField(
        addresses.parse_addresses,
        label="IPアドレス",
        widget=forms.Textarea({"rows": 4}),
        help_text="192.0.2.1、192.0.2.8-192.0.2.15、192.0.2.0/28 の形で、1行に1つ。ネットワークの両端は除きます。",
    )
