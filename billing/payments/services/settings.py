"""Reads and changes a tenant's collection settings."""

from collections.abc import Mapping
from typing import Any

from billing.invoices.models import BillingMonth
from billing.payments.models import Account, CollectionSettings
from billing.payments.zengin.banks import require_branch
from common.errors import Refused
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
    "transfer_fees",
    "mails_invoices",
    "slip_company",
    "slip_limit",
    "stamp_from",
    "account_names",
)
"""The settings that are not secret, so pages and the audit log may show them."""
SECRET_FIELDS = {
    "stripe_key": ("シークレットキー", ("sk_", "rk_")),
    "stripe_webhook_secret": ("Webhook の署名シークレット", ("whsec_",)),
}
"""Each secret's label, and the prefixes that it may start with."""


def account_names(tenant: Tenant) -> dict[str, str]:
    """Returns the name of each ledger account: the tenant's own, or else the standard one."""
    return dict(Account.choices) | CollectionSettings.of(tenant).account_names


def change_collection_settings(*, actor: Actor, values: Mapping[str, Any]) -> None:
    """Changes the settings that are in `values`. A secret that is missing or empty stays as it is."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        settings = CollectionSettings.of(tenant)
        before = snapshot(settings, PLAIN_FIELDS)
        due_dates_before = snapshot(settings, _DUE_DATE_FIELDS)
        for name in values.keys() & PLAIN_FIELDS:
            setattr(settings, name, values[name])
        if settings.collector_bank or settings.collector_branch:
            require_branch(
                settings.collector_bank, settings.collector_branch, fields=("collector_bank", "collector_branch")
            )
        after = snapshot(settings, PLAIN_FIELDS)

        for name, (label, _) in SECRET_FIELDS.items():
            secret = values.get(name)
            if secret:
                _validate_secret(tenant, name, secret)
                setattr(settings, name, encrypt(data_key(), secret.encode()))
                after[f"Stripe の{label}"] = "(変更)"  # The audit log never gets the secret itself.
        if settings.stripe_key and not settings.cards_since:
            settings.cards_since = tenant.today()
        settings.save()

        if due_dates_before != snapshot(settings, _DUE_DATE_FIELDS):
            # The drafts show due dates, so they must be refreshed.
            BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)
        if before != after:
            record(actor, "回収の設定の変更", "回収の設定", before=before, after=after)


def _validate_secret(tenant: Tenant, name: str, secret: str) -> None:
    label, prefixes = SECRET_FIELDS[name]
    if not (secret.startswith(prefixes) and secret.isascii() and secret.replace("_", "").isalnum()):
        raise Refused(f"{' か '.join(prefixes)} で始まる{label}を入力してください。", field=name)
    # A sandbox must never charge a real card.
    if name == "stripe_key" and tenant.is_sandbox and "_test_" not in secret[: len("sk_test_")]:
        raise Refused("サンドボックスでは、テスト用のキー(sk_test_)だけが使えます。", field=name)
