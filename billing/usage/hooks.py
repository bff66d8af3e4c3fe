"""The hooks by which usage totals reach the packages above them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from billing.engine.totals import PassThroughTotal
from common.hooks import Hook


@Hook
def pass_through_totals(
    contract_ids: Collection[int], first: date, last: date
) -> Mapping[tuple[int, date], Sequence[PassThroughTotal]]:
    """Asks for the carriers' charges that are passed on to customers, by contract and usage month."""
    return {}
