"""The collection agencies, which are asked by a file.

Their file layouts are not public, so we define the columns, and each tenant maps them to its agency's layout.
"""

from collections.abc import Sequence

from django.db.models import QuerySet

from billing.invoices.models import Invoice
from billing.payments.models import BankAccount, Collection, CollectionSettings, KeptFile, Payment
from billing.payments.providers.bank_debit import attach_bank_accounts
from billing.payments.providers.base import MONTH_END, Provider
from billing.payments.zengin.japan_post import debited_account
from customers.models import PaymentMethod
from tenants.feeds.convert import write_mapped
from tenants.feeds.mappings import Feed, load_mapping
from tenants.permissions import Permission

_REQUEST_HEADERS = (
    "依頼番号", "請求月", "顧客ID", "支払者ID", "支払方法", "金額", "支払期限", "請求番号", "請求先",
    "請求先カナ", "郵便番号", "住所", "電話番号", "銀行コード", "支店コード", "預金種目", "口座番号", "口座名義カナ",
)  # fmt: skip
_SAMPLE_ROWS = 10


class Agency(Provider):
    """A collection agency. Its `imports` are two kinds: that of its results, and then that of its notices."""

    source = Payment.Source.AGENCY
    takes_files = True

    def prepare(self, collections: Sequence[Collection]) -> dict[int, str]:
        debits = [collection for collection in collections if collection.method == PaymentMethod.DIRECT_DEBIT]
        attach_bank_accounts(debits)
        return {}  # A missing account is no obstacle: the agency may hold the mandate itself.

    def submit(self, collections: QuerySet[Collection]) -> tuple[str, bytes]:
        mapping = load_mapping(f"{self.name}_request")
        serial = KeptFile.objects.count() + 1
        name = mapping.file_pattern.replace("{date}", f"{self.tenant.today():%Y%m%d}")
        name = name.replace("{serial}", f"{serial:04}")
        rows = _request_rows(list(collections.select_related("customer")), self.settings)
        return name, write_mapped(mapping, rows)

    @classmethod
    def request_feed(cls) -> Feed:
        """Returns the feed with which a tenant maps our request columns to this agency's layout."""

        def latest_rows() -> list[dict[str, object]]:
            latest_first = Collection.objects.filter(provider=cls.name).select_related("customer").order_by("-pk")
            settings = CollectionSettings.objects.first() or CollectionSettings()
            return _request_rows(list(latest_first[:_SAMPLE_ROWS]), settings)

        coded = {
            "支払方法": [method.label for method in cls.methods],
            "預金種目": [kind.label for kind in BankAccount.Kind],
        }
        kind = f"{cls.name}_request"
        return Feed(
            kind,
            f"{cls.label}への依頼",
            Permission.PAYMENT_COLLECT,
            f"{kind}_{{date}}_{{serial}}.csv",
            _REQUEST_HEADERS,
            coded=coded,
            sample_rows=latest_rows,
        )


class SmartTrade(Agency):
    """NTT Smart Trade, which collects by card, direct debit and store slip."""

    name = "smart_trade"
    label = "NTTスマートトレード"
    methods = [PaymentMethod.CARD, PaymentMethod.DIRECT_DEBIT, PaymentMethod.STORE_SLIP]
    imports = ["smart_trade_results", "smart_trade_notices"]


class NttFinance(Agency):
    """NTT Finance, which collects by card, direct debit and invoice, or with the customer's phone bill."""

    name = "finance"
    label = "NTTファイナンス"
    methods = [PaymentMethod.CARD, PaymentMethod.DIRECT_DEBIT, PaymentMethod.BANK_TRANSFER, PaymentMethod.PHONE_BILL]
    imports = ["finance_results", "finance_notices"]
    debit_day = MONTH_END


AGENCIES = (SmartTrade, NttFinance)


def _request_rows(collections: Sequence[Collection], settings: CollectionSettings) -> list[dict[str, object]]:
    invoice_ids = [invoice_id for collection in collections for invoice_id in collection.invoice_ids]
    invoice_numbers = dict(Invoice.objects.filter(id__any=invoice_ids).values_list("pk", "number"))
    return [_request_row(collection, invoice_numbers, settings) for collection in collections]


def _request_row(
    collection: Collection, invoice_numbers: dict[int, str], settings: CollectionSettings
) -> dict[str, object]:
    """Returns one request's value for each of `_REQUEST_HEADERS`."""
    customer = collection.customer
    account = debited_account(collection.details, settings)
    return {
        "依頼番号": collection.number,
        "請求月": f"{collection.month:%Y%m}",
        "顧客ID": customer.code,
        "支払者ID": customer.payer_id,
        "支払方法": collection.get_method_display(),
        "金額": collection.amount,
        "支払期限": collection.due_date,
        "請求番号": " ".join(invoice_numbers[invoice_id] for invoice_id in collection.invoice_ids),
        "請求先": customer.display_name,
        "請求先カナ": customer.company_kana or customer.name_kana,
        "郵便番号": customer.postcode,
        "住所": customer.address,
        "電話番号": customer.phone,
        "銀行コード": account.bank_code,
        "支店コード": account.branch_code,
        "預金種目": BankAccount.Kind(account.kind).label if account.kind else "",
        "口座番号": account.number,
        "口座名義カナ": collection.details.get("holder", ""),
    }
