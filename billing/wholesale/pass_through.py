"""What billing needs to know of the carriers' charges."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import Min, QuerySet, Sum
from django.db.models.functions import Sign

from billing.engine.rules.pass_through import PassThroughTotal
from billing.wholesale.item_rules import PASSED_ON, decided, ever_passed_on
from billing.wholesale.models import CarrierItem, WholesaleCharge
from contracts.catalog.enums import Tax
from contracts.changes.marks import mark_contracts


def totals(contract_ids: Collection[int], first: date, last: date) -> dict[tuple[int, date], list[PassThroughTotal]]:
    found: dict[tuple[int, date], list[PassThroughTotal]] = defaultdict(list)
    items = ever_passed_on(CarrierItem.objects.exclude(rules=[]))
    if not items:
        return found
    theirs = WholesaleCharge.objects.filter(contract__any=contract_ids, month__range=(first, last), item__in=items)
    grouped = theirs.values_list("contract", "month", "item").annotate(Sum("amount"), rows=Sum(Sign("amount")))
    for contract, month, key, cost, rows in grouped:
        rule = decided(items[key], month)
        if rule and rule.treatment in PASSED_ON:
            name = rule.own_name or items[key].name
            terms = (rule.markup_percent, rule.fixed_price)
            found[contract, month].append(PassThroughTotal(key, name, Tax(rule.tax), int(cost), int(rows), *terms))
    return found


def mark_billing(charges: QuerySet[WholesaleCharge]) -> None:
    """Call it on both sides of a change to these rows, or to their item's rules."""
    items = ever_passed_on(CarrierItem.objects.exclude(rules=[]))
    if items:
        passed = charges.filter(item__in=items).exclude(contract=None)
        mark_contracts(dict(passed.values_list("contract").annotate(Min("month"))))
