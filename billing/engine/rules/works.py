"""What a job of works costs, paid at once or in instalments."""

from collections.abc import Iterator, Sequence

from billing.engine.charge import Charge
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from billing.engine.works.instalments import instalment_charges, may_charge_in
from billing.engine.works.job_price import priced_job

_ENGLISH = {"work": "A charge for installation work.", "instalment": "An instalment for installation work."}


@contract_rule(Stage.WORKS, outside_service=True, english=_ENGLISH)
def works(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges what is paid at once for this month's jobs, and this month's instalments of any job."""
    for job in usage.contract.works:
        if may_charge_in(usage, job):
            priced = priced_job(usage, job)
            if job.at.date() in usage:
                yield from priced.at_once
            for debt in priced.in_instalments:
                yield from instalment_charges(usage, job, debt)
