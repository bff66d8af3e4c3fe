"""What a contract must satisfy after any change to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from common.dates import date_text
from common.errors import Refused
from contracts.catalog.enums import PlanChangeRule, Service
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.models import Contract, PlanChange
from contracts.timeline import Timeline
from tenants.models import Tenant


@dataclass(frozen=True)
class Violation:
    contract_id: int
    field: str
    message: str
    item_id: int | None = None
    change_date: date | None = None
    """With `item_id`, says which row of a file is at fault."""


def violations(tenant: Tenant, tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    yield from _plans_of_one_family(tariff, contract)
    yield from _items_offered(tariff, contract)
    if tenant.kind == Tenant.Kind.NTTPC:
        yield from _no_prorated_fibre(tenant, tariff, contract)


def _plans_of_one_family(tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    def family(plan: str) -> tuple[str, Service]:
        return tariff.plan_catalog[plan].code, tariff.plans[plan].service

    for day, plan in contract.plan_changes:
        if family(plan) != family(contract.first_plan):
            message = f"プラン {contract.first_plan} から、サービスや料金表の異なる {plan} へは変更できません。"
            yield Violation(contract.id, "plan", message, change_date=day)


def _items_offered(tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    for item in contract.items:
        period = contract.period_of(item)
        start, end = period or (item.start or contract.start or date.min, None)
        name = f"{tariff.items[item.code].name}({item.code})"
        earlier = [day for day, _ in contract.plan_changes if day <= min(start, contract.end or start)]
        if not tariff.offer(item.code, plan := contract.plan_on(start)):
            message = f"{name}はプラン {plan} では提供していません。"
            yield Violation(contract.id, "plan", message, item.id, earlier[-1] if earlier else None)
        for day, plan in contract.plan_changes if period else ():
            if start < day <= (end or day) and not tariff.offer(item.code, plan):
                message = f"{name}は、{date_text(day)}からのプラン {plan} では提供していません。"
                yield Violation(contract.id, "plan", message + "その前日までに終了してください。", item.id, day)


def plan_error(tenant: Tenant, tariff: Tariff, plan: str) -> str:
    """Why the tenant cannot sell the plan, if it cannot."""
    spec = tariff.plans[plan]
    if tenant.kind == Tenant.Kind.NTTPC and spec.service == Service.FIBRE and spec.is_prorated:
        return f"NTTPCコラボでは、日割りのある光回線プラン({plan})は使えません。"
    return ""


def _no_prorated_fibre(tenant: Tenant, tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    for day, plan in [(None, contract.first_plan), *contract.plan_changes]:
        if tariff.plans[plan].service != Service.FIBRE:
            continue
        message = plan_error(tenant, tariff, plan)
        if message:
            yield Violation(contract.id, "plan", message, change_date=day)
        elif day and day.day > 1 and tariff.plan_catalog[plan].plan_change == PlanChangeRule.SPLIT_BY_DAY:
            message = "NTTPCコラボでは光回線を日割りにできないため、変更日は月の1日にしてください。"
            yield Violation(contract.id, "plan", message, change_date=day)


def require_contracts_fit_tenant_kind(tenant: Tenant, changed: frozenset[str]) -> None:
    if "kind" in changed and tenant.kind == Tenant.Kind.NTTPC:
        plans = load_tariff().plans
        prorated = [code for code, plan in plans.items() if plan.service == Service.FIBRE and plan.is_prorated]
        first = Contract.objects.filter(first_plan__code__in=prorated).values_list("code", flat=True).first()
        later = PlanChange.objects.filter(plan__code__in=prorated).values_list("contract__code", flat=True).first()
        if first or later:
            raise Refused(
                f"日割りの光回線プランの契約({first or later} など)があるため、NTTPCコラボにはできません。",
                field="kind",
            )
