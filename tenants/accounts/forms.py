"""The forms for signing in, for credentials, and for accounts and permission groups."""

from functools import partial
from typing import Any

from django import forms

from common.forms import Form, ParsedField, text_field
from common.japanese.identifiers import parse_code, parse_email
from tenants.accounts.services.accounts import MAX_USERNAME


def password_field(label: str, autocomplete: str = "current-password", **options: Any) -> forms.CharField:
    """Returns a password input, which keeps any spaces at its ends."""
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=200, widget=widget, **options)


def code_field() -> forms.CharField:
    """Returns the input for a code from an authenticator app."""
    widget = forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", "class": "short"})
    return forms.CharField(label="確認コード", max_length=20, widget=widget, help_text="認証アプリに出る6桁の数字。")


class SignInForm(Form):
    """A username and a password."""

    username = forms.CharField(
        label="ユーザー名", max_length=60, widget=forms.TextInput({"autofocus": True, "autocomplete": "username"})
    )
    password = password_field("パスワード")


class CodeForm(Form):
    """The second step of signing in: a code from an authenticator app."""

    code = code_field()


class NewPasswordForm(Form):
    """A new password, typed twice."""

    new = password_field("新しいパスワード", "new-password", help_text="10文字以上。推測されやすいものは使えません。")
    again = password_field("新しいパスワード(確認)", "new-password")

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if values.get("new") != values.get("again", values.get("new")):
            self.add_error("again", "新しいパスワードと一致しません。")
        return values


class PasswordForm(NewPasswordForm):
    """The current password, and a new one."""

    field_order = ["current"]

    current = password_field("現在のパスワード")


class TotpForm(Form):
    """Sets up an authenticator app. To remove one, the page keeps only the password."""

    key = forms.CharField(widget=forms.HiddenInput)
    code = code_field()
    password = password_field("パスワード")


class AccountForm(Form):
    """The details that inviting and changing an account have in common."""

    name = text_field("氏名", limit=100, required=False)
    email = ParsedField(
        parse_email, label="メールアドレス", required=False, help_text="招待と再発行のリンクを送ります。"
    )
    group = forms.ChoiceField(label="権限グループ")


class InviteAccountForm(AccountForm):
    """A new account's username and details."""

    field_order = ["username"]

    username = ParsedField(
        partial(parse_code, limit=MAX_USERNAME), label="ユーザー名", help_text="半角英数字。後から変更できません。"
    )


class ChangeAccountForm(AccountForm):
    """An existing account's details, and whether it is disabled."""

    is_disabled = forms.BooleanField(
        label="無効にする",
        required=False,
        help_text="すぐにログアウトし、このアカウントの API トークンも使えなくなります。",
    )


class ResetPasswordForm(Form):
    """Whether a reset mails a link, or shows a one-time password."""

    by_mail = forms.BooleanField(label="メールで送る", required=False, initial=True)


class NewGroupForm(Form):
    """A new permission group's name and permissions."""

    name = text_field("名前", limit=100)
    permissions = forms.MultipleChoiceField(label="権限", widget=forms.CheckboxSelectMultiple({"class": "wide"}))


class ChangeGroupForm(Form):
    """A permission group's new name, or its removal."""

    name = text_field("名前", limit=100)
    remove = forms.BooleanField(label="削除する", required=False, help_text="アカウントのないものだけ削除できます。")
