from django.db import models
from django.db.models import F, Q

from billing.invoices.models import Invoice
from billing.payments.models.collecting import Collection
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Account(models.TextChoices):
    RECEIVABLE = "receivable", "売掛金"
    INTEREST_DUE = "interest_due", "未収利息"
    ADVANCE = "advance", "前受金"
    """What we owe the customer."""
    SUSPENSE = "suspense", "仮受金"
    BANK = "bank", "普通預金"
    PROVIDER = "provider", "未収入金"
    """Collected by a card company or an agency, which has yet to pass it on."""
    SALES = "sales", "売上高"
    RETURNS = "returns", "売上値引"
    TAX = "tax", "仮受消費税"
    INTEREST = "interest", "受取利息"
    FEES = "fees", "支払手数料"
    BAD_DEBT = "bad_debt", "貸倒損失"
    ROUNDING = "rounding", "雑損失"
    OTHER = "other", "その他の入金"


class Payment(TenantModel):
    """Money that arrived, or a notice that cancels some."""

    class Source(models.TextChoices):
        CARD = "card", "クレジットカード"
        DEBIT = "debit", "口座振替"
        TRANSFER = "transfer", "銀行振込"
        SLIP = "slip", "コンビニ"
        AGENCY = "agency", "回収代行"
        MANUAL = "manual", "手入力"

    class State(models.TextChoices):
        WAITING = "waiting", "未照合"
        APPLIED = "applied", "消込済み"
        PROVISIONAL = "provisional", "速報"
        REVERSED = "reversed", "取消済み"
        SET_ASIDE = "set_aside", "対象外"
        CANCELLATION = "cancellation", "取消の通知"
        LONE_CANCELLATION = "lone", "取消の通知(元の入金なし)"

    source = models.CharField(max_length=10, choices=Source)
    state = models.CharField(max_length=12, choices=State)
    key = models.CharField(max_length=200, db_collation="C")
    """What its source calls it, so that the same news pays once."""
    day = models.DateField()
    amount = models.BigIntegerField()
    account = models.CharField(max_length=12, choices=Account)
    customer = models.ForeignKey(Customer, null=True, related_name="+", **WITHIN_TENANT)
    collection = models.ForeignKey(Collection, null=True, related_name="payments", **WITHIN_TENANT)
    payer_name = models.CharField(max_length=200, default="")
    payer_code = models.CharField(max_length=30, default="")
    reference = models.CharField(max_length=200, default="")
    note = models.CharField(max_length=300, default="")
    matched_by = models.CharField(max_length=60, default="")
    receipts = models.PositiveIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tenant", "key"], name="payment_once"),
            models.CheckConstraint(condition=Q(amount__gt=0), name="payment_positive"),
        ]
        indexes = [
            models.Index(fields=["tenant", "day", "id"], name="payment_in_order"),
            models.Index(
                fields=["tenant"], condition=Q(state__in=["waiting", "provisional", "lone"]), name="payment_unsettled"
            ),
            models.Index(fields=["customer"], name="payment_of_customer"),
            models.Index(
                fields=["tenant", "payer_name"], include=["id"], condition=~Q(payer_name=""), name="payment_named"
            ),
            models.Index(fields=["collection"], name="payment_of_collection"),
        ]

    @property
    def stands(self) -> bool:
        return self.state in STANDING


STANDING = (Payment.State.WAITING, Payment.State.APPLIED, Payment.State.PROVISIONAL, Payment.State.SET_ASIDE)


class Posting(TenantModel):
    """One debit and its equal credit. A trigger refuses any change."""

    has_tenant_key = False

    class Kind(models.TextChoices):
        INVOICE = "invoice", "請求"
        PAYMENT = "payment", "入金"
        REVERSAL = "reversal", "入金取消"
        OFFSET = "offset", "預り金の充当"
        FEE = "fee", "振込手数料"
        ROUNDING = "rounding", "消費税の端数"
        INTEREST = "interest", "延滞利息"
        CREDIT = "credit", "返還・値引"
        EXCLUSION = "exclusion", "請求対象外"
        WRITE_OFF = "write_off", "貸し倒れ"
        REFUND = "refund", "返金"

    day = models.DateField()
    kind = models.CharField(max_length=10, choices=Kind)
    debit = models.CharField(max_length=12, choices=Account)
    credit = models.CharField(max_length=12, choices=Account)
    amount = models.BigIntegerField()
    tax = models.BigIntegerField(default=0)
    """Within the amount. On the side of sales, returns or bad debts it belongs to the tax account."""
    tax_percent = models.PositiveSmallIntegerField(null=True)
    customer = models.ForeignKey(Customer, null=True, related_name="+", **WITHIN_TENANT)
    invoice = models.ForeignKey(Invoice, null=True, related_name="+", **WITHIN_TENANT)
    payment = models.ForeignKey(Payment, null=True, related_name="postings", **WITHIN_TENANT)
    memo = models.CharField(max_length=200, default="")

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(amount__gt=0) & ~Q(debit=F("credit")), name="posting_moves")]
        indexes = [
            models.Index(fields=["customer"], name="posting_of_customer"),
            # Replacing a draft checks that no posting refers to it.
            models.Index(fields=["invoice"], name="posting_of_invoice"),
            models.Index(fields=["tenant", "day"], name="posting_of_day"),
            models.Index(fields=["payment"], condition=Q(payment__isnull=False), name="posting_of_payment"),
            models.Index(fields=["tenant"], condition=Q(debit="advance") | Q(credit="advance"), name="posting_advance"),
        ]


class CollectedTotal(TenantModel):
    """Of a billing month's invoices that are collected here, so that the dashboard need not read them all."""

    month = models.DateField()
    billed = models.BigIntegerField()
    unpaid = models.BigIntegerField()
    """With what was written off."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "month"], name="one_collected_total")]


class PayerName(TenantModel):
    """Whom staff took a name on a transfer to mean."""

    key = models.CharField(max_length=200)
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key", "customer"], name="payer_name_once")]


class CreditNote(TenantModel):
    """A 適格返還請求書. A trigger refuses any change."""

    number = models.CharField(max_length=17)
    invoice = models.ForeignKey(Invoice, related_name="credit_notes", **WITHIN_TENANT)
    day = models.DateField()
    subject = models.CharField(max_length=200)
    amount = models.BigIntegerField()
    """With tax."""
    tax = models.BigIntegerField()
    tax_percent = models.PositiveSmallIntegerField()
    issuer = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "number"], name="credit_note_number")]
        indexes = [models.Index(fields=["invoice"], name="credit_note_of_invoice")]


class Refund(TenantModel):
    class State(models.TextChoices):
        PREPARED = "prepared", "送信待ち"
        UNKNOWN = "unknown", "結果を確認中"
        DONE = "done", "返金済み"
        FAILED = "failed", "失敗"

    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    payment = models.ForeignKey(Payment, null=True, related_name="refunds", **WITHIN_TENANT)
    """The card payment that it goes back to. Without one, staff paid it themselves."""
    key = models.CharField(max_length=200)
    day = models.DateField()
    amount = models.BigIntegerField()
    state = models.CharField(max_length=10, choices=State)
    note = models.CharField(max_length=300, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "key"], name="refund_once")]
