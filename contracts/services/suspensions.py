"""Suspending and resuming service, and recording fees that were evaded."""

from datetime import date

from django.db.models import Q, QuerySet

from common.dates import date_text
from common.errors import Refused
from contracts import permissions
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.models import Contract, EvadedCharge, Suspension
from contracts.services.lifecycle import require_in_service, require_started
from tenants.permissions import Actor, Permission


def suspended_on(day: date) -> QuerySet[Suspension]:
    """Returns the suspensions that are in force on a day."""
    return Suspension.objects.filter(Q(resumed_date=None) | Q(resumed_date__gt=day), stopped_date__lte=day)


def suspend(*, actor: Actor, contract: Contract, cause: str, day: date) -> None:
    """Suspends a contract's service from a day on. It must not overlap another suspension."""
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "利用停止", contract):
        require_started(contract)
        require_in_service(contract, day, "day")
        overlapping = contract.suspensions.filter(Q(resumed_date=None) | Q(resumed_date__gt=day)).first()
        if overlapping:
            raise Refused(f"{date_text(overlapping.stopped_date)}からの利用停止と重なります。", field="day")
        Suspension.objects.create(contract=contract, cause=cause, stopped_date=day)


def resume(*, actor: Actor, contract: Contract, day: date) -> None:
    """Ends a contract's latest suspension on a day. Resuming on the day that it began withdraws it."""
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "利用再開", contract):
        latest = contract.suspensions.order_by("stopped_date").last()
        if not latest:
            raise Refused("この契約は停止していません。")
        if day < latest.stopped_date:
            raise Refused(f"停止日({date_text(latest.stopped_date)})以降にしてください。", field="day")
        latest.resumed_date = day
        latest.save()
        if day == latest.stopped_date:
            latest.delete()


def record_evasion(*, actor: Actor, contract: Contract, day: date, amount: int, tax: str, note: str) -> None:
    """Records an amount that the customer evaded, to be billed with the catalog's surcharge."""
    with contract_change(actor, Permission.INVOICE_CHANGE, "割増金の登録", contract):
        require_started(contract)
        catalog = load_tariff().plan_catalog[contract.first_plan.code]
        if not catalog.evasion_surcharge:
            raise Refused(f"{catalog.name}には、割増金の定めがありません。")
        if amount <= 0:
            raise Refused("1円以上にしてください。", field="amount")
        EvadedCharge.objects.create(contract=contract, day=day, amount=amount, tax=tax, note=note)


def remove_evasion(*, actor: Actor, evasion: EvadedCharge) -> None:
    """Deletes an evaded charge. Whatever was billed for it is credited back."""
    with contract_change(actor, Permission.INVOICE_CHANGE, "割増金の削除", evasion.contract):
        EvadedCharge.objects.filter(pk=evasion.pk).delete()
