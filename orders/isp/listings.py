"""The lists of ISP and mail accounts, and of fixed IP addresses."""

from typing import Any

import django_filters
from django.db.models import Case, F, Q, QuerySet, Value, When

from common.japanese.text import fold, search_key
from common.listing import Column, choice_filter
from contracts.services.suspensions import suspended_on
from orders.isp.services.accounts import decrypt_password
from orders.isp.services.addresses import contract_is_over
from orders.models import FixedAddress, ServiceAccount
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

_STATE_COLOURS = {"開通待ち": "azure", "利用中": "green", "停止": "muted"}


class ProvisioningListing(TenantListing):
    """The list of accounts as the wholesaler's RADIUS and mail servers should have them.

    Only the CSV has the passwords.
    """

    kind = "provisioning"
    title = "ISP・メールのアカウント"
    permissions = [Permission.FIBRE_SECRETS]
    search_hint = "アカウント・契約ID"
    empty_text = "アカウントはまだありません。光コラボを申し込むと発行します。"
    columns = [
        Column("種別", lambda row: row.get_kind_display(), "badge", sort="kind", colours={"ISP": "indigo"}),
        Column("アカウント", "address", "code", sort="name"),
        Column("パスワード", lambda row: decrypt_password(row.sealed_password), on_page=False, secret=True),
        Column("IPアドレス", lambda row: row.ip if row.needs_fixed_ip else "", "code"),
        Column("状態", "state", "badge", sort="state", colours=_STATE_COLOURS),
        Column("契約ID", "contract.code", "code", link=lambda row: console_url("contract", row.contract.code)),
        Column("開始日", "contract.start_date", "code"),
        Column("終了日", "contract.end_date", "code"),
        Column("ID・パスワードの変更日時", "changed_at", "code", sort="changed_at"),
    ]

    def rows(self) -> QuerySet[Any]:
        today = self.actor.tenant.today()
        is_stopped = contract_is_over(today) | Q(contract__in=suspended_on(today).values("contract"))
        state = Case(
            When(is_stopped, then=Value("停止")),
            When(contract__start_date__lte=today, then=Value("利用中")),
            default=Value("開通待ち"),
        )
        accounts = ServiceAccount.objects.select_related("contract")
        return accounts.annotate(state=state, ip=F("contract__fixed_address__address")).order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "kind": choice_filter("kind", "種別", ServiceAccount.Kind.choices),
            "state": choice_filter("state", "状態", [(state, state) for state in _STATE_COLOURS]),
        }

    def matching(self, word: str) -> Q:
        name = fold(word).lower().partition("@")[0]
        return Q(name__contains=name) | Q(contract__search_text__holds=search_key(word))


class AddressListing(TenantListing):
    """The list of the pool's fixed IP addresses, and the contracts that hold them."""

    kind = "fixed_addresses"
    title = "固定IPアドレス"
    permissions = [Permission.FIBRE_VIEW]
    empty_text = "固定IPアドレスはまだありません。追加しておくと、固定IPのプランの申込に1つずつ割り当てます。"
    columns = [
        Column("IPアドレス", "address", "code", sort="address"),
        Column("状態", "state", "badge", sort="state", colours={"空き": "green", "割当済み": "blue"}),
        Column("契約ID", "contract_code", "code", link=lambda row: console_url("contract", row.contract_code)),
    ]

    def rows(self) -> QuerySet[Any]:
        is_free = Q(contract=None) | contract_is_over(self.actor.tenant.today())
        state = Case(When(is_free, then=Value("空き")), default=Value("割当済み"))
        return FixedAddress.objects.annotate(state=state, contract_code=F("contract__code")).order_by("address")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"state": choice_filter("state", "状態", [("空き", "空き"), ("割当済み", "割当済み")])}
