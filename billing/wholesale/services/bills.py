"""Taking an imported bill out again. Its raw file stays."""

from billing.wholesale.models import Bill
from billing.wholesale.pass_through import mark_billing
from billing.wholesale.services.reconciliation import reconcile_whole
from common.dates import month_text
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


def remove_bill(bill: Bill) -> None:
    mark_billing(bill.charges.all())
    bill.charges.all().delete()
    Bill.objects.filter(pk=bill.pk).delete()


def withdraw_bill(*, actor: Actor, bill: Bill) -> None:
    with tenant_transaction(actor, Permission.WHOLESALE_CHANGE):
        remove_bill(bill)
        before = {"請求元": bill.source, "行数": bill.rows, "合計": bill.total}
        record(actor, "卸請求の取消", f"{month_text(bill.month)}利用分", before=before)
        reconcile_whole(actor, bill.month, has_new_rows=True)
