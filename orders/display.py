"""Describes an order in words, for its page, its confirmation, the CSV and the audit log."""

import re

from common.japanese.identifiers import phone_text
from contracts.catalog.tariff import Tariff
from orders.fibre import order_fields
from orders.fibre.options import MAX_NUMBERS, Options
from orders.models import Order
from orders.works import Works

_ISO_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
NUMBER_LABELS = [f"電話番号{position}" for position in range(1, MAX_NUMBERS + 1)]
CONTENT_LABELS = [
    *(order_field.label for order_field in order_fields.ORDER_FIELDS.values()),
    "オプション",
    *NUMBER_LABELS,
    "廃止する電話番号",
    "付加サービスの対象番号",
]


def _item_text(name: str, quantity: int) -> str:
    if not quantity:
        return f"{name}(廃止)"
    return name if quantity == 1 else f"{name} × {quantity}"


def _number_texts(options: Options, tariff: Tariff) -> dict[str, str]:
    """Returns the ordered numbers by label. The last label takes all that remain, as a phone service can have many."""
    texts = [ordered.text(tariff) for ordered in options.numbers]
    last = len(NUMBER_LABELS) - 1
    cells = [*texts[:last], "\n".join(texts[last:])]
    return dict(zip(NUMBER_LABELS, cells, strict=False))


def order_content(order: Order, tariff: Tariff) -> dict[str, str]:
    """Returns what the order asks for, as text by the labels in `CONTENT_LABELS`. Empty values are left out."""
    options = Options.from_json(order.options)
    items = [_item_text(item.name, options.items[code]) for code, item in tariff.items.items() if code in options.items]
    values = order_fields.values_by_label(order.particulars) | {"オプション": "\n".join(items)}
    values |= _number_texts(options, tariff)
    values["廃止する電話番号"] = " ".join(map(phone_text, options.ended_numbers))
    values["付加サービスの対象番号"] = " ".join(map(phone_text, options.addon_numbers))
    return {label: value for label, value in values.items() if value}


def audit_values(order: Order, tariff: Tariff) -> dict[str, str]:
    """Returns everything the order states, as text by label, for the audit log and the order's pages."""
    values = {
        "種別": order.get_kind_display(),
        "プラン": order.plan.name,
        "エリア": order.get_area_display(),
        "希望日": "" if "works_wish1" in order.particulars else order.wished_date,
        "承諾番号": order.consent_number,
        "承諾番号取得日": order.consent_date,
        "承諾番号有効期限": order.consent_expiry,
    }
    texts = {label: str(value) for label, value in values.items() if value} | order_content(order, tariff)
    if order.works:
        texts["工事費"] = Works(**order.works).text(tariff)
    return {label: text.replace("-", "/") if _ISO_DATE.fullmatch(text) else text for label, text in texts.items()}
