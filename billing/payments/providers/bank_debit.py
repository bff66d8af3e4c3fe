"""Direct debit through the tenant's own bank, which is asked by a Zengin file."""

from collections.abc import Iterator, Sequence

from django.db.models import QuerySet

from billing.payments.models import Account, BankAccount, Collection, Payment
from billing.payments.models.collection import ACCOUNT_IDENTITY
from billing.payments.providers.base import Provider
from billing.payments.zengin import debit
from common.db.lookups import IdArray
from common.japanese.numbers import MAX_YEN
from customers.models import PaymentMethod

# The new-account codes (新規コード) of a Zengin request.
_KNOWN_ACCOUNT = 0
_FIRST_DEBIT = 1
_CHANGED_ACCOUNT = 2


class BankDebit(Provider):
    """Debits customers' accounts through the tenant's bank."""

    name = "zengin"
    label = "取引銀行(全銀形式)"
    methods = [PaymentMethod.DIRECT_DEBIT]
    source = Payment.Source.DEBIT
    account = Account.BANK
    takes_files = True
    is_default = True
    imports = ["direct_debit_result"]

    def missing_setup(self) -> str:
        settings = self.settings
        required = (
            settings.collector_code,
            settings.collector_name,
            settings.collector_bank,
            settings.collector_branch,
            settings.collector_number,
        )
        return "" if all(required) else "「回収の設定」で、委託者コード・委託者名・入金先の口座を登録してください。"

    def prepare(self, collections: Sequence[Collection]) -> dict[int, str]:
        return attach_bank_accounts(collections)

    def submit(self, collections: QuerySet[Collection]) -> tuple[str, Iterator[bytes]]:
        month = collections.order_by().values_list("month", flat=True)[0]
        return f"direct-debit-{month:%Y%m}.txt", debit.request_file(self.settings, collections)


def attach_bank_accounts(collections: Sequence[Collection]) -> dict[int, str]:
    """Copies each customer's bank account into their request. Returns why any cannot be debited, by customer ID."""
    customer_ids = IdArray.of(collection.customer_id for collection in collections)
    stored = BankAccount.objects.filter(customer__any=customer_ids)
    rows = stored.values_list("customer", ACCOUNT_IDENTITY, "last_debited", "holder", "postal_symbol")
    accounts = {row[0]: row for row in rows}
    obstacles = {}
    for collection in collections:
        account = accounts.get(collection.customer_id)
        if not account:
            obstacles[collection.customer_id] = "振替口座が登録されていません。"
        elif collection.amount > MAX_YEN:
            obstacles[collection.customer_id] = "金額が10桁を超えています。"
        else:
            _, identity, last_debited, holder, symbol = account
            novelty = _new_account_code(identity, last_debited)
            collection.details = {"account": identity, "holder": holder, "novelty": novelty}
            if symbol:
                collection.details["symbol"] = symbol
    return obstacles


def _new_account_code(identity: str, last_debited: str) -> int:
    if last_debited == identity:
        return _KNOWN_ACCOUNT
    return _CHANGED_ACCOUNT if last_debited else _FIRST_DEBIT
