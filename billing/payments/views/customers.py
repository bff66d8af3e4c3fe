"""A customer's balance and means of payment."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.payments.cards.registration import LINK_LASTS, issue_link_token
from billing.payments.forms.payments import PaymentForm, RefundForm
from billing.payments.ledger.balances import balance_of, credits_of
from billing.payments.models import BankAccount, Card
from billing.payments.services import bank_accounts, credit_notes, manual_status
from billing.payments.services import bank_accounts as bank_account_services
from billing.payments.zengin import banks
from common.forms import Form, ParsedField
from customers.models import Customer
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class _AboutPayer(Page):
    heading = ""

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.title = f"{self.heading}: {self.customer.display_name}"

    def back(self) -> str:
        return console_url("customer", self.customer.code)


class AccountPanel(_AboutPayer):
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
            "office": account
            and f"{banks.bank(account.bank_code).name} {banks.branch(account.bank_code, account.branch_code).name}",
            "card": Card.objects.filter(customer=customer).exclude(card_id="").first(),
        }


class BankAccountPage(_AboutPayer, FormPage):
    permissions = [Permission.PAYMENT_ACCOUNT]
    heading = "振替口座"
    introduction = "すでに作った依頼ファイルは変わりません。"

    def initial(self) -> dict[str, Any]:
        return dict(BankAccount.objects.filter(customer=self.customer).values().first() or {})

    def adapt(self, form: Form) -> None:
        for field in bank_account_services.FIELDS:
            widget = forms.TextInput({"class": "" if field.name == "holder" else "short"})
            form.add({field.name: ParsedField(field.parse, label=field.header, help_text=field.note, widget=widget)})
        form.fields["kind"] = forms.ChoiceField(label="預金種目", choices=BankAccount.Kind.choices)

    def save(self, values: dict[str, Any]) -> None:
        bank_accounts.save_bank_account(actor=self.actor, customer=self.customer, values=values)


class CardLinkPage(_AboutPayer, FormPage):
    permissions = [Permission.PAYMENT_ACCOUNT]
    template = "payments/card_link.html"
    heading = "カードの登録"
    introduction = (
        f"お客さまに渡すリンクを発行します({LINK_LASTS.days}日間有効)。"
        "カード番号はお客さまが Stripe の画面に入力し、このシステムには届きません。"
    )
    button = "リンクを発行する"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        link = ""
        if form.is_valid():
            with form.showing_refusals():
                link = request.build_absolute_uri(
                    console_url("card_page", issue_link_token(actor=self.actor, customer=self.customer))
                )
        return self.render(self.template, form=form, link=link)


class RecordPaymentPage(_AboutPayer, FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    form_class = PaymentForm
    heading = "入金の登録"
    introduction = "ファイルでは届かない入金を登録します。あとで同じ入金をファイルから取り込むと、二重になります。"
    button = "登録する"

    def initial(self) -> dict[str, Any]:
        return {"day": self.tenant.today(), "amount": max(balance_of(self.customer.pk), 0) or None}

    def save(self, values: dict[str, Any]) -> None:
        manual_status.record_payment(actor=self.actor, customer=self.customer, **values)


class RefundPage(_AboutPayer, FormPage):
    permissions = [Permission.PAYMENT_REFUND]
    form_class = RefundForm
    heading = "預り金の返金"
    introduction = "返金しない預り金は、次の請求に充当します。返金は取り消せません。"
    button = "返金する"

    def initial(self) -> dict[str, Any]:
        return {"amount": credits_of([self.customer.pk])[self.customer.pk]}

    def adapt(self, form: Form) -> None:
        form.set_rows("payment", credit_notes.refundable_cards(self.customer))

    def save(self, values: dict[str, Any]) -> None:
        credit_notes.refund(actor=self.actor, customer=self.customer, **values)
