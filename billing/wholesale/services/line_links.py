"""Which contract a carrier means by a line ID."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from billing.wholesale.models import LineLink, WholesaleCharge
from billing.wholesale.pass_through import mark_billing
from common.bulk import update_rows
from common.dates import month_end
from common.japanese.identifiers import parse_code
from common.japanese.text import fold
from contracts.catalog.enums import Service
from contracts.models import Contract, ContractNumber
from orders.models import Order
from orders.states import DROPPED, Kind, State

_RUNNING, _AWAITED, _ENDED, _ABANDONED = range(4)


def parse_line_id(text: str) -> str:
    """A telephone number may stand for one, with or without its hyphens."""
    bare = fold(text).replace("-", "").replace(" ", "")
    if not (bare.isascii() and bare.isdigit()):
        return parse_code(text).upper()
    # Excel drops a leading 0.
    return parse_code("0" * (len(bare) in (9, 10) and bare[0] != "0") + bare)


def _normal(line_id: str) -> str:
    return parse_line_id(line_id) if line_id.replace("-", "").isdigit() else line_id.upper()


def _standing(month: date, start: date | None, end: date | None) -> tuple[int, int]:
    if start is None or start > month_end(month):
        return _AWAITED, 0
    return (_ENDED, -end.toordinal()) if end and end < month else (_RUNNING, -(end or date.max).toordinal())


def holders_in(month: date) -> dict[str, int]:
    """Of several with one ID: running, then awaited, then the last to end; and a line before what runs on it."""
    ranked: dict[str, list[tuple[int, bool, int, int]]] = defaultdict(list)
    ranks = {}
    columns = ("pk", "line_id", "start_date", "end_date", "abandoned", "first_plan__service")
    for key, line_id, start, end, abandoned, service in Contract.objects.values_list(*columns):
        standing, recency = (_ABANDONED, 0) if abandoned else _standing(month, start, end)
        ranks[key] = (standing, service != Service.FIBRE, recency, key)
        ranked[_normal(line_id)].append(ranks[key])
    ordered = Order.objects.exclude(line_id="").exclude(state__in=DROPPED).values_list("line_id", "contract")
    moved = Order.objects.filter(kind__in=[Kind.RELOCATE, Kind.LINE], state=State.COMPLETED).values("contract")
    from_before_moving = (
        WholesaleCharge.objects.filter(contract__in=moved).values_list("line_id", "contract").distinct()
    )
    for line_id, key in (*ordered, *from_before_moving):
        ranked[_normal(line_id)].append(ranks[key])
    for number, key, start, end in ContractNumber.objects.values_list("number", "contract", "held_from", "held_to"):
        standing, recency = _standing(month, start, end)
        ranked[number].append((max(standing, ranks[key][0]), False, recency, key))
    return {line_id: min(found)[-1] for line_id, found in ranked.items()} | dict(
        LineLink.objects.values_list("line_id", "contract")
    )


def relink(month: date, line_ids: Collection[str] | None) -> set[int]:
    """Returns the contracts that gained or lost a row."""
    charges = WholesaleCharge.objects.filter(month=month)
    holders = holders_in(month)
    rows = (charges if line_ids is None else charges.filter(line_id__in=line_ids)).values_list(
        "pk", "line_id", "contract"
    )
    changes = [(key, was, now) for key, line_id, was in rows if (now := holders.get(line_id)) != was]
    if not changes:
        return set()
    changed = charges.filter(id__any=[key for key, _, _ in changes])
    mark_billing(changed)
    update_rows(WholesaleCharge, ("id", "contract_id"), ((key, now) for key, _, now in changes))
    mark_billing(changed)
    return {contract for _, *both in changes for contract in both if contract}
