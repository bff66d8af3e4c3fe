"""Phone calls, meters and meter readings."""

from django.db import models
from django.db.models import Q

from contracts.models import Contract, ContractItem
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Call(TenantModel):
    """One phone call or SMS, as imported, with the contract and price that rating gave it."""

    has_tenant_key = False
    keys_checked_in_bulk = ("contract",)

    caller = models.CharField(max_length=14, db_collation="C")
    called = models.CharField(max_length=25, db_collation="C")
    started_at = models.DateTimeField()
    seconds = models.PositiveIntegerField()
    occurrence = models.PositiveIntegerField()
    """Identical rows of one file are separate calls, numbered from 1."""
    to_the_second = models.BooleanField()
    """False if the file gave only the minute, as one that Excel has saved does."""
    usage_month = models.DateField()

    given_kind = models.CharField(max_length=10, default="")
    distance_km = models.DecimalField(max_digits=8, decimal_places=3, null=True)
    network = models.CharField(max_length=10, default="")
    wholesale_price = models.DecimalField(max_digits=14, decimal_places=4, null=True)

    contract = models.ForeignKey(Contract, null=True, related_name="+", **WITHIN_TENANT)
    kind = models.CharField(max_length=10, default="")
    price = models.DecimalField(max_digits=20, decimal_places=6, null=True)
    """None while the call is in suspense, for lack of a contract or a rate."""
    basis = models.CharField(max_length=300, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["caller", "started_at", "called", "seconds", "occurrence", "tenant"], name="call_once"
            )
        ]
        indexes = [
            models.Index(fields=["contract", "usage_month"], name="call_of_contract"),
            models.Index(fields=["tenant", "usage_month"], name="call_of_month"),
            models.Index(fields=["tenant"], condition=Q(price=None), name="call_in_suspense"),
            models.Index(fields=["tenant"], condition=Q(to_the_second=False), name="call_to_the_minute"),
        ]


class Meter(TenantModel):
    """A 課金ID: an outside system's name for a contract's metered item."""

    code = models.CharField(max_length=60, db_collation="C")
    held = models.ForeignKey(ContractItem, related_name="+", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "code"], name="meter_code")]
        indexes = [models.Index(fields=["held"], name="meter_of_item")]


class Reading(TenantModel):
    """課金根拠データ: a quantity to be priced, or an amount to be billed as it is."""

    meter = models.ForeignKey(Meter, related_name="readings", **WITHIN_TENANT)
    day = models.DateField()
    reference = models.CharField(max_length=60, default="")
    quantity = models.DecimalField(max_digits=16, decimal_places=4, null=True)
    yen = models.DecimalField(max_digits=16, decimal_places=4, null=True)
    note = models.CharField(max_length=200, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["meter", "day", "reference"], name="reading_once"),
            models.CheckConstraint(condition=Q(quantity=None) ^ Q(yen=None), name="quantity_or_amount"),
        ]

    @property
    def held(self) -> ContractItem:
        """The contract item that the reading is billed under."""
        return self.meter.held
