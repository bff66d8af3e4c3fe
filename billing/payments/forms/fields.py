"""Fields that the payment forms share."""

import secrets

from django import forms


def idempotency_key_field() -> forms.CharField:
    """Returns a hidden field with a random key, so that a form which is sent twice moves money once."""
    return forms.RegexField("^[0-9a-f]{32}$", widget=forms.HiddenInput, initial=lambda: secrets.token_hex(16))
