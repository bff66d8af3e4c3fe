"""Describes a mobile order for its pages."""

from contracts.catalog.services.store import load_tariff
from orders.mobile.models import ADD_OPTION, END_OPTION, MobileOrder
from orders.mobile.order_fields import LABELS


def order_facts(order: MobileOrder) -> list[tuple[str, str]]:
    """Returns what the order states, as labels and values, without the empty ones."""
    item_names = {code: item.name for code, item in load_tariff().items.items()}

    def option_names(action: int) -> str:
        return "、".join(item_names.get(code, code) for code in order.items if order.items[code] == action)

    facts = {
        "種別": order.get_kind_display(),
        "プラン": order.plan.name,
        "希望日": f"{order.wished_date:%Y/%m/%d}",
        "追加するオプション": option_names(ADD_OPTION),
        "解約するオプション": option_names(END_OPTION),
    }
    for name, label in LABELS.items():
        facts[label] = order.details.get(name, "")
    facts["オーダーメモ"] = order.memo
    return [(label, value) for label, value in facts.items() if value]
