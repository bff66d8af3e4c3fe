"""A contract, its dated changes, items, phone numbers and attachments, and the marks that trigger rebilling."""

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import DateRangeField, RangeBoundary, RangeOperators
from django.db import models
from django.db.models import F, Func, Q

from common.japanese.text import search_text
from contracts.catalog.models import Item, Package, Plan, SalesChannel
from contracts.timeline import EndReason
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel

_ENDS_AFTER_START = Q(end_date__gte=F("start_date"))
END_REASONS: dict[str, str] = {
    "": "解約",
    EndReason.COOLING_OFF: "初期契約解除",
    EndReason.TRANSFER: "転用",
    EndReason.MOVE_OUT: "事業者変更",
    EndReason.WITH_LINE: "光回線の終了",
}


class Contract(TenantModel):
    """One service that a customer subscribes to, such as a fibre line or a SIM.

    It stores the first customer and plan. Later ones are `OwnerChange` and `PlanChange` rows, so load its `Timeline` to
    learn which applies on a day.
    """

    keys_checked_in_bulk = ("first_customer", "first_plan", "referrer")

    code = models.CharField("契約ID", max_length=30, db_collation="C")
    first_customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    first_plan = models.ForeignKey(Plan, related_name="+", **WITHIN_TENANT)
    start_date = models.DateField("開始日", null=True)
    """Empty until the contract's order completes. Such a contract is not billed."""
    end_date = models.DateField("終了日", null=True)
    line_id = models.CharField("回線ID", max_length=30, default="")
    channel = models.ForeignKey(SalesChannel, null=True, related_name="+", **WITHIN_TENANT)
    site = models.CharField("拠点名", max_length=100, default="")
    memo = models.TextField("契約メモ", default="")
    remarks = models.JSONField(default=dict)
    applied_date = models.DateField("申込日", null=True)
    """The application date, which campaigns and consumer rules use. If empty, they use the start date."""
    end_reason = models.CharField(max_length=12, default="")
    line_contract = models.ForeignKey("self", null=True, related_name="dependants", **WITHIN_TENANT)
    own_end_date = models.DateField(null=True)
    """The end date that it had before the end of its fibre line ended it early."""
    abandoned = models.BooleanField(default=False)
    """Its order was withdrawn or cancelled, so it will not start."""
    campaign_code = models.CharField("キャンペーンコード", max_length=60, default="", db_default="")
    referrer = models.ForeignKey("self", null=True, related_name="+", **WITHIN_TENANT)
    """Another customer's contract, whose holder referred this one."""
    search_text = models.TextField(default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tenant", "code"], name="contract_code"),
            models.CheckConstraint(condition=_ENDS_AFTER_START, name="contract_ends_after_start"),
        ]
        indexes = [
            models.Index(fields=["first_customer"], name="contract_of_customer"),
            models.Index(fields=["line_id"], name="contract_by_line_id"),
            # The home page and the dashboard count from it alone.
            models.Index(
                fields=["tenant", "start_date", "end_date", "first_plan", "abandoned"], name="contract_by_dates"
            ),
            models.Index(fields=["line_contract"], condition=Q(line_contract__isnull=False), name="contract_on_line"),
            models.Index(fields=["referrer"], condition=Q(referrer__isnull=False), name="contract_referred"),
            models.Index(fields=["campaign_code"], condition=~Q(campaign_code=""), name="contract_by_campaign_code"),
        ]

    @property
    def label(self) -> str:
        """The contract ID, site and line ID, to tell contracts apart in a choice field."""
        return " ".join(filter(None, [self.code, self.site, self.line_id]))

    def index_for_search(self) -> None:
        """Rebuilds `search_text` from the searchable fields, without saving."""
        self.search_text = search_text(self.code, self.line_id, self.site, self.memo, *self.remarks.values())


class PlanChange(TenantModel):
    """A contract's new plan from a date on."""

    contract = models.ForeignKey(Contract, related_name="plan_changes", **WITHIN_TENANT)
    change_date = models.DateField()
    plan = models.ForeignKey(Plan, related_name="+", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract", "change_date"], name="one_plan_a_day")]


class OwnerChange(TenantModel):
    """A contract's new owner from a date on."""

    class Reason(models.TextChoices):
        """Why the contract changed hands. A catalog may forbid assignment, but not succession."""

        ASSIGNMENT = "assignment", "譲渡"
        SUCCESSION = "succession", "承継(相続・合併・分割)"

    reason = models.CharField(max_length=10, choices=Reason, default=Reason.ASSIGNMENT)
    contract = models.ForeignKey(Contract, related_name="owner_changes", **WITHIN_TENANT)
    change_date = models.DateField()
    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract", "change_date"], name="one_owner_a_day")]
        indexes = [models.Index(fields=["customer"], name="owner_change_of_customer")]


class ContractItem(TenantModel):
    """An option or own product on a contract, with its initial quantity and special price."""

    keys_checked_in_bulk = ("contract", "item")

    contract = models.ForeignKey(Contract, related_name="items", **WITHIN_TENANT)
    item = models.ForeignKey(Item, related_name="+", **WITHIN_TENANT)
    package = models.ForeignKey(Package, null=True, related_name="+", **WITHIN_TENANT)
    start_date = models.DateField(null=True)
    """Empty if the item starts with its contract."""
    end_date = models.DateField(null=True)
    quantity = models.PositiveIntegerField(default=1)
    special_price = models.BigIntegerField(null=True)
    returned_date = models.DateField(null=True)
    """The day on which a rented item came back."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["contract", "item", "start_date"], nulls_distinct=False, name="item_once"),
            models.CheckConstraint(condition=_ENDS_AFTER_START, name="item_ends_after_start"),
        ]


class ItemChange(TenantModel):
    """An item's new quantity and special price (特価) from a date on."""

    contract_item = models.ForeignKey(ContractItem, related_name="changes", **WITHIN_TENANT)
    change_date = models.DateField()
    quantity = models.PositiveIntegerField()
    special_price = models.BigIntegerField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["contract_item", "change_date"], name="one_item_change_a_day")]


class ContractNumber(TenantModel):
    """A phone number on a contract. The database lets only one contract hold a number on any day."""

    contract = models.ForeignKey(Contract, related_name="numbers", **WITHIN_TENANT)
    number = models.CharField(max_length=14)
    start_date = models.DateField(null=True)
    end_date = models.DateField(null=True)
    # The dates above, truncated to the contract's by `ContractChangeSet`. held_from is empty if no day is left.
    held_from = models.DateField(null=True)
    held_to = models.DateField(null=True)

    class Meta:
        constraints = [
            ExclusionConstraint(
                name="number_has_one_holder",
                expressions=[
                    ("number", RangeOperators.EQUAL),
                    ("tenant", RangeOperators.EQUAL),
                    (
                        Func(
                            "held_from",
                            "held_to",
                            RangeBoundary(True, True),
                            function="daterange",
                            output_field=DateRangeField(),
                        ),
                        RangeOperators.OVERLAPS,
                    ),
                ],
                condition=Q(held_from__isnull=False),
                deferrable=models.Deferrable.DEFERRED,
            )
        ]
        indexes = [
            models.Index(fields=["contract"], name="number_of_contract"),
            models.Index(fields=["number"], name="number_by_digits"),
        ]


class Attachment(TenantModel):
    """An uploaded file. `stored` is the path of its content in the file storage."""

    contract = models.ForeignKey(Contract, null=True, related_name="attachments", **WITHIN_TENANT)
    """Empty for a shared file, which belongs to no contract."""
    name = models.CharField(max_length=255)
    size = models.PositiveIntegerField()
    stored = models.CharField(max_length=200)
    added_by = models.CharField(max_length=60)
    added_at = models.DateTimeField()

    class Meta:
        indexes = [models.Index(fields=["contract", "tenant"], name="attachment_of_contract")]


class ChangeMark(TenantModel):
    """A note that billing must recompute a customer or contract. An empty customer or contract means all of them."""

    has_tenant_key = False

    customer_id = models.BigIntegerField(null=True)
    contract_id = models.BigIntegerField(null=True)
    from_month = models.DateField(null=True)
    """The earliest usage month touched. Empty if no amount of an earlier month can have changed."""

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "id"], name="mark_in_order"),
            models.Index(fields=["customer_id"], name="mark_of_customer"),
        ]
