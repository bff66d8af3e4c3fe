"""Staff accounts, with their groups, sign-ins and saved views, and the attempts that rate limits count."""

from django.db import models

from tenants.isolation.scoping import WITHIN_TENANT, PlatformModel, TenantModel


class PermissionGroup(TenantModel):
    """A named set of permissions. Each account belongs to one."""

    name = models.CharField(max_length=100)
    permissions = models.JSONField(default=list)
    is_built_in = models.BooleanField(default=False)
    """The platform's operators use it, and the tenant cannot change it."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "name"], name="group_name")]


class Account(TenantModel):
    """A member of staff's account in one tenant. It is disabled, never deleted."""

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
    """The hash of the mailed link that sets a password."""
    link_expires_at = models.DateTimeField(null=True)
    sealed_totp = models.BinaryField(default=b"")
    """The authenticator app's key, encrypted. Empty without a second factor."""
    totp_step = models.BigIntegerField(default=0)
    """The time step of the last code that was accepted, so that none counts twice."""
    signed_in_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "username"], name="account_username")]

    @property
    def has_totp(self) -> bool:
        """Returns whether the account has set up an authenticator app."""
        return bool(self.sealed_totp)


class SignIn(TenantModel):
    """A browser that is signed in. Its cookie holds the token, and deleting the row signs it out."""

    account = models.ForeignKey(Account, related_name="sign_ins", **WITHIN_TENANT)
    token_hash = models.CharField(max_length=64)
    expires_at = models.DateTimeField()
    awaits_code = models.BooleanField(default=False)
    operator = models.CharField(max_length=30, default="")
    """The username of the operator who came in from the operators' console, if one did."""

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
    """One attempt, such as a sign-in, that counts towards a rate limit until it expires."""

    key = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["key"], name="attempt_under_key")]
