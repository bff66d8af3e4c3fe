"""Recognises what is left of works that was billed before the legal cap was applied.

Such a month is not corrected by itself. Staff are shown it, and decide.
"""

from collections.abc import Sequence
from datetime import date

from billing.engine.charge import Charge
from billing.engine.corrections.differences import Billed
from billing.engine.works.instalments import UNCAPPED
from contracts.timeline import Timeline, WorkJobTimeline


def job_billed_uncapped(
    contract: Timeline, charge: Charge, billed: Sequence[Billed], cap_from: date
) -> WorkJobTimeline | None:
    """Returns the job of a charge that invoices before `cap_from` billed in full, unless staff have capped it."""
    if UNCAPPED not in charge.facts:
        return None
    lines = [line for line in billed if line.key == charge.key]
    is_from_before = all(line.billing_month < cap_from for line in lines)
    if not is_from_before or sum(line.computed for line in lines) != charge.facts[UNCAPPED]:
        return None
    job = next(job for job in contract.works if charge.key.split(".")[1] == str(job.id))
    return None if job.is_cap_due else job
