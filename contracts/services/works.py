"""Recording the installation works done on a contract."""

import itertools
from collections.abc import Iterator, Mapping
from datetime import date, time

from django.db.models import Max

from common.errors import Refused
from contracts import permissions
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.models import Contract, WorkJob, WorkRow
from tenants.locking import LockArea, lock
from tenants.permissions import Actor, Permission


def free_job_numbers() -> Iterator[str]:
    """Returns an endless run of job numbers, counting up from the highest in use below J90000000."""
    lock(LockArea.CONTRACT_IDS)
    taken = WorkJob.objects.filter(number__gte="J00000000", number__lte="J89999999", number__regex="^J[0-9]{8}$")
    last_number = taken.aggregate(last=Max("number"))["last"]
    last_serial = int(last_number.removeprefix("J")) if last_number else 0
    return (f"J{serial:08}" for serial in itertools.count(last_serial + 1))


def require_works(catalog: CatalogSpec, rows: Mapping[str, int], instalments: int) -> None:
    """Refuses a work, or a number of instalments, that the catalog does not offer."""
    for code in rows:
        if code not in catalog.works:
            raise Refused(f"「{code}」は、この契約の料金表({catalog.name})にない工事です。", field="item")
    for code in rows if instalments != 1 else ():
        work = catalog.works[code]
        counts = sorted({*catalog.instalments, *(plan.count for plan in work.instalments)})
        if not work.instalments:
            counts = catalog.instalment_counts()  # It may be in one job with a work that has plans of its own.
        if instalments not in counts:
            owner = work.name if work.instalments else catalog.name
            choices = "、".join(map(str, (1, *counts)))
            raise Refused(f"{owner}の支払回数は {choices} のいずれかです。", field="instalments")


def save_job(
    *,
    actor: Actor,
    contract: Contract,
    job: WorkJob | None,
    day: date,
    at: time,
    rows: Mapping[str, int],
    instalments: int = 1,
) -> None:
    """Creates or updates a job of works. `rows` gives each work's quantity by its code.

    With no rows the job is deleted, and whatever was billed for it is credited back.
    """
    action = "工事の変更" if job else "工事の登録"
    with contract_change(actor, permissions.to_change(contract.first_plan.service), action, contract):
        require_works(load_tariff().plan_catalog[contract.first_plan.code], rows, instalments)
        if not (job or rows):
            raise Refused("工事を1つ以上選んでください。")
        if job:
            job = contract.jobs.filter(pk=job.pk).first()  # Reloaded under the lock.
            if job is None:
                raise Refused("この工事は削除されています。")
        else:
            job = WorkJob(number=next(free_job_numbers()), contract=contract)
        job.day = day
        job.time = at
        job.instalments = instalments
        job.save()
        job.rows.all().delete()
        WorkRow.objects.bulk_create(WorkRow(job=job, code=code, quantity=quantity) for code, quantity in rows.items())
        if not rows:
            job.delete()


def apply_works_cap(*, actor: Actor, job: WorkJob) -> None:
    """Has the next invoice correct what is left of a job, where a closed month billed more than the legal cap."""
    with contract_change(actor, Permission.INVOICE_CHANGE, "工事費の上限の適用", job.contract):
        WorkJob.objects.filter(pk=job.pk).update(is_cap_due=True)
