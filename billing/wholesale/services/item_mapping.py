"""Deciding what one of the carriers' items is to us."""

from datetime import date

from billing.wholesale.item_rules import ItemRule, Treatment, rule_of
from billing.wholesale.models import CarrierItem
from billing.wholesale.pass_through import mark_billing
from common.dates import month_text
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def map_carrier_item(*, actor: Actor, item: CarrierItem, since: date, rule: ItemRule) -> list[date]:
    """For all its rows from that usage month on, in place of any later decision. Returns the months to reconcile."""
    with tenant_transaction(actor, Permission.WHOLESALE_CHANGE):
        item.refresh_from_db()
        tariff = load_tariff()
        charges = item.charges.filter(month__gte=since)
        if rule.treatment == Treatment.COST and not (rule.plans or rule.items):
            raise Refused("プランか品目を、1つ以上選んでください。", field="target0")
        if (rule.treatment == Treatment.FIXED) != (rule.fixed_price is not None):
            raise Refused("定額で転嫁するときは、金額が必要です。", field="fixed_price")
        before, after = (
            {"扱い": Treatment(each.treatment).label, "内容": each.text(tariff), "税": each.tax}
            for each in (rule_of(item, since, tariff), rule)
        )
        mark_billing(charges)
        item.rules = [*(each for each in item.rules if each["since"] < since.isoformat()), rule.as_json(since)]
        item.save()
        mark_billing(charges)
        record(actor, "外部課金マスタの設定", f"{item.name}({month_text(since)}利用分から)", before=before, after=after)
        return list(charges.values_list("month", flat=True).distinct().order_by("month"))
