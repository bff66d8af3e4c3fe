"""Works out which contract a carrier means by a line ID."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import Any

from billing.wholesale.models import LineLink, WholesaleCharge
from billing.wholesale.pass_through import mark_pass_through_contracts
from common.bulk import update_rows
from common.dates import month_end
from common.japanese.identifiers import parse_code
from common.japanese.text import fold
from contracts.catalog.enums import Service
from contracts.models import Contract, ContractNumber
from orders.models import Order
from orders.states import DROPPED, Kind, State

# A contract's standing in a month, best first.
_RUNNING = 0
_NOT_STARTED = 1
_ENDED = 2
_ABANDONED = 3
_Rank = tuple[int, bool, int, int]
"""A contract's claim to a line ID, lowest first: its standing, whether it is not fibre, its recency, and its ID."""
_LENGTHS_WITHOUT_ZERO = (9, 10)


def parse_line_id(text: str) -> str:
    """Parses a line ID. A phone number, with or without hyphens, may stand for one."""
    digits = fold(text).replace("-", "").replace(" ", "")
    if not (digits.isascii() and digits.isdigit()):
        return parse_code(text).upper()
    if len(digits) in _LENGTHS_WITHOUT_ZERO and not digits.startswith("0"):
        digits = "0" + digits  # Excel drops a leading 0.
    return parse_code(digits)


def _normalise(line_id: str) -> str:
    return parse_line_id(line_id) if line_id.replace("-", "").isdigit() else line_id.upper()


def _standing(month: date, start: date | None, end: date | None) -> tuple[int, int]:
    """Returns a period's standing in the month, and its recency, which is lower the later it ends."""
    if start is None or start > month_end(month):
        return _NOT_STARTED, 0
    recency = -(end or date.max).toordinal()
    if end and end < month:
        return _ENDED, recency
    return _RUNNING, recency


def contracts_by_line_id(month: date) -> dict[str, int]:
    """Returns the ID of the contract that each line ID or phone number means in a month.

    Staff's links come first. Otherwise a running contract is preferred, then one that has not started, then the last
    to end; and a fibre line is preferred to a service that runs on it.
    """
    claims: dict[str, list[_Rank]] = defaultdict(list)
    ranks: dict[int, _Rank] = {}
    columns = ("pk", "line_id", "start_date", "end_date", "abandoned", "first_plan__service")
    for contract_id, line_id, start, end, abandoned, service in Contract.objects.values_list(*columns):
        standing, recency = (_ABANDONED, 0) if abandoned else _standing(month, start, end)
        ranks[contract_id] = (standing, service != Service.FIBRE, recency, contract_id)
        claims[_normalise(line_id)].append(ranks[contract_id])

    for line_id, contract_id in _other_line_ids():
        claims[_normalise(line_id)].append(ranks[contract_id])

    numbers = ContractNumber.objects.values_list("number", "contract", "held_from", "held_to")
    for number, contract_id, start, end in numbers:
        standing, recency = _standing(month, start, end)
        contract_standing = ranks[contract_id][0]
        claims[number].append((max(standing, contract_standing), False, recency, contract_id))

    contract_ids = {}
    for line_id, line_claims in claims.items():
        _, _, _, contract_id = min(line_claims)
        contract_ids[line_id] = contract_id
    contract_ids.update(LineLink.objects.values_list("line_id", "contract"))
    return contract_ids


def _other_line_ids() -> list[tuple[str, Any]]:
    """Returns line and contract IDs from orders, and from the bills of contracts that have since moved."""
    from_orders = Order.objects.exclude(line_id="").exclude(state__in=DROPPED).values_list("line_id", "contract")
    moved = Order.objects.filter(kind__in=[Kind.RELOCATE, Kind.LINE], state=State.COMPLETED).values("contract")
    from_bills = WholesaleCharge.objects.filter(contract__in=moved).values_list("line_id", "contract").distinct()
    return [*from_orders, *from_bills]


def relink_charges(month: date, line_ids: Collection[str] | None) -> set[int]:
    """Matches a month's charges to contracts again, and returns the contracts that gained or lost a charge.

    It covers these line IDs, or all if `line_ids` is None.
    """
    charges = WholesaleCharge.objects.filter(month=month)
    contract_ids = contracts_by_line_id(month)
    in_scope = charges if line_ids is None else charges.filter(line_id__in=line_ids)
    updates = []
    affected: set[int] = set()
    for charge_id, line_id, old_contract_id in in_scope.values_list("pk", "line_id", "contract"):
        new_contract_id = contract_ids.get(line_id)
        if new_contract_id != old_contract_id:
            updates.append((charge_id, new_contract_id))
            affected.update(filter(None, (old_contract_id, new_contract_id)))
    if not updates:
        return set()
    changed = charges.filter(id__any=[charge_id for charge_id, _ in updates])
    mark_pass_through_contracts(changed)  # The old contracts here, and the new ones below.
    update_rows(WholesaleCharge, ("id", "contract_id"), updates)
    mark_pass_through_contracts(changed)
    return affected
