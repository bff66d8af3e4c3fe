"""Tells, before a change is committed, which closed months it corrects."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date

from common.dates import month_text
from common.japanese.numbers import yen_text
from tenants.hooks import Corrections, contracts_priced_with, pending_corrections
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

    def notices(self, only: Collection[int] | None = None) -> list[str]:
        """Returns a line for each closed month that the change corrects, with its contracts' count and the amount.

        `only` are the contracts that the change can have touched, where others may have been changed meanwhile.
        """
        if only is not None and not only:
            return []
        after = self._pending()
        if only is not None and (after or self._before):
            only = set(only).union(*contracts_priced_with(only))
        contract_ids: dict[date, set[int]] = defaultdict(set)
        totals: dict[date, int] = defaultdict(int)
        set_offs: dict[date, Counter[str]] = defaultdict(Counter)
        for key in after.keys() | self._before.keys():
            difference = after.get(key, 0) - self._before.get(key, 0)
            if not difference or (only is not None and key.contract_id not in only):
                continue
            contract_ids[key.month].add(key.contract_id)
            if key.set_off_against:
                set_offs[key.month][key.set_off_against] += difference
            else:
                totals[key.month] += difference
        notices = []
        for month in sorted(contract_ids):
            notice = (
                f"{month_text(month)}請求分(締め済み): 契約 {len(contract_ids[month]):,} 件、"
                f"差額 {yen_text(totals[month])}(税抜)"
            )
            for against, yen in sorted(set_offs[month].items()):
                notice += f"。{against}との相殺{'' if yen > 0 else 'の取消'} {yen_text(abs(yen))}"
            notices.append(notice)
        return notices
