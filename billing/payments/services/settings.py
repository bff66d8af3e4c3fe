"""How a tenant collects."""

from collections.abc import Mapping
from typing import Any

from billing.invoices.models import BillingMonth
from billing.payments.models import CollectionSettings
from billing.payments.zengin.banks import require_branch
from common.errors import Refused
from tenants.audit.log import record, snapshot
from tenants.crypto import data_key, encrypt
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

DUE_DATES = ("providers", "debit_day", "transfer_day", "transfer_months", "phone_bill_day", "phone_bill_months")
COLLECTOR = tuple(f"collector_{name}" for name in ("code", "name", "bank", "branch", "kind", "number"))
PLAIN = (
    *DUE_DATES,
    *COLLECTOR,
    "breaks_lines",
    "transfer_fees",
    "mails_invoices",
    "slip_company",
    "slip_limit",
    "stamp_from",
    "account_names",
)
_SECRETS = {
    "stripe_key": ("シークレットキー", ("sk_", "rk_")),
    "stripe_webhook_secret": ("Webhook の署名シークレット", ("whsec_",)),
}


def change_collection_settings(*, actor: Actor, values: Mapping[str, Any]) -> None:
    """A secret that is not given stays as it is."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS) as tenant:
        settings = CollectionSettings.of(tenant)
        before = snapshot(settings, PLAIN)
        due = snapshot(settings, DUE_DATES)
        for name in values.keys() & PLAIN:
            setattr(settings, name, values[name])
        if settings.collector_bank or settings.collector_branch:
            require_branch(
                settings.collector_bank, settings.collector_branch, fields=("collector_bank", "collector_branch")
            )
        after = snapshot(settings, PLAIN)
        for name, (label, prefixes) in _SECRETS.items():
            secret = values.get(name)
            if secret:
                if not (secret.startswith(prefixes) and secret.isascii() and secret.replace("_", "").isalnum()):
                    raise Refused(f"{' か '.join(prefixes)} で始まる{label}を入力してください。", field=name)
                if name == "stripe_key" and tenant.is_sandbox and "_test_" not in secret[:8]:
                    raise Refused("サンドボックスでは、テスト用のキー(sk_test_)だけが使えます。", field=name)
                setattr(settings, name, encrypt(data_key(), secret.encode()))
                after[f"Stripe の{label}"] = "(変更)"
        if settings.stripe_key and not settings.cards_since:
            settings.cards_since = tenant.today()
        settings.save()
        if due != snapshot(settings, DUE_DATES):
            BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)
        if before != after:
            record(actor, "回収の設定の変更", "回収の設定", before=before, after=after)
