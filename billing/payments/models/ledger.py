"""The ledger's accounts and postings, and the payments, credit notes and refunds that they record."""

from typing import Any

from django.db import models
from django.db.models import F, Q

from billing.invoices.models import Invoice
from billing.payments.models.collection import Collection, Retried
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Account(models.TextChoices):
    """The ledger's chart of accounts."""

    RECEIVABLE = "receivable", "売掛金"
    INTEREST_DUE = "interest_due", "未収利息"
    ADVANCE = "advance", "前受金"
    """The customer's credit: what we owe them."""
    SUSPENSE = "suspense", "仮受金"
    """Money whose payer is not known yet."""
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

    keys_checked_in_bulk = ("customer", "collection")

    class Source(models.TextChoices):
        """How the money arrived."""

        CARD = "card", "クレジットカード"
        DEBIT = "debit", "口座振替"
        TRANSFER = "transfer", "銀行振込"
        SLIP = "slip", "コンビニ"
        AGENCY = "agency", "回収代行"
        MANUAL = "manual", "手入力"

    class State(models.TextChoices):
        """What has been done with the money."""

        WAITING = "waiting", "未照合"
        """A transfer whose payer is not known yet."""
        APPLIED = "applied", "消込済み"
        PROVISIONAL = "provisional", "速報"
        """Applied on a store's provisional report, which is not confirmed yet."""
        REVERSED = "reversed", "取消済み"
        SET_ASIDE = "set_aside", "対象外"
        """A transfer that is no customer's payment."""
        CANCELLATION = "cancellation", "取消の通知"
        """A cancellation notice that has reversed its payment."""
        LONE_CANCELLATION = "lone", "取消の通知(元の入金なし)"
        """A cancellation notice whose payment has not been found."""
        DOUBTFUL = "doubtful", "重複の確認待ち"
        """A report of money that may be booked already. It is not booked until staff decide."""
        REPEAT = "repeat", "重複"
        """A report of money that is booked already, under another payment."""

    source = models.CharField(max_length=10, choices=Source)
    state = models.CharField(max_length=12, choices=State)
    key = models.CharField(max_length=200, db_collation="C")
    """Identifies the payment at its source, so that a repeated result or event is booked once."""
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
    invoice_ids = models.JSONField(null=True)
    """The invoices that the payer or staff named, where no request says which."""
    fee = models.PositiveIntegerField(default=0, db_default=0)
    """The bank fee that it was taken to be short by when it was applied."""
    bears_fee = models.BooleanField(default=True, db_default=True)
    """False if staff said that no shortfall of it is a bank fee."""
    is_dated = models.BooleanField(default=True, db_default=True)
    """False if the real day of payment is unknown. It then causes no late interest."""
    receipts = models.PositiveIntegerField(default=0)
    """How many receipts have been issued for it."""
    same_as = models.ForeignKey("self", null=True, related_name="+", **WITHIN_TENANT)
    """The payment that this one repeats or may repeat, or the transfer that replaced this manual entry."""
    details = models.JSONField(null=True)
    """What else tells this payment from others, such as how each file reported it."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tenant", "key"], name="payment_once"),
            models.CheckConstraint(condition=Q(amount__gt=0), name="payment_positive"),
        ]
        indexes = [
            models.Index(fields=["tenant", "day", "id"], name="payment_in_order"),
            models.Index(
                fields=["tenant"],
                condition=Q(state__in=["waiting", "provisional", "lone", "doubtful"]),
                name="payment_unsettled",
            ),
            models.Index(fields=["same_as"], condition=Q(same_as__isnull=False), name="payment_same_as"),
            models.Index(fields=["customer"], name="payment_of_customer"),
            models.Index(
                fields=["tenant", "payer_name"], include=["id"], condition=~Q(payer_name=""), name="payment_named"
            ),
            models.Index(fields=["collection"], name="payment_of_collection"),
        ]

    @property
    def stands(self) -> bool:
        """Whether the money still counts: it has been booked and not reversed, and is not a cancellation notice."""
        return self.state in STANDING_STATES

    def detail(self, name: str, default: Any = None) -> Any:
        """Returns one entry of `details`."""
        return (self.details or {}).get(name, default)

    def set_detail(self, name: str, value: Any) -> None:
        """Sets one entry of `details`, without saving."""
        self.details = (self.details or {}) | {name: value}


STANDING_STATES = (Payment.State.WAITING, Payment.State.APPLIED, Payment.State.PROVISIONAL, Payment.State.SET_ASIDE)


class Posting(TenantModel):
    """A ledger entry: one debit and its equal credit. A database trigger refuses any change to it."""

    has_tenant_key = False
    keys_checked_in_bulk = ("customer", "invoice", "payment")

    class Kind(models.TextChoices):
        """The kind of event that a posting records."""

        INVOICE = "invoice", "請求"
        PAYMENT = "payment", "入金"
        REVERSAL = "reversal", "入金取消"
        CHARGEBACK = "chargeback", "チャージバック"
        OFFSET = "offset", "預り金の充当"
        FEE = "fee", "振込手数料"
        ROUNDING = "rounding", "消費税の端数"
        INTEREST = "interest", "延滞利息"
        CREDIT = "credit", "返還・値引"
        EXCLUSION = "exclusion", "請求対象外"
        WRITE_OFF = "write_off", "貸し倒れ"
        REFUND = "refund", "返金"
        CASHBACK = "cashback", "キャッシュバック"

    day = models.DateField()
    kind = models.CharField(max_length=10, choices=Kind)
    debit = models.CharField(max_length=12, choices=Account)
    credit = models.CharField(max_length=12, choices=Account)
    amount = models.BigIntegerField()
    tax = models.BigIntegerField(default=0)
    """The tax included in the amount. On the side of sales, returns or bad debts it belongs to the tax account."""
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
    """A billing month's totals over the invoices collected here, so that the dashboard need not read them all."""

    month = models.DateField()
    billed = models.BigIntegerField()
    unpaid = models.BigIntegerField()
    """Includes what was written off."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "month"], name="one_collected_total")]


class PayerName(TenantModel):
    """A name on a bank transfer that staff matched to a customer, remembered for the next transfer."""

    key = models.CharField(max_length=200)
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key", "customer"], name="payer_name_once")]


class CreditNote(TenantModel):
    """A credit note (適格返還請求書) against a closed invoice. A database trigger refuses any change to it."""

    keys_checked_in_bulk = ("invoice",)

    number = models.CharField(max_length=17)
    invoice = models.ForeignKey(Invoice, related_name="credit_notes", **WITHIN_TENANT)
    day = models.DateField()
    subject = models.CharField(max_length=200)
    amount = models.BigIntegerField()
    """Includes the tax."""
    tax = models.BigIntegerField()
    tax_percent = models.PositiveSmallIntegerField()
    issuer = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "number"], name="credit_note_number")]
        indexes = [models.Index(fields=["invoice"], name="credit_note_of_invoice")]


class Refund(Retried):
    """A payout of a customer's credit, to a card or by other means."""

    class State(models.TextChoices):
        """How far a refund has come. Only one to a card is ever anything but done."""

        PREPARED = "prepared", "送信待ち"
        UNKNOWN = "unknown", "結果を確認中"
        DONE = "done", "返金済み"
        FAILED = "failed", "失敗"

    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    payment = models.ForeignKey(Payment, null=True, related_name="refunds", **WITHIN_TENANT)
    """The card payment that is refunded. None if staff paid the money out themselves."""
    provider = models.CharField(max_length=20, default="")
    """The provider that took that payment, and so makes the refund."""
    key = models.CharField(max_length=200)
    day = models.DateField()
    amount = models.BigIntegerField()
    state = models.CharField(max_length=10, choices=State)
    note = models.CharField(max_length=300, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "key"], name="refund_once")]


class Dispute(TenantModel):
    """A cardholder's dispute (chargeback) of some or all of a card payment."""

    payment = models.ForeignKey(Payment, related_name="disputes", **WITHIN_TENANT)
    reference = models.CharField(max_length=200)
    """The provider's ID for it."""
    amount = models.BigIntegerField()
    day = models.DateField()
    won_date = models.DateField(null=True)
    """When the money came back. None while the dispute is open, or if it is lost."""
    is_reversal = models.BooleanField(default=False)
    """Whether release 0.1.0 booked it, by reversing the whole payment."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["payment", "reference"], name="dispute_once")]
