from collections.abc import Collection, Mapping, Sequence
from datetime import date

from billing.engine.rules.pass_through import PassThroughTotal
from common.hooks import Hook


@Hook
def pass_through_totals(
    contract_ids: Collection[int], first: date, last: date
) -> Mapping[tuple[int, date], Sequence[PassThroughTotal]]:
    """The carriers' charges that customers pay, by contract and usage month."""
    return {}
