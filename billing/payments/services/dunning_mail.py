"""The mails that customers are sent about unpaid invoices."""

from collections.abc import Sequence

from alarms.services.outbox import OutgoingMail
from billing.invoices.models import PaymentState
from billing.payments.models import DunningStep
from common.dates import date_text, month_text
from common.japanese.numbers import yen_text
from customers.models import Customer
from tenants.models import Tenant

REMINDER_MAIL = "dunning"
_DEFAULT_MESSAGE = "下記のご請求について、お支払いを確認できておりません。ご確認のうえ、お支払いをお願いいたします。"


def reminder_mail(tenant: Tenant, customer: Customer, step: DunningStep, debts: Sequence[PaymentState]) -> OutgoingMail:
    """Returns the mail that asks for overdue invoices to be paid now. It names no later date to pay on."""
    lines = [step.message or _DEFAULT_MESSAGE, "", *map(_debt_line, debts)]
    if tenant.bank_details:
        lines += ["", f"お振込先: {tenant.bank_details}"]
    return _mail(tenant, customer, "お支払いのお願い", lines)


def carry_over_mail(tenant: Tenant, customer: Customer, debts: Sequence[PaymentState]) -> OutgoingMail:
    """Returns the mail that tells a customer which later month will collect their unpaid invoices."""
    lines = ["下記のご請求について、お支払いを確認できておりません。", ""]
    for debt in debts:
        assert debt.collect_month
        lines += [_debt_line(debt), f"  {month_text(debt.collect_month)}のご請求と合わせてお支払いいただきます。"]
    return _mail(tenant, customer, "お支払いの繰越のお知らせ", lines)


def _debt_line(debt: PaymentState) -> str:
    invoice = debt.invoice
    line = (
        f"{month_text(invoice.month)}請求分(請求番号 {invoice.number}"
        f"、期限 {date_text(invoice.due_date)}): {yen_text(debt.owed)}"
    )
    if debt.interest:
        line += f"(うち延滞利息 {yen_text(debt.interest)})"
    return line


def _mail(tenant: Tenant, customer: Customer, subject: str, lines: list[str]) -> OutgoingMail:
    closing = ["行き違いでお支払い済みの場合は、ご容赦ください。", "", tenant.issuer_name or tenant.name]
    body = "\n".join([f"{customer.display_name} 様", "", *lines, "", *closing])
    return OutgoingMail(REMINDER_MAIL, f"【{tenant.name}】{subject}", body, [customer.email], customer_id=customer.pk)
