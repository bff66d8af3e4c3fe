"""Suspensions of service, and charges that a customer evaded."""

from django.db import models

from contracts.models.contracts import Contract
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Suspension(TenantModel):
    """A period in which a contract's service is stopped. It excludes `resumed_date`, which is empty until resumed."""

    contract = models.ForeignKey(Contract, related_name="suspensions", **WITHIN_TENANT)
    cause = models.CharField(max_length=12)
    stopped_date = models.DateField()
    resumed_date = models.DateField(null=True)

    class Meta:
        indexes = [models.Index(fields=["contract"], name="suspension_of_contract")]


class EvadedCharge(TenantModel):
    """An amount that a customer evaded paying. It is billed with the catalog's surcharge (割増金)."""

    contract = models.ForeignKey(Contract, related_name="evasions", **WITHIN_TENANT)
    day = models.DateField()
    amount = models.BigIntegerField()
    tax = models.CharField(max_length=10)
    note = models.CharField(max_length=200)

    class Meta:
        indexes = [models.Index(fields=["contract"], name="evasion_of_contract")]
