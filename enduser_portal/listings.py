"""The console's list of My Page logins."""

from collections.abc import Sequence
from typing import Any

import django_filters
from django.db.models import Q, QuerySet

from common.listing import Column, IdFilter
from customers.models import Customer
from enduser_portal.models import Login
from enduser_portal.services.logins import state_of
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


class LoginListing(TenantListing):
    """The customers who have a My Page login, each with whether it is invited, in use or locked."""

    kind = "my_page_logins"
    title = "マイページのログイン"
    permissions = [Permission.CUSTOMER_VIEW]
    search_hint = "顧客ID・氏名"
    empty_text = "マイページに招待したお客さまは、まだいません。"
    columns = [
        Column("顧客ID", "customer.code", "code", link=lambda row: console_url("customer", row.customer.code)),
        Column("お名前", "customer.display_name"),
        Column("メールアドレス", "customer.email"),
        Column("状態", "state", "badge", colours={"利用中": "green", "ロック中": "red"}),
    ]

    def rows(self) -> QuerySet[Login]:
        return Login.objects.select_related("customer").order_by("-pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        for login in batch:
            login.state = state_of(self.actor.tenant, login)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"customer": IdFilter("customer")}

    def matching(self, word: str) -> Q:
        return self.named("customer", Customer, word)
