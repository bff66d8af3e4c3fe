"""Finds what staff should know before they close a month. None of it stops a closing."""

from datetime import date
from typing import NamedTuple

from billing.invoices.models import ParkedCustomer
from billing.usage.models import Call
from common.dates import add_months, month_text
from contracts.catalog.services.store import load_tariff
from contracts.services.cashback import due_cashback
from tenants.models import Tenant


class PrecloseWarning(NamedTuple):
    """A warning that is shown before a closing."""

    text: str
    page: str
    """The name of the page on which to fix it."""


def preclose_warnings(tenant: Tenant, month: date) -> list[PrecloseWarning]:
    """Returns warnings of missing issuer details, parked customers, calls in suspense, cashback and levies."""
    warnings = []
    usage_month = add_months(month, -tenant.cycle)

    missing = tenant.missing_issuer_details()
    if missing:
        text = f"{'、'.join(missing)}が未設定です。請求書が適格請求書の要件を満たしません。"
        warnings.append(PrecloseWarning(text, "settings"))

    parked_count = ParkedCustomer.objects.filter(month=month).count()
    if parked_count:
        text = f"{parked_count:,} 件の顧客は計算できず、保留になっています。原因を直すと次の請求に載ります。"
        warnings.append(PrecloseWarning(text, "parked"))

    unpriced_count = Call.objects.filter(price=None, usage_month__lte=min(usage_month, add_months(month, -1))).count()
    if unpriced_count:
        text = f"{unpriced_count:,} 件の通話は契約または料金がなく、保留になっています。"
        warnings.append(PrecloseWarning(text, "suspended_calls"))

    due_count = sum(due.contracts.count() for due in due_cashback(tenant))
    if due_count:
        warnings.append(
            PrecloseWarning(f"{due_count:,} 件の契約で、キャッシュバックの時期が来ています。", "due_cashback")
        )

    for levy in load_tariff().national.levies.values():
        if usage_month > levy.known_through:
            last_known = month_text(levy.known_through)
            price = levy.price.on(usage_month)
            text = f"{levy.name}は{last_known}利用分までしか確認されていません。それ以降は {price} 円で計算します。"
            warnings.append(PrecloseWarning(text, "catalog"))
    return warnings
