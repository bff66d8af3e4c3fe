"""The list of customers."""

import django_filters
from django.db.models import Q, QuerySet

from common.japanese.identifiers import phone_text
from common.listing import Column, choice_filter
from customers.models import Customer, PaymentMethod, payment_method_in
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


class CustomerListing(TenantListing):
    """The customers who have not been erased. Its CSV can be imported again."""

    kind = "customers"
    title = "顧客"
    permissions = [Permission.CUSTOMER_VIEW]
    search_hint = "ID・氏名・カナ・住所・電話番号"
    empty_text = "顧客はまだいません。1件ずつ登録するか、CSV で一括登録できます。"
    columns = [
        Column("顧客ID", "code", "code", sort="code", link=lambda row: console_url("customer", row.code)),
        Column("お名前", "display_name", sort="name_kana", in_csv=False),
        Column("お客さま種別", lambda row: row.get_kind_display(), "badge", sort="kind", colours={"法人": "indigo"}),
        Column("法人名", "company_name", on_page=False),
        Column("法人名カナ", "company_kana", on_page=False),
        Column("部署名", "department", on_page=False),
        Column("法人番号", "corporate_number", on_page=False),
        Column("氏名", "name", on_page=False),
        Column("氏名カナ", "name_kana", on_page=False),
        Column("郵便番号", "postcode", on_page=False),
        Column("住所", "address", sort="postcode"),
        Column("メールアドレス", "email", on_page=False),
        Column("電話番号", lambda row: phone_text(row.phone), "code"),
        Column("支払方法", lambda row: PaymentMethod(row.method).label, "code", sort="method"),
        Column("メモ", "memo", on_page=False),
        Column("支払者ID", "payer_id", on_page=False),
        Column("変更後の支払方法", lambda row: row.get_next_payment_method_display(), on_page=False),
        Column("支払方法の変更月", "next_payment_month", "month", on_page=False),
        Column("登録日", "registered_date", "code", sort="registered_date"),
    ]

    def matching(self, word: str) -> Q:
        return self.named("id", Customer, word)

    def rows(self) -> QuerySet[Customer]:
        return (
            Customer.objects.filter(erased_at=None)
            .annotate(method=payment_method_in(self.actor.tenant.open_month))
            .order_by("code")
        )

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "kind": choice_filter("kind", "お客さま種別", Customer.Kind.choices),
            "method": choice_filter("method", "支払方法", PaymentMethod.choices),
        }
