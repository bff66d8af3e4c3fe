"""What staff may do to a draft during the correction window."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

from billing.engine.charge import Origin
from billing.invoices.drafts.build_invoice import added_line_handle
from billing.invoices.drafts.refresh import redraft
from billing.invoices.models import BillingMonth, InvoiceLine, LineEdit, ParkedCustomer
from common.dates import moment_text, month_text
from common.errors import Refused
from contracts.catalog.enums import Tax
from contracts.models import Contract
from contracts.timeline_loader import contracts_of
from customers.models import Customer
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission


def window_text(tenant: Tenant, month: date) -> str:
    start, end = tenant.correction_window(month)
    return f"{moment_text(start)} 〜 {moment_text(end - timedelta(minutes=1))}"


def obstacle_to_editing(tenant: Tenant, month: date) -> str:
    start, end = tenant.correction_window(month)
    if month < tenant.open_month:
        return "締め済みの請求は変更できません。契約や通話を直すと、差額が次の請求に載ります。"
    if not start <= tenant.now() < end:
        return f"明細を修正できるのは修正期間({window_text(tenant, month)})だけです。"
    if month > tenant.open_month:
        return f"先に{month_text(tenant.open_month)}請求分を締めてください。"
    return ""


@contextmanager
def _editing(actor: Actor, month: date, customer: Customer) -> Iterator[None]:
    with tenant_transaction(actor, Permission.INVOICE_CHANGE) as tenant:
        obstacle = obstacle_to_editing(tenant, month)
        if obstacle:
            raise Refused(obstacle)
        billing_month, _ = BillingMonth.objects.get_or_create(month=month)
        parked = ParkedCustomer.objects.filter(month=month, customer=customer)
        redraft(tenant, billing_month, [customer.pk])
        was_parked = parked.exists()
        yield
        redraft(tenant, billing_month, [customer.pk])
        if not was_parked and (failure := parked.first()):
            raise Refused(failure.cause, field="amount")


def find_line(month: date, customer: Customer, handle: str) -> InvoiceLine:
    for line in InvoiceLine.objects.filter(invoice__month=month, invoice__customer=customer):
        if line.handle == handle:
            return line
    raise Refused("この明細は、請求の更新でなくなりました。請求を開き直してください。")


def _keep(actor: Actor, edit: LineEdit, reason: str, before: int | None) -> None:
    if not reason.strip():
        raise Refused("理由を入力してください。", field="reason")
    edit.reason, edit.edited_by, edit.edited_at = reason, actor.name, actor.tenant.now()
    edit.save()
    after = {"明細": edit.name, "金額": edit.amount, "理由": reason}
    _record(actor, f"請求明細の{edit.get_action_display()}", edit, {"金額": before}, after)


def _record(actor: Actor, action: str, edit: LineEdit, before: dict[str, object], after: dict[str, object]) -> None:
    subject = f"{month_text(edit.month)}請求分 顧客 {edit.customer.code}"
    record(actor, action, subject, before=before, after=after, customer_id=edit.customer_id)


def edit_line(*, actor: Actor, month: date, customer: Customer, handle: str, amount: int | None, reason: str) -> None:
    """Changes a line's amount, or removes the line if none is given."""
    with _editing(actor, month, customer):
        line = find_line(month, customer, handle)
        key = {"month": month, "customer": customer, "handle": handle}
        about = {"contract_id": line.contract_id, "usage_month": line.usage_month, "name": line.name, "tax": line.tax}
        edit = LineEdit.objects.filter(**key).first() or LineEdit(**key, **about)
        if line.origin != Origin.STAFF:
            edit.action = LineEdit.Action.REMOVE if amount is None else LineEdit.Action.CHANGE
        elif amount is None:
            _undo(actor, edit, reason)
            return
        edit.amount = amount or 0
        _keep(actor, edit, reason, line.amount)


def add_line(
    *,
    actor: Actor,
    month: date,
    customer: Customer,
    name: str,
    amount: int,
    tax: Tax,
    usage_month: date,
    reason: str,
    contract: Contract | None = None,
) -> None:
    with _editing(actor, month, customer):
        if contract and contract.pk not in contracts_of([customer.pk]):
            raise Refused("この顧客の契約ではありません。", field="contract")
        if usage_month > month:
            raise Refused("請求月以前の月にしてください。", field="usage_month")
        about = {"contract": contract, "usage_month": usage_month, "name": name, "tax": tax, "amount": amount}
        edit = LineEdit(month=month, customer=customer, action=LineEdit.Action.ADD, **about)
        _keep(actor, edit, reason, None)
        edit.handle = added_line_handle(edit)
        edit.save()


def undo_edit(*, actor: Actor, month: date, customer: Customer, handle: str) -> None:
    with _editing(actor, month, customer):
        edit = LineEdit.objects.filter(month=month, customer=customer, handle=handle).first()
        if edit:
            _undo(actor, edit, "")


def _undo(actor: Actor, edit: LineEdit, reason: str) -> None:
    before = {"明細": edit.name, "修正": edit.get_action_display(), "金額": edit.amount}
    _record(actor, "請求明細の修正の取消", edit, before, {"理由": reason})
    edit.delete()
