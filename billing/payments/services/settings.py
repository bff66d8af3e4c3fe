"""Reads and changes a tenant's collection settings."""

from collections.abc import Mapping
from typing import Any

from billing.invoices.models import BillingMonth
from billing.payments.cards.provider import set_up_card_providers
from billing.payments.models import Account, Card, CollectionSettings
from billing.payments.providers.base import PROVIDERS, Provider
from billing.payments.zengin.banks import require_branch
from tenants.audit.log import record, snapshot
from tenants.crypto import data_key, encrypt
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_DUE_DATE_FIELDS = ("providers", "debit_day", "transfer_day", "transfer_months", "phone_bill_day", "phone_bill_months")
PLAIN_FIELDS = (
    *_DUE_DATE_FIELDS,
    "collector_code",
    "collector_name",
    "collector_bank",
    "collector_branch",
    "collector_kind",
    "collector_number",
    "breaks_lines",
    "postal_form",
    "transfer_fees",
    "mails_invoices",
    "slip_company",
    "slip_prefix",
    "slip_limit",
    "stamp_from",
    "account_names",
)
"""The settings that are not secret, so pages and the audit log may show them."""


def account_names(tenant: Tenant) -> dict[str, str]:
    """Returns the name of each ledger account: the tenant's own, or else the standard one."""
    return dict(Account.choices) | CollectionSettings.of(tenant).account_names


def change_collection_settings(*, actor: Actor, values: Mapping[str, Any]) -> None:
    """Changes the settings that are in `values`. A secret that is missing or empty stays as it is."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        settings = CollectionSettings.of(tenant)
        before = snapshot(settings, PLAIN_FIELDS)
        due_dates_before = snapshot(settings, _DUE_DATE_FIELDS)
        if values.get("transfer_fees", settings.transfer_fees) != settings.transfer_fees:
            settings.earlier_transfer_fees.append([tenant.today().isoformat(), settings.transfer_fees])
        for name in values.keys() & PLAIN_FIELDS:
            setattr(settings, name, values[name])
        if settings.collector_bank or settings.collector_branch:
            require_branch(
                settings.collector_bank, settings.collector_branch, fields=("collector_bank", "collector_branch")
            )
        after = snapshot(settings, PLAIN_FIELDS)

        for provider in PROVIDERS.values():
            after |= _change_secrets(provider(tenant, settings), values)
        if not settings.cards_since and set_up_card_providers(tenant, settings):
            settings.cards_since = tenant.today()
        settings.save()

        if due_dates_before != snapshot(settings, _DUE_DATE_FIELDS):
            # The drafts show due dates, so they must be refreshed.
            BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)
        if before != after:
            record(actor, "回収の設定の変更", "回収の設定", before=before, after=after)


def _change_secrets(provider: Provider, values: Mapping[str, Any]) -> dict[str, str]:
    """Puts a provider's new secrets in its settings. Returns what the audit log gets, which is never a secret."""
    changes = {}
    for secret in provider.secrets:
        value = values.get(secret.name)
        if not value:
            continue
        provider.validate_secret(secret, value)
        setattr(provider.settings, secret.name, encrypt(data_key(), value.encode()))
        changes[f"{provider.label} の{secret.label}"] = "(変更)"
        if not secret.signs_webhooks:
            # The new key may be that of the account which has these cards.
            Card.objects.filter(provider=provider.name, is_missing=True).update(is_missing=False, fault="")
    return changes
