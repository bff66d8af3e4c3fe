"""Orders and the notes on their timelines."""

from django.db import models
from django.db.models import Q

from common.japanese.text import search_text
from contracts.catalog.models import Plan
from contracts.models import Contract
from customers.models import Customer
from orders.states import DROPPED, OPENINGS, Kind, State
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Area(models.TextChoices):
    """Which of the two NTT companies serves a line."""

    EAST = "east", "NTT東日本"
    WEST = "west", "NTT西日本"


class Order(TenantModel):
    """A request to the carrier to open, change or close a contract's line."""

    number = models.CharField(max_length=20, db_collation="C")
    kind = models.CharField(max_length=10, choices=Kind)
    state = models.CharField(max_length=12, choices=State, default=State.PLACED)
    contract = models.ForeignKey(Contract, related_name="orders", **WITHIN_TENANT)
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    plan = models.ForeignKey(Plan, related_name="+", **WITHIN_TENANT)
    area = models.CharField(max_length=4, choices=Area)
    particulars = models.JSONField(default=dict)
    """The values of the fields in `orders.fibre.order_fields`, by name."""
    options = models.JSONField(default=dict)
    """An `orders.fibre.options.Options`, as JSON."""
    works = models.JSONField(default=dict)
    """An `orders.works.Works`, as JSON."""
    wished_date = models.DateField(null=True)
    """The date that the customer requested."""
    consent_number = models.CharField(max_length=11, default="")
    consent_date = models.DateField(null=True)
    consent_expiry = models.DateField(null=True)
    memo = models.TextField(default="")
    request_key = models.CharField(max_length=64, default="")
    """The idempotency key: a request that repeats it gets this order back, and places no other."""
    placed_at = models.DateTimeField()
    placed_by = models.CharField(max_length=60)
    withdrawn_at = models.DateTimeField(null=True)
    sent_at = models.DateTimeField(null=True)
    unsent_since = models.DateTimeField(null=True)
    """Set while the carrier has yet to hear of the order, or of its withdrawal."""
    search_text = models.TextField(default="")

    # `orders.fulfilment.state_machine` keeps the fields below in step with the carrier's rows.
    progressed_at = models.DateTimeField()
    survey_date = models.DateField(null=True)
    survey_lead = models.CharField(max_length=100, default="")
    works_date = models.DateField(null=True)
    works_lead = models.CharField(max_length=100, default="")
    completed_date = models.DateField(null=True)
    line_id = models.CharField(max_length=30, default="")
    reminder_at = models.DateTimeField(null=True)
    problem = models.TextField(default="")
    effects = models.JSONField(default=dict)
    """What the order wrote to its contract, so that it can be moved or undone when the carrier sends a correction."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tenant", "number"], name="order_number"),
            models.UniqueConstraint(
                fields=["request_key", "tenant"], condition=~Q(request_key=""), name="order_request_key"
            ),
        ]
        indexes = [
            models.Index(fields=["contract"], name="order_of_contract"),
            models.Index(fields=["customer"], name="order_of_customer"),
            models.Index(fields=["consent_number"], name="order_by_consent"),
            models.Index(fields=["tenant", "unsent_since"], name="order_unsent"),
            models.Index(fields=["tenant", "reminder_at"], name="order_to_remind"),
        ]

    @property
    def is_opening(self) -> bool:
        """Returns whether the order opens a line: 新規, 転用 or 事業者変更(転入)."""
        return self.kind in OPENINGS

    @property
    def is_dropped(self) -> bool:
        """Returns whether the carrier cancelled the order or staff withdrew it."""
        return self.state in DROPPED

    def index_for_search(self) -> None:
        """Rebuilds `search_text`, without saving."""
        self.search_text = search_text(
            self.number, self.consent_number, self.line_id, self.memo, *self.particulars.values()
        )


class OrderNote(TenantModel):
    """An entry of the order's timeline, other than the carrier's rows."""

    order = models.ForeignKey(Order, related_name="notes", **WITHIN_TENANT)
    at = models.DateTimeField()
    author = models.CharField(max_length=100)
    title = models.CharField(max_length=100)
    text = models.TextField(default="")
    awaits_answer = models.BooleanField(default=False)
    is_outcome = models.BooleanField(default=False)
    """The note records a result of the carrier's rows, so the timeline shows it as later than they are."""

    class Meta:
        indexes = [models.Index(fields=["order"], name="note_of_order")]
