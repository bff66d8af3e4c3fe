"""The pages for a customer's contact details, password and card."""

from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.payments.cards import registration
from billing.payments.cards.provider import card_provider
from billing.payments.providers.base import SIMULATOR
from common.errors import Refused
from common.web.i18n import t
from customers.models import PaymentMethod
from enduser_portal.forms.auth import current_password_field, new_password_field
from enduser_portal.forms.fields import contact_fields
from enduser_portal.offers import card_of, pays_by_card
from enduser_portal.services import logins
from enduser_portal.services.contact import change_contact_details
from enduser_portal.views.base import PortalFormPage, PortalPage
from tenants.console.routing import console_url

_ENGLISH_PAYMENT_METHODS = {
    PaymentMethod.CARD: "Credit card",
    PaymentMethod.DIRECT_DEBIT: "Direct debit",
    PaymentMethod.BANK_TRANSFER: "Bank transfer",
    PaymentMethod.STORE_SLIP: "Convenience store",
    PaymentMethod.PHONE_BILL: "With your phone bill",
}
_RETURN_URL_SESSION_KEY = "after_card"


class MyAccountPage(PortalPage):
    """The page that shows the customer's details and payment method."""

    template = "portal/account.html"
    section = "account"

    def context(self) -> dict[str, Any]:
        self.title = t("お客さま情報", "Account")
        method = self.customer.payment_method_in(self.tenant.open_month)
        if method in _ENGLISH_PAYMENT_METHODS:
            method_name = t(method.label, _ENGLISH_PAYMENT_METHODS[method])
        else:
            method_name = t("別途ご案内します", "By arrangement")
        return {
            "method": method_name,
            "card": card_of(self.customer),
            "has_card_page": pays_by_card(self.tenant, self.customer) and card_provider(self.tenant),
        }


class ContactPage(PortalFormPage):
    """The page that changes the customer's address, phone number and email address."""

    section = "account"

    def load(self) -> None:
        self.title = t("ご連絡先の変更", "Change your contact details")
        self.button = t("変更する", "Save")
        self.introduction = t(
            "ご請求とお知らせの宛先です。光回線のお引っ越しは、窓口で承ります。",
            "Bills and notices go here. To move a fibre line, contact us.",
        )

    def fields(self) -> dict[str, forms.Field]:
        return contact_fields() | {"current": current_password_field()}

    def initial(self) -> dict[str, Any]:
        return {name: getattr(self.customer, name) for name in contact_fields()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        password = values.pop("current")
        change_contact_details(self.tenant, self.login, details=values, password=password)
        return self.done(t("変更しました。", "Saved."), "my_account")


class MyPasswordPage(PortalFormPage):
    """The page that changes the customer's password."""

    section = "account"

    def load(self) -> None:
        self.title = t("パスワードの変更", "Change your password")
        self.button = t("変更する", "Save")

    def fields(self) -> dict[str, forms.Field]:
        return {"current": current_password_field(), "password": new_password_field()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.require_password(self.tenant, self.login, values["current"])
        logins.set_password(self.tenant, self.login, values["password"])
        # Setting a password ends every session, including this one.
        logins.CustomerBackend(self.tenant).admit(self.request, self.login)
        return self.done(t("パスワードを変更しました。", "Your password is changed."), "my_account")


class CardPage(PortalFormPage):
    """The page that registers a card, through the provider's hosted page or as a simulated card."""

    template = "portal/card.html"
    section = "account"

    def load(self) -> None:
        self.title = t("クレジットカード", "Credit card")
        self.provider = card_provider(self.tenant)
        if not (self.provider and pays_by_card(self.tenant, self.customer)):
            raise Http404
        self.is_simulated = self.provider.name == SIMULATOR
        return_url = self.next_url()
        if return_url:
            # In the session, because the query string does not survive the trip to the provider.
            self.request.session[_RETURN_URL_SESSION_KEY] = return_url

    def context(self) -> dict[str, Any]:
        return {"card": card_of(self.customer), "provider": self.provider, "is_simulated": self.is_simulated}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        """Shows the card. `?start` goes to the provider's page, which returns with `?session` to finish."""
        try:
            if "start" in request.GET and not self.is_simulated:
                this_page = request.build_absolute_uri(request.path)
                return redirect(registration.start_registration(self.tenant, self.customer, this_page))
            session = request.GET.get("session")
            if session:
                registration.finish_registration(self.tenant, session)
                return self._redirect_onward()
        except Refused:
            return self.notice(
                self.title,
                t(
                    "ただいまご利用いただけません。時間をおいて、お試しください。",
                    "This is unavailable just now. Please try later.",
                ),
                status=503,
            )
        return super().get(request)

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        registration.register_simulated_card(self.tenant, self.customer, declines="declines" in self.request.POST)
        return self._redirect_onward()

    def _redirect_onward(self) -> HttpResponseBase:
        return_url = self.request.session.pop(_RETURN_URL_SESSION_KEY, "")
        return redirect(return_url if return_url.startswith(console_url("my_home")) else console_url("my_account"))
