"""A customer's contact details, password and card."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from alarms.services.outbox import OutgoingMail, queue_mail
from billing.payments.cards import registration
from common.errors import Refused
from customers.models import PaymentMethod
from customers.services.customers import change_customer
from enduser_portal.forms.base import password_field
from enduser_portal.forms.fields import contact_fields
from enduser_portal.i18n import t
from enduser_portal.models import Login
from enduser_portal.offers import card_of, pays_by_card
from enduser_portal.services import logins
from enduser_portal.views.base import PortalFormPage, PortalPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

_METHODS = {
    PaymentMethod.CARD: "Credit card",
    PaymentMethod.DIRECT_DEBIT: "Direct debit",
    PaymentMethod.BANK_TRANSFER: "Bank transfer",
    PaymentMethod.STORE_SLIP: "Convenience store",
    PaymentMethod.PHONE_BILL: "With your phone bill",
}
_AFTER_CARD = "after_card"


class MyAccountPage(PortalPage):
    template = "portal/account.html"
    section = "account"

    def context(self) -> dict[str, Any]:
        self.title, method = t("お客さま情報", "Account"), self.customer.payment_method_in(self.tenant.open_month)
        return {
            "method": t(method.label, _METHODS[method])
            if method in _METHODS
            else t("別途ご案内します", "By arrangement"),
            "card": card_of(self.customer),
            "has_card_page": pays_by_card(self.tenant, self.customer) and registration.card_provider(self.tenant),
        }


def _current_password() -> dict[str, forms.Field]:
    return {"current": password_field(t("いまのパスワード", "Current password"), "current-password")}


class ContactPage(PortalFormPage):
    section = "account"

    def load(self) -> None:
        self.title = t("ご連絡先の変更", "Change your contact details")
        self.button = t("変更する", "Save")
        self.introduction = t(
            "ご請求とお知らせの宛先です。光回線のお引っ越しは、窓口で承ります。",
            "Bills and notices go here. To move a fibre line, contact us.",
        )

    def fields(self) -> dict[str, forms.Field]:
        return contact_fields() | _current_password()

    def initial(self) -> dict[str, Any]:
        return {name: getattr(self.customer, name) for name in contact_fields()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.require_password(self.tenant, self.login, values.pop("current"))
        with transaction.atomic():
            change_customer(actor=self.acting(Permission.CUSTOMER_CHANGE), customer=self.customer, details=values)
            if values["email"] != self.customer.email:
                Login.objects.filter(pk=self.login.pk).update(token_hash="")
                body = (
                    "ご登録のメールアドレスが変更されました。お心当たりがなければ、ご連絡ください。"
                    "\nYour email address was changed. If this was not you, contact us."
                )
                queue_mail(
                    self.tenant,
                    [
                        OutgoingMail(
                            logins.PORTAL_MAIL,
                            f"【{self.tenant.name}】メールアドレスの変更",
                            body,
                            [self.customer.email],
                            customer_id=self.customer.pk,
                        )
                    ],
                )
        return self.done(t("変更しました。", "Saved."), "my_account")


class MyPasswordPage(PortalFormPage):
    section = "account"

    def load(self) -> None:
        self.title = t("パスワードの変更", "Change your password")
        self.button = t("変更する", "Save")

    def fields(self) -> dict[str, forms.Field]:
        return _current_password() | {"password": password_field(t("新しいパスワード", "New password"), "new-password")}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.require_password(self.tenant, self.login, values["current"])
        logins.set_password(self.tenant, self.login, values["password"])
        logins.start_visit(self.request, self.tenant, self.login)
        return self.done(t("パスワードを変更しました。", "Your password is changed."), "my_account")


class CardPage(PortalFormPage):
    template = "portal/card.html"
    section = "account"

    def load(self) -> None:
        self.title, self.provider = t("クレジットカード", "Credit card"), registration.card_provider(self.tenant)
        if not (self.provider and pays_by_card(self.tenant, self.customer)):
            raise Http404
        wanted = self.wanted_next()
        if wanted:
            self.request.session[_AFTER_CARD] = wanted

    def context(self) -> dict[str, Any]:
        return {"card": card_of(self.customer), "is_simulated": self.provider == registration.SIMULATED}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        try:
            if "start" in request.GET and self.provider != registration.SIMULATED:
                return redirect(
                    registration.hosted_page(self.tenant, self.customer, request.build_absolute_uri(request.path))
                )
            session = request.GET.get("session")
            if session:
                registration.finish_registration(self.tenant, session)
                return self._go_on()
        except Refused:
            return self.notice(
                self.title,
                t(
                    "ただいまご利用いただけません。時間をおいて、お試しください。",
                    "This is unavailable just now. Please try later.",
                ),
                503,
            )
        return super().get(request)

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        registration.register_simulated_card(self.tenant, self.customer)
        return self._go_on()

    def _go_on(self) -> HttpResponseBase:
        wanted = self.request.session.pop(_AFTER_CARD, "")
        return redirect(wanted if wanted.startswith(console_url("my_home")) else console_url("my_account"))
