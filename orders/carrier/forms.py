"""The form that links unmatched carrier rows to an order."""

from django import forms

from common.errors import Refused
from common.forms import Form, ParsedField
from orders.carrier.importers import parse_identifier
from orders.models import Order


def _find_order(text: str) -> Order:
    order = Order.objects.filter(number=parse_identifier(text)).first()
    if not order:
        raise Refused("この事業者受付番号のオーダーはありません。")
    return order


class LinkForm(Form):
    """Asks for the number of the order that the unmatched rows belong to."""

    order = ParsedField(
        _find_order,
        label="紐付けるオーダー",
        widget=forms.TextInput({"class": "short", "placeholder": "事業者受付番号"}),
        help_text="同じ番号の行をすべて紐付けます。これから届く行も、このオーダーに反映します。",
    )
