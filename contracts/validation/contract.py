"""Checks that a contract's plans and items fit each other and the kind of tenant."""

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
    """A rule that a contract breaks, with the form field to report it on."""

    contract_id: int
    field: str
    message: str
    item_id: int | None = None
    change_date: date | None = None
    """The date of the plan change at fault. Importers use it and `item_id` to find the row to report."""


def violations(tenant: Tenant, tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    """Yields what is wrong with a contract's plans and items."""
    yield from _check_plan_family(tariff, contract)
    yield from _check_items_offered(tariff, contract)
    if contract.campaign_code and contract.campaign_code not in tariff.plan_catalog[contract.first_plan].codes:
        message = f"キャンペーンコード {contract.campaign_code} は、このプランの料金表にありません。"
        yield Violation(contract.id, "campaign_code", message)
    if tenant.kind == Tenant.Kind.NTTPC:
        yield from _check_no_prorated_fibre(tenant, tariff, contract)


def _check_plan_family(tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    """Reports plan changes that leave the first plan's catalog or service."""

    def family(plan: str) -> tuple[str, Service]:
        return tariff.plan_catalog[plan].code, tariff.plans[plan].service

    for day, plan in contract.plan_changes:
        if family(plan) != family(contract.first_plan):
            message = f"プラン {contract.first_plan} から、サービスや料金表の異なる {plan} へは変更できません。"
            yield Violation(contract.id, "plan", message, change_date=day)


def _check_items_offered(tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    """Reports items that are not offered on the plan at their start, or on a plan that begins while they run."""
    for item in contract.items:
        period = contract.period_of(item)
        if period:
            start, end = period
        else:
            start = item.start or contract.start or date.min
            end = None
        name = f"{tariff.items[item.code].name}({item.code})"

        starting_plan = contract.plan_on(start)
        if not tariff.offer(item.code, starting_plan):
            earlier_changes = [day for day, _ in contract.plan_changes if day <= min(start, contract.end or start)]
            message = f"{name}はプラン {starting_plan} では提供していません。"
            yield Violation(contract.id, "plan", message, item.id, earlier_changes[-1] if earlier_changes else None)
        if not period:
            continue
        for day, plan in contract.plan_changes:
            if start < day <= (end or date.max) and not tariff.offer(item.code, plan):
                message = f"{name}は、{date_text(day)}からのプラン {plan} では提供していません。"
                yield Violation(contract.id, "plan", message + "その前日までに終了してください。", item.id, day)


def plan_error(tenant: Tenant, tariff: Tariff, plan: str) -> str:
    """Returns why the tenant cannot sell the plan, or "" if it can."""
    spec = tariff.plans[plan]
    if tenant.kind == Tenant.Kind.NTTPC and spec.service == Service.FIBRE and spec.is_prorated:
        return f"NTTPCコラボでは、日割りのある光回線プラン({plan})は使えません。"
    return ""


def _check_no_prorated_fibre(tenant: Tenant, tariff: Tariff, contract: Timeline) -> Iterator[Violation]:
    """Reports fibre plans and plan changes that are billed by the day, which an NTTPC tenant cannot do."""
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
    """Refuses to make a tenant an NTTPC one while any contract has, or has had, a prorated fibre plan."""
    if "kind" not in changed or tenant.kind != Tenant.Kind.NTTPC:
        return
    plans = load_tariff().plans
    prorated = [code for code, plan in plans.items() if plan.service == Service.FIBRE and plan.is_prorated]
    started_on = Contract.objects.filter(first_plan__code__in=prorated).values_list("code", flat=True).first()
    changed_to = PlanChange.objects.filter(plan__code__in=prorated).values_list("contract__code", flat=True).first()
    example = started_on or changed_to
    if example:
        raise Refused(
            f"日割りの光回線プランの契約({example} など)があるため、NTTPCコラボにはできません。", field="kind"
        )
