"""Sets how an item on the carriers' bills is treated."""

from datetime import date

from billing.wholesale.item_rules import ItemRule, Treatment, rule_of
from billing.wholesale.models import CarrierItem
from billing.wholesale.pass_through import mark_pass_through_contracts
from common.dates import month_text
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission


def _audit_values(rule: ItemRule, tariff: Tariff) -> dict[str, object]:
    return {"扱い": Treatment(rule.treatment).label, "内容": rule.text(tariff), "税": rule.tax}


def map_carrier_item(*, actor: Actor, item: CarrierItem, since: date, rule: ItemRule) -> list[date]:
    """Sets the item's rule from a usage month on, replacing any later rule. Returns the months to reconcile."""
    with write_transaction(actor, Permission.WHOLESALE_CHANGE, locks=[LockArea.WHOLESALE]):
        item.refresh_from_db()
        tariff = load_tariff()
        charges = item.charges.filter(month__gte=since)
        if rule.treatment == Treatment.COST and not (rule.plans or rule.items):
            raise Refused("プランか品目を、1つ以上選んでください。", field="target0")
        if (rule.treatment == Treatment.FIXED) != (rule.fixed_price is not None):
            raise Refused("定額で転嫁するときは、金額が必要です。", field="fixed_price")
        before = _audit_values(rule_of(item, since, tariff), tariff)
        after = _audit_values(rule, tariff)
        mark_pass_through_contracts(charges)  # Under the old rule here, and under the new one below.
        earlier_rules = [stored for stored in item.rules if stored["since"] < since.isoformat()]
        item.rules = [*earlier_rules, rule.as_json(since)]
        item.save()
        mark_pass_through_contracts(charges)
        record(actor, "外部課金マスタの設定", f"{item.name}({month_text(since)}利用分から)", before=before, after=after)
        return list(charges.values_list("month", flat=True).distinct().order_by("month"))
