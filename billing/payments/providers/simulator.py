"""A simulated provider for sandboxes. It moves no money, and its answers follow from the customer and the month."""

import random
from datetime import date

from django.db.models import QuerySet

from billing.payments.collection import results
from billing.payments.collection.carry_over import release
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import Account, Collection, Payment
from billing.payments.providers.base import SIMULATOR, Provider
from billing.payments.transfers.matching import match_transfers, payer_code
from billing.payments.zengin.text import lenient_bank_name
from customers.models import PaymentMethod
from tenants.permissions import Actor

_FAILING = 0.06
_CAUSES = {PaymentMethod.CARD.value: "利用枠の不足", PaymentMethod.DIRECT_DEBIT.value: "資金不足"}


class Simulator(Provider):
    name = SIMULATOR
    label = "模擬決済"
    methods = [
        PaymentMethod.CARD,
        PaymentMethod.DIRECT_DEBIT,
        PaymentMethod.STORE_SLIP,
        PaymentMethod.BANK_TRANSFER,
        PaymentMethod.PHONE_BILL,
    ]
    source = Payment.Source.AGENCY


def unanswered() -> QuerySet[Collection]:
    return Collection.objects.filter(provider=SIMULATOR, state=Collection.State.REQUESTED)


def answer(day: date, actor: Actor) -> None:
    due = list(unanswered().filter(due_date__lte=day).select_related("customer").order_by("pk"))
    transfers = []
    with ledger_session(actor, (each.customer_id for each in due)) as book:
        for each in due:
            luck = random.Random(f"{each.customer.code} {each.month}").random()
            if each.method == PaymentMethod.BANK_TRANSFER:
                transfers += _transfer(book, each, luck)
            elif luck < _FAILING:
                results.record_declined(book, each, f"{_CAUSES.get(each.method, '期限までに入金なし')}(模擬)")
            else:
                results.record_paid(
                    book,
                    results.payment_for(each, f"simulated.{each.pk}", each.due_date, each.amount, note="模擬決済"),
                )
        match_transfers(book, transfers)


def _transfer(book: LedgerSession, request: Collection, luck: float) -> list[Payment]:
    """Some never come, some lack the bank's fee, and some come under a name that nobody knows."""
    release(book, request, Collection.State.FAILED if luck < _FAILING else Collection.State.PAID, "銀行振込(模擬)")
    who = request.customer
    is_obscure = luck > 0.9
    name = lenient_bank_name(who.company_kana or who.name_kana) + " ｹｲﾘﾌﾞ" * is_obscure
    payment = results.payment_for(
        request,
        f"simulated.{request.pk}",
        request.due_date,
        request.amount - 440 * (0.7 < luck < 0.8 and request.amount > 1000),
        source=Payment.Source.TRANSFER,
        account=Account.BANK,
        note="模擬決済",
    )
    payment.customer = None
    payment.collection = None
    payment.payer_name = name
    payment.payer_code = "" if is_obscure else payer_code(who.payer_id)
    return [] if luck < _FAILING else [payment]
