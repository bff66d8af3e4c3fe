import secrets

from django import forms


def once_field() -> forms.CharField:
    """So that a form which is sent twice moves money once."""
    return forms.RegexField("^[0-9a-f]{32}$", widget=forms.HiddenInput, initial=lambda: secrets.token_hex(16))
