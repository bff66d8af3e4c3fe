"""Billing months, invoices and their lines, staff's edits, and each invoice's payment state."""

from datetime import date

from django.db import models
from django.db.models import F, Q

from contracts.catalog.enums import Tax
from contracts.models import Contract
from customers.models import Customer, PaymentMethod
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class BillingMonth(TenantModel):
    """A billing month and its totals. Once it is closed, triggers refuse any change to it, its invoices and lines."""

    month = models.DateField()
    refreshed_at = models.DateTimeField(null=True)
    refreshed_mark = models.BigIntegerField(null=True)
    """The last change mark that the drafts reflect. None means that every draft must be recomputed."""
    closed_at = models.DateTimeField(null=True)
    closed_by = models.CharField(max_length=60, default="")
    issuer = models.JSONField(default=dict)
    """The tenant's details as they were at closing."""

    invoice_count = models.PositiveIntegerField(default=0)
    net = models.BigIntegerField(default=0)
    tax = models.BigIntegerField(default=0)
    total = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "month"], name="one_billing_month")]


class Invoice(TenantModel):
    """One customer's invoice for a billing month. It is a draft, with no number, until the month closes."""

    keys_checked_in_bulk = ("customer",)

    month = models.DateField()
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    customer_code = models.CharField(max_length=30, db_collation="C")
    closed = models.BooleanField(default=False)
    billable = models.BooleanField()
    """False under 支払なし, or with every line removed. It is then no invoice, only a record of what was computed."""
    number = models.CharField(max_length=17, default="", db_collation="C")
    payment_method = models.CharField(max_length=20, choices=PaymentMethod)
    due_date = models.DateField()
    usage_from = models.DateField()
    usage_to = models.DateField()
    net = models.BigIntegerField()
    tax = models.BigIntegerField()
    total = models.BigIntegerField()
    by_rate = models.JSONField()
    """Each rate's percentage, net amount and tax."""
    has_corrections = models.BooleanField()
    has_edits = models.BooleanField()
    recipient = models.JSONField()
    contracts = models.JSONField()
    """A snapshot of the details of the lines' contracts, such as code and plan name, by contract ID."""

    class Meta:
        constraints = [
            # In the order in which invoices are listed.
            models.UniqueConstraint("tenant", F("month").desc(), "customer_code", name="one_invoice_a_month"),
            models.UniqueConstraint(fields=["number", "tenant"], condition=~Q(number=""), name="invoice_number"),
            models.CheckConstraint(condition=Q(total=F("net") + F("tax")), name="invoice_adds_up"),
            models.CheckConstraint(
                condition=Q(closed=True, billable=True) ^ Q(number=""), name="invoice_numbered_at_closing"
            ),
        ]
        indexes = [
            models.Index(fields=["customer", "month"], name="invoice_of_customer"),
            models.Index(
                fields=["tenant", "month"],
                condition=Q(has_corrections=True) | Q(has_edits=True) | Q(total__lt=0),
                name="invoice_unusual",
            ),
        ]

    @property
    def recipient_name(self) -> str:
        """The company's name, or else the person's."""
        return str(self.recipient["company"] or self.recipient["name"])


class InvoiceLine(TenantModel):
    """One charge on an invoice.

    The lines of closed invoices are also the record of what has been computed for each usage month, from which
    corrections are worked out.
    """

    keys_checked_in_bulk = ("invoice", "contract")

    invoice = models.ForeignKey(Invoice, related_name="lines", **WITHIN_TENANT)
    customer_id = models.BigIntegerField()
    contract = models.ForeignKey(Contract, null=True, related_name="+", **WITHIN_TENANT)
    usage_month = models.DateField()
    key = models.CharField(max_length=80, db_collation="C")
    part = models.PositiveSmallIntegerField()
    origin = models.CharField(max_length=10)
    first_billing = models.BooleanField()
    corrects = models.CharField(max_length=17)

    name = models.CharField(max_length=256)
    unit_price = models.BigIntegerField(null=True)
    quantity = models.PositiveIntegerField()
    first_day = models.DateField(null=True)
    last_day = models.DateField(null=True)
    computed_amount = models.BigIntegerField()
    amount = models.BigIntegerField()
    """The amount billed, after any edit by staff."""
    removed = models.BooleanField()
    tax = models.CharField(max_length=10)
    tax_percent = models.PositiveSmallIntegerField()
    tax_amount = models.BigIntegerField()
    facts = models.JSONField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["contract", "usage_month", "customer_id", "key", "part"],
                condition=Q(first_billing=True),
                name="charged_once",
            )
        ]
        indexes = [
            models.Index(fields=["invoice"], name="line_of_invoice"),
            models.Index(fields=["contract", "usage_month"], condition=Q(first_billing=False), name="line_correcting"),
        ]

    @property
    def net(self) -> int:
        """The amount before tax."""
        return self.amount - self.tax_amount if self.tax == Tax.INCLUDED else self.amount

    @property
    def handle(self) -> str:
        """An identifier for the line that, unlike its ID, survives a refresh of the draft."""
        return line_handle(self.contract_id, self.usage_month, self.key, self.part)


def line_handle(contract_id: int | None, usage_month: date, key: str, part: int) -> str:
    """Returns the `InvoiceLine.handle` of the line with these values."""
    return f"{contract_id or 0}-{usage_month:%Y%m}-{key}-{part}"


class LineEdit(TenantModel):
    """A change that staff made to a draft's line. Each refresh applies it again."""

    class Action(models.TextChoices):
        """What the edit does to its line."""

        CHANGE = "change", "金額変更"
        REMOVE = "remove", "削除"
        ADD = "add", "追加"

    month = models.DateField()
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    handle = models.CharField(max_length=120)
    action = models.CharField(max_length=10, choices=Action)
    contract = models.ForeignKey(Contract, null=True, related_name="+", **WITHIN_TENANT)
    usage_month = models.DateField()
    name = models.CharField(max_length=256)
    amount = models.BigIntegerField()
    tax = models.CharField(max_length=10)
    reason = models.CharField(max_length=200)
    edited_by = models.CharField(max_length=60)
    edited_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["customer", "month", "handle"], name="one_edit_a_line")]


class ParkedCustomer(TenantModel):
    """A customer whose invoice could not be computed. The month closes without it, and a later one bills it."""

    month = models.DateField()
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    cause = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "month", "customer"], name="parked_once")]


UNSETTLED = Q(balance__gt=0) | Q(interest__gt=0) | Q(written_off__gt=0)


class PaymentState(TenantModel):
    """A closed invoice's payment status and balance, kept apart because the invoice itself never changes.

    A draft has none, and counts as 未請求. The amounts follow the ledger.
    """

    class Status(models.TextChoices):
        """How far the invoice's collection has come (入金状況)."""

        UNBILLED = "unbilled", "未請求"
        CARRIED = "carried", "繰越請求"
        BILLED = "billed", "請求済み"
        BILLED_CARRIED = "billed_carried", "請求済み(繰越分)"
        PAID = "paid", "入金済み"
        FAILED = "failed", "入金異常"
        WRITTEN_OFF = "written_off", "貸し倒れ"
        EXCLUDED = "excluded", "請求対象外"

    keys_checked_in_bulk = ("invoice",)

    invoice = models.OneToOneField(Invoice, related_name="payment", **WITHIN_TENANT)
    status = models.CharField(max_length=20, choices=Status)
    updated_at = models.DateTimeField()

    customer_id = models.BigIntegerField()
    balance = models.BigIntegerField()
    interest = models.BigIntegerField(db_default=0)
    """Late interest that is charged and unpaid."""
    interest_through = models.DateField(null=True)
    written_off = models.BigIntegerField(db_default=0)
    offset = models.BigIntegerField(db_default=0)
    """The customer's credit that was set against it at closing. It is negative if something was added instead."""

    added = models.BigIntegerField(default=0, db_default=0)
    """What it collects beyond its own total, such as money that was refunded and then reversed."""
    given_up = models.BigIntegerField(default=0, db_default=0)
    """What was unpaid when staff wrote it off or excluded it. Later facts can lower what is booked as such."""
    given_up_as = models.CharField(max_length=20, default="", db_default="")
    """The status that staff chose: written off or excluded."""
    given_up_date = models.DateField(null=True)
    method = models.CharField(max_length=20, choices=PaymentMethod)
    collect_month = models.DateField(null=True)
    """The billing month that collects it. None while staff must decide."""
    held_by = models.BigIntegerField(null=True)
    """The ID of the collection request that is out for it. No other request can take it meanwhile."""
    mailed_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(balance__gte=0, interest__gte=0, written_off__gte=0), name="never_overpaid"
            )
        ]
        indexes = [
            models.Index(fields=["customer_id"], condition=UNSETTLED, name="unsettled_of_customer"),
            models.Index(
                fields=["tenant", "status"],
                condition=Q(status__in=["carried", "billed_carried", "failed", "written_off", "excluded"]),
                name="status_unusual",
            ),
        ]

    @property
    def owed(self) -> int:
        """The unpaid balance plus unpaid late interest."""
        return self.balance + self.interest


class Carry(TenantModel):
    """The carry-over (繰越) of an invoice to a later billing month, which collects it."""

    keys_checked_in_bulk = ("invoice",)

    invoice = models.ForeignKey(Invoice, related_name="carries", **WITHIN_TENANT)
    customer_id = models.BigIntegerField()
    month = models.DateField()
    amount = models.BigIntegerField(null=True)
    """The amount that the later month's invoice states. None if it was not known at the closing."""
    interest = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["invoice", "month"], name="carried_once")]
        indexes = [models.Index(fields=["tenant", "month", "customer_id"], name="carry_of_month")]
