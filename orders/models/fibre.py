"""The fibre settings, and what belongs to a line: its record, accounts, fixed IP address and opening notice."""

from datetime import time

from django.db import models

from contracts.models import Contract
from orders.models.orders import Area, Order
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class FibreSettings(TenantModel):
    """A tenant's settings for ISP accounts, opening notices and the file exchange."""

    isp_domain = models.CharField("ISP のドメイン(動的IP)", max_length=100, default="")
    fixed_isp_domain = models.CharField("ISP のドメイン(固定IP)", max_length=100, default="")
    mail_domains = models.JSONField("メールのドメイン", default=list)
    mail_server = models.CharField("メールサーバー", max_length=100, default="")
    notice_note = models.TextField("開通案内の備考", default="")
    exchange_time = models.TimeField("ファイル連携の時刻", default=time(8))
    stuck_days = models.PositiveSmallIntegerField("停滞とみなす日数", default=7)
    exchanged_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant"], name="one_fibre_settings")]

    @classmethod
    def current(cls) -> "FibreSettings":
        """Returns the tenant's settings, or unsaved defaults if it has none."""
        return cls.objects.first() or cls()


class FibreLine(TenantModel):
    """The current area, holder and site of a contract's line. An imported contract has none until staff enter it."""

    contract = models.OneToOneField(Contract, related_name="line", **WITHIN_TENANT)
    area = models.CharField(max_length=4, choices=Area)
    particulars = models.JSONField(default=dict)


class ServiceAccount(TenantModel):
    """A contract's ISP login or mailbox, with its encrypted password."""

    class Kind(models.TextChoices):
        """Whether the account connects to the ISP or is a mailbox."""

        NETWORK = "network", "ISP"
        MAIL = "mail", "メール"

    contract = models.ForeignKey(Contract, related_name="accounts", **WITHIN_TENANT)
    kind = models.CharField(max_length=10, choices=Kind)
    name = models.CharField(max_length=64)
    domain = models.CharField(max_length=100)
    """Empty until the tenant has set its domains."""
    sealed_password = models.BinaryField()
    needs_fixed_ip = models.BooleanField(default=False)
    changed_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name", "domain", "kind", "tenant"], name="account_address")]
        indexes = [models.Index(fields=["contract"], name="account_of_contract")]

    @property
    def address(self) -> str:
        """Returns `name@domain` for display, with a placeholder while the domain is not set."""
        return f"{self.name}@{self.domain or '(ドメイン未設定)'}"


class FixedAddress(TenantModel):
    """A fixed IP address in the tenant's pool."""

    address = models.GenericIPAddressField(protocol="IPv4")
    contract = models.OneToOneField(Contract, null=True, related_name="fixed_address", **WITHIN_TENANT)
    """It stays after the contract's end, until the address is given to another."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "address"], name="one_fixed_address")]


class OpeningNotice(TenantModel):
    """The snapshot from which a completed opening order's notice (開通案内) is printed."""

    order = models.OneToOneField(Order, related_name="notice", **WITHIN_TENANT)
    sealed_content = models.BinaryField()
    """Encrypted JSON of the customer, services and passwords as they were at opening."""
    opened_date = models.DateField()
    line_id = models.CharField(max_length=30)
    numbers = models.JSONField(default=list)
    details = models.JSONField(default=dict)
    """The details in the carrier's line record, which fill in what a 転用 order does not state."""
    downloaded_at = models.DateTimeField(null=True)
