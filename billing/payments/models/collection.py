"""Collection requests, the bank accounts and cards that they charge, and the records that they leave."""

from django.db import models
from django.db.models import Q
from django.db.models.functions import Concat

from customers.models import Customer, PaymentMethod
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Retried(TenantModel):
    """A row for which a worker calls a card gateway. Each backs off by itself when its calls fail."""

    failures = models.PositiveIntegerField(default=0)
    retry_at = models.DateTimeField(null=True)
    """By the real clock, even in a sandbox."""

    class Meta:
        abstract = True


class Collection(Retried):
    """A request to a provider for what one customer owes in a billing month."""

    keys_checked_in_bulk = ("customer",)

    class State(models.TextChoices):
        """How far a request has come."""

        PREPARED = "prepared", "送信待ち"
        """A card charge that a worker has yet to send."""
        REQUESTED = "requested", "依頼済み"
        UNKNOWN = "unknown", "結果を確認中"
        """A card charge that may have been sent. It is looked up at the provider before it is sent again."""
        PAID = "paid", "入金"
        FAILED = "failed", "不能"
        WITHDRAWN = "withdrawn", "取下げ"

    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    month = models.DateField()
    method = models.CharField(max_length=20, choices=PaymentMethod)
    provider = models.CharField(max_length=20)
    invoice_ids = models.JSONField()
    amount = models.BigIntegerField()
    due_date = models.DateField()
    state = models.CharField(max_length=10, choices=State)
    key = models.CharField(max_length=32)
    """The idempotency key. It is stored before the provider is called, so that a retry cannot charge twice."""
    details = models.JSONField(default=dict)
    """The provider's own data for this request, such as the bank account or the card."""
    attempted_at = models.DateTimeField(null=True)
    cause = models.CharField(max_length=300, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["customer", "month"], condition=~Q(state="withdrawn"), name="collected_once"
            ),
            models.UniqueConstraint(fields=["key", "tenant"], name="collection_key"),
            models.CheckConstraint(condition=Q(amount__gt=0), name="collection_positive"),
        ]
        indexes = [
            models.Index(fields=["tenant", "month", "state"], name="collection_of_month"),
            # With `collected_once`, it finds all of a customer's requests.
            models.Index(fields=["customer"], condition=Q(state="withdrawn"), name="collection_withdrawn"),
        ]

    @property
    def number(self) -> str:
        """The request number (依頼番号) that staff and agencies see."""
        return f"R{self.pk:010}"

    @property
    def is_pending(self) -> bool:
        """Whether its result has yet to come."""
        return self.state in PENDING_STATES


PENDING_STATES = (Collection.State.PREPARED, Collection.State.REQUESTED, Collection.State.UNKNOWN)


class BankAccount(TenantModel):
    """A customer's account for direct debit."""

    class Kind(models.TextChoices):
        """The type of account, by its Zengin code."""

        ORDINARY = "1", "普通"
        CURRENT = "2", "当座"

    customer = models.OneToOneField(Customer, related_name="bank_account", **WITHIN_TENANT)
    bank_code = models.CharField("銀行コード", max_length=4)
    branch_code = models.CharField("支店コード", max_length=3)
    kind = models.CharField("預金種目", max_length=1, choices=Kind)
    number = models.CharField("口座番号", max_length=7)
    postal_symbol = models.CharField("記号", max_length=5, default="")
    """A Japan Post account's 記号, if it was given. The other fields then hold the account's form for transfers."""
    holder = models.CharField("口座名義カナ", max_length=120)
    last_debited = models.CharField(max_length=15, default="")
    """The `identity` that the bank last recognised. It decides a request's new-account code (新規コード)."""

    @property
    def identity(self) -> str:
        """The bank code, branch code, kind and number, joined into 15 digits."""
        return f"{self.bank_code}{self.branch_code}{self.kind}{self.number}"

    @property
    def postal_number(self) -> str:
        """The 番号 that goes with `postal_symbol`. A savings account's has a final 1, which transfers leave out."""
        if not self.postal_symbol:
            return ""
        digits = self.number.lstrip("0")
        return f"{digits}1" if self.kind == self.Kind.ORDINARY else digits


ACCOUNT_IDENTITY = Concat("bank_code", "branch_code", "kind", "number")
"""The query expression for `BankAccount.identity`."""


def default_card_provider() -> str:
    """Returns the provider of a card that is stored without one. A migration imports this function by name."""
    from billing.payments.providers.base import default_provider  # The providers import the models.

    return default_provider(PaymentMethod.CARD)


class Card(Retried):
    """A customer's credit card, held as the provider's IDs. The card number never reaches us."""

    customer = models.OneToOneField(Customer, related_name="card", **WITHIN_TENANT)
    provider = models.CharField(max_length=20, default=default_card_provider)
    holder_id = models.CharField(max_length=255)
    card_id = models.CharField(max_length=255, default="")
    label = models.CharField(max_length=60, default="")
    expires = models.DateField(null=True)
    """The last month in which the card is valid."""
    registered_at = models.BigIntegerField(default=0)
    """When the card was registered, by the provider's clock. A late event about an older card is ignored."""
    check_month = models.DateField(null=True)
    """Set while that month's validity check is under way."""
    fault = models.CharField(max_length=200, null=True, default="")  # noqa: DJ001
    """Why the card failed the validity check. Empty if it passed, and None until the check has an answer."""
    is_missing = models.BooleanField(default=False)
    """Whether the provider has said that it has no such card, as it does after a change of account."""

    @classmethod
    def registered(cls) -> models.QuerySet["Card"]:
        """Returns the cards that customers have finished entering, and that their provider still has."""
        return cls.objects.filter(is_missing=False).exclude(card_id="")


class SimulatedCardCall(TenantModel):
    """The payment simulator's own record of a charge or a refund. It is no part of the ledger."""

    key = models.CharField(max_length=200)
    refunded_charge = models.CharField(max_length=200, default="")
    """The ID of the charge that a refund is for. It is empty in a charge."""
    amount = models.BigIntegerField()
    cause = models.CharField(max_length=100, default="")
    """Why it failed. It is empty if it succeeded."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "key", "refunded_charge"], name="simulated_call_once")]


class ProviderEvent(TenantModel):
    """A card provider's event that is yet to be booked. Its times are real, in a sandbox too."""

    class Kind(models.TextChoices):
        """What the event is about."""

        REGISTRATION = "registration", "カードの登録"
        CHARGE = "charge", "決済"
        REFUND = "refund", "返金"
        DISPUTE = "dispute", "チャージバック"

    provider = models.CharField(max_length=20)
    kind = models.CharField(max_length=20, choices=Kind)
    reference = models.TextField()
    """The provider's ID of the charge, or in a registration that of the card's holder."""
    content = models.TextField()
    """The gateway's typed result as JSON: IDs, amounts and dates. The provider's own text is not kept."""
    digest = models.CharField(max_length=64)
    received_at = models.DateTimeField()
    next_attempt_at = models.DateTimeField()
    failures = models.PositiveIntegerField(default=0)
    error = models.CharField(max_length=300, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "provider", "digest"], name="event_waits_once")]
        indexes = [models.Index(fields=["tenant", "id"], name="provider_event_in_order")]


class Notice(TenantModel):
    """An event that raised a billing alarm for one customer. It is stored so that the alarm is raised once."""

    event = models.CharField(max_length=60)
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    key = models.CharField(max_length=200)
    day = models.DateField()
    note = models.CharField(max_length=300, default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "event", "key"], name="notice_once")]


class KeptFile(TenantModel):
    """An archived request file, result file or report, byte for byte."""

    kind = models.CharField(max_length=60)
    title = models.CharField(max_length=100)
    month = models.DateField(null=True)
    name = models.CharField(max_length=255)
    digest = models.CharField(max_length=64)
    sealed = models.BinaryField()
    """The content, compressed and then encrypted."""
    made_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["tenant", "kind", "month"], name="kept_file_of_month")]


class Milestone(TenantModel):
    """A completed step of a month's collection, so that the scheduler does not repeat it."""

    month = models.DateField()
    step = models.CharField(max_length=60)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "month", "step"], name="milestone_once")]
