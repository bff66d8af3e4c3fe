"""Rules for services that run on a fibre line, such as a cloud PBX.

Such a service ends with its line, unless the line only moves to another provider.
"""

from collections.abc import Callable, Collection, Iterator
from datetime import date

from django.db.models import Q, QuerySet

from contracts.catalog.enums import Service
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.timeline import EndReason
from contracts.timeline_loader import contracts_of, load_timelines
from contracts.validation.contract import Violation

_PROVIDER_CHANGES = (EndReason.TRANSFER, EndReason.MOVE_OUT)


def end_with_their_lines(contract_ids: Collection[int], before_writing: Callable[[Collection[int]], None]) -> None:
    """Brings forward the end of dependent contracts to their line's end, or restores it if the line no longer ends.

    It covers the given contracts and those that run on them, and calls `before_writing` for each that it changes.
    """
    affected = Q(line_contract__any=contract_ids) | Q(id__any=contract_ids)
    dependent = Q(line_contract__isnull=False) | Q(end_reason=EndReason.WITH_LINE)
    contracts = Contract.objects.filter(affected, dependent).exclude(start_date=None)
    for contract in contracts.select_related("line_contract"):
        end_date, own_end_date, end_reason = _expected_ending(contract)
        if (end_date, own_end_date, end_reason) != (contract.end_date, contract.own_end_date, contract.end_reason):
            before_writing([contract.pk])
            contract.end_date = end_date
            contract.own_end_date = own_end_date
            contract.end_reason = end_reason
            contract.save(update_fields=["end_date", "own_end_date", "end_reason"])


def _expected_ending(contract: Contract) -> tuple[date | None, date | None, str]:
    """Returns the `end_date`, `own_end_date` and `end_reason` that the contract should have, given its line's end."""
    if contract.end_reason == EndReason.WITH_LINE:
        own_end = contract.own_end_date
        own_reason = ""
    else:
        own_end = contract.end_date
        own_reason = contract.end_reason
    line = contract.line_contract
    line_end = line.end_date if line and line.end_reason not in _PROVIDER_CHANGES else None
    if line_end and contract.start_date and (own_end is None or line_end < own_end):
        return max(line_end, contract.start_date), own_end, EndReason.WITH_LINE.value
    return own_end, None, own_reason


def misplaced_dependants(tariff: Tariff, contract_ids: Collection[int]) -> Iterator[Violation]:
    """Yields a violation for each contract that names a line needlessly, or one that is not fibre or is taken.

    A line carries at most one uncancelled contract from each catalog.
    """
    dependants = Contract.objects.filter(id__any=contract_ids, line_contract__isnull=False, abandoned=False)
    for contract in dependants.select_related("first_plan", "line_contract__first_plan"):
        line = contract.line_contract
        assert line
        if not tariff.plans[contract.first_plan.code].needs_line:
            yield Violation(contract.pk, "line", "このプランは、光回線の契約を指定するものではありません。")
        elif line.first_plan.service != Service.FIBRE:
            yield Violation(contract.pk, "line", f"契約 {line.code} は光回線ではありません。")
        elif contract.end_date is None:
            same_catalog = line.dependants.filter(
                first_plan__catalog=contract.first_plan.catalog_id, abandoned=False, end_date=None
            )
            other = same_catalog.exclude(pk=contract.pk).first()
            if other:
                message = f"光回線 {line.code} は、契約 {other.code} が使っています。1回線に1契約です。"
                yield Violation(contract.pk, "line", message)


def lines_of(customer_id: int, today: date) -> QuerySet[Contract]:
    """Returns the uncancelled fibre contracts that a customer owns today, including those still on order."""
    lines = Contract.objects.filter(id__any=contracts_of([customer_id]), first_plan__service=Service.FIBRE)
    timelines = load_timelines(list(lines.filter(abandoned=False, end_date=None).values_list("pk", flat=True)))
    owned_ids = [timeline.id for timeline in timelines.values() if timeline.owner_on(today) == customer_id]
    return lines.filter(id__any=owned_ids).order_by("code")
