"""The pages on which a visitor chooses a plan, gives their details, and confirms their email address."""

from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase
from django.shortcuts import redirect

from common.web.i18n import t
from enduser_portal.forms.auth import new_password_field
from enduser_portal.forms.fields import contact_fields, name_fields
from enduser_portal.offers import orderable_plans
from enduser_portal.services import logins, sign_up
from enduser_portal.views.base import PortalFormPage, PortalPage
from enduser_portal.views.orders import plan_cards
from tenants.auth.rate_limits import client_address
from tenants.console.routing import console_url


class _SignUpStep(PortalPage):
    """The base for the sign-up pages, which exist only while the tenant takes sign-ups."""

    is_public = True

    def load(self) -> HttpResponseBase | None:
        if not sign_up.is_open(self.tenant):
            raise Http404
        return None


class SignUpPage(_SignUpStep):
    """The page on which a visitor chooses a plan. A customer who is signed in goes straight on to the order."""

    template = "portal/plans.html"

    def context(self) -> dict[str, Any]:
        self.title = t("プランを選ぶ", "Choose a plan")
        return {"plans": plan_cards(self.tenant, "my_order" if self.is_signed_in else "my_details")}


class DetailsPage(_SignUpStep, PortalFormPage):
    """The page that takes a visitor's name and contact details, and sends the confirmation email."""

    def load(self) -> None:
        super().load()
        plan = orderable_plans(self.tenant).get(self.kwargs["plan"])
        if not plan:
            raise Http404
        self.title = t("お客さまの情報", "Your details")
        self.button = t("確認のメールを送る", "Send the confirmation email")
        self.introduction = t(
            f"{plan.name}のお申込みです。メールアドレスの確認、カードの登録、内容の確認と進みます。",
            f"You chose {plan.name}. Next come your email address, your card, and a summary.",
        )

    def fields(self) -> dict[str, forms.Field]:
        return name_fields() | contact_fields()

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        try:
            sign_up.begin(self.tenant, self.kwargs["plan"], values, client_address(self.request))
        except sign_up.TooManySignUps as refusal:
            return self.notice(self.title, str(refusal), status=429)
        return self.notice(
            t("メールをご確認ください", "Check your email"),
            t("お送りしたリンクから、1時間以内に続けてください。", "Follow the link that we sent within an hour."),
        )


class ConfirmPage(_SignUpStep, PortalFormPage):
    """The page that the confirmation email links to. It takes a password, creates the customer and signs them in."""

    def load(self) -> None:
        super().load()
        if not sign_up.find_pending(self.kwargs["token"]):
            raise Http404
        self.title = t("パスワードを決める", "Choose a password")
        self.button = t("次へ", "Continue")

    def fields(self) -> dict[str, forms.Field]:
        return {"password": new_password_field()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        login, plan = sign_up.confirm(self.tenant, self.kwargs["token"], values["password"])
        logins.CustomerBackend(self.tenant).admit(self.request, login)
        return redirect(console_url("my_order", plan))
