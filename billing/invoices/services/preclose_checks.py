"""What staff should know before they close a month. None of it stops a closing."""

from datetime import date
from typing import NamedTuple

from billing.invoices.models import ParkedCustomer
from billing.usage.models import Call
from common.dates import add_months, month_text
from contracts.catalog.services.store import load_tariff
from tenants.models import Tenant


class PrecloseWarning(NamedTuple):
    text: str
    page: str
    """The name of the page on which to mend it."""


def preclose_warnings(tenant: Tenant, month: date) -> list[PrecloseWarning]:
    found = []
    usage_month = add_months(month, -tenant.cycle)
    missing = tenant.missing_issuer_details()
    if missing:
        found.append(
            PrecloseWarning(f"{'、'.join(missing)}が未設定です。請求書が適格請求書の要件を満たしません。", "settings")
        )
    parked = ParkedCustomer.objects.filter(month=month).count()
    if parked:
        found.append(
            PrecloseWarning(
                f"{parked:,} 件の顧客は計算できず、保留になっています。原因を直すと次の請求に載ります。", "parked"
            )
        )
    calls = Call.objects.filter(price=None, usage_month__lte=usage_month).count()
    if calls:
        found.append(
            PrecloseWarning(f"{calls:,} 件の通話は契約または料金がなく、保留になっています。", "suspended_calls")
        )
    for levy in load_tariff().national.levies.values():
        if usage_month > levy.known_through:
            known = month_text(levy.known_through)
            price = levy.price.on(usage_month)
            text = f"{levy.name}は{known}利用分までしか確認されていません。それ以降は {price} 円で計算します。"
            found.append(PrecloseWarning(text, "catalog"))
    return found
