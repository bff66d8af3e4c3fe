"""The pages of accounts and permission groups."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.forms import Form, ParsedField, text_field
from common.japanese.identifiers import parse_code
from tenants.accounts.forms import AccountForm
from tenants.accounts.listings import GroupListing
from tenants.accounts.services import accounts, groups
from tenants.accounts.services.passwords import LINK_DAYS, reset_password
from tenants.console.pages import FormPage, ListPage, Page, SecretPage
from tenants.console.routing import console_url
from tenants.models import Account, PermissionGroup
from tenants.permissions import Permission, permissions_in

_ONE_TIME = "初期パスワードです。ご本人に伝えてください。最初のログインで変更していただきます。"
_MAILED = f"パスワードを決めるリンクをメールで送りました。{LINK_DAYS}日間有効です。"


class AccountsPage(ListPage):
    template = "accounts/list.html"


class AccountPage(Page):
    permissions = [Permission.ACCOUNT_VIEW]
    template = "accounts/account.html"

    def load(self) -> None:
        self.subject = get_object_or_404(Account, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        return {"account": self.subject}


class _AccountFormPage(FormPage):
    permissions = [Permission.ACCOUNT_REGISTER]
    form_class = AccountForm

    def adapt(self, form: Form) -> None:
        names = accounts.grantable_groups(self.actor)
        form.set_choices("group", [("", "選択してください"), *((name, name) for name in names)])

    def back(self) -> str:
        return console_url("accounts")


class InviteAccountPage(_AccountFormPage, SecretPage):
    title = "アカウントの招待"
    introduction = "メールアドレスがないときや、メールを送れない設定のときは、初期パスワードを表示します。"
    button = "招待する"
    done = _MAILED
    secret_note = _ONE_TIME

    def adapt(self, form: Form) -> None:
        super().adapt(form)
        parse = partial(parse_code, limit=accounts.MAX_USERNAME)
        form.add({"username": ParsedField(parse, label="ユーザー名", help_text="半角英数字。後から変更できません。")})
        form.order_fields(["username"])

    def issue(self, values: dict[str, Any]) -> str:
        return accounts.create_account(actor=self.actor, **values)


class _AboutAccount(FormPage):
    permissions = [Permission.ACCOUNT_REGISTER]
    heading = ""

    def load(self) -> None:
        self.subject = get_object_or_404(Account, pk=self.kwargs["pk"])
        self.title = f"{self.heading}: {self.subject.username}"

    def back(self) -> str:
        return console_url("staff_account", self.subject.pk)


class ChangeAccountPage(_AboutAccount, _AccountFormPage):
    heading = "アカウントの変更"

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.subject, name) for name in ("name", "email", "is_disabled")}
        return values | {"group": self.subject.group.name}

    def adapt(self, form: Form) -> None:
        super().adapt(form)
        hint = "すぐにログアウトし、このアカウントの API トークンも使えなくなります。"
        form.add({"is_disabled": forms.BooleanField(label="無効にする", required=False, help_text=hint)})

    def save(self, values: dict[str, Any]) -> None:
        accounts.change_account(actor=self.actor, account=self.subject, **values)


class ResetPasswordPage(_AboutAccount, SecretPage):
    heading = "パスワードの再発行"
    introduction = "いまのパスワードと2段階認証は使えなくなり、すべてのブラウザーからログアウトします。"
    button = "再発行する"
    done = _MAILED
    secret_note = _ONE_TIME

    def adapt(self, form: Form) -> None:
        if self.subject.email:
            form.add({"by_mail": forms.BooleanField(label="メールで送る", required=False, initial=True)})

    def issue(self, values: dict[str, Any]) -> str:
        return reset_password(actor=self.actor, username=self.subject.username, **values)


class GrantsPage(Page):
    """The grid of groups and permissions."""

    permissions = GroupListing.permissions
    template = "accounts/grants.html"

    def load(self) -> None:
        wanted = self.request.GET.get("group", "")
        every = list(PermissionGroup.objects.order_by("pk"))
        self.shows_built_in = any(group.is_built_in and str(group.pk) == wanted for group in every)
        self.groups = [group for group in every if group.is_built_in == self.shows_built_in]

    def context(self) -> dict[str, Any]:
        may_change = self.actor.can(Permission.GROUP_CHANGE) and not self.shows_built_in
        rows = [
            {
                "label": each.label,
                "is_open": may_change and self.actor.can(each),
                "cells": [(group, f"{group.pk}:{each}", each in group.permissions) for group in self.groups],
            }
            for each in Permission
        ]
        return {"groups": self.groups, "rows": rows, "may_change": may_change}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        was = set(request.POST.get("was", "").split())
        now = set(request.POST.getlist("grant"))
        changes = {
            group.pk: {each: cell in now for each in Permission if (cell := f"{group.pk}:{each}") in was ^ now}
            for group in self.groups
        }
        groups.change_grants(actor=self.actor, changes=changes)
        messages.success(request, "保存しました。")
        return redirect(request.path)


class NewGroupPage(FormPage):
    permissions = [Permission.GROUP_REGISTER]
    title = "権限グループの登録"
    button = "登録する"

    def adapt(self, form: Form) -> None:
        choices = [(each.value, each.label) for each in Permission if self.actor.can(each)]
        boxes = forms.CheckboxSelectMultiple({"class": "wide"})
        permissions = forms.MultipleChoiceField(label="権限", choices=choices, widget=boxes)
        form.add({"name": text_field("名前", limit=100), "permissions": permissions})

    def back(self) -> str:
        return console_url("groups")

    def save(self, values: dict[str, Any]) -> None:
        groups.create_group(actor=self.actor, name=values["name"], permissions=permissions_in(values["permissions"]))


class GroupPage(FormPage):
    permissions = [Permission.GROUP_CHANGE]
    title = "権限グループの名前と削除"

    def load(self) -> None:
        self.group = get_object_or_404(PermissionGroup, pk=self.kwargs["pk"], is_built_in=False)

    def adapt(self, form: Form) -> None:
        remove = forms.BooleanField(
            label="削除する", required=False, help_text="アカウントのないものだけ削除できます。"
        )
        form.add({"name": text_field("名前", limit=100, initial=self.group.name), "remove": remove})

    def back(self) -> str:
        return console_url("grants")

    def save(self, values: dict[str, Any]) -> None:
        if values["remove"]:
            groups.remove_group(actor=self.actor, group=self.group)
        else:
            groups.rename_group(actor=self.actor, group=self.group, name=values["name"])
