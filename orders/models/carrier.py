"""The files exchanged with the carrier, their rows, and the simulated carrier's pending replies."""

from django.db import models

from common.japanese.text import search_text
from orders.models.orders import Order
from orders.states import CarrierEventType
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class CarrierFile(TenantModel):
    """A file that was received from the carrier or sent to it, with its exact bytes."""

    class State(models.TextChoices):
        """Whether an incoming file has been imported, or an outgoing one written to the outbox."""

        IMPORTED = "imported", "取込済み"
        FAILED = "failed", "取込エラー"
        DISMISSED = "dismissed", "対象外"
        TO_WRITE = "to_write", "書出し待ち"
        WRITTEN = "written", "送信済み"

    kind = models.CharField(max_length=60)
    name = models.CharField(max_length=255)
    content = models.BinaryField()
    sha256 = models.CharField(max_length=64)
    at = models.DateTimeField()
    state = models.CharField(max_length=10, choices=State)
    result = models.TextField(default="")
    inbox_key = models.CharField(max_length=64, default="")
    """Identifies the inbox file that this was read from, so that it is not read again before it is deleted."""

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "sha256"], name="carrier_file_by_content"),
            models.Index(fields=["tenant", "state"], name="carrier_file_by_state"),
            models.Index(fields=["inbox_key"], name="carrier_file_in_inbox"),
        ]


class CarrierRow(TenantModel):
    """A carrier event (異動情報) or a line record (開通案内情報). Together these rows are the line database."""

    order_number = models.CharField(max_length=30)
    order = models.ForeignKey(Order, null=True, related_name="rows", **WITHIN_TENANT)
    set_aside = models.BooleanField(default=False)
    """Staff have marked this unmatched row as being about a line that is not ours."""
    news = models.CharField(max_length=10, choices=CarrierEventType)
    """The type of the carrier event."""
    day = models.DateField(null=True)
    notified_at = models.DateTimeField(null=True)
    line_id = models.CharField(max_length=30, default="")
    lead = models.CharField(max_length=100, default="")
    note = models.TextField(default="")
    numbers = models.JSONField(default=list)
    details = models.JSONField(default=dict)
    fingerprint = models.CharField(max_length=64)
    file = models.ForeignKey(CarrierFile, null=True, related_name="+", **WITHIN_TENANT)
    entered_by = models.CharField(max_length=60, default="")
    """The staff member who typed the row in. It is empty for a row from a file."""
    received_at = models.DateTimeField()
    search_text = models.TextField(default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["fingerprint", "tenant"], name="carrier_row_once")]
        indexes = [
            models.Index(fields=["order", "tenant"], name="carrier_row_of_order"),
            models.Index(fields=["order_number"], name="carrier_row_by_number"),
        ]

    def index_for_search(self) -> None:
        """Rebuilds `search_text`, without saving."""
        self.search_text = search_text(
            self.order_number, self.line_id, self.lead, self.note, *self.numbers, *self.details.values()
        )


class SimulatedReply(TenantModel):
    """A row that the simulated carrier will put in a file."""

    due_date = models.DateField()
    kind = models.CharField(max_length=60)
    order_number = models.CharField(max_length=30)
    cells = models.JSONField()

    class Meta:
        indexes = [models.Index(fields=["tenant", "due_date"], name="reply_by_date")]
