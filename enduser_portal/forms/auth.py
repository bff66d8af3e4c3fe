"""The fields for signing in and for choosing a password."""

from django import forms

from common.web.i18n import t


def username_field() -> forms.CharField:
    """Builds the field for a customer ID or an email address."""
    return forms.CharField(
        label=t("お客さま番号かメールアドレス", "Customer ID or email address"),
        max_length=254,
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "off"}),
    )


def password_field() -> forms.CharField:
    """Builds the password field for signing in."""
    return _password_field(t("パスワード", "Password"), autocomplete="current-password")


def current_password_field() -> forms.CharField:
    """Builds the field in which a signed-in customer confirms a change with their password."""
    return _password_field(t("いまのパスワード", "Current password"), autocomplete="current-password")


def new_password_field() -> forms.CharField:
    """Builds the field for choosing a password, with the rules as its help text."""
    hint = t("10文字以上。推測されやすいものは使えません。", "At least 10 characters, and hard to guess.")
    return _password_field(t("新しいパスワード", "New password"), autocomplete="new-password", help_text=hint)


def _password_field(label: str, *, autocomplete: str, help_text: str = "") -> forms.CharField:
    return forms.CharField(
        label=label,
        strip=False,
        max_length=200,
        help_text=help_text,
        widget=forms.PasswordInput({"autocomplete": autocomplete}),
    )
