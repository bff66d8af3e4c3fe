"""The tenant and its settings."""

from datetime import date, datetime, time

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from common.dates import DAY, JST, add_months, at_jst
from common.japanese.business_days import business_day_on_or_after

CYCLES = [(0, "N+0"), (1, "N+1"), (2, "N+2")]


class Tenant(models.Model):
    """One reseller, with its settings, its clock and its open billing month."""

    class Kind(models.TextChoices):
        """Whether the reseller runs its own 光コラボ, or resells NTTPC's."""

        OWN = "own", "自社コラボ"
        NTTPC = "nttpc", "NTTPCコラボ"

    class Rounding(models.TextChoices):
        """How fractions of a yen of consumption tax are rounded."""

        TRUNCATE = "truncate", "切り捨て"
        HALF_UP = "half_up", "四捨五入"
        UP = "up", "切り上げ"

    slug = models.CharField("テナントID", max_length=40, unique=True)
    name = models.CharField("テナント名", max_length=100)
    kind = models.CharField("提供形態", max_length=10, choices=Kind, default=Kind.OWN)
    sandbox_time = models.DateTimeField(null=True)
    simulators = models.JSONField("シミュレーター", default=list)

    cycle = models.PositiveSmallIntegerField("請求サイクル", choices=CYCLES)
    """The months from use to billing. With 0, fees are billed in their own month, and calls a month later."""
    mobile_cycle = models.PositiveSmallIntegerField("モバイルの請求サイクル", choices=CYCLES, default=2, db_default=2)
    works_cap_from = models.DateField(null=True)
    """The first billing month that was computed with the cap on unpaid works. None if all were."""
    first_month = models.DateField("最初の請求月")
    open_month = models.DateField()
    """The earliest billing month that is not closed."""
    window_opens = models.TimeField("修正期間の開始時刻", default=time(13))
    window_last_day = models.PositiveSmallIntegerField("修正期間の最終日", default=7)
    closes_automatically = models.BooleanField("自動締め", default=False)
    tax_rounding = models.CharField("消費税の端数処理", max_length=10, choices=Rounding, default=Rounding.TRUNCATE)

    issuer_name = models.CharField("発行者名", max_length=100, default="")
    registration_number = models.CharField("登録番号", max_length=14, default="")
    issuer_postcode = models.CharField("郵便番号", max_length=8, default="")
    issuer_address = models.CharField("住所", max_length=200, default="")
    issuer_phone = models.CharField("電話番号", max_length=14, default="")
    issuer_email = models.CharField("メールアドレス", max_length=254, default="")
    bank_details = models.TextField("振込先", default="")
    invoice_note = models.TextField("請求書の備考", default="")
    logo = models.CharField("ロゴ", max_length=200, default="")
    """A name in the file storage. Earlier logos stay there, for the closed invoices that show them."""
    envelope_x = models.SmallIntegerField("宛名の位置(右へ mm)", default=0)
    envelope_y = models.SmallIntegerField("宛名の位置(下へ mm)", default=0)
    requires_totp = models.BooleanField("2段階認証を必須にする", default=False)

    # Only the platform's operators change the rest.
    suspended_at = models.DateTimeField("停止日時", null=True)
    payment_methods = models.JSONField("使える支払方法", default=list)
    """The methods that the tenant may use. An empty list allows them all."""
    term_start = models.DateField("利用開始日", default=timezone.localdate)
    monthly_fee = models.BigIntegerField("月額利用料", default=0)
    outage_email = models.CharField("故障連絡用メールアドレス", max_length=254, default="")
    works_email = models.CharField("工事連絡用メールアドレス", max_length=254, default="")
    webhook_networks = models.JSONField("Webhook を許可する内部アドレス", default=list)
    work_error = models.CharField(max_length=300, default="")
    """Why the scheduled work last failed, until it succeeds."""

    class Meta:
        constraints = [
            models.CheckConstraint(name="tenant_cycle", condition=Q(cycle__in=(0, 1, 2), mobile_cycle__in=(0, 1, 2))),
            models.CheckConstraint(name="tenant_open_month", condition=Q(open_month__gte=F("first_month"))),
            models.CheckConstraint(
                name="only_sandboxes_simulate", condition=Q(sandbox_time__isnull=False) | Q(simulators=[])
            ),
        ]

    @property
    def is_sandbox(self) -> bool:
        """Returns whether this is a trial tenant, whose clock moves only when staff advance it."""
        return self.sandbox_time is not None

    @property
    def has_closed_a_month(self) -> bool:
        """Returns whether any billing month has been closed."""
        return self.open_month > self.first_month

    @property
    def last_closed_usage_month(self) -> date:
        """Returns the latest usage month of which any service's fees are in a closed billing month."""
        return add_months(self.open_month, -1 - min(self.cycle, self.mobile_cycle))

    def simulates(self, name: str) -> bool:
        """Returns whether the named simulator stands in for its outside party."""
        return name in self.simulators

    def now(self) -> datetime:
        """Returns the time on the tenant's clock, in JST: a sandbox's own time, or else the real one."""
        return (self.sandbox_time or timezone.now()).astimezone(JST)

    def today(self) -> date:
        """Returns the date in Japan on the tenant's clock."""
        return self.now().date()

    def correction_window(self, month: date) -> tuple[datetime, datetime]:
        """Returns when staff may edit a billing month's invoices: the window's start, and the first moment after it.

        Holidays never shrink it to nothing.
        """
        first_day = business_day_on_or_after(month)
        last_day = max(first_day, month.replace(day=self.window_last_day))
        return at_jst(first_day, self.window_opens), at_jst(last_day + DAY)

    def missing_issuer_details(self) -> list[str]:
        """Returns the labels of the issuer's details that an invoice needs and that are still empty."""
        details = {"発行者名": self.issuer_name, "登録番号": self.registration_number, "住所": self.issuer_address}
        return [label for label, value in details.items() if not value]
