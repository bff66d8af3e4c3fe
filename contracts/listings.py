"""The lists of contracts, of their histories (items, plans, owners, numbers, works, suspensions), and of outages."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any, ClassVar

import django_filters
from django.db.models import BigIntegerField, Case, Count, F, OuterRef, Q, QuerySet, Subquery, Value, When
from django.db.models.functions import Coalesce, Least

from common.dates import at_jst, month_end
from common.db.lookups import IdArray
from common.japanese.identifiers import phone_text
from common.japanese.text import search_key
from common.listing import Column, IdFilter, MonthFilter, choice_filter
from contracts import permissions
from contracts.catalog.enums import SERVICE_NAMES, Service
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import REMARKS
from contracts.models import (
    CAUSES,
    END_REASONS,
    Contract,
    ContractItem,
    ContractNumber,
    ItemChange,
    OwnerChange,
    PlanChange,
    Relief,
    Suspension,
    WorkRow,
)
from contracts.services.suspensions import suspended_on
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_outlines
from customers.models import Customer
from tenants.console.routing import console_url
from tenants.isolation.scoping import TenantModel
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATE_COLOURS = {
    "開通待ち": "azure",
    "申込取消": "muted",
    "開始前": "yellow",
    "利用中": "green",
    "利用停止中": "red",
    "解約予定": "orange",
    "解約済み": "muted",
}


def state_on(today: date) -> Case:
    """Returns an SQL expression for a contract's state on a day, as one of the labels in `STATE_COLOURS`."""
    return Case(
        When(abandoned=True, then=Value("申込取消")),
        When(start_date=None, then=Value("開通待ち")),
        When(start_date__gt=today, then=Value("開始前")),
        When(~Q(end_date__lt=today) & Q(pk__in=suspended_on(today).values("contract")), then=Value("利用停止中")),
        When(end_date=None, then=Value("利用中")),
        When(end_date__gte=today, then=Value("解約予定")),
        default=Value("解約済み"),
    )


def _open_numbers(row: Any) -> str:
    return " ".join(phone_text(held.number) for held in row.timeline.numbers if held.end is None)


def _remark(name: str, row: Contract) -> str:
    return str(row.remarks.get(name, ""))


def _filter_lines_by_month(rows: QuerySet[Contract], field: str, month: date) -> QuerySet[Contract]:
    """Keeps the contracts whose date `field` falls in the month. Own services are not lines, so they are left out."""
    return rows.filter(**{f"{field}__range": (month, month_end(month))}).exclude(first_plan__service=Service.OWN)


class ContractListing(TenantListing):
    """The contracts that the user may view, each with its current owner, plan and state."""

    kind = "contracts"
    title = "契約"
    permissions = permissions.VIEWING
    search_hint = "契約ID・回線ID・電話番号・顧客・備考"
    empty_text = "契約はまだありません。"
    columns = [
        Column("契約ID", "code", "code", sort="code", link=lambda row: console_url("contract", row.code)),
        Column("顧客ID", "first_customer.code", on_page=False),
        Column("プランコード", "first_plan.code", on_page=False),
        Column("現在の顧客ID", "owner.code", on_page=False),
        Column("契約者", "owner.display_name", link=lambda row: console_url("customer", row.owner.code)),
        Column("サービス", lambda row: SERVICE_NAMES[row.first_plan.service], on_page=False),
        Column("ブランド", "brand", on_page=False),
        Column("現在のプラン", "plan_name"),
        Column("状態", "state", "badge", sort="state", colours=STATE_COLOURS),
        Column("開始日", "start_date", "code", sort="start_date"),
        Column("終了日", "end_date", "code", sort="end_date"),
        Column("申込日", "applied_date", on_page=False),
        Column("終了の理由", lambda row: END_REASONS[row.end_reason] if row.end_reason else "", on_page=False),
        Column("利用する光回線", lambda row: row.line_contract.code if row.line_contract else None, on_page=False),
        Column("回線ID", "line_id", "code"),
        Column("サービス電話番号", _open_numbers, "code"),
        Column("販売チャネル", "timeline.channel", on_page=False),
        Column("拠点名", "site", on_page=False),
        Column("契約メモ", "memo", on_page=False),
        *(Column(label, partial(_remark, name), on_page=False) for name, (label, _) in REMARKS.items()),
        Column("キャンペーンコード", "campaign_code", on_page=False),
        Column("紹介者の契約ID", lambda row: row.referrer.code if row.referrer else None, on_page=False),
    ]

    def rows(self) -> QuerySet[Contract]:
        visible = Contract.objects.filter(permissions.visible(self.actor)).select_related(
            "first_customer", "first_plan", "line_contract"
        )
        return visible.annotate(state=state_on(self.actor.tenant.today())).order_by("code")

    def prepare(self, batch: Sequence[Any]) -> None:
        if batch:
            self.describe(batch, load_outlines(IdArray.of(row.pk for row in batch)))

    def describe(self, batch: Sequence[Any], timelines: Mapping[int, Timeline]) -> None:
        """Gives each contract its timeline, and its owner, plan and brand of today."""
        tariff = load_tariff()
        today = self.actor.tenant.today()
        owners = Customer.objects.in_bulk({timeline.owner_on(today) for timeline in timelines.values()})
        for row in batch:
            row.timeline = timelines[row.pk]
            plan = row.timeline.plan_on(today)
            row.owner = owners[row.timeline.owner_on(today)]
            row.plan_name = tariff.plans[plan].name
            row.brand = tariff.brand(plan)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "plan": choice_filter(
                "plan",
                "プラン",
                Plan.objects.order_by("pk").values_list("pk", "name"),
                method=self._filter_by_current_plan,
            ),
            "state": choice_filter("state", "状態", [(state, state) for state in STATE_COLOURS]),
            "channel": choice_filter("channel", "販売チャネル", SalesChannel.objects.values_list("pk", "name")),
            "started": MonthFilter("start_date", label="回線の開始月", method=_filter_lines_by_month),
            "ended": MonthFilter("end_date", label="回線の終了月", method=_filter_lines_by_month),
            "relief": IdFilter("relief_links__relief"),
            "customer": IdFilter(method=lambda rows, _, customer: rows.filter(id__any=contracts_of([customer]))),
        }

    def _filter_by_current_plan(self, rows: QuerySet[Contract], _name: str, plan: str) -> QuerySet[Contract]:
        # A plan change dated after the contract's end never takes effect.
        day = Least(Value(self.actor.tenant.today()), OuterRef("end_date"))
        changes = PlanChange.objects.filter(contract=OuterRef("pk"), change_date__lte=day).order_by("-change_date")
        current = Coalesce(Subquery(changes.values("plan")[:1]), "first_plan", output_field=BigIntegerField())
        return rows.alias(current_plan=current).filter(current_plan=plan)

    def matching(self, word: str) -> Q:
        numbers = ContractNumber.objects.filter(number__contains=search_key(word))
        later_owners = OwnerChange.objects.filter(self.named("customer", Customer, word))
        return (
            self.named("id", Contract, word)
            | self.among("id", numbers.values_list("contract", flat=True))
            | self.named("first_customer", Customer, word)
            | self.among("id", later_owners.values_list("contract", flat=True))
        )


class _HistoryListing(TenantListing):
    """The base for lists of rows that belong to a contract. `contract_path` is the lookup from `model` to it."""

    permissions = permissions.VIEWING
    search_hint = "契約ID"
    model: ClassVar[type[TenantModel]]
    related: ClassVar[tuple[str, ...]] = ()
    contract_path = "contract__"

    def rows(self) -> QuerySet[Any]:
        rows = self.model.objects.filter(permissions.visible(self.actor, self.contract_path))
        rows = rows.annotate(contract_code=F(f"{self.contract_path}code"))
        if self.related:
            rows = rows.select_related(*self.related)
        return rows.order_by("contract_code", "pk")

    def matching(self, word: str) -> Q:
        return self.named(self.contract_path.removesuffix("__"), Contract, word)


_CONTRACT_COLUMN = Column(
    "契約ID", "contract_code", "code", sort="contract_code", link=lambda row: console_url("contract", row.contract_code)
)


class ItemListing(_HistoryListing):
    """The options and own products on contracts, with their initial quantity and special price."""

    kind = "contract_items"
    title = "契約品目"
    model = ContractItem
    related = ("item", "package")
    columns = [
        _CONTRACT_COLUMN,
        Column("品目コード", "item.code", "code", sort="item__code"),
        Column("品目名", "item.name"),
        Column("数量", "quantity", "number"),
        Column("開始日", "start_date", "code", sort="start_date"),
        Column("終了日", "end_date", "code", sort="end_date"),
        Column("特価", "special_price", "yen"),
        Column("商品パッケージ", lambda row: row.package.name if row.package else None),
        Column("品目ID", "pk", on_page=False),
        Column("返却日", "returned_date", on_page=False),
    ]


class ItemChangeListing(_HistoryListing):
    """The dated changes to items' quantities and special prices."""

    kind = "item_changes"
    title = "数量・特価の変更"
    model = ItemChange
    related = ("contract_item__item",)
    contract_path = "contract_item__contract__"
    columns = [
        _CONTRACT_COLUMN,
        Column("品目ID", "contract_item_id", on_page=False),
        Column("品目名", "contract_item.item.name"),
        Column("変更日", "change_date", "code", sort="change_date"),
        Column("数量", "quantity", "number"),
        Column("特価", "special_price", "yen"),
    ]


class PlanChangeListing(_HistoryListing):
    """Past and scheduled plan changes."""

    kind = "plan_changes"
    title = "プラン変更"
    model = PlanChange
    related = ("plan",)
    columns = [
        _CONTRACT_COLUMN,
        Column("変更日", "change_date", "code", sort="change_date"),
        Column("プランコード", "plan.code", "code"),
        Column("プラン名", "plan.name"),
    ]


class OwnerChangeListing(_HistoryListing):
    """Past and scheduled transfers of contracts to another customer."""

    kind = "owner_changes"
    title = "契約者の変更"
    model = OwnerChange
    related = ("customer",)
    columns = [
        _CONTRACT_COLUMN,
        Column("変更日", "change_date", "code", sort="change_date"),
        Column("顧客ID", "customer.code", "code"),
        Column("契約者", "customer.display_name"),
        Column("理由", lambda row: row.get_reason_display()),
    ]


class NumberListing(_HistoryListing):
    """The phone numbers on contracts, with their dates truncated to the contract's."""

    kind = "numbers"
    title = "電話番号"
    model = ContractNumber
    search_hint = "契約ID・電話番号"
    columns = [
        _CONTRACT_COLUMN,
        Column("電話番号", lambda row: phone_text(row.number), "code", sort="number"),
        Column("開始日", "held_from", "code", sort="held_from"),
        Column("終了日", "held_to", "code", sort="held_to"),
    ]

    def matching(self, word: str) -> Q:
        return super().matching(word) | Q(number__contains=search_key(word))


class WorkListing(_HistoryListing):
    """Installation works, with one row for each work of a job."""

    kind = "works"
    title = "工事"
    model = WorkRow
    related = ("job",)
    contract_path = "job__contract__"
    columns = [
        Column("工事番号", "job.number", "code", sort="job__number"),
        _CONTRACT_COLUMN,
        Column("工事日時", lambda row: at_jst(row.job.day, row.job.time), "code", sort="job__day"),
        Column("品目コード", "code", "code", sort="code"),
        Column("工事名", "name"),
        Column("数量", "quantity", "number"),
        Column("支払回数", "job.instalments", "number"),
    ]

    def prepare(self, batch: Sequence[Any]) -> None:
        catalogs = load_tariff().work_catalog
        for row in batch:
            row.name = catalogs[row.code].works[row.code].name


class SuspensionListing(_HistoryListing):
    """Current and past suspensions of service."""

    kind = "suspensions"
    title = "利用停止"
    model = Suspension
    columns = [
        _CONTRACT_COLUMN,
        Column("理由", lambda row: CAUSES[row.cause]),
        Column("停止日", "stopped_date", "code", sort="stopped_date"),
        Column("再開日", "resumed_date", "code", sort="resumed_date"),
    ]


CONTRACT_LISTINGS = (
    ContractListing,
    ItemListing,
    ItemChangeListing,
    PlanChangeListing,
    OwnerChangeListing,
    NumberListing,
    WorkListing,
    SuspensionListing,
)


class ReliefListing(TenantListing):
    """The recorded outages and disasters, each with the number of contracts that it credits."""

    kind = "reliefs"
    title = "故障・災害の減額"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "件名"
    empty_text = "記録はまだありません。故障や災害を1回記録すると、対象の契約すべての月額料金を減額します。"
    columns = [
        Column("件名", "title", link=lambda row: console_url("relief", row.pk)),
        Column("種別", lambda row: CAUSES[row.cause], "badge", colours={"故障": "orange", "災害": "red"}),
        Column("始まり", "since", "code", sort="since"),
        Column("終わり", "until", "code"),
        Column("減額率(%)", "percent", "number"),
        Column("契約数", "contracts", "number", link=lambda row: console_url("contracts", relief=row.pk)),
    ]

    def rows(self) -> QuerySet[Any]:
        return Relief.objects.annotate(contracts=Count("links")).order_by("-since")

    def matching(self, word: str) -> Q:
        return Q(title__icontains=word)
