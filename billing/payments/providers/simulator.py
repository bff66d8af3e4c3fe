"""A simulated provider for sandboxes. It moves no money, and its answers follow from the customer and the month."""

from datetime import date

from django.db.models import QuerySet

from billing.payments.cards.charge_runner import charge_subject
from billing.payments.cards.events import book_charge
from billing.payments.cards.gateway import ChargeRequest
from billing.payments.collection import results
from billing.payments.collection.carry_over import end_request
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import Account, Card, Collection, Payment
from billing.payments.providers import simulated_cards
from billing.payments.providers.base import SIMULATOR, Provider
from billing.payments.transfers.matching import match_transfers
from billing.payments.transfers.payers import payer_code
from billing.payments.zengin.text import lenient_bank_name
from customers.models import PaymentMethod
from tenants.permissions import Actor

# Each request draws a number from 0 to 1, which decides its answer.
_DEDUCTS_FEE_FROM = 0.7
_DEDUCTS_FEE_BELOW = 0.8
_IS_UNRECOGNISABLE_ABOVE = 0.9

_TRANSFER_FEE = 440
_NO_FEE_UP_TO = 1000
_CAUSES = {PaymentMethod.DIRECT_DEBIT.value: "資金不足"}


class Simulator(Provider):
    """Stands in for every provider while a sandbox has it switched on."""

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
    has_gateway = True

    def gateway(self) -> simulated_cards.SimulatedGateway:
        return simulated_cards.SimulatedGateway(self.tenant)


def unanswered_requests() -> QuerySet[Collection]:
    """Returns the requests that the simulator has yet to answer."""
    return Collection.objects.filter(provider=SIMULATOR, state=Collection.State.REQUESTED)


def answer_requests(day: date, actor: Actor) -> None:
    """Pays or declines each simulated request that is due by a day."""
    requests = list(unanswered_requests().filter(due_date__lte=day).select_related("customer").order_by("pk"))
    transfers = []
    with ledger_session(actor, (request.customer_id for request in requests)) as ledger:
        _charge_cards(ledger, [request for request in requests if request.method == PaymentMethod.CARD])
        for request in requests:
            if request.method == PaymentMethod.CARD:
                continue
            draw = simulated_cards.draw(charge_subject(request))
            is_paid = draw >= simulated_cards.FAILS_BELOW
            if request.method != PaymentMethod.BANK_TRANSFER:
                _answer(ledger, request, is_paid=is_paid)
                continue
            end_request(
                ledger, request, Collection.State.PAID if is_paid else Collection.State.FAILED, "銀行振込(模擬)"
            )
            if is_paid:
                transfers.append(_build_transfer(request, draw))
        match_transfers(ledger, transfers)


def _charge_cards(ledger: LedgerSession, requests: list[Collection]) -> None:
    """Charges requests through the simulated gateway. A customer who has registered no card is taken to have one."""
    gateway = simulated_cards.SimulatedGateway(ledger.tenant)
    cards = Card.objects.filter(provider=SIMULATOR, customer__any=[request.customer_id for request in requests])
    cards_by_customer = {card.customer_id: card for card in cards}
    for request in requests:
        card = cards_by_customer.get(request.customer_id) or Card(provider=SIMULATOR)
        charge = gateway.charge(
            ChargeRequest(request.key, card.holder_id, card.card_id, request.amount, charge_subject(request))
        )
        book_charge(ledger, request, charge, request.due_date, note="模擬決済")


def _answer(ledger: LedgerSession, request: Collection, *, is_paid: bool) -> None:
    if is_paid:
        results.record_paid(ledger, _build_payment(request))
    else:
        cause = _CAUSES.get(request.method, "期限までに入金なし")
        results.record_declined(ledger, request, f"{cause}(模擬)")


def _build_payment(request: Collection) -> Payment:
    return results.payment_for(request, f"simulated.{request.pk}", request.due_date, request.amount, note="模擬決済")


def _build_transfer(request: Collection, draw: float) -> Payment:
    """Returns a transfer as a bank would report it. Some lack the bank's fee, and some have a name nobody knows."""
    customer = request.customer
    transfer = _build_payment(request)
    transfer.source = Payment.Source.TRANSFER
    transfer.account = Account.BANK
    # A real transfer names neither, so it goes through matching too.
    transfer.customer = None
    transfer.collection = None
    transfer.payer_name = lenient_bank_name(customer.company_kana or customer.name_kana)
    if draw > _IS_UNRECOGNISABLE_ABOVE:
        transfer.payer_name += " ｹｲﾘﾌﾞ"
    else:
        transfer.payer_code = payer_code(customer.payer_id)
    if _DEDUCTS_FEE_FROM < draw < _DEDUCTS_FEE_BELOW and request.amount > _NO_FEE_UP_TO:
        transfer.amount -= _TRANSFER_FEE
    return transfer
