"""A tenant's settings for collecting payments."""

from typing import Self

from django.db import models

from tenants.isolation.scoping import TenantModel
from tenants.models import Tenant

_SANDBOX_DEFAULTS = {
    "collector_code": "0000000001",
    "collector_name": "ﾐﾎﾝ",
    "collector_bank": "0001",
    "collector_branch": "001",
    "collector_number": "0000000",
    "slip_company": "912345",
}


def _usual_fees() -> list[int]:
    """Returns the transfer fees that banks commonly charge. A migration imports this function by name."""
    return [110, 145, 165, 220, 275, 330, 385, 440, 495, 550, 605, 660, 770, 880, 990]


class CollectionSettings(TenantModel):
    """How a tenant collects: its providers, due dates, bank details and card providers' keys."""

    class PostalForm(models.TextChoices):
        """What a debit request gives as the branch of a Japan Post account."""

        SYMBOL = "symbol", "記号の2〜4桁目(12340 なら 234)"
        TRANSFER = "transfer", "振込用の店番(12340 なら 238)"

    providers = models.JSONField("回収方法", default=dict)
    """The provider's name for each payment method. A method that is missing has its default provider."""
    debit_day = models.PositiveSmallIntegerField("振替日", null=True)
    """None means the provider's usual day."""
    transfer_day = models.PositiveSmallIntegerField("請求書の支払期限", default=31)
    transfer_months = models.PositiveSmallIntegerField("請求書の支払期限の月", default=0)
    phone_bill_day = models.PositiveSmallIntegerField("電話料金合算の支払期限", default=31)
    phone_bill_months = models.PositiveSmallIntegerField("電話料金合算の支払期限の月", default=0)
    transfer_fees = models.JSONField("振込手数料とみなす差額", default=_usual_fees)
    earlier_transfer_fees = models.JSONField(default=list, db_default=[])
    """The day of each change to `transfer_fees` and the fees until then, oldest first."""
    mails_invoices = models.BooleanField("請求書をメールで送る", default=False)

    collector_code = models.CharField("委託者コード", max_length=10, default="")
    collector_name = models.CharField("委託者名", max_length=120, default="")
    collector_bank = models.CharField("入金先の銀行コード", max_length=4, default="")
    collector_branch = models.CharField("入金先の支店コード", max_length=3, default="")
    collector_kind = models.CharField("入金先の預金種目", max_length=1, default="1")
    collector_number = models.CharField("入金先の口座番号", max_length=7, default="")
    breaks_lines = models.BooleanField("レコードごとに改行する", default=True)
    postal_form = models.CharField("ゆうちょの支店コード", max_length=10, choices=PostalForm, default=PostalForm.SYMBOL)

    slip_company = models.CharField("請求書発行企業コード", max_length=6, default="")
    slip_prefix = models.CharField("収納代行会社の企業コード", max_length=9, default="")
    """The digits that the collector wants at the start of a barcode's free field."""
    slip_limit = models.PositiveIntegerField("払込票の上限額", default=300_000)
    stamp_from = models.PositiveIntegerField("収入印紙が要る税抜額", default=50_000)

    stripe_key = models.BinaryField(default=b"")
    stripe_webhook_secret = models.BinaryField(default=b"")
    """A provider's secrets are encrypted."""
    cards_since = models.DateField(null=True)
    """The day when a card gateway was set up. Invoices that were due earlier are never charged automatically."""

    account_names = models.JSONField("勘定科目", default=dict)
    dunned_through = models.DateField(null=True)
    """The last day whose dunning is done. None while the tenant has no dunning steps."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant"], name="one_collection_settings")]

    @classmethod
    def of(cls, tenant: Tenant) -> Self:
        """Returns the tenant's settings, or unsaved defaults if it has none yet."""
        defaults = _SANDBOX_DEFAULTS if tenant.is_sandbox else {}
        return cls.objects.first() or cls(**defaults)
