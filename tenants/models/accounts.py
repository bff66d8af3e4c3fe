from django.db import models

from tenants.isolation.scoping import WITHIN_TENANT, PlatformModel, TenantModel


class PermissionGroup(TenantModel):
    name = models.CharField(max_length=100)
    permissions = models.JSONField(default=list)
    is_built_in = models.BooleanField(default=False)
    """The platform's operators use it, and the tenant cannot change it."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "name"], name="group_name")]


class Account(TenantModel):
    username = models.CharField(max_length=60)
    name = models.CharField(max_length=100, default="")
    email = models.CharField(max_length=254, default="")
    group = models.ForeignKey(PermissionGroup, related_name="accounts", **WITHIN_TENANT)
    is_built_in = models.BooleanField(default=False)
    is_disabled = models.BooleanField(default=False)
    password_hash = models.CharField(max_length=256)
    """Empty until an invitation is accepted."""
    must_change_password = models.BooleanField(default=True)
    link_hash = models.CharField(max_length=64, default="")
    """Of the mailed link that sets a password."""
    link_expires_at = models.DateTimeField(null=True)
    sealed_totp = models.BinaryField(default=b"")
    totp_step = models.BigIntegerField(default=0)
    """Of the last code that was accepted, so that none counts twice."""
    signed_in_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "username"], name="account_username")]

    @property
    def has_totp(self) -> bool:
        return bool(self.sealed_totp)


class SignIn(TenantModel):
    """A browser that is signed in. Its cookie holds the token, and deleting the row signs it out."""

    account = models.ForeignKey(Account, related_name="sign_ins", **WITHIN_TENANT)
    token_hash = models.CharField(max_length=64)
    expires_at = models.DateTimeField()
    awaits_code = models.BooleanField(default=False)
    operator = models.CharField(max_length=30, default="")
    """Who came in from the operators' console."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="sign_in_token")]


class SavedView(TenantModel):
    """A list's filters, order and columns, under a name."""

    account = models.ForeignKey(Account, related_name="saved_views", **WITHIN_TENANT)
    kind = models.CharField(max_length=60)
    name = models.CharField(max_length=40)
    query = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "kind", "name"], name="saved_view_name")]


class Attempt(PlatformModel):
    """Counts towards a rate limit."""

    key = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["key"], name="attempt_under_key")]
