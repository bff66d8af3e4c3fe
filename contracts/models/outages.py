"""Outages and disasters, for which contracts are credited."""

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


class Relief(TenantModel):
    """An outage or a disaster, recorded once for all the contracts that it affected."""

    cause = models.CharField(max_length=12)
    title = models.CharField(max_length=100)
    since = models.DateTimeField()
    until = models.DateTimeField()
    percent = models.PositiveSmallIntegerField(default=100)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(until__gt=F("since")), name="relief_ends_after_start")]


class ReliefLink(TenantModel):
    """Links an outage or disaster to one contract that it affected."""

    relief = models.ForeignKey(Relief, related_name="links", **WITHIN_TENANT)
    contract = models.ForeignKey(Contract, related_name="relief_links", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract", "relief"], name="relief_once")]
        indexes = [models.Index(fields=["relief"], name="link_of_relief")]
