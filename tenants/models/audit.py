"""The audit log, and the keys that encrypt customers' values in it."""

from django.db import models

from tenants.isolation.scoping import TenantModel


class AuditEntry(TenantModel):
    """A record of who did what. The table is append-only: a trigger refuses updates and deletions."""

    has_tenant_key = False

    recorded_at = models.DateTimeField()
    """Real time, in a sandbox too."""
    actor = models.CharField(max_length=60)
    action = models.CharField(max_length=100)
    subject = models.CharField(max_length=300)
    customer_id = models.BigIntegerField(null=True)
    changes = models.BinaryField()
    """JSON of each field's value before and after, encrypted under the customer's key if there is a customer."""

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "id"], name="audit_in_order"),
            models.Index(fields=["customer_id"], name="audit_of_customer"),
        ]


class PersonalKey(TenantModel):
    """A customer's encryption key. Deleting it makes the customer's values in the audit log unreadable."""

    has_tenant_key = False

    customer_id = models.BigIntegerField()
    wrapped_key = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer_id", "tenant"], name="personal_key_of_customer")]
