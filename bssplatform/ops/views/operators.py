"""The pages where operators sign in, manage each other and read the log."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from bssplatform.ops.forms import NewOperatorForm
from bssplatform.ops.models import LogEntry, Operator
from bssplatform.ops.services import operators
from bssplatform.ops.views.base import DirectoryScopeView, OpsPage
from tenants.accounts.forms import PasswordForm
from tenants.accounts.views.auth import AnonymousView
from tenants.console.pages import FormPage, SecretPage

_LOG_ENTRIES_PER_PAGE = 100


class OperatorSignInView(DirectoryScopeView, AnonymousView):
    """The page where an operator signs in."""

    caption = "bssplatform"

    def heading(self) -> str:
        return "運用コンソール"

    def submit(self, values: dict[str, Any]) -> str:
        operators.OperatorBackend().sign_in(self.request, **values)
        return reverse("ops")


class OperatorSignOutView(DirectoryScopeView):
    """Signs the operator out."""

    def post(self, request: HttpRequest) -> HttpResponse:
        operators.OperatorBackend().sign_out(request)
        return redirect("ops_sign_in")


class OperatorPasswordPage(OpsPage, FormPage):
    """The page where an operator changes their own password."""

    form_class = PasswordForm
    title = "パスワード変更"
    button = "変更する"
    done = "パスワードを変更しました。"

    def save(self, values: dict[str, Any]) -> None:
        operators.change_own_password(self.request, self.operator, current=values["current"], new=values["new"])


class _InitialPasswordPage(OpsPage, SecretPage):
    section = "ops_operators"
    secret_note = "初期パスワードです。ご本人に伝えてください。最初のログインで変更していただきます。"


class OperatorsPage(_InitialPasswordPage):
    """The page that lists the operators, and creates one."""

    form_class = NewOperatorForm
    template = "ops/operators.html"
    title = "運用者"
    button = "登録する"

    def context(self) -> dict[str, Any]:
        return {"operators": Operator.objects.order_by("username")}

    def issue(self, values: dict[str, Any]) -> str:
        return operators.create_operator(by=self.by, **values)


class OperatorPage(_InitialPasswordPage):
    """The page that resets an operator's password, or disables the operator."""

    template = "ops/operator.html"
    introduction = "どちらの操作でも、運用コンソールと、入っているすべてのテナントからログアウトします。"

    def load(self) -> None:
        self.subject = get_object_or_404(Operator, pk=self.kwargs["pk"])
        self.title = f"運用者 {self.subject.username}"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "disable" not in request.POST:
            return super().post(request)
        operators.disable_operator(by=self.by, operator=self.subject)
        messages.success(request, "無効にしました。")
        return redirect(self.back())

    def issue(self, values: dict[str, Any]) -> str:
        return operators.reset_operator(by=self.by, username=self.subject.username)


class LogPage(OpsPage):
    """The page that lists what operators have done, the newest first."""

    section = "ops_log"
    template = "ops/log.html"

    def context(self) -> dict[str, Any]:
        paginator = Paginator(LogEntry.objects.order_by("-pk"), _LOG_ENTRIES_PER_PAGE)
        return {"rows": paginator.get_page(self.request.GET.get("page"))}
