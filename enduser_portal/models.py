"""My Page's settings, and its customers' logins, sessions and unconfirmed sign-ups."""

from django.db import models

from contracts.catalog.models import SalesChannel
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class PortalSettings(TenantModel):
    """A tenant's settings for My Page."""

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
        """Returns the current tenant's settings, or unsaved defaults if it has none."""
        return cls.objects.first() or cls()


class Login(TenantModel):
    """A customer's credentials for My Page, which are separate from staff accounts."""

    customer = models.OneToOneField(Customer, related_name="login", **WITHIN_TENANT)
    password_hash = models.CharField(max_length=256, default="")
    token_hash = models.CharField(max_length=64, default="")
    """The hash of the token in the emailed link that sets a password."""
    token_expires_at = models.DateTimeField(null=True)
    failures = models.PositiveSmallIntegerField(default=0)
    locked_at = models.DateTimeField(null=True)
    locked_by_clock = models.DateTimeField(null=True)
    """`locked_at` by the tenant's clock, which a sandbox can advance."""

    class Meta:
        indexes = [models.Index(fields=["token_hash"], name="login_by_token")]


class Visit(TenantModel):
    """A customer's signed-in session in one browser."""

    login = models.ForeignKey(Login, related_name="visits", **WITHIN_TENANT)
    token_hash = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="visit_token")]
        indexes = [models.Index(fields=["login"], name="visit_of_login")]


class SignUp(TenantModel):
    """A sign-up whose email address is not yet confirmed. No customer exists until it is."""

    token_hash = models.CharField(max_length=64)
    sealed = models.BinaryField()
    """The chosen plan and the visitor's details, as encrypted JSON."""
    expires_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "token_hash"], name="sign_up_token")]
