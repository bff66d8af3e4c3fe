"""Works out what a customer owes from the dated facts alone, whatever the order in which they were entered.

`settle` replays invoices, payments, credit notes and money paid back in order of date. It touches no database.
`restatement` books the difference between its answer and the ledger.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from billing.engine.interest import late_interest
from billing.payments.ledger.facts import CustomerFacts, InvoiceFacts, Outflow, PaymentFacts
from billing.payments.ledger.invoice_match import match_amount
from common.dates import DAY

# What comes first on one day.
_ISSUE, _PAYMENT, _CREDIT_NOTE, _OUTFLOW = range(4)
_Source = tuple[str, int]
"""Where some money came from: a payment, or an invoice's negative total or credit notes, with its ID."""


@dataclass
class InvoiceOutcome:
    """Where one invoice stands. While the replay runs, `unpaid` includes what staff have given up."""

    facts: InvoiceFacts
    unpaid: int = 0
    paid: int = 0
    """By payments. The customer's credit is not counted."""
    still_to_deduct: int = 0
    """The credit notes and corrections that will come off `unpaid` on their own days."""
    netted: int = 0
    """The corrections that lower a later invoice's own charges, and so never come off `unpaid`."""
    netted_later: int = 0
    """Those of them whose invoice has yet to be issued."""
    not_yet_asked: int = 0
    """The part of `added` that no invoice has asked for yet."""
    added: int = 0
    """What it collects beyond its own total, because no other invoice can."""
    given_up: int = 0
    fee: int = 0
    rounding: int = 0
    interest_charged: int = 0
    """Less what staff waived."""
    interest_unpaid: int = 0
    interest_through: date | None = None
    interest_note: str = ""
    waived_interest: int = 0
    is_issued: bool = False

    @property
    def finally_owed(self) -> int:
        """What is unpaid, once all that is known to lower the invoice has come off."""
        return max(self.unpaid - self.still_to_deduct, 0)

    def collectable(self, day: date) -> int:
        """Returns what is unpaid, less what staff had given up by a day."""
        if self.facts.given_up_date and day >= self.facts.given_up_date:
            return max(self.unpaid - self.facts.given_up, 0)
        return self.unpaid

    def finally_collectable(self, day: date) -> int:
        """Returns what is collectable on a day, and will not be lowered by a later credit note or correction."""
        return min(self.collectable(day), self.finally_owed)


@dataclass
class Settlement:
    """Where a customer stands."""

    invoices: list[InvoiceOutcome]
    credit: int
    """It is negative only if the customer has no invoice to put the shortage on."""


def settle(facts: CustomerFacts) -> Settlement:
    """Replays a customer's facts, and returns each invoice's outcome and the customer's credit."""
    # Money that was paid back after it had been spent is replayed as if that much had never come.
    withheld = Counter[_Source]()
    covered = Counter[int]()
    while True:
        replay = _Replay(facts, withheld, covered)
        if replay.run():
            return replay.finish()


def _netted_parts(oldest_first: Sequence[InvoiceFacts]) -> Counter[tuple[int, int]]:
    """Returns the part of each correction that only lowers the correcting invoice, by the two invoices' IDs.

    The rest makes that invoice's total negative, or undoes what staff gave up, and comes off the corrected invoice.
    """
    negative_totals = Counter({invoice.id: max(-invoice.total, 0) for invoice in oldest_first})
    netted = Counter[tuple[int, int]]()
    for invoice in oldest_first:
        for correcting_id, correction in invoice.corrected_by.items():
            from_total = min(correction, negative_totals[correcting_id])
            negative_totals[correcting_id] -= from_total
            if not invoice.given_up:
                netted[invoice.id, correcting_id] = correction - from_total
    return netted


@dataclass
class _Replay:
    facts: CustomerFacts
    withheld: Counter[_Source]
    covered: Counter[int]
    """How much of each outflow, by its position, `withheld` accounts for."""
    credit: int = 0
    received: dict[_Source, int] = field(default_factory=dict)
    became_credit: Counter[_Source] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        oldest_first = sorted(self.facts.invoices, key=lambda invoice: invoice.month)
        self.netted_parts = _netted_parts(oldest_first)
        self.invoices: dict[int, InvoiceOutcome] = {}
        for invoice in oldest_first:
            netted = sum(self.netted_parts[invoice.id, correcting_id] for correcting_id in invoice.corrected_by)
            self.invoices[invoice.id] = InvoiceOutcome(
                invoice,
                unpaid=max(invoice.total, 0),
                still_to_deduct=invoice.given_back - netted,
                netted=netted,
                netted_later=netted,
            )
        self.cancelled_credit = self.facts.cancelled_credit
        self.must_restart = False

    def run(self) -> bool:
        """Applies every fact in order. Returns False if it has changed `withheld`, and must be run again."""
        for order, apply in sorted(self._events(), key=lambda event: event[0]):
            apply()
            if self.must_restart:
                return False
            self._spend_credit(order[0])
        return True

    def finish(self) -> Settlement:
        """Returns the result of a run that has completed."""
        # A credit note that had become credit may now lower an unpaid invoice instead, and so had less to withhold.
        not_withheld = (self.withheld - Counter(self.received)).total()
        self.credit -= not_withheld
        if self.credit < 0:
            self._collect_shortage(-self.credit)
        for invoice in self.invoices.values():
            invoice.given_up = min(invoice.facts.given_up, invoice.unpaid)
            invoice.unpaid -= invoice.given_up
            if invoice.given_up:  # Its interest is given up with it.
                invoice.interest_charged -= invoice.interest_unpaid
                invoice.interest_unpaid = 0
        return Settlement(list(self.invoices.values()), self.credit)

    def _events(self) -> Iterator[tuple[tuple[date, int, tuple[object, ...]], Callable[[], None]]]:
        """Yields each fact's place in time, with what applies it. No tie is decided by the order of entry."""
        for invoice in self.invoices.values():
            month = invoice.facts.month
            issue_date = invoice.facts.issue_date
            yield (issue_date, _ISSUE, (month,)), partial(self._issue, invoice)
            for day, amount in invoice.facts.credit_notes:
                yield (max(day, issue_date), _CREDIT_NOTE, (month,)), partial(self._credit_note, invoice, amount)
        ranks = {payment.id: self._rank(payment) for payment in self.facts.payments}
        for payment in self.facts.payments:
            yield (payment.day, _PAYMENT, ranks[payment.id]), partial(self._receive, payment)
        for position, outflow in enumerate(self.facts.outflows):
            rank = (not outflow.is_chargeback, outflow.amount, ranks.get(outflow.payment_id or 0, ()))
            yield (outflow.day, _OUTFLOW, rank), partial(self._pay_out, position, outflow)

    def _rank(self, payment: PaymentFacts) -> tuple[object, ...]:
        """Orders the payments of one day: those that name invoices first, then the largest."""
        paid_back = sorted(
            (outflow.day, outflow.amount, outflow.is_chargeback)
            for outflow in self.facts.outflows
            if outflow.payment_id == payment.id
        )
        named = sorted(payment.invoice_ids)
        return (payment.day, not named, -payment.amount, named, sorted(payment.fees), payment.is_dated, paid_back)

    def _issued(self) -> list[InvoiceOutcome]:
        return [invoice for invoice in self.invoices.values() if invoice.is_issued]

    def _due_to_be_issued(self, day: date) -> list[InvoiceOutcome]:
        """Returns the invoices whose billing month had begun by a day, but was closed only later."""
        return [invoice for invoice in self.invoices.values() if not invoice.is_issued and invoice.facts.month <= day]

    def _available(self, source: _Source, amount: int) -> int:
        """Notes that money came from a source, and returns the part of it that is not withheld."""
        before = self.received.get(source, 0)
        self.received[source] = before + amount
        return max(before + amount - self.withheld[source], 0) - max(before - self.withheld[source], 0)

    def _add_credit(self, source: _Source, amount: int) -> None:
        self.credit += amount
        self.became_credit[source] += amount

    def _issue(self, new: InvoiceOutcome) -> None:
        """Issues an invoice, and applies the corrections that it carries to the invoices that they correct."""
        new.is_issued = True
        negative_total = max(-new.facts.total, 0)
        for invoice in self.invoices.values():
            given_back = invoice.facts.corrected_by.get(new.facts.id, 0)
            netted = self.netted_parts[invoice.facts.id, new.facts.id]
            invoice.still_to_deduct -= given_back - netted
            invoice.netted_later -= netted
            correction = min(given_back, invoice.unpaid)
            if not correction or (invoice.facts.is_billed_separately and not invoice.facts.given_up):
                continue
            from_total = min(correction, negative_total)
            negative_total -= from_total
            # The rest of the correction has lowered the new invoice's charges. If the corrected invoice was given up,
            # the customer never pays it, so those charges are collected after all.
            moved = correction - from_total if invoice.facts.given_up else 0
            invoice.unpaid -= from_total + moved
            invoice.netted -= max(from_total + moved - (given_back - netted), 0)
            new.unpaid += moved
            new.added += moved
        # Only what becomes credit can have been paid back, so a correction always reaches the invoice that it lowers.
        source = ("invoice", new.facts.id)
        self._add_credit(source, self._available(source, negative_total))

    def _credit_note(self, invoice: InvoiceOutcome, amount: int) -> None:
        on_invoice = min(amount, invoice.unpaid)
        invoice.unpaid -= on_invoice
        invoice.still_to_deduct -= amount
        source = ("invoice", invoice.facts.id)
        self._add_credit(source, self._available(source, amount - on_invoice))

    def _receive(self, payment: PaymentFacts) -> None:
        source = ("payment", payment.id)
        money = self._available(source, payment.amount)
        if not money:
            return
        named = [self.invoices[invoice_id] for invoice_id in payment.invoice_ids if invoice_id in self.invoices]
        meant, fee = self._meant_for(payment, named, money)
        if money + fee >= sum(min(self._payable(invoice, payment.day), invoice.finally_owed) for invoice in meant):
            money = self._pay_in_full(meant, payment, money, fee)
        oldest_first = [*self._issued(), *self._due_to_be_issued(payment.day)]
        in_order = list({invoice.facts.id: invoice for invoice in (*meant, *oldest_first)}.values())
        for invoice in in_order:
            money = self._pay_interest(invoice, money, invoice.interest_unpaid)
        for invoice in in_order:
            if money and invoice.collectable(payment.day):
                self._charge_interest(invoice, payment)
                money = self._pay_interest(invoice, money, invoice.interest_unpaid)
                money = self._pay(invoice, money, invoice.finally_collectable(payment.day))
        for invoice in in_order:
            money = self._pay(invoice, money, invoice.collectable(payment.day))
        for invoice in in_order:
            if invoice.facts.is_recoverable:
                money = self._pay(invoice, money, invoice.unpaid)
        for invoice in reversed(self._issued()):
            if money and money == invoice.fee:  # The customer has made up what they had deducted.
                invoice.fee = 0
                money = 0
        self._add_credit(source, money)

    def _payable(self, invoice: InvoiceOutcome, day: date) -> int:
        """Returns the amount that settles an invoice. トップクルーズ bills a total of its own."""
        collectable = invoice.collectable(day)
        if invoice.facts.billed_total is not None and collectable == invoice.facts.total:
            return invoice.facts.billed_total
        return collectable

    def _meant_for(
        self, payment: PaymentFacts, named: list[InvoiceOutcome], money: int
    ) -> tuple[list[InvoiceOutcome], int]:
        """Returns the invoices that a payment is for, and the bank fee that the payer took off it."""
        day = payment.day

        def unpaid_among(invoices: list[InvoiceOutcome]) -> list[InvoiceOutcome]:
            return [invoice for invoice in invoices if invoice.collectable(day) or invoice.interest_unpaid]

        if named:
            unpaid = unpaid_among(named)
        else:
            unpaid = unpaid_among(self._issued()) or unpaid_among(self._due_to_be_issued(day))
        # The payer may have gone by what was left to pay, by what was finally owed, or by the printed total.
        readings: list[Callable[[InvoiceOutcome], int]] = [
            lambda invoice: self._payable(invoice, day),
            lambda invoice: invoice.finally_collectable(day),
            lambda invoice: max(invoice.facts.total + invoice.added - invoice.paid, invoice.collectable(day)),
        ]
        for amount_of in readings:
            amounts = [(amount_of(invoice), invoice.interest_unpaid) for invoice in unpaid]
            match = match_amount(amounts, money, payment.fees)
            if match:
                return [unpaid[position] for position in match.positions], match.fee
        return named, 0

    def _pay_in_full(self, invoices: Sequence[InvoiceOutcome], payment: PaymentFacts, money: int, fee: int) -> int:
        """Pays invoices, then the interest that they had before this payment. Returns the money that is left."""
        interest_before = [invoice.interest_unpaid for invoice in invoices]
        for invoice in invoices:
            self._charge_interest(invoice, payment)
            rounding = invoice.collectable(payment.day) - self._payable(invoice, payment.day)
            invoice.rounding += rounding
            invoice.unpaid -= rounding
            money = self._pay(invoice, money, invoice.finally_collectable(payment.day))
        for invoice, interest in zip(invoices, interest_before, strict=True):
            money = self._pay_interest(invoice, money, interest)
        # We bear a fee only so far as something finally owed is still unpaid. It never becomes the customer's credit.
        for invoice in invoices:
            on_principal = min(fee, max(invoice.finally_collectable(payment.day) - invoice.netted_later, 0))
            invoice.unpaid -= on_principal
            invoice.fee += on_principal
            fee -= on_principal
        for invoice, interest in zip(invoices, interest_before, strict=True):
            on_interest = min(fee, interest, invoice.interest_unpaid)
            invoice.interest_unpaid -= on_interest
            invoice.fee += on_interest
            fee -= on_interest
        return money

    def _pay(self, invoice: InvoiceOutcome, money: int, limit: int) -> int:
        amount = min(money, limit)
        invoice.unpaid -= amount
        invoice.paid += amount
        return money - amount

    def _pay_interest(self, invoice: InvoiceOutcome, money: int, limit: int) -> int:
        amount = min(money, limit, invoice.interest_unpaid)
        invoice.interest_unpaid -= amount
        return money - amount

    def _charge_interest(self, invoice: InvoiceOutcome, payment: PaymentFacts) -> None:
        """Charges the interest up to the day before a payment, on what is finally owed. No day is charged twice."""
        since = invoice.interest_through or invoice.facts.due_date
        if not payment.is_dated or payment.day - DAY <= since:
            return
        owed = invoice.finally_collectable(payment.day) - invoice.netted - invoice.not_yet_asked
        principal = 0
        interest = 0
        for catalog, amount in invoice.facts.amounts_by_catalog.items():
            terms = payment.interest_terms.get(catalog)
            part = min(amount, owed - principal)
            if not terms or part <= 0:
                continue
            principal += part
            if invoice.interest_through:  # The grace days run only once, from the due date.
                terms = terms.model_copy(update={"grace_days": 0})
            interest += late_interest(
                terms, principal=part, due=since, paid=payment.day, is_consumer=self.facts.is_consumer
            )
        if not interest:
            return
        waived = min(interest, invoice.facts.waived_interest - invoice.waived_interest)
        invoice.waived_interest += waived
        invoice.interest_charged += interest - waived
        invoice.interest_unpaid += interest - waived
        invoice.interest_through = payment.day - DAY
        invoice.interest_note = f"{principal:,}円、{since + DAY:%Y/%m/%d}〜{invoice.interest_through:%Y/%m/%d}"

    def _spend_credit(self, day: date) -> None:
        """Spends the customer's credit on interest, then on the oldest invoices, then on what was written off."""
        if self.credit <= 0:
            return
        invoices = [invoice for invoice in self._issued() if not invoice.facts.is_billed_separately]
        for invoice in invoices:
            self.credit = self._pay_interest(invoice, self.credit, invoice.interest_unpaid)
        for invoice in invoices:
            self._spend_credit_on(invoice, invoice.collectable(day))
        for invoice in invoices:
            if invoice.facts.is_recoverable:
                self._spend_credit_on(invoice, invoice.unpaid)

    def _spend_credit_on(self, invoice: InvoiceOutcome, limit: int) -> None:
        amount = min(self.credit, limit)
        self.credit -= amount
        invoice.unpaid -= amount

    def _pay_out(self, position: int, outflow: Outflow) -> None:
        """Pays money back out of the customer's credit. What that cannot cover is owed again."""
        amount = outflow.amount - self.covered[position]
        shortage = amount - max(self.credit, 0)
        if outflow.is_chargeback and outflow.payment_id:
            # The payment itself was taken back, so its invoices are unpaid again even if there is credit.
            self._withhold(position, amount, {("payment", outflow.payment_id): amount})
        # A refund that only a cancelled credit note had backed is a new debt. It makes no earlier payment short.
        unbacked = 0 if outflow.is_chargeback else min(max(shortage, 0), self.cancelled_credit)
        self.cancelled_credit -= unbacked
        if shortage > unbacked and not self.must_restart:
            self._withhold(position, shortage - unbacked, self._spent_money(outflow))
        if self.must_restart:
            return
        self.credit -= amount
        if shortage > 0:
            self._collect_shortage(shortage)

    def _spent_money(self, outflow: Outflow) -> dict[_Source, int]:
        """Returns how much to withhold of each source at most, in the order in which to try them."""
        if any(self.became_credit.values()):
            return dict(reversed(self.became_credit.items()))
        own: dict[_Source, int] = {("payment", outflow.payment_id): outflow.amount} if outflow.payment_id else {}
        return own | dict(reversed(self.received.items()))

    def _withhold(self, position: int, amount: int, limits: dict[_Source, int]) -> None:
        for source, limit in limits.items():
            taken = min(amount, limit, self.received.get(source, 0) - self.withheld[source])
            if taken > 0:
                self.withheld[source] += taken
                self.covered[position] += taken
                self.must_restart = True
                amount -= taken

    def _collect_shortage(self, shortage: int) -> None:
        """Puts money that was paid back but never received on the next invoice, or on the latest until there is one.

        If a disputed payment had been refunded, that part stays on the payment's invoice, which is not collected.
        """
        for invoice, disputed in self._disputed_invoices():
            part = min(shortage, max(disputed - invoice.added, 0))
            self._add_debt(invoice, part, is_asked_for=False)
            shortage -= part
        invoices = list(self.invoices.values())
        later = [invoice for invoice in invoices if invoice.facts.issue_date > self.facts.last_taken_back]
        if later:
            self._add_debt(later[0], shortage, is_asked_for=True)
        elif invoices:
            self._add_debt(invoices[-1], shortage, is_asked_for=False)

    def _disputed_invoices(self) -> list[tuple[InvoiceOutcome, int]]:
        """Returns the latest invoice of each payment that was charged back, oldest first, with that amount."""
        named = {payment.id: self.invoices.keys() & payment.invoice_ids for payment in self.facts.payments}
        disputed = Counter[int]()
        for outflow in self.facts.outflows:
            invoice_ids = named.get(outflow.payment_id or 0)
            if outflow.is_chargeback and invoice_ids:
                disputed[max(invoice_ids, key=lambda pk: self.invoices[pk].facts.month)] += outflow.amount
        return [(invoice, disputed[pk]) for pk, invoice in self.invoices.items() if pk in disputed]

    def _add_debt(self, invoice: InvoiceOutcome, amount: int, *, is_asked_for: bool) -> None:
        invoice.unpaid += amount
        invoice.added += amount
        if not is_asked_for:
            invoice.not_yet_asked += amount
        self.credit += amount
