"""Staff's edits to a draft's lines, which are allowed during the month's correction window."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

from billing.engine.charge import Origin
from billing.engine.corrections.accounts import SET_OFF_KEY
from billing.invoices.drafts.build_invoice import added_line_handle
from billing.invoices.drafts.refresh import DraftWriter, draft_locks
from billing.invoices.models import BillingMonth, InvoiceLine, LineEdit, ParkedCustomer
from common.dates import moment_text, month_text
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.models import Contract
from contracts.timeline_loader import contracts_of
from customers.models import Customer
from tenants.audit.log import record
from tenants.locking import write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission


def window_text(tenant: Tenant, month: date) -> str:
    """Returns the month's correction window as text, from its first minute to its last."""
    start, end = tenant.correction_window(month)
    return f"{moment_text(start)} 〜 {moment_text(end - timedelta(minutes=1))}"


def obstacle_to_editing(tenant: Tenant, month: date) -> str:
    """Returns why the month's drafts cannot be edited now, or "" if they can."""
    start, end = tenant.correction_window(month)
    if month < tenant.open_month:
        return "締め済みの請求は変更できません。契約や通話を直すと、差額が次の請求に載ります。"
    if not start <= tenant.now() < end:
        return f"明細を修正できるのは修正期間({window_text(tenant, month)})だけです。"
    if month > tenant.open_month:
        return f"先に{month_text(tenant.open_month)}請求分を締めてください。"
    return ""


@contextmanager
def _editing_draft(actor: Actor, month: date, customer: Customer) -> Iterator[None]:
    """Wraps an edit in a transaction, and recomputes the customer's draft before and after it."""
    locks = [draft_locks([customer.pk], is_shared=False)]
    with write_transaction(actor, Permission.INVOICE_CHANGE, locks=locks) as tenant:
        obstacle = obstacle_to_editing(tenant, month)
        if obstacle:
            raise Refused(obstacle)
        BillingMonth.objects.get_or_create(month=month)
        parked = ParkedCustomer.objects.filter(month=month, customer=customer)
        redraft = DraftWriter(tenant, month)
        redraft([customer.pk])
        was_parked = parked.exists()
        yield
        redraft([customer.pk])
        if not was_parked:
            # An edit that makes the invoice impossible to compute is rolled back.
            failure = parked.first()
            if failure:
                raise Refused(failure.cause, field="amount")


def find_line(month: date, customer: Customer, handle: str) -> InvoiceLine:
    """Returns the invoice line with this handle. Refuses if a refresh has dropped it."""
    for line in InvoiceLine.objects.filter(invoice__month=month, invoice__customer=customer):
        if line.handle == handle:
            return line
    raise Refused("この明細は、請求の更新でなくなりました。請求を開き直してください。")


def _save_edit(actor: Actor, edit: LineEdit, reason: str, old_amount: int | None) -> None:
    if not reason.strip():
        raise Refused("理由を入力してください。", field="reason")
    edit.reason = reason
    edit.edited_by = actor.name
    edit.edited_at = actor.tenant.now()
    edit.save()
    after = {"明細": edit.name, "金額": edit.amount, "理由": reason}
    _audit(actor, f"請求明細の{edit.get_action_display()}", edit, {"金額": old_amount}, after)


def _audit(actor: Actor, action: str, edit: LineEdit, before: dict[str, object], after: dict[str, object]) -> None:
    subject = f"{month_text(edit.month)}請求分 顧客 {edit.customer.code}"
    record(actor, action, subject, before=before, after=after, customer_id=edit.customer_id)


def edit_line(*, actor: Actor, month: date, customer: Customer, handle: str, amount: int | None, reason: str) -> None:
    """Changes a line's amount, or removes the line if none is given."""
    with _editing_draft(actor, month, customer):
        line = find_line(month, customer, handle)
        if line.key.startswith(SET_OFF_KEY):
            raise Refused("相殺の明細は、ほかの明細から計算します。元の明細を修正してください。", field="amount")
        lowest = min(line.computed_amount, 0) if line.origin == Origin.CORRECTION else 0
        is_charge = line.origin == Origin.CORRECTION or line.computed_amount > 0
        if is_charge and amount is not None and amount < lowest:
            raise Refused(
                f"請求した額を超えて返すことはできません。{yen_text(lowest)} 以上にしてください。", field="amount"
            )
        edit = LineEdit.objects.filter(month=month, customer=customer, handle=handle).first()
        if edit is None:
            edit = LineEdit(
                month=month,
                customer=customer,
                handle=handle,
                contract_id=line.contract_id,
                usage_month=line.usage_month,
                name=line.name,
                tax=line.tax,
            )
        if line.origin != Origin.STAFF:
            edit.action = LineEdit.Action.REMOVE if amount is None else LineEdit.Action.CHANGE
        elif amount is None:
            # A line that staff added exists only through its edit.
            _delete_edit(actor, edit, reason)
            return
        edit.amount = amount or 0
        _save_edit(actor, edit, reason, line.amount)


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
    """Adds a line of staff's own to a customer's draft. A discount has a negative amount."""
    with _editing_draft(actor, month, customer):
        if contract and contract.pk not in contracts_of([customer.pk]):
            raise Refused("この顧客の契約ではありません。", field="contract")
        if usage_month > month:
            raise Refused("請求月以前の月にしてください。", field="usage_month")
        edit = LineEdit(
            month=month,
            customer=customer,
            action=LineEdit.Action.ADD,
            contract=contract,
            usage_month=usage_month,
            name=name,
            tax=tax,
            amount=amount,
        )
        _save_edit(actor, edit, reason, old_amount=None)
        edit.handle = added_line_handle(edit)  # It contains the edit's ID, so it needs a second save.
        edit.save()


def undo_edit(*, actor: Actor, month: date, customer: Customer, handle: str) -> None:
    """Deletes the edit of a line, if there is one, so that the draft shows what was computed."""
    with _editing_draft(actor, month, customer):
        edit = LineEdit.objects.filter(month=month, customer=customer, handle=handle).first()
        if edit:
            _delete_edit(actor, edit, "")


def _delete_edit(actor: Actor, edit: LineEdit, reason: str) -> None:
    before = {"明細": edit.name, "修正": edit.get_action_display(), "金額": edit.amount}
    _audit(actor, "請求明細の修正の取消", edit, before, {"理由": reason})
    edit.delete()
