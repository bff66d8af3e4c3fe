"""Checks on when a month may be collected, and when staff may change what has been paid."""

from datetime import date

from common.dates import moment_text, month_of, month_text
from common.errors import Refused
from tenants.models import Tenant


def require_closed(tenant: Tenant, month: date) -> None:
    """Refuses a billing month that the tenant has not closed."""
    if not tenant.first_month <= month < tenant.open_month:
        raise Refused(f"{month_text(month)}請求分は締めていません。回収できるのは、締めた月の請求です。")


def require_outside_window(tenant: Tenant) -> None:
    """Refuses during the correction window (修正期間), when staff may not change payment statuses."""
    start, end = tenant.correction_window(month_of(tenant.today()))
    if start <= tenant.now() < end:
        raise Refused(f"修正期間中は入金状況を変更できません。{moment_text(end)} から変更できます。")
