"""The carriers' bills, the findings from reconciling them, and the margins that result."""

from django.db import models

from contracts.models import Contract
from orders.models import CarrierFile, Order
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Bill(TenantModel):
    """One sender's charges for one usage month, from one imported file."""

    kind = models.CharField(max_length=60)
    source = models.CharField(max_length=60)
    """The sender (請求元)."""
    month = models.DateField()
    file = models.ForeignKey(CarrierFile, related_name="+", **WITHIN_TENANT)
    rows = models.PositiveIntegerField()
    total = models.BigIntegerField()
    fingerprint = models.CharField(max_length=64)


class CarrierItem(TenantModel):
    """An item name that appears on the carriers' bills: a row of the item master (外部課金マスタ)."""

    key = models.CharField(max_length=400)
    name = models.CharField(max_length=200)
    rules = models.JSONField(default=list)
    """What staff decided, each from a usage month on, oldest first. See `item_rules.ItemRule`."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "key"], name="carrier_item_key")]


class WholesaleCharge(TenantModel):
    """One row of a carrier's bill."""

    bill = models.ForeignKey(Bill, related_name="charges", **WITHIN_TENANT)
    row = models.PositiveIntegerField()
    month = models.DateField()
    line_id = models.CharField(max_length=30)
    item = models.ForeignKey(CarrierItem, related_name="charges", **WITHIN_TENANT)
    amount = models.BigIntegerField()
    contract = models.ForeignKey(Contract, null=True, related_name="+", **WITHIN_TENANT)
    """The contract that its line ID matched when its month was last reconciled."""

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "month", "line_id"], name="charge_of_line"),
            models.Index(fields=["contract", "month"], name="charge_of_contract"),
            models.Index(fields=["bill"], name="charge_of_bill"),
            models.Index(fields=["item"], name="charge_of_item"),
        ]


class LineLink(TenantModel):
    """A link, made by staff, from a carrier's line ID to a contract. It overrides the automatic match."""

    line_id = models.CharField(max_length=30)
    contract = models.ForeignKey(Contract, related_name="+", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "line_id"], name="one_link_a_line")]


class Reconciliation(TenantModel):
    """When a usage month was last reconciled as a whole."""

    month = models.DateField()
    ran_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "month"], name="one_reconciliation_a_month")]


class Finding(TenantModel):
    """A discrepancy between a carrier's bill and the contracts, and what staff did about it."""

    class Kind(models.TextChoices):
        """What kind of discrepancy it is."""

        NO_CONTRACT = "no_contract", "契約のない回線"
        OPEN_ORDER = "open_order", "オーダーが未完了"
        AFTER_END = "after_end", "解約後の請求"
        NOT_BILLED = "not_billed", "卸請求のない契約"
        THEIR_OPTION = "their_option", "卸請求だけにあるオプション"
        OUR_OPTION = "our_option", "契約だけにあるオプション"
        DUPLICATE = "duplicate", "二重請求"
        PRICE = "price", "卸価格の相違"
        CALLS = "calls", "通話料の相違"
        MARGIN = "margin", "赤字の回線"

    class State(models.TextChoices):
        """How far it has been dealt with. `MENDED` means resolved: its cause is gone."""

        OPEN = "open", "未対応"
        QUERIED = "queried", "照会中"
        ACCEPTED = "accepted", "了承済み"
        MENDED = "mended", "解消"

    month = models.DateField()
    kind = models.CharField(max_length=12, choices=Kind)
    line_id = models.CharField(max_length=30)
    contract = models.ForeignKey(Contract, null=True, related_name="+", **WITHIN_TENANT)
    order = models.ForeignKey(Order, null=True, related_name="+", **WITHIN_TENANT)
    item = models.ForeignKey(CarrierItem, null=True, related_name="+", **WITHIN_TENANT)
    yen = models.BigIntegerField()
    evidence = models.TextField()
    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    note = models.CharField(max_length=300, default="")
    settled_by = models.CharField(max_length=60, default="")
    found_at = models.DateTimeField()
    settled_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["tenant", "month", "kind", "line_id", "contract", "item"],
                nulls_distinct=False,
                name="found_once",
            )
        ]

    @property
    def identity(self) -> tuple[object, ...]:
        """The values by which the next reconciliation of its month recognises the same finding."""
        return self.kind, self.line_id, self.contract_id, self.item_id


UNSETTLED = (Finding.State.OPEN, Finding.State.QUERIED)


class LineMargin(TenantModel):
    """A contract's revenue and cost in a usage month. What belongs to no contract has a row for each line ID."""

    has_tenant_key = False
    keys_checked_in_bulk = ("contract",)

    month = models.DateField()
    contract = models.ForeignKey(Contract, null=True, related_name="+", **WITHIN_TENANT)
    line_id = models.CharField(max_length=30)
    plan_id = models.BigIntegerField(null=True)
    channel_id = models.BigIntegerField(null=True)
    revenue = models.BigIntegerField()
    cost = models.BigIntegerField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["tenant", "month", "contract", "line_id"], nulls_distinct=False, name="one_margin_a_line"
            )
        ]


class MarginTotal(TenantModel):
    """The sums of `LineMargin`, so that the dashboard need not read a row for every line."""

    month = models.DateField()
    plan_id = models.BigIntegerField(null=True)
    channel_id = models.BigIntegerField(null=True)
    revenue = models.BigIntegerField()
    cost = models.BigIntegerField()

    class Meta:
        indexes = [models.Index(fields=["tenant", "month"], name="margin_total_of_month")]
