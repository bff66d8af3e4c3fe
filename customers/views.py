"""The console's pages for customers."""

from typing import Any

from django.contrib import messages
from django.shortcuts import get_object_or_404

from common.errors import Refused
from common.forms import Form
from common.japanese import identifiers
from customers.forms import CustomerForm, EraseForm, PaymentMethodForm
from customers.listings import CustomerListing
from customers.models import Customer
from customers.services import customers
from customers.services.erasure import erase_customer, obstacles_to_erasure
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class CustomersPage(ListPage):
    """The page that lists customers."""

    listing = CustomerListing
    template = "customers/list.html"


class _ExistingCustomerPage(Page):
    """A page about the customer whose ID is in the URL."""

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])

    def back(self) -> str:
        return console_url("customer", self.customer.code)


class CustomerPage(_ExistingCustomerPage):
    """The page that shows one customer."""

    permissions = [Permission.CUSTOMER_VIEW]
    template = "customers/detail.html"

    def context(self) -> dict[str, Any]:
        return {"customer": self.customer, "method": self.customer.payment_method_in(self.tenant.open_month).label}


def _warn_of_unknown_postcode(page: Page, postcode: str) -> None:
    if not identifiers.address_of_postcode(postcode):
        messages.warning(page.request, f"郵便番号 {postcode} は郵便番号データにありません。")


class RegisterCustomerPage(FormPage):
    """The page that registers a customer."""

    permissions = [Permission.CUSTOMER_REGISTER]
    form_class = CustomerForm
    title = "顧客の登録"
    button = "登録する"
    done = "顧客を登録しました。"

    def initial(self) -> dict[str, Any]:
        return {"kind": Customer.Kind.PERSON}

    def adapt(self, form: Form) -> None:
        form.set_choices("payment_method", [("", "選択してください"), *customers.payment_choices(self.tenant)])

    def back(self) -> str:
        return console_url("customers")

    def save(self, values: dict[str, Any]) -> str:
        customer = customers.register_customer(
            actor=self.actor, details=values, payment_method=values["payment_method"], code=values["code"]
        )
        _warn_of_unknown_postcode(self, customer.postcode)
        return console_url("customer", customer.code)


class ChangeCustomerPage(_ExistingCustomerPage, FormPage):
    """The page that changes a customer's details."""

    permissions = [Permission.CUSTOMER_CHANGE]
    form_class = CustomerForm
    title = "顧客情報の変更"

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.customer, name) for name in ("code", *customers.DETAILS)}
        return values | {"phone": identifiers.phone_text(self.customer.phone)}

    def adapt(self, form: Form) -> None:
        form.fields["code"].disabled = True
        form.fields["code"].help_text = ""
        del form.fields["payment_method"]

    def save(self, values: dict[str, Any]) -> None:
        customers.change_customer(actor=self.actor, customer=self.customer, details=values)
        _warn_of_unknown_postcode(self, values["postcode"])


class PaymentMethodPage(_ExistingCustomerPage, FormPage):
    """The page that changes a customer's payment method, now or from a later billing month."""

    permissions = [Permission.PAYMENT_METHOD_CHANGE]
    form_class = PaymentMethodForm

    def initial(self) -> dict[str, Any]:
        self.title = f"支払方法の変更: {self.customer.display_name}"
        return {"method": self.customer.payment_method_in(self.tenant.open_month), "from_month": self.tenant.open_month}

    def adapt(self, form: Form) -> None:
        form.set_choices("method", customers.payment_choices(self.tenant))

    def save(self, values: dict[str, Any]) -> None:
        customers.change_payment_method(actor=self.actor, customer=self.customer, **values)


class ErasePage(_ExistingCustomerPage, FormPage):
    """The page that erases a customer's personal data, or shows what must be finished first."""

    permissions = [Permission.CUSTOMER_ERASE]
    form_class = EraseForm
    template = "customers/erase.html"
    done = "個人情報を消去しました。"

    def context(self) -> dict[str, Any]:
        self.title = f"個人情報の消去: {self.customer.display_name}"
        return {"obstacles": obstacles_to_erasure(self.tenant, self.customer)}

    def adapt(self, form: Form) -> None:
        form.fields["code"].help_text = f"確認のため、{self.customer.code} と入力してください。"

    def save(self, values: dict[str, Any]) -> None:
        if values["code"] != self.customer.code:
            raise Refused("顧客IDが違います。", field="code")
        erase_customer(actor=self.actor, customer=self.customer)
