"""What needs no sign-in."""

from typing import Any

from django import forms
from django.core.files.storage import default_storage
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from common.errors import Refused
from common.forms import FilesField
from enduser_portal.forms.base import password_field
from enduser_portal.forms.fields import contact_fields, name_fields
from enduser_portal.i18n import t
from enduser_portal.offers import orderable_plans
from enduser_portal.services import logins, sign_up
from enduser_portal.views.base import PortalFormPage, PortalPage
from enduser_portal.views.orders import plan_cards
from orders.mobile.services import identity, identity_documents
from tenants.auth.rate_limits import client_address
from tenants.console.routing import console_url


def _name_field() -> forms.CharField:
    widget = forms.TextInput({"autocomplete": "username", "autocapitalize": "off"})
    return forms.CharField(
        label=t("お客さま番号かメールアドレス", "Customer ID or email address"), max_length=254, widget=widget
    )


def _ink_on(colour: str) -> str:
    """Black or white, whichever has the more contrast by WCAG's measure."""
    channels = (int(colour[index : index + 2], 16) / 255 for index in (1, 3, 5))
    red, green, blue = (each / 12.92 if each <= 0.04045 else ((each + 0.055) / 1.055) ** 2.4 for each in channels)
    return "#000" if 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179 else "#fff"


class ThemePage(PortalPage):
    is_public = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        colour = self.settings.colour
        return HttpResponse(f":root {{ --brand: {colour}; --on-brand: {_ink_on(colour)}; }}", content_type="text/css")


class LogoPage(PortalPage):
    is_public = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if not (self.tenant.logo and default_storage.exists(self.tenant.logo)):
            raise Http404
        with default_storage.open(self.tenant.logo) as file:
            return HttpResponse(file.read(), content_type="image/png", headers={"Cache-Control": "max-age=600"})


class SignInPage(PortalFormPage):
    is_public = True
    template = "portal/sign_in.html"

    def load(self) -> None:
        self.title = self.button = t("ログイン", "Sign in")

    def fields(self) -> dict[str, forms.Field]:
        return {"username": _name_field(), "password": password_field(t("パスワード", "Password"), "current-password")}

    def context(self) -> dict[str, Any]:
        return {"takes_sign_ups": sign_up.is_open(self.tenant)}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.sign_in(self.request, self.tenant, **values)
        return redirect(self.wanted_next() or console_url("my_home"))


class SignOutPage(PortalPage):
    is_public = True
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        logins.sign_out(request, self.tenant)
        return redirect(console_url("my_sign_in"))


class ForgotPasswordPage(PortalFormPage):
    is_public = True

    def load(self) -> None:
        self.title = t("パスワードの再設定", "Reset your password")
        self.button = t("メールを送る", "Send the email")

    def fields(self) -> dict[str, forms.Field]:
        return {"username": _name_field()}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.send_reset(self.tenant, values["username"], client_address(self.request))
        return self.notice(
            self.title,
            t(
                "ご登録があれば、再設定のリンクをメールでお送りしました。",
                "If we know you, we have emailed you a link.",
            ),
        )


class _ChoosePassword(PortalFormPage):
    is_public = True

    def fields(self) -> dict[str, forms.Field]:
        return {"password": password_field(t("新しいパスワード", "New password"), "new-password")}


class SetPasswordPage(_ChoosePassword):
    def load(self) -> None:
        login = logins.login_of_link(self.kwargs["token"])
        if not login:
            raise Http404
        self.invited = login
        self.title = t("パスワードの設定", "Set your password")
        self.button = t("設定する", "Set password")

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        logins.set_password(self.tenant, self.invited, values["password"])
        logins.start_visit(self.request, self.tenant, self.invited)
        return self.done(t("パスワードを設定しました。", "Your password is set."), "my_home")


class _WhileOpen(PortalPage):
    is_public = True

    def load(self) -> HttpResponseBase | None:
        if not sign_up.is_open(self.tenant):
            raise Http404
        return None


class SignUpPage(_WhileOpen):
    template = "portal/plans.html"

    def context(self) -> dict[str, Any]:
        self.title = t("プランを選ぶ", "Choose a plan")
        return {"plans": plan_cards(self.tenant, "my_order" if self.is_signed_in else "my_details")}


class DetailsPage(_WhileOpen, PortalFormPage):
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
            return self.notice(self.title, str(refusal), 429)
        return self.notice(
            t("メールをご確認ください", "Check your email"),
            t("お送りしたリンクから、1時間以内に続けてください。", "Follow the link that we sent within an hour."),
        )


class ConfirmPage(_WhileOpen, _ChoosePassword):
    def load(self) -> None:
        super().load()
        if not sign_up.waiting(self.kwargs["token"]):
            raise Http404
        self.title = t("パスワードを決める", "Choose a password")
        self.button = t("次へ", "Continue")

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        login, plan = sign_up.confirm(self.tenant, self.kwargs["token"], values["password"])
        logins.start_visit(self.request, self.tenant, login)
        return redirect(console_url("my_order", plan))


class IdentityPage(PortalFormPage):
    is_public = True

    def load(self) -> None:
        if not identity.check_of(self.tenant, self.kwargs["token"]):
            raise Http404
        self.title = t("本人確認書類の送信", "Send your identity document")
        self.button = t("送信する", "Send")
        self.introduction = t(
            "運転免許証や在留カードの、表と裏をお送りください。お名前・生年月日・住所が、お申込みと同じであることをご確認ください。マイナンバーカードは表面だけです。",
            (
                "Send both sides of a driving licence or residence card. Its name, birth date "
                "and address must match your order. For a My Number card, send the front only."
            ),
        )

    def fields(self) -> dict[str, forms.Field]:
        hint = t(
            "JPEG、PNG、HEIC、PDF。10MB まで、3つまで。", "Up to three JPEG, PNG, HEIC or PDF files of 10 MB each."
        )
        return {"files": FilesField(label=t("書類の画像", "Document images"), help_text=hint)}

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        try:
            identity.submit(
                self.tenant,
                self.kwargs["token"],
                [file.read(identity_documents.MAX_BYTES + 1) for file in values["files"]],
            )
        except Refused as refusal:
            raise Refused(
                t(str(refusal), "Choose up to three JPEG, PNG, HEIC or PDF files of 10 MB each."), field=refusal.field
            ) from None
        return self.notice(
            t("書類を受け付けました", "We have your document"),
            t("確認ができしだい、SIM をお送りします。", "We will send your SIM once we have checked it."),
        )
