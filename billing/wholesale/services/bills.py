"""Removes imported bills. Their raw files stay."""

from billing.wholesale.models import Bill
from billing.wholesale.pass_through import mark_pass_through_contracts
from billing.wholesale.services.reconciliation import reconcile_whole_month
from common.dates import month_text
from tenants.audit.log import record
from tenants.locking import LockArea, bulk_transaction
from tenants.permissions import Actor, Permission


def remove_bill(bill: Bill) -> None:
    """Deletes a bill and its charges. Call it inside `tenant_transaction`, and reconcile its month afterwards."""
    mark_pass_through_contracts(bill.charges.all())
    bill.charges.all().delete()
    Bill.objects.filter(pk=bill.pk).delete()


def withdraw_bill(*, actor: Actor, bill: Bill) -> None:
    """Undoes a bill's import, and reconciles its month again."""
    with bulk_transaction(actor, Permission.WHOLESALE_CHANGE, locks=[LockArea.WHOLESALE]):
        remove_bill(bill)
        before = {"請求元": bill.source, "行数": bill.rows, "合計": bill.total}
        record(actor, "卸請求の取消", f"{month_text(bill.month)}利用分", before=before)
        reconcile_whole_month(actor, bill.month, has_new_rows=True)
