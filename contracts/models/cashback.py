"""What staff have decided about a contract's cashback."""

from django.db import models

from contracts.models.contracts import Contract
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class CashbackDecision(TenantModel):
    """One of the catalog's cashbacks, granted or declined for a contract."""

    class Outcome(models.TextChoices):
        """What was done with it."""

        CREDITED = "credited", "請求から差し引き"
        PAID = "paid", "振込済み"
        DECLINED = "declined", "対象外"

    contract = models.ForeignKey(Contract, related_name="+", **WITHIN_TENANT)
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    code = models.CharField(max_length=60)
    name = models.CharField(max_length=200)
    amount = models.BigIntegerField()
    """It includes tax."""
    outcome = models.CharField(max_length=10, choices=Outcome)
    day = models.DateField()
    decided_by = models.CharField(max_length=60)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract", "code"], name="cashback_once")]
