"""Installation works (工事) done on a contract."""

from django.db import models

from contracts.models.contracts import Contract
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class WorkJob(TenantModel):
    """A set of works done at one time, which share a basic fee and any surcharge for the hour."""

    number = models.CharField(max_length=30, db_collation="C")
    contract = models.ForeignKey(Contract, related_name="jobs", **WITHIN_TENANT)
    day = models.DateField()
    time = models.TimeField()
    instalments = models.PositiveSmallIntegerField(default=1)
    is_cap_due = models.BooleanField(default=False, db_default=False)
    """Whether staff have asked for the cap on unpaid works in a month that was closed without it."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "number"], name="work_number")]
        indexes = [models.Index(fields=["contract"], name="job_of_contract")]


class WorkRow(TenantModel):
    """One of the catalog's works within a job, with its quantity."""

    job = models.ForeignKey(WorkJob, related_name="rows", **WITHIN_TENANT)
    code = models.CharField(max_length=60)
    quantity = models.PositiveIntegerField(default=1)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "code"], name="work_once_a_job")]
