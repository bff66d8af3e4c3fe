from django.db import models

from contracts.catalog.models import SalesChannel
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class PortalSettings(TenantModel):
    colour = models.CharField("テーマの色", max_length=7, default="#1d3f78")
    takes_sign_ups = models.BooleanField("オンライン申込を受け付ける", default=False)
    plans = models.JSONField("マイページで申し込めるプラン", default=list)
    channel = models.ForeignKey(SalesChannel, null=True, related_name="+", verbose_name="販売チャネル", **WITHIN_TENANT)
    terms = models.TextField("重要事項(日本語)", default="")
    terms_in_english = models.TextField("重要事項(英語)", default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant"], name="one_portal_settings")]

    @classmethod
    def current(cls) -> "PortalSettings":
        return cls.objects.first() or cls()


class Login(TenantModel):
    """A customer's way in to My Page. It has nothing to do with staff accounts."""

    customer = models.OneToOneField(Customer, related_name="login", **WITHIN_TENANT)
    password_hash = models.CharField(max_length=256, default="")
    token_hash = models.CharField(max_length=64, default="")
    """Of the link that sets a password."""
    token_expires_at = models.DateTimeField(null=True)
    failures = models.PositiveSmallIntegerField(default=0)
    locked_at = models.DateTimeField(null=True)
    locked_by_clock = models.DateTimeField(null=True)
    """The same moment by the tenant's clock, which in a sandbox can be advanced."""

    class Meta:
        indexes = [models.Index(fields=["token_hash"], name="login_by_token")]


class Visit(TenantModel):
    """A browser that is signed in."""

    login = models.ForeignKey(Login, related_name="visits", **WITHIN_TENANT)
    token_hash = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="visit_token")]
        indexes = [models.Index(fields=["login"], name="visit_of_login")]


class SignUp(TenantModel):
    """Someone who has yet to confirm a mail address, and so is no customer."""

    token_hash = models.CharField(max_length=64)
    sealed = models.BinaryField()
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="sign_up_token")]
