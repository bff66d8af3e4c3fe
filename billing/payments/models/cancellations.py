"""The documents that cancel credit notes."""

from django.db import models

from billing.payments.models.ledger import CreditNote
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class CreditNoteCancellation(TenantModel):
    """The document (取消通知書) that cancels a whole credit note. A database trigger refuses any change to it."""

    number = models.CharField(max_length=17)
    note = models.OneToOneField(CreditNote, related_name="cancellation", **WITHIN_TENANT)
    day = models.DateField()
    reason = models.CharField(max_length=200)
    issuer = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "number"], name="credit_note_cancellation_number")]
