from contracts.catalog.services.store import load_tariff
from orders.mobile.models import MobileOrder
from orders.mobile.order_fields import LABELS


def audit_values(order: MobileOrder) -> list[tuple[str, str]]:
    names = {code: item.name for code, item in load_tariff().items.items()}
    added, ended = (
        "、".join(names.get(code, code) for code, wanted in order.items.items() if wanted == wish) for wish in (1, 0)
    )
    facts = {"種別": order.get_kind_display(), "プラン": order.plan.name, "希望日": f"{order.wished_date:%Y/%m/%d}"}
    facts |= {"追加するオプション": added, "解約するオプション": ended}
    facts |= {label: order.details.get(name, "") for name, label in LABELS.items()} | {"オーダーメモ": order.memo}
    return [(label, value) for label, value in facts.items() if value]
