"""A service that runs on a fibre line ends with the line, unless that only passes to another provider."""

from collections.abc import Callable, Collection, Iterator
from datetime import date

from django.db.models import Q, QuerySet

from contracts.catalog.enums import Service
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.timeline import EndReason
from contracts.timeline_loader import contracts_of, load_timelines
from contracts.validation.contract import Violation

_LINE_LIVES_ON = (EndReason.TRANSFER, EndReason.MOVE_OUT)


def end_with_their_lines(contract_ids: Collection[int], before_writing: Callable[[Collection[int]], None]) -> None:
    """For the contracts that run on these, and for those of these that run on a line."""
    touched = Q(line_contract__any=contract_ids) | Q(id__any=contract_ids)
    bound = Q(line_contract__isnull=False) | Q(end_reason=EndReason.WITH_LINE)
    for contract in Contract.objects.filter(touched, bound).exclude(start_date=None).select_related("line_contract"):
        line = contract.line_contract
        was_cut = contract.end_reason == EndReason.WITH_LINE
        own_end = contract.own_end_date if was_cut else contract.end_date
        cut = line.end_date if line and line.end_reason not in _LINE_LIVES_ON else None
        if cut and contract.start_date and (own_end is None or cut < own_end):
            wanted = max(cut, contract.start_date), own_end, EndReason.WITH_LINE.value
        else:
            wanted = own_end, None, "" if was_cut else contract.end_reason  # type: ignore[assignment]
        if wanted != (contract.end_date, contract.own_end_date, contract.end_reason):
            before_writing([contract.pk])
            contract.end_date, contract.own_end_date, contract.end_reason = wanted
            contract.save(update_fields=["end_date", "own_end_date", "end_reason"])


def misplaced_dependants(tariff: Tariff, contract_ids: Collection[int]) -> Iterator[Violation]:
    bound = Contract.objects.filter(id__any=contract_ids, line_contract__isnull=False, abandoned=False)
    for contract in bound.select_related("first_plan", "line_contract__first_plan"):
        line = contract.line_contract
        assert line
        rivals = line.dependants.filter(
            first_plan__catalog=contract.first_plan.catalog_id, abandoned=False, end_date=None
        )
        if not tariff.plans[contract.first_plan.code].needs_line:
            yield Violation(contract.pk, "line", "このプランは、光回線の契約を指定するものではありません。")
        elif line.first_plan.service != Service.FIBRE:
            yield Violation(contract.pk, "line", f"契約 {line.code} は光回線ではありません。")
        elif contract.end_date is None and (rival := rivals.exclude(pk=contract.pk).first()):
            yield Violation(
                contract.pk, "line", f"光回線 {line.code} は、契約 {rival.code} が使っています。1回線に1契約です。"
            )


def lines_of(customer_id: int, today: date) -> QuerySet[Contract]:
    """The fibre contracts that a customer holds, or has ordered, and that go on."""
    lasting = Contract.objects.filter(id__any=contracts_of([customer_id]), first_plan__service=Service.FIBRE)
    timelines = load_timelines(list(lasting.filter(abandoned=False, end_date=None).values_list("pk", flat=True)))
    return lasting.filter(
        id__any=[key for key, each in timelines.items() if each.owner_on(today) == customer_id]
    ).order_by("code")
