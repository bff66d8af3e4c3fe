from collections.abc import Sequence

from billing.engine.calls import CallTotal, call_charges
from billing.engine.charge import Charge
from billing.engine.fees import item_fees, plan_fees
from billing.engine.levies import levies
from billing.engine.usage_month import UsageMonth


def charges_of(usage: UsageMonth, calls: Sequence[CallTotal] = ()) -> list[Charge]:
    """What a contract costs for a month of use. A charge of nothing makes no line."""
    contract = usage.contract
    if contract.start is None or contract.start > usage.last_day or (contract.end and contract.end < usage.first_day):
        return []
    charges = list(plan_fees(usage, contract.start))
    for item in contract.items:
        charges += item_fees(usage, item)
    charges += call_charges(usage, calls)
    charges += levies(usage)
    return [charge for charge in charges if charge.amount]
