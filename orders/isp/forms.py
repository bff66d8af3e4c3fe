"""The forms and fields for ISP accounts, mailboxes and fixed IP addresses."""

from django import forms

from common.forms import Form, ParsedField
from orders.isp import validation
from orders.isp.services.addresses import parse_addresses
from orders.models import FibreSettings

GENERATED_HINT = "空欄なら自動で作ります。"
_PASSWORD_RULE = "6〜16文字で、英大文字・数字・記号を含めます。"


def password_field(label: str, if_empty: str = GENERATED_HINT) -> ParsedField:
    """Returns an optional password field. `if_empty` tells the user what leaving it empty does."""
    widget = forms.TextInput({"class": "short", "autocomplete": "off", "spellcheck": "false"})
    return ParsedField(
        validation.parse_password, label=label, required=False, widget=widget, help_text=_PASSWORD_RULE + if_empty
    )


def mailbox_field(if_empty: str = GENERATED_HINT) -> ParsedField:
    """Returns an optional mail address field, whose hint lists the tenant's domains."""
    domains = "、".join(f"@{domain}" for domain in FibreSettings.current().mail_domains)
    domain_hint = f"ドメインは {domains} です。@ より前だけでも構いません。" if domains else ""
    return ParsedField(
        validation.parse_mailbox, label="メールアドレス", required=False, help_text=domain_hint + if_empty
    )


class AddressesForm(Form):
    """Asks for fixed IP addresses to add to the pool or remove from it."""

    action = forms.ChoiceField(label="操作", choices=[("add", "追加"), ("remove", "削除")], widget=forms.RadioSelect)
    addresses = ParsedField(
        parse_addresses,
        label="IPアドレス",
        widget=forms.Textarea({"rows": 4}),
        help_text="192.0.2.1、192.0.2.8-192.0.2.15、192.0.2.0/28 の形で、1行に1つ。ネットワークの両端は除きます。",
    )
