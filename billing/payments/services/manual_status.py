"""What staff do to 入金状況 and to payments by hand. None of it is possible in the correction window."""

import secrets
from collections.abc import Sequence
from datetime import date

from django.db.models import Sum

from billing.invoices.models import Invoice
from billing.payments.collection.carry_over import carry, release
from billing.payments.collection.results import record_chargeback
from billing.payments.ledger.balances import ON_THEIR_OWN, effect_on
from billing.payments.ledger.session import Debt, Kind, LedgerSession, Status, ledger_session
from billing.payments.models import Account, Collection, Payment, Posting
from billing.payments.models.ledger import STANDING
from billing.payments.services.allocation import match_invoices, payable, receive, reverse
from common.dates import moment_text, month_of
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MANUAL_STATUSES = (Status.PAID, Status.BILLED, Status.CARRIED, Status.FAILED, Status.WRITTEN_OFF, Status.EXCLUDED)


def require_outside_window(tenant: Tenant) -> None:
    start, end = tenant.correction_window(month_of(tenant.today()))
    if start <= tenant.now() < end:
        raise Refused(f"修正期間中は入金状況を変更できません。{moment_text(end)} から変更できます。")


def _require_past(tenant: Tenant, day: date | None) -> None:
    if day and day > tenant.today():
        raise Refused("入金日は、今日以前にしてください。", field="day")


def _by_hand(customer_id: int, day: date, amount: int, key: str = "", note: str = "") -> Payment:
    fixed = {"source": Payment.Source.MANUAL, "state": Payment.State.APPLIED, "account": Account.BANK}
    return Payment(
        key=f"manual.{key or secrets.token_hex(16)}",
        customer_id=customer_id,
        day=day,
        amount=amount,
        note=note,
        **fixed,
    )


def move_status(book: LedgerSession, debt: Debt, status: str, day: date | None = None) -> bool:
    """Returns whether anything changed. A refusal may leave the book half changed, so its transaction must end."""
    if debt.status == status:
        return False
    if status not in MANUAL_STATUSES and status != book.unpaid_status(debt):
        raise Refused(f"「{Status(status).label}」には、自動でだけ変わります。", field="status")
    _require_past(book.tenant, day)
    request = Collection.objects.get(pk=debt.held_by) if debt.held_by else None
    if request and (status != Status.PAID or request.state == Collection.State.UNKNOWN):
        raise Refused(
            f"回収の依頼 {request.number} の結果を待っています。先に結果を取り込むか、依頼を取り下げてください。",
            field="status",
        )
    if debt.invoice.total <= 0:
        if status not in (Status.PAID, Status.BILLED):
            raise Refused("0円以下の請求には、回収するものがありません。", field="status")
        book.touch(debt).status = status
        return True
    _reopen(book, debt)
    if status == Status.PAID:
        _settle(book, debt, day, request)
    elif not debt.balance:
        raise Refused("この請求は入金や値引で消し込まれています。先に、その入金を取り消してください。", field="status")
    elif status in (Status.WRITTEN_OFF, Status.EXCLUDED):
        kind, account = (
            (Kind.WRITE_OFF, Account.BAD_DEBT) if status == Status.WRITTEN_OFF else (Kind.EXCLUSION, Account.RETURNS)
        )
        book.post(kind, Account.INTEREST, Account.INTEREST_DUE, debt.interest, debt)
        book.post_with_tax(kind, account, debt.balance, debt)
        debt.status = status
    elif status == Status.CARRIED:
        if debt.method in ON_THEIR_OWN:
            raise Refused(f"支払方法が「{debt.get_method_display()}」の請求は、繰り越せません。", field="status")
        carry(book, [debt])
    else:
        book.touch(debt).status = status
        if status == Status.BILLED:
            debt.collect_month = debt.invoice.month
    return True


def _reopen(book: LedgerSession, debt: Debt) -> None:
    """Takes back what staff did before, and a convenience store's word that was never confirmed."""
    if debt.status == Status.WRITTEN_OFF:
        book.post_with_tax(Kind.WRITE_OFF, Account.BAD_DEBT, -debt.written_off, debt)
    elif debt.status in (Status.EXCLUDED, Status.PAID):
        book.flush()
        theirs = Posting.objects.filter(customer=debt.customer_id, invoice=debt.invoice_id)
        excluded = theirs.filter(kind=Kind.EXCLUSION).aggregate(net=Sum(effect_on(Account.RETURNS), default=0))["net"]
        book.post_with_tax(Kind.EXCLUSION, Account.RETURNS, -int(excluded), debt)
        for payment in (
            Payment.objects.filter(pk__in=theirs.values("payment"), state__in=STANDING) if not excluded else ()
        ):
            if payment.state == Payment.State.PROVISIONAL:
                record_chargeback(book, payment, "確報がないため")
            elif payment.matched_by == "入金状況の変更":
                reverse(book, payment, "入金状況の変更", announces=False)


def _settle(book: LedgerSession, debt: Debt, day: date | None, request: Collection | None) -> None:
    if not debt.balance:
        return
    payment = _by_hand(debt.customer_id, day or book.tenant.today(), payable(debt) or debt.balance)
    payment.matched_by = "入金状況の変更"
    if debt.method == PaymentMethod.TOP_CRUISE:
        payment.account = Account.PROVIDER
    receive(book, payment, [debt], is_dated=bool(day))
    if request and request.state == Collection.State.REQUESTED:
        # Taken to be the request's own money, so that its result does not pay again.
        payment.collection = request
        book.keep(request).details["by_hand"] = True
        if not any(each.balance for each in book.debts(request.invoice_ids)):
            release(book, request, Collection.State.PAID)
        book.flush()


def set_payment_status(*, actor: Actor, invoices: Sequence[Invoice], status: str, day: date | None = None) -> None:
    with tenant_transaction(actor, Permission.INVOICE_CHANGE) as tenant:
        require_outside_window(tenant)
        with ledger_session(actor, (invoice.customer_id for invoice in invoices)) as book:
            for debt in book.debts(invoice.pk for invoice in invoices):
                move_status(book, debt, status, day)


def record_payment(
    *, actor: Actor, customer: Customer, day: date, amount: int, note: str = "", key: str = ""
) -> Payment:
    """`key` makes a form that is sent twice count once."""
    with tenant_transaction(actor, Permission.INVOICE_CHANGE) as tenant:
        require_outside_window(tenant)
        _require_past(tenant, day)
        if amount <= 0:
            raise Refused("1円以上にしてください。", field="amount")
        payment = _by_hand(customer.pk, day, amount, key, note)
        earlier = Payment.objects.filter(key=payment.key).first()
        if earlier:
            return earlier
        with ledger_session(actor, [customer.pk]) as book:
            aimed, _ = match_invoices(book.debts_of(customer.pk), amount) or ([], 0)
            receive(book, payment, aimed)
        return payment


def reverse_payment(*, actor: Actor, payment: Payment, reason: str) -> None:
    with tenant_transaction(actor, Permission.INVOICE_CHANGE) as tenant:
        require_outside_window(tenant)
        payment.refresh_from_db()
        if not payment.stands:
            raise Refused("この入金は、すでに取り消されています。")
        if payment.source == Payment.Source.CARD:
            raise Refused("カードの入金は取り消せません。返還請求書を発行して、返金してください。")
        with ledger_session(actor, [payment.customer_id]) as book:
            record_chargeback(book, payment, reason)


def waive_interest(*, actor: Actor, invoice: Invoice) -> None:
    with tenant_transaction(actor, Permission.INVOICE_CHANGE), ledger_session(actor, [invoice.customer_id]) as book:
        (debt,) = book.debts([invoice.pk])
        if debt.held_by:
            raise Refused("回収の依頼に含まれています。先に結果を取り込むか、依頼を取り下げてください。")
        book.audit("延滞利息の免除", f"請求 {invoice.number}", invoice.customer_id, 金額=debt.interest)
        book.post(Kind.CREDIT, Account.INTEREST, Account.INTEREST_DUE, debt.interest, debt)
