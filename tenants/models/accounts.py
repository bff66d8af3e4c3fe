from django.db import models

from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class PermissionGroup(TenantModel):
    name = models.CharField(max_length=100)
    permissions = models.JSONField(default=list)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "name"], name="group_name")]


class Account(TenantModel):
    username = models.CharField(max_length=60)
    password_hash = models.CharField(max_length=256)
    must_change_password = models.BooleanField(default=True)
    group = models.ForeignKey(PermissionGroup, related_name="accounts", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "username"], name="account_username")]


class SignIn(TenantModel):
    """A browser that is signed in. Its cookie holds the token, and deleting the row signs it out."""

    account = models.ForeignKey(Account, related_name="sign_ins", **WITHIN_TENANT)
    token_hash = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="sign_in_token")]
