"""Checks what a contract was sold with: a campaign code, a referrer, and plans and items that are on sale."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.db.models import Count

from common.errors import Refused
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.spec.works import WorkSpec
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.timeline import Timeline
from contracts.validation.contract import Violation
from tenants.locking import LockArea, lock


def require_on_sale(spec: PlanSpec | ItemSpec | WorkSpec, day: date, field: str) -> None:
    """Refuses a new order for something that is not sold on a day."""
    if day not in spec.on_sale:
        raise Refused(f"「{spec.name}」は、いまは新しく申し込めません(受付 {spec.on_sale.text()})。", field=field)


def canonical_code(tariff: Tariff, plan: str, typed: str) -> str:
    """Returns a campaign code as the plan's catalog spells it, in whatever case it was typed."""
    if not typed:
        return ""
    known = {code.upper(): code for code in tariff.plan_catalog[plan].codes}
    return known.get(typed.upper(), typed)


def sales_violations(tariff: Tariff, changed: Sequence[tuple[Timeline | None, Timeline]]) -> Iterator[Violation]:
    """Yields what is wrong with the campaign codes and referrers that stored contracts have just been given."""
    with_new_code = [after for before, after in changed if after.campaign_code and _code_of(before) != _code_of(after)]
    if with_new_code:
        yield from _check_codes(tariff, with_new_code)
    for before, after in changed:
        if after.referrer and after.referrer != (before.referrer if before else None):
            referrer = Contract.objects.get(pk=after.referrer)
            if referrer.first_customer_id == after.first_customer or referrer.abandoned:
                yield Violation(after.id, "referrer", "紹介者には、ほかのお客さまの契約を指定してください。")


def _code_of(contract: Timeline | None) -> str:
    return contract.campaign_code if contract else ""


def _check_codes(tariff: Tariff, contracts: Sequence[Timeline]) -> Iterator[Violation]:
    lock(LockArea.CONTRACT_IDS)  # Or two orders could each take a code's last use.
    codes = {contract.campaign_code for contract in contracts}
    using = Contract.objects.exclude(campaign_code="").filter(campaign_code__in=codes, abandoned=False)
    counts = using.values_list("first_plan__catalog__code", "campaign_code").annotate(Count("pk"))
    uses = {(catalog, code): count for catalog, code, count in counts}
    for contract in contracts:
        catalog = tariff.plan_catalog[contract.first_plan]
        code = contract.campaign_code
        spec = catalog.codes.get(code)
        if spec and contract.application_date not in spec.applied:
            yield Violation(
                contract.id, "campaign_code", f"コード {code} が使えるのは、{spec.applied.text()}の申込です。"
            )
        elif spec and spec.max_uses and uses.get((catalog.code, code), 0) > spec.max_uses:
            yield Violation(contract.id, "campaign_code", f"コード {code} は、利用回数の上限に達しています。")
