from typing import Any

from django import forms

from common.forms import Form, ParsedField, text_field
from common.japanese.identifiers import parse_email


def password_field(label: str, autocomplete: str = "current-password", **options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(label=label, strip=False, max_length=200, widget=widget, **options)


def code_field() -> forms.CharField:
    widget = forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", "class": "short"})
    return forms.CharField(label="確認コード", max_length=20, widget=widget, help_text="認証アプリに出る6桁の数字。")


class SignInForm(Form):
    username = forms.CharField(
        label="ユーザー名", max_length=60, widget=forms.TextInput({"autofocus": True, "autocomplete": "username"})
    )
    password = password_field("パスワード")


class CodeForm(Form):
    code = code_field()


class NewPasswordForm(Form):
    new = password_field("新しいパスワード", "new-password", help_text="10文字以上。推測されやすいものは使えません。")
    again = password_field("新しいパスワード(確認)", "new-password")

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if values.get("new") != values.get("again", values.get("new")):
            self.add_error("again", "新しいパスワードと一致しません。")
        return values


class AccountForm(Form):
    name = text_field("氏名", limit=100, required=False)
    email = ParsedField(
        parse_email, label="メールアドレス", required=False, help_text="招待と再発行のリンクを送ります。"
    )
    group = forms.ChoiceField(label="権限グループ")


class PasswordForm(NewPasswordForm):
    field_order = ["current"]

    current = password_field("現在のパスワード")
