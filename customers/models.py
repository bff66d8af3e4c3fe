"""The customer, and the ways to pay."""

from datetime import date

from django.db import models

from common.japanese.text import search_text
from tenants.isolation.scoping import TenantModel

ERASED = "(消去済み)"


class PaymentMethod(models.TextChoices):
    """How a customer's invoices are collected."""

    CARD = "card", "クレジットカード"
    DIRECT_DEBIT = "direct_debit", "口座振替"
    BANK_TRANSFER = "bank_transfer", "請求書"
    STORE_SLIP = "store_slip", "コンビニ払込票"
    PHONE_BILL = "phone_bill", "電話料金合算"
    TOP_CRUISE = "top_cruise", "トップクルーズ"
    DATA_ONLY = "data_only", "請求データ生成のみ"
    DATA_ONLY_UNTRACKED = "data_untracked", "請求データ生成のみ(更新なし)"
    NONE = "none", "支払なし"


class Customer(TenantModel):
    """A person or a company that holds contracts, and is invoiced for them."""

    has_tenant_key = False

    class Kind(models.TextChoices):
        """Whether the customer is a person or a company."""

        PERSON = "person", "個人"
        COMPANY = "company", "法人"

    code = models.CharField("顧客ID", max_length=30, db_collation="C")
    payer_id = models.CharField("支払者ID", max_length=12)
    kind = models.CharField("お客さま種別", max_length=10, choices=Kind)
    company_name = models.CharField("法人名", max_length=120, default="")
    company_kana = models.CharField("法人名カナ", max_length=120, default="")
    department = models.CharField("部署名", max_length=120, default="")
    corporate_number = models.CharField("法人番号", max_length=13, default="")
    name = models.CharField("氏名", max_length=120)
    name_kana = models.CharField("氏名カナ", max_length=120)
    postcode = models.CharField("郵便番号", max_length=8)
    address = models.CharField("住所", max_length=200)
    email = models.CharField("メールアドレス", max_length=254)
    phone = models.CharField("電話番号", max_length=14)
    memo = models.TextField("メモ", default="")

    payment_method = models.CharField("支払方法", max_length=20, choices=PaymentMethod)
    next_payment_method = models.CharField("変更後の支払方法", max_length=20, choices=PaymentMethod, default="")
    next_payment_month = models.DateField("支払方法の変更月", null=True)
    """The billing month from which the next method applies. Closed invoices keep the method that they had."""

    registered_date = models.DateField("登録日")
    erased_at = models.DateTimeField("個人情報の消去日時", null=True)
    search_text = models.TextField(default="")
    import_fingerprint = models.CharField(max_length=64, default="")
    """The hash of the row that imported the customer with no ID, so that the same row never does so again."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tenant", "code"], name="customer_code"),
            models.UniqueConstraint(fields=["tenant", "payer_id"], name="customer_payer_id"),
            models.UniqueConstraint(
                fields=["import_fingerprint", "tenant"],
                condition=~models.Q(import_fingerprint=""),
                name="customer_fingerprint",
            ),
        ]
        indexes = [models.Index(fields=["tenant"], condition=models.Q(erased_at__isnull=False), name="customer_erased")]

    @property
    def display_name(self) -> str:
        """Returns the company's name for a 法人, and otherwise the person's."""
        return self.company_name if self.kind == self.Kind.COMPANY else self.name

    def payment_method_in(self, billing_month: date) -> PaymentMethod:
        """Returns the payment method for an open billing month, taking a scheduled change into account."""
        has_changed = self.next_payment_month and self.next_payment_month <= billing_month
        return PaymentMethod(self.next_payment_method if has_changed else self.payment_method)

    def index_for_search(self) -> None:
        """Rebuilds `search_text` from the other fields. Call it before saving."""
        names = (self.company_name, self.company_kana, self.department, self.name, self.name_kana)
        contact = (self.postcode, self.address, self.email, self.phone)
        self.search_text = search_text(self.code, self.payer_id, self.corporate_number, *names, *contact, self.memo)


def payment_method_in(billing_month: date) -> models.Case:
    """Returns a query expression that computes what `Customer.payment_method_in` does."""
    changed = models.When(next_payment_month__lte=billing_month, then="next_payment_method")
    return models.Case(changed, default="payment_method")
