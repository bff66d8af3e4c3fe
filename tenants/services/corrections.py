"""Tells, before a change is kept, which closed months it corrects."""

from collections import defaultdict
from datetime import date

from common.dates import month_text
from common.japanese.numbers import yen_text
from tenants.hooks import Corrections, pending_corrections
from tenants.models import Tenant


class CorrectionWatch:
    """Made before a change, and asked after it."""

    def __init__(self, tenant: Tenant, contract_id: int | None = None) -> None:
        self._tenant = tenant
        self._contract_id = contract_id
        self._before = self._pending()

    def _pending(self) -> Corrections:
        found = pending_corrections(self._tenant, self._contract_id)
        return {key: amount for corrections in found for key, amount in corrections.items()}

    def notices(self) -> list[str]:
        after = self._pending()
        by_month: dict[date, list[tuple[int, int]]] = defaultdict(list)
        for key in after.keys() | self._before.keys():
            difference = after.get(key, 0) - self._before.get(key, 0)
            if difference:
                by_month[key[0]].append((key[2], difference))
        return [
            f"{month_text(month)}請求分(締め済み): 契約 {len({contract for contract, _ in found}):,} 件、"
            f"差額 {yen_text(sum(amount for _, amount in found))}(税抜)"
            for month, found in sorted(by_month.items())
        ]
