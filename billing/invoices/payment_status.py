"""Whether a closed invoice has been paid."""

from collections.abc import Sequence

from billing.invoices.models import Invoice, PaymentState
from common.dates import moment_text, month_of
from common.errors import Refused
from customers.models import PaymentMethod
from tenants.audit.recording import Change, record_all
from tenants.locking import changing
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

Status = PaymentState.Status
MANUAL_STATUSES = (Status.BILLED, Status.PAID, Status.WRITTEN_OFF, Status.EXCLUDED)
_COLLECTED_ELSEWHERE = (PaymentMethod.DATA_ONLY, PaymentMethod.DATA_ONLY_UNTRACKED)


def set_payment_status(*, actor: Actor, invoices: Sequence[Invoice], status: str) -> None:
    with changing(actor, Permission.INVOICE_CHANGE) as tenant:
        start, end = tenant.correction_window(month_of(tenant.today()))
        if start <= tenant.now() < end:
            raise Refused(f"修正期間中は入金状況を変更できません。{moment_text(end)} から変更できます。")
        states = PaymentState.objects.filter(invoice__any=[invoice.pk for invoice in invoices]).exclude(status=status)
        after = {"入金状況": Status(status).label}
        changes = [
            Change("入金状況の変更", f"請求 {number}", {"入金状況": Status(was).label}, after, customer)
            for number, was, customer in states.values_list("invoice__number", "status", "invoice__customer")
        ]
        states.update(status=status, updated_at=tenant.now())
        record_all(actor, changes)


def overdue_numbers(tenant: Tenant, customer_id: int) -> list[str]:
    unpaid = Invoice.objects.filter(customer=customer_id, closed=True, billable=True, total__gt=0).exclude(
        payment__status__in=[Status.PAID, Status.EXCLUDED]
    )
    overdue = unpaid.filter(due_date__lt=tenant.today()).exclude(payment_method__in=_COLLECTED_ELSEWHERE)
    return list(overdue.order_by("month").values_list("number", flat=True))
