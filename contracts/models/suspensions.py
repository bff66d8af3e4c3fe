from django.db import models

from contracts.models.contracts import Contract
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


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
