"""Tells, before a change is committed, which closed months it corrects."""

from collections import defaultdict
from datetime import date

from common.dates import month_text
from common.japanese.numbers import yen_text
from tenants.hooks import Corrections, pending_corrections
from tenants.models import Tenant


class CorrectionWatch:
    """Compares the pending corrections before and after a change. Create it before, and call `notices` after."""

    def __init__(self, tenant: Tenant, contract_id: int | None = None) -> None:
        self._tenant = tenant
        self._contract_id = contract_id
        self._before = self._pending()

    def _pending(self) -> Corrections:
        pending: Corrections = {}
        for corrections in pending_corrections(self._tenant, self._contract_id):
            pending.update(corrections)
        return pending

    def notices(self) -> list[str]:
        """Returns a line for each closed month that the change corrects, with its contracts' count and the amount."""
        after = self._pending()
        contract_ids: dict[date, set[int]] = defaultdict(set)
        totals: dict[date, int] = defaultdict(int)
        for key in after.keys() | self._before.keys():
            month, _customer_id, contract_id = key
            difference = after.get(key, 0) - self._before.get(key, 0)
            if difference:
                contract_ids[month].add(contract_id)
                totals[month] += difference
        return [
            f"{month_text(month)}請求分(締め済み): 契約 {len(contract_ids[month]):,} 件、差額 {yen_text(total)}(税抜)"
            for month, total in sorted(totals.items())
        ]
