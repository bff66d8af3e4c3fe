"""The tenant's steps for overdue invoices, and the steps that each invoice has reached."""

from django.db import models
from django.db.models import Q

from billing.invoices.models import Invoice
from customers.models import Customer
from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class DunningStep(TenantModel):
    """What to do about an invoice that is still unpaid a number of days after its due date."""

    class Action(models.TextChoices):
        """What a step does. Only a reminder happens without staff's approval."""

        REMIND = "remind", "督促メール"
        SUSPEND = "suspend", "利用停止の提案"
        WRITE_OFF = "write_off", "貸し倒れの提案"

    days = models.PositiveSmallIntegerField("支払期限からの日数")
    action = models.CharField("内容", max_length=10, choices=Action)
    message = models.TextField("メールの文面", default="")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "days"], name="one_step_a_day")]


class DunningRecord(TenantModel):
    """A dunning step that an invoice has reached: a reminder that was sent, or a proposal for staff to decide."""

    keys_checked_in_bulk = ("invoice",)

    class State(models.TextChoices):
        """What became of a step."""

        SENT = "sent", "送信"
        PROPOSED = "proposed", "承認待ち"
        APPROVED = "approved", "実施"
        DECLINED = "declined", "見送り"
        LAPSED = "lapsed", "解消"
        """The invoice was settled before staff decided."""
        RESUMED = "resumed", "利用再開"

    customer = models.ForeignKey(Customer, related_name="+", **WITHIN_TENANT)
    invoice = models.ForeignKey(Invoice, related_name="dunning", **WITHIN_TENANT)
    days = models.PositiveSmallIntegerField()
    action = models.CharField(max_length=10, choices=DunningStep.Action)
    day = models.DateField()
    state = models.CharField(max_length=10, choices=State)
    suspension_ids = models.JSONField(default=list)
    is_for_interest = models.BooleanField(default=False, db_default=False)
    """Whether only the invoice's late interest was unpaid."""
    is_current = models.BooleanField(default=True, db_default=True)
    """False once the invoice has been settled. If it is then unpaid again, it goes through the steps anew."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["invoice", "days"], condition=Q(is_current=True), name="dunned_once")
        ]
        indexes = [
            models.Index(fields=["tenant", "state"], name="dunning_in_state"),
            models.Index(fields=["customer"], condition=Q(is_current=True), name="dunning_of_customer"),
        ]
