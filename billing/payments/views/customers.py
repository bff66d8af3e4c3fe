"""The pages for one customer's balance, bank account, card, payments and refunds."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.payments.cards.registration import LINK_LIFETIME, issue_link_token
from billing.payments.forms.bank_accounts import BankAccountForm
from billing.payments.forms.payments import PaymentForm, RefundForm
from billing.payments.ledger.balances import balance_of, credits_of
from billing.payments.models import BankAccount, Card
from billing.payments.services import bank_accounts, credit_notes, manual_status
from billing.payments.zengin import banks
from common.forms import Form
from customers.models import Customer
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


def _branch_name(account: BankAccount) -> str:
    bank = banks.bank(account.bank_code)
    branch = banks.branch(account.bank_code, account.branch_code)
    return f"{bank.name} {branch.name}"


class _PayerPage(Page):
    """A page about the customer in the URL."""

    heading = ""

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.title = f"{self.heading}: {self.customer.display_name}"

    def back(self) -> str:
        return console_url("customer", self.customer.code)


class AccountPanel(_PayerPage):
    """The panel that shows a customer's balance, credit, bank account and card."""

    permissions = [Permission.INVOICE_VIEW]
    template = "payments/account.html"

    def context(self) -> dict[str, Any]:
        customer = self.customer
        account = BankAccount.objects.filter(customer=self.customer).first()
        return {
            "frame": "kit/bare.html" if self.is_panel else "console.html",
            "customer": customer,
            "balance": balance_of(customer.pk),
            "credit": credits_of([customer.pk])[customer.pk],
            "account": account,
            "office": _branch_name(account) if account else None,
            "card": Card.objects.filter(customer=customer).exclude(card_id="").first(),
        }


class BankAccountPage(_PayerPage, FormPage):
    """The page that sets a customer's account for direct debit."""

    permissions = [Permission.PAYMENT_ACCOUNT]
    form_class = BankAccountForm
    heading = "振替口座"
    introduction = "すでに作った依頼ファイルは変わりません。"

    def initial(self) -> dict[str, Any]:
        accounts = BankAccount.objects.filter(customer=self.customer)
        postal = accounts.exclude(postal_symbol="").first()
        if postal:
            return {
                "kind": postal.kind,
                "holder": postal.holder,
                "postal_symbol": postal.postal_symbol,
                "postal_number": postal.postal_number,
            }
        return dict(accounts.values().first() or {})

    def save(self, values: dict[str, Any]) -> None:
        bank_accounts.save_bank_account(actor=self.actor, customer=self.customer, values=values)


class CardLinkPage(_PayerPage, FormPage):
    """The page that issues a link with which the customer registers a card."""

    permissions = [Permission.PAYMENT_ACCOUNT]
    template = "payments/card_link.html"
    heading = "カードの登録"
    introduction = (
        f"お客さまに渡すリンクを発行します({LINK_LIFETIME.days}日間有効)。"
        "カード番号はお客さまが決済会社の画面に入力し、このシステムには届きません。"
    )
    button = "リンクを発行する"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        link = ""
        if form.is_valid():
            with form.showing_refusals():
                token = issue_link_token(actor=self.actor, customer=self.customer)
                link = request.build_absolute_uri(console_url("card_page", token))
        return self.render(self.template, form=form, link=link)


class RecordPaymentPage(_PayerPage, FormPage):
    """The page that enters a payment which no file reports."""

    permissions = [Permission.INVOICE_CHANGE]
    form_class = PaymentForm
    heading = "入金の登録"
    introduction = "ファイルでは届かない入金を登録します。あとで同じ振込を取り込むと、そちらに置き換わります。"
    button = "登録する"

    def initial(self) -> dict[str, Any]:
        owed = balance_of(self.customer.pk)
        return {"day": self.tenant.today(), "amount": owed if owed > 0 else None}

    def save(self, values: dict[str, Any]) -> str | None:
        payment = manual_status.record_payment(actor=self.actor, customer=self.customer, **values)
        # The payment's own page says why it was not booked.
        return None if payment.stands else console_url("payment", payment.pk)


class RefundPage(_PayerPage, FormPage):
    """The page that pays out a customer's credit."""

    permissions = [Permission.PAYMENT_REFUND]
    form_class = RefundForm
    heading = "預り金の返金"
    introduction = "返金しない預り金は、次の請求に充当します。返金は取り消せません。"
    button = "返金する"

    def initial(self) -> dict[str, Any]:
        return {"amount": credits_of([self.customer.pk])[self.customer.pk]}

    def adapt(self, form: Form) -> None:
        form.set_rows("payment", credit_notes.refundable_card_payments(self.customer))

    def save(self, values: dict[str, Any]) -> None:
        credit_notes.issue_refund(actor=self.actor, customer=self.customer, **values)
