"""The pages on which administrators manage accounts and permission groups."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.forms import Form
from tenants.accounts.forms import (
    ChangeAccountForm,
    ChangeGroupForm,
    InviteAccountForm,
    NewGroupForm,
    ResetPasswordForm,
)
from tenants.accounts.listings import GroupListing
from tenants.accounts.services import accounts, groups
from tenants.accounts.services.passwords import LINK_DAYS, reset_password
from tenants.console.pages import FormPage, ListPage, Page, SecretPage
from tenants.console.routing import console_url
from tenants.models import Account, PermissionGroup
from tenants.permissions import Permission, permissions_in

_ONE_TIME_PASSWORD_NOTE = "初期パスワードです。ご本人に伝えてください。最初のログインで変更していただきます。"
_LINK_MAILED_MESSAGE = f"パスワードを決めるリンクをメールで送りました。{LINK_DAYS}日間有効です。"


class AccountsPage(ListPage):
    """The page of the account list and of the group list."""

    template = "accounts/list.html"


class AccountPage(Page):
    """The page that shows one staff account."""

    permissions = [Permission.ACCOUNT_VIEW]
    template = "accounts/account.html"

    def load(self) -> None:
        self.subject = get_object_or_404(Account, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        return {"account": self.subject}


class _AccountFormPage(FormPage):
    """A page whose form picks the account's permission group."""

    permissions = [Permission.ACCOUNT_REGISTER]

    def adapt(self, form: Form) -> None:
        names = accounts.grantable_groups(self.actor)
        form.set_choices("group", [("", "選択してください"), *((name, name) for name in names)])

    def back(self) -> str:
        return console_url("accounts")


class InviteAccountPage(_AccountFormPage, SecretPage):
    """The page that creates an account, and mails an invitation or shows a one-time password."""

    form_class = InviteAccountForm
    title = "アカウントの招待"
    introduction = "メールアドレスがないときや、メールを送れない設定のときは、初期パスワードを表示します。"
    button = "招待する"
    done = _LINK_MAILED_MESSAGE
    secret_note = _ONE_TIME_PASSWORD_NOTE

    def issue(self, values: dict[str, Any]) -> str:
        return accounts.create_account(actor=self.actor, **values)


class _ExistingAccountPage(FormPage):
    """A page that acts on the account in the URL. That is `subject`, as `account` is whoever is signed in."""

    permissions = [Permission.ACCOUNT_REGISTER]
    heading = ""

    def load(self) -> None:
        self.subject = get_object_or_404(Account, pk=self.kwargs["pk"])
        self.title = f"{self.heading}: {self.subject.username}"

    def back(self) -> str:
        return console_url("staff_account", self.subject.pk)


class ChangeAccountPage(_ExistingAccountPage, _AccountFormPage):
    """The page that changes or disables an account."""

    form_class = ChangeAccountForm
    heading = "アカウントの変更"

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.subject, name) for name in ("name", "email", "is_disabled")}
        return values | {"group": self.subject.group.name}

    def save(self, values: dict[str, Any]) -> None:
        accounts.change_account(actor=self.actor, account=self.subject, **values)


class ResetPasswordPage(_ExistingAccountPage, SecretPage):
    """The page that resets an account's password and second factor."""

    form_class = ResetPasswordForm
    heading = "パスワードの再発行"
    introduction = "いまのパスワードと2段階認証は使えなくなり、すべてのブラウザーからログアウトします。"
    button = "再発行する"
    done = _LINK_MAILED_MESSAGE
    secret_note = _ONE_TIME_PASSWORD_NOTE

    def adapt(self, form: Form) -> None:
        if not self.subject.email:
            del form.fields["by_mail"]

    def issue(self, values: dict[str, Any]) -> str:
        return reset_password(actor=self.actor, username=self.subject.username, **values)


def _checkbox_value(group: PermissionGroup, permission: Permission) -> str:
    return f"{group.pk}:{permission}"


class GrantsPage(Page):
    """The page with the grid of groups and permissions: the tenant's own groups, or the built-in ones to read."""

    permissions = GroupListing.permissions
    template = "accounts/grants.html"

    def load(self) -> None:
        requested_id = self.request.GET.get("group", "")
        all_groups = list(PermissionGroup.objects.order_by("pk"))
        self.shows_built_in = any(group.is_built_in and str(group.pk) == requested_id for group in all_groups)
        self.groups = [group for group in all_groups if group.is_built_in == self.shows_built_in]

    def context(self) -> dict[str, Any]:
        may_change = self.actor.can(Permission.GROUP_CHANGE) and not self.shows_built_in
        rows = []
        for permission in Permission:
            cells = [
                (group, _checkbox_value(group, permission), permission in group.permissions) for group in self.groups
            ]
            is_open = may_change and self.actor.can(permission)
            rows.append({"label": permission.label, "is_open": is_open, "cells": cells})
        return {"groups": self.groups, "rows": rows, "may_change": may_change}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        """Saves only the boxes that were toggled since the page was shown."""
        ticked_before = set(request.POST.get("was", "").split())
        ticked_now = set(request.POST.getlist("grant"))
        toggled = ticked_before ^ ticked_now
        changes: dict[int, dict[Permission, bool]] = {group.pk: {} for group in self.groups}
        for group in self.groups:
            for permission in Permission:
                checkbox = _checkbox_value(group, permission)
                if checkbox in toggled:
                    changes[group.pk][permission] = checkbox in ticked_now
        groups.change_grants(actor=self.actor, changes=changes)
        messages.success(request, "保存しました。")
        return redirect(request.path)


class NewGroupPage(FormPage):
    """The page that creates a permission group."""

    permissions = [Permission.GROUP_REGISTER]
    form_class = NewGroupForm
    title = "権限グループの登録"
    button = "登録する"

    def adapt(self, form: Form) -> None:
        held = [permission for permission in Permission if self.actor.can(permission)]
        form.set_choices("permissions", [(permission.value, permission.label) for permission in held])

    def back(self) -> str:
        return console_url("groups")

    def save(self, values: dict[str, Any]) -> None:
        groups.create_group(actor=self.actor, name=values["name"], permissions=permissions_in(values["permissions"]))


class GroupPage(FormPage):
    """The page that renames or removes a permission group."""

    permissions = [Permission.GROUP_CHANGE]
    form_class = ChangeGroupForm
    title = "権限グループの名前と削除"

    def load(self) -> None:
        self.group = get_object_or_404(PermissionGroup, pk=self.kwargs["pk"], is_built_in=False)

    def initial(self) -> dict[str, Any]:
        return {"name": self.group.name}

    def back(self) -> str:
        return console_url("grants")

    def save(self, values: dict[str, Any]) -> None:
        if values["remove"]:
            groups.remove_group(actor=self.actor, group=self.group)
        else:
            groups.rename_group(actor=self.actor, group=self.group, name=values["name"])
