"""Things that happen to a contract: works, outages, suspensions and evaded fees."""

from django.db import models
from django.db.models import F, Q

from contracts.models.contracts import Contract
from contracts.timeline import Cause
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel

CAUSES: dict[str, str] = {
    Cause.OUTAGE: "故障",
    Cause.DISASTER: "災害",
    Cause.NON_PAYMENT: "未払いによる利用停止",
    Cause.REQUEST: "お客さまの申出による休止",
}


class WorkJob(TenantModel):
    number = models.CharField(max_length=30, db_collation="C")
    contract = models.ForeignKey(Contract, related_name="jobs", **WITHIN_TENANT)
    day = models.DateField()
    time = models.TimeField()
    instalments = models.PositiveSmallIntegerField(default=1)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "number"], name="work_number")]
        indexes = [models.Index(fields=["contract"], name="job_of_contract")]


class WorkRow(TenantModel):
    job = models.ForeignKey(WorkJob, related_name="rows", **WITHIN_TENANT)
    code = models.CharField(max_length=60)
    quantity = models.PositiveIntegerField(default=1)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "code"], name="work_once_a_job")]


class Relief(TenantModel):
    """An outage or a disaster, recorded once for all the contracts that it struck."""

    cause = models.CharField(max_length=12)
    title = models.CharField(max_length=100)
    since = models.DateTimeField()
    until = models.DateTimeField()
    percent = models.PositiveSmallIntegerField(default=100)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(until__gt=F("since")), name="relief_ends_after_start")]


class ReliefLink(TenantModel):
    relief = models.ForeignKey(Relief, related_name="links", **WITHIN_TENANT)
    contract = models.ForeignKey(Contract, related_name="relief_links", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract", "relief"], name="relief_once")]
        indexes = [models.Index(fields=["relief"], name="link_of_relief")]


class Suspension(TenantModel):
    contract = models.ForeignKey(Contract, related_name="suspensions", **WITHIN_TENANT)
    cause = models.CharField(max_length=12)
    stopped_date = models.DateField()
    resumed_date = models.DateField(null=True)

    class Meta:
        indexes = [models.Index(fields=["contract"], name="suspension_of_contract")]


class EvadedCharge(TenantModel):
    contract = models.ForeignKey(Contract, related_name="evasions", **WITHIN_TENANT)
    day = models.DateField()
    amount = models.BigIntegerField()
    tax = models.CharField(max_length=10)
    note = models.CharField(max_length=200)

    class Meta:
        indexes = [models.Index(fields=["contract"], name="evasion_of_contract")]
