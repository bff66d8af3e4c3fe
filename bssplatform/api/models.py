"""API tokens, and the replies that make writes idempotent."""

from django.db import models
from django.utils import timezone

from tenants.isolation.scoping import WITHIN_TENANT, TenantModel
from tenants.models import Account


class ApiToken(TenantModel):
    """A bearer token that acts for a staff account. Its times follow the real clock, in a sandbox too."""

    account = models.ForeignKey(Account, related_name="+", **WITHIN_TENANT)
    name = models.CharField(max_length=100)
    token_hash = models.CharField(max_length=64)
    ending = models.CharField(max_length=4)
    """The secret's last characters, by which staff can tell which token a system holds."""
    permissions = models.JSONField()
    """The token has a permission only while it is listed here and its account has it too."""
    created_at = models.DateTimeField(default=timezone.now)
    last_day = models.DateField(null=True)
    revoked_at = models.DateTimeField(null=True)
    used_at = models.DateTimeField(null=True)
    calls = models.PositiveIntegerField(default=0)
    """The number of requests in the minute of `used_at`, for the rate limit."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="api_token_hash")]


class Reply(TenantModel):
    """The response to a write, stored encrypted so that a repeat under the same Idempotency-Key gets it again."""

    token = models.ForeignKey(ApiToken, related_name="+", **WITHIN_TENANT)
    key = models.CharField(max_length=255)
    request_hash = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField()
    sealed_body = models.BinaryField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["token", "key"], name="one_reply_a_key")]
        indexes = [models.Index(fields=["tenant", "created_at"], name="reply_by_age")]
