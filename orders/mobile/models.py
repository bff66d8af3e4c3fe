"""Mobile orders and their results, SIM records, data usage and identity checks."""

from django.db import models
from django.db.models import Q

from alarms.models import Mail
from contracts.catalog.models import Plan
from contracts.models import Contract
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Kind(models.TextChoices):
    """What a mobile order asks for."""

    NEW = "new", "新規"
    MNP_IN = "mnp_in", "MNP 転入"
    ACTIVATE = "activate", "黒化"
    OPTIONS = "options", "オプション追加・解約"
    SIM = "sim", "SIM 交換"
    HOLDER = "holder", "契約者情報変更"
    SUSPEND = "suspend", "利用停止"
    RESUME = "resume", "利用再開"
    PLAN = "plan", "プラン変更"
    CANCEL = "cancel", "解約"
    MNP_OUT = "mnp_out", "MNP 転出"


class State(models.TextChoices):
    """How far a mobile order has come."""

    IDENTITY = "identity", "本人性確認待ち"
    PLACED = "placed", "申込受付"
    SENT = "sent", "送信済み"
    ACCEPTED = "accepted", "卸元受付"
    SHIPPED = "shipped", "SIM 発送済み"
    BLOCKED = "blocked", "反映エラー"
    COMPLETED = "completed", "完了"
    FAILED = "failed", "エラー"
    CANCELLED = "cancelled", "キャンセル"


OPENINGS = (Kind.NEW, Kind.MNP_IN)
CLOSINGS = (Kind.CANCEL, Kind.MNP_OUT)
OPEN = (State.IDENTITY, State.PLACED, State.SENT, State.ACCEPTED, State.SHIPPED, State.BLOCKED)

# The values of `MobileOrder.items`.
ADD_OPTION = 1
END_OPTION = 0


class MobileOrder(TenantModel):
    """An order to the mobile wholesaler, to open, change or close a SIM."""

    number = models.CharField(max_length=20, db_collation="C")
    kind = models.CharField(max_length=10, choices=Kind)
    state = models.CharField(max_length=10, choices=State)
    contract = models.ForeignKey(Contract, related_name="mobile_orders", **WITHIN_TENANT)
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    plan = models.ForeignKey(Plan, related_name="+", **WITHIN_TENANT)
    details = models.JSONField(default=dict)
    items = models.JSONField(default=dict)
    """`ADD_OPTION` or `END_OPTION`, by item code."""
    wished_date = models.DateField()
    """The requested date (希望日)."""
    mnp_expiry = models.DateField(null=True)
    memo = models.TextField(default="")
    request_key = models.CharField(max_length=64, default="")
    placed_at = models.DateTimeField()
    placed_by = models.CharField(max_length=60)
    unsent_since = models.DateTimeField(null=True)
    """Set while the wholesaler has yet to hear of it, or of its withdrawal."""
    sent_at = models.DateTimeField(null=True)
    is_withdrawn = models.BooleanField(default=False)
    completed_date = models.DateField(null=True)
    problem = models.TextField(default="")
    history = models.JSONField(default=list)
    """Each step's time, author and text."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tenant", "number"], name="mobile_order_number"),
            models.UniqueConstraint(
                fields=["request_key", "tenant"], condition=~Q(request_key=""), name="mobile_order_once"
            ),
        ]
        indexes = [
            models.Index(fields=["contract"], name="mobile_order_of_contract"),
            models.Index(fields=["customer"], name="mobile_order_of_customer"),
            models.Index(fields=["tenant", "unsent_since"], name="mobile_order_unsent"),
        ]

    @property
    def is_open(self) -> bool:
        """Whether the order is still in progress."""
        return self.state in OPEN


class MobileLine(TenantModel):
    """The record of a contract's SIM and its holder. An imported contract has none until something is entered."""

    contract = models.OneToOneField(Contract, related_name="mobile_line", **WITHIN_TENANT)
    holder = models.JSONField(default=dict)
    sim_size = models.CharField(max_length=20, default="")
    iccid = models.CharField(max_length=20, default="")
    waiting_number = models.CharField(max_length=14, default="")
    """The number of a 半黒 SIM that has been delivered. Its contract starts with 黒化."""


class MobileResult(TenantModel):
    """A row of the wholesaler's results."""

    class News(models.TextChoices):
        """The kinds of result, in order of precedence: a later one outranks an earlier one."""

        ACCEPTED = "accepted", "受付"
        SHIPPED = "shipped", "発送"
        ERROR = "error", "エラー"
        CANCELLED = "cancelled", "取消"
        DONE = "done", "完了"

    order_number = models.CharField(max_length=30)
    order = models.ForeignKey(MobileOrder, null=True, related_name="results", **WITHIN_TENANT)
    news = models.CharField(max_length=10, choices=News)
    day = models.DateField()
    phone = models.CharField(max_length=14, default="")
    iccid = models.CharField(max_length=20, default="")
    mnp_number = models.CharField(max_length=10, default="")
    note = models.CharField(max_length=300, default="")
    fingerprint = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["fingerprint", "tenant"], name="mobile_result_once")]
        indexes = [models.Index(fields=["order"], name="mobile_result_of_order")]


class DataUse(TenantModel):
    """A contract's data usage on one day, and whether its speed was limited."""

    contract = models.ForeignKey(Contract, related_name="data_use", **WITHIN_TENANT)
    day = models.DateField()
    megabytes = models.DecimalField(max_digits=12, decimal_places=3)
    is_throttled = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract", "day"], name="data_use_once")]


class IdentityCheck(TenantModel):
    """The check of a holder's identity (本人性確認), which a voice SIM needs before it is ordered."""

    class State(models.TextChoices):
        """How far the check has come."""

        TO_ASK = "to_ask", "依頼の送信待ち"
        ASKED = "asked", "書類待ち"
        SUBMITTED = "submitted", "判定待ち"
        PASSED = "passed", "完備"
        CANCELLED = "cancelled", "キャンセル"

    contract = models.ForeignKey(Contract, related_name="identity_checks", **WITHIN_TENANT)
    order = models.OneToOneField(MobileOrder, null=True, related_name="identity", **WITHIN_TENANT)
    state = models.CharField(max_length=10, choices=State)
    next_at = models.DateTimeField(null=True)
    """When the request or the next reminder is due to be mailed."""
    token_hash = models.CharField(max_length=64, default="")
    link_expires_at = models.DateTimeField(null=True)
    mail = models.ForeignKey(Mail, null=True, related_name="+", **WITHIN_TENANT)
    defects = models.PositiveSmallIntegerField(default=0)
    reminders = models.PositiveSmallIntegerField(default=0)
    method = models.CharField(max_length=60, default="")
    checker = models.CharField(max_length=120, default="")
    decided_at = models.DateTimeField(null=True)
    note = models.CharField(max_length=300, default="")
    is_erased = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "state"], name="identity_in_state"),
            models.Index(fields=["token_hash"], name="identity_by_token"),
            models.Index(fields=["contract"], name="identity_of_contract"),
        ]


class IdentityDocument(TenantModel):
    """An uploaded identity document."""

    identity = models.ForeignKey(IdentityCheck, related_name="documents", **WITHIN_TENANT)
    extension = models.CharField(max_length=5)
    sealed = models.BinaryField()
    """The file, encrypted under the data key."""
    uploaded_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["identity"], name="document_of_check")]
