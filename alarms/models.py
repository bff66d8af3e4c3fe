from urllib.parse import urlsplit

from django.db import models
from django.db.models import Q

from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class AlarmSetting(TenantModel):
    event = models.CharField(max_length=60)
    enabled = models.BooleanField("通知する", default=False)
    to = models.JSONField("To", default=list)
    cc = models.JSONField("Cc", default=list)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "event"], name="one_setting_an_event")]


class Mail(TenantModel):
    """Written in the transaction of its cause, and sent afterwards."""

    class State(models.TextChoices):
        WAITING = "waiting", "送信待ち"
        SENT = "sent", "送信済み"
        FAILED = "failed", "送信失敗"
        SIMULATED = "simulated", "模擬送信"

    event = models.CharField(max_length=60)
    subject = models.CharField(max_length=300)
    body = models.TextField()
    to = models.JSONField()
    cc = models.JSONField()
    customer_id = models.BigIntegerField(null=True)
    """Whom it is to or about, for erasure."""
    sealed_secret = models.BinaryField(default=b"")
    attachment = models.JSONField(null=True)
    """What `make_attachment` makes a file of, as the mail is sent."""
    message_id = models.CharField(max_length=32)
    """The same at each attempt, so that a receiver can tell a repeat."""
    raised_at = models.DateTimeField()
    """By the tenant's clock. The other times are real."""
    state = models.CharField(max_length=10, choices=State)
    accepted = models.JSONField(default=list)
    """The recipients that the server has taken, who are left out of any retry."""
    attempts = models.PositiveIntegerField(default=0)
    next_attempt_at = models.DateTimeField(null=True)
    sent_at = models.DateTimeField(null=True)
    error = models.CharField(max_length=500, default="")

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "id"], name="mail_in_order"),
            models.Index(fields=["tenant", "next_attempt_at"], condition=Q(state="waiting"), name="mail_waiting"),
        ]


class Endpoint(TenantModel):
    """A URL that receives webhooks."""

    name = models.CharField(max_length=100)
    url = models.CharField(max_length=500)
    events = models.JSONField()
    sealed_secret = models.BinaryField()
    is_enabled = models.BooleanField(default=True)

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc


class Delivery(TenantModel):
    """One webhook to one endpoint. Its times are real."""

    class State(models.TextChoices):
        WAITING = "waiting", "送信待ち"
        SENT = "sent", "送信済み"
        FAILED = "failed", "送信失敗"

    endpoint = models.ForeignKey(Endpoint, related_name="deliveries", **WITHIN_TENANT)
    event = models.CharField(max_length=60)
    message_id = models.CharField(max_length=36)
    payload = models.TextField()
    customer_id = models.BigIntegerField(null=True)
    queued_at = models.DateTimeField()
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    attempts = models.PositiveIntegerField(default=0)
    next_attempt_at = models.DateTimeField()
    log = models.JSONField(default=list)
    """The time and outcome of the latest attempts."""

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "id"], name="delivery_in_order"),
            models.Index(
                fields=["tenant", "next_attempt_at", "id"], condition=Q(state="waiting"), name="delivery_waiting"
            ),
        ]
