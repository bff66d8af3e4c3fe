"""Alarm recipients, the mail outbox, and webhook endpoints with their deliveries."""

from urllib.parse import urlsplit

from django.db import models
from django.db.models import Q

from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class AlarmSetting(TenantModel):
    """Whether one event is mailed, and to whom."""

    event = models.CharField(max_length=60)
    enabled = models.BooleanField("通知する", default=False)
    to = models.JSONField("To", default=list)
    cc = models.JSONField("Cc", default=list)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "event"], name="one_setting_an_event")]


class Mail(TenantModel):
    """A mail in the outbox. It is written in the transaction of its cause, and sent afterwards."""

    class State(models.TextChoices):
        """How far the mail has got. A simulated one is only shown in the console."""

        WAITING = "waiting", "送信待ち"
        SENT = "sent", "送信済み"
        FAILED = "failed", "送信失敗"
        SIMULATED = "simulated", "模擬送信"

    class Priority(models.IntegerChoices):
        """Which mail goes first."""

        LINK = 0
        """A link that someone is waiting for, such as one to sign in."""
        NORMAL = 1
        BULK = 2

    event = models.CharField(max_length=60)
    subject = models.CharField(max_length=300)
    body = models.TextField()
    to = models.JSONField()
    cc = models.JSONField()
    customer_id = models.BigIntegerField(null=True)
    """The customer whom it is to or about, so that erasure finds it."""
    sealed_secret = models.BinaryField(default=b"")
    """The encrypted text, such as a link, that replaces {secret} in the body as the mail is sent."""
    attachment = models.JSONField(null=True)
    """Describes the file that is made as the mail is sent, through the hook `prepare_attachments`."""
    message_id = models.CharField(max_length=32)
    """The same at each attempt, so that a receiver can tell a repeat."""
    raised_at = models.DateTimeField()
    """By the tenant's clock. The other times are real."""
    state = models.CharField(max_length=10, choices=State)
    priority = models.SmallIntegerField(choices=Priority, default=Priority.NORMAL, db_default=Priority.NORMAL)
    accepted = models.JSONField(default=list)
    """The recipients that the server has taken, who are left out of any retry."""
    attempts = models.PositiveIntegerField(default=0)
    """How often the server has considered the mail itself. Only these lead to giving it up."""
    deferrals = models.PositiveIntegerField(default=0, db_default=0)
    """How often it was put off for another reason, such as the server's rate limit."""
    next_attempt_at = models.DateTimeField(null=True)
    sent_at = models.DateTimeField(null=True)
    error = models.CharField(max_length=500, default="")

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "id"], name="mail_in_order"),
            models.Index(
                fields=["tenant", "priority", "next_attempt_at", "id"], condition=Q(state="waiting"), name="mail_queue"
            ),
        ]


class MailPause(TenantModel):
    """The latest pause in sending a tenant's bulk mail, or its other mail, because the server limited its rate."""

    is_bulk = models.BooleanField()
    ends_at = models.DateTimeField()
    idle_runs = models.PositiveIntegerField(default=0)
    """How many throttled runs in a row have sent nothing."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "is_bulk"], name="one_pause_a_lane")]


class Endpoint(TenantModel):
    """A URL that receives webhooks."""

    name = models.CharField(max_length=100)
    url = models.CharField(max_length=500)
    events = models.JSONField()
    sealed_secret = models.BinaryField()
    """The signing key, encrypted."""
    is_enabled = models.BooleanField(default=True)

    @property
    def host(self) -> str:
        """Returns the URL's host and port, which are safe to show where its path may be a secret."""
        return urlsplit(self.url).netloc


class Delivery(TenantModel):
    """One webhook to one endpoint. Its times are real, in a sandbox too."""

    class State(models.TextChoices):
        """How far the delivery has got."""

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
