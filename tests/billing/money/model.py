"""What was charged, given back and really paid, by the documented rules. It imports nothing from the product.

Where the rules fix a figure, the model has that figure. Where they leave a choice, it has the least and the most.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

FIRST_MONTH = date(2026, 1, 1)
CUSTOMERS = ("C1", "C2", "C3")
INTEREST_RATE = Fraction(145, 1000)
GRACE_DAYS = 10
BANK_FEE = 440


class Fee(NamedTuple):
    """A monthly fee: a contract's plan, or an item on it."""

    contract: str
    first_price: int
    tax_percent: int
    bears_interest: bool


FEES = {
    "office": Fee("K1", 10_000, 10, True),
    "shop": Fee("K2", 3105, 10, True),
    "warranty": Fee("K2", 300, 0, True),
    "home": Fee("K3", 5200, 10, False),
    "kiosk": Fee("K4", 2000, 10, True),
}
FIRST_OWNERS = {"K1": "C1", "K2": "C2", "K3": "C3", "K4": "C3"}


def add_months(month, count):
    index = month.year * 12 + month.month - 1 + count
    return date(index // 12, index % 12 + 1, 1)


def with_tax(net, percent):
    return Fraction(net * (100 + percent), 100)


def interest_on(principal, days):
    return int(principal * INTEREST_RATE * max(days, 0) / 365)


@dataclass
class Charge:
    """One fee for one month of use, as one customer has been billed for it."""

    fee: Fee
    computed: int = 0
    least: int = 0
    most: int = 0
    """What it now stands at, net of edits and 支払なし. The two differ once 支払なし has hidden a correction."""
    edited_off: int = 0
    carriers: dict[date, int] = field(default_factory=dict)
    """The billing months whose invoices raised it, oldest first, each with the amount."""
    left_at_home: int | None = None
    """What corrections have left on the invoice that first charged it. One that is undone charges a later invoice."""

    def bill(self, month, difference, amount):
        """Adds a line for `difference`, which staff may have edited to another amount."""
        self.computed += difference
        self.least += amount
        self.most += amount
        self.edited_off += max(difference - amount, 0)
        if difference > 0:
            self.carriers[month] = amount
        if self.carriers:
            self.left_at_home = self.most if self.left_at_home is None else min(self.left_at_home, self.most)

    def suppress(self, difference):
        """Adds a line that no invoice carries."""
        self.computed += difference
        if difference < 0:
            self.least += difference
        else:
            self.most = min(self.most + difference, max(self.most, 0))

    @property
    def home(self):
        """The billing month that first charged it."""
        return next(iter(self.carriers), None)


@dataclass
class Bill:
    """A customer's invoice for a closed month."""

    month: date
    closed: date
    method: str
    net: Counter
    """The sum of its lines at each tax rate, if no correction is held back."""
    added: int
    """A line that staff added, at 10%."""
    has_corrections: bool
    is_exact: bool
    """Whether the rules fix its total. They do not say which line shows what a correction sets off."""
    bearing: Fraction
    """How much of it bears interest, with tax."""
    due: date | None = None

    def tax(self, percent):
        return int(Fraction(self.net[percent] * percent, 100))

    def gross(self, percent):
        return self.net[percent] + self.tax(percent)

    @property
    def total(self):
        return sum(self.gross(percent) for percent in self.net)


@dataclass
class Note:
    """A credit note."""

    month: date
    percent: int
    amount: int
    stands: bool = True


@dataclass
class Money:
    """A real payment."""

    customer: str
    source: str
    day: date
    amount: int
    aimed: tuple[date, ...] = ()
    """The months of the invoices that its request named."""
    style: str = ""
    """How a bank statement shows a transfer."""
    is_known: bool = True
    """Whether the product has been told of it, by staff or otherwise."""
    is_reported: bool = True
    """Whether a bank or provider has told of it."""
    stands: bool = True
    refunded: int = 0
    disputed: int = 0


@dataclass
class Forgiven:
    """A write-off or an exclusion."""

    amount: int
    charged_then: Fraction


class Account:
    """All that has happened to one customer."""

    def __init__(self):
        self.method = "bank_transfer"
        self.charges = {}
        self.bills = {}
        self.notes = {}
        self.forgiven = {}
        self.payments = []
        self.refunded = 0
        self.edits = {}
        self.added = 0
        self.slack = 0
        """Yen that the tax on corrections may have gained or lost."""
        self.awaiting_correction = 0
        self.hidden_correction = 0
        """What cancelled credit notes had kept corrections from giving back: the next invoice gives it, or hides it."""
        self.has_concessions = False
        """Whether anything was ever waived, credited or written off."""
        self.is_plain = True
        """Whether there have been only invoices and payments, so that the docs fix every figure."""

    def standing_payments(self):
        return [money for money in self.payments if money.is_known and money.stands]

    def paid(self):
        """Returns the money that we have had from the customer and kept."""
        return sum(money.amount - money.disputed for money in self.standing_payments()) - self.refunded

    def credited(self, month, percent):
        notes = self.notes.values()
        return sum(note.amount for note in notes if note.stands and (note.month, note.percent) == (month, percent))

    def most_on(self, month, percent=None):
        """Returns the most that can still be charged on an invoice after corrections, with tax."""
        most = Fraction()
        for charge in self.charges.values():
            if month in charge.carriers and percent in (None, charge.fee.tax_percent):
                standing = max(charge.most, 0)
                if month != charge.home:
                    standing = min(standing, charge.carriers[month])
                most += with_tax(standing, charge.fee.tax_percent)
        if percent != 0:
            most += with_tax(max(self.bills[month].added, 0), 10)
        return most

    def charged(self):
        """Returns the least and the most that the customer can have been charged, net of all but write-offs."""
        rounding = sum(
            bill.gross(percent) - with_tax(net, percent)
            for bill in self.bills.values()
            if bill.is_exact
            for percent, net in bill.net.items()
        )
        least = self._least_charged(0) + self._least_charged(10) + rounding - self.slack
        most = self._most_charged(0) + self._most_charged(10) + rounding + self.slack
        return least, most + self.awaiting_correction + self.hidden_correction

    def _charges_at(self, percent):
        return [charge for charge in self.charges.values() if charge.home and charge.fee.tax_percent == percent]

    def _added_at(self, month, percent):
        return with_tax(self.bills[month].added, 10) if percent == 10 else 0

    def _least_charged(self, percent):
        """Pools the invoices that share a charge, and takes no pool below 0."""
        pools = {month: frozenset([month]) for month in self.bills}
        for charge in self._charges_at(percent):
            pool = frozenset().union(*(pools[month] for month in charge.carriers))
            pools |= dict.fromkeys(pool, pool)
        least = 0
        for pool in set(pools.values()):
            charges = [charge for charge in self._charges_at(percent) if charge.home in pool]
            standing = with_tax(sum(max(charge.least, -charge.edited_off) for charge in charges), percent)
            standing += sum(self._added_at(month, percent) - self.credited(month, percent) for month in pool)
            least += max(standing, 0)
        return least

    def _most_charged(self, percent):
        """Takes each invoice's credit notes and discount off what is certainly left on that invoice."""
        charges = self._charges_at(percent)
        most = with_tax(sum(max(charge.most, 0) for charge in charges), percent)
        for month in self.bills:
            left = sum(max(min(charge.most, charge.left_at_home), 0) for charge in charges if charge.home == month)
            most -= min(self.credited(month, percent) - self._added_at(month, percent), with_tax(left, percent))
        return most

    def most_forgiven(self, month):
        """Returns the most that can stay written off or excluded: a correction undoes that first."""
        if month not in self.forgiven:
            return 0
        forgiven = self.forgiven[month]
        corrected = max(forgiven.charged_then - self.most_on(month), 0)
        return max(forgiven.amount - corrected, 0) + self.slack

    def take_back(self, amount):
        """Notes that money or a credit was taken back. The invoice that it paid may be one that was given up on."""
        for forgiven in self.forgiven.values():
            forgiven.amount += amount

    def most_interest(self, interest_charged):
        """Returns the interest if each invoice, as finally owed, had stayed unpaid for as long as it can have."""
        most = 0
        for month, bill in self.bills.items():
            if not bill.due:
                continue
            charges = [each for each in self.charges.values() if month in each.carriers and each.fee.bears_interest]
            bearing = sum(with_tax(max(charge.most, 0), charge.fee.tax_percent) for charge in charges)
            left = sum(max(self.most_on(month, percent) - self.credited(month, percent), 0) for percent in (0, 10))
            principal = min(bearing, left) + self.slack + self.awaiting_correction + self.hidden_correction
            days_late = (self._last_day_paying(bill, interest_charged) - bill.due).days
            if principal > 0 and days_late > GRACE_DAYS:
                most += interest_on(principal, days_late - 1) + 1
        return most

    def least_interest(self):
        """Returns the interest if all money had gone to what bears interest. Every invoice must have been paid."""
        payments = self.standing_payments()
        owed = [(bill.due, self._least_bearing(month)) for month, bill in self.bills.items() if bill.due]
        yen_days = 0
        day = FIRST_MONTH
        while any(money.day > day for money in payments):
            overdue = sum(amount for due, amount in owed if (day - due).days > GRACE_DAYS)
            yen_days += max(overdue - sum(money.amount + BANK_FEE for money in payments if money.day <= day), 0)
            day += timedelta(1)
        truncated = len(payments) + len(owed)
        return max(interest_on(yen_days, 1) - truncated, 0)

    def _least_bearing(self, month):
        if self.bills[month].has_corrections:
            return 0  # What it gives back may pay its own charges at once.
        least = self._added_at(month, 10) if self.bills[month].added < 0 else 0
        for charge in self.charges.values():
            if charge.home == month:
                is_certain = charge.fee.bears_interest and len(charge.carriers) == 1
                least += with_tax(charge.least if is_certain else min(charge.least, 0), charge.fee.tax_percent)
        return max(least - self.credited(month, 0) - self.credited(month, 10) - self.slack, 0)

    def _last_day_paying(self, bill, interest_charged):
        """Returns the day by which the payments covered all that had been billed, or else the latest payment's."""
        payments = sorted(self.standing_payments(), key=lambda money: money.day)
        paid = -self.refunded - sum(money.disputed for money in payments)
        for money in payments:
            paid += money.amount
            months = [month for month, each in self.bills.items() if each.closed <= max(money.day, bill.closed)]
            billed = sum(with_tax(max(self.bills[month].added, 0), 10) for month in months)
            for charge in self.charges.values():
                billed += with_tax(sum(charge.carriers.get(month, 0) for month in months), charge.fee.tax_percent)
            if paid >= billed + interest_charged:
                return money.day
        return payments[-1].day if payments else FIRST_MONTH


class Model:
    """The contracts, each customer's account, and the money that has really moved."""

    def __init__(self):
        self.today = FIRST_MONTH
        self.open_month = FIRST_MONTH
        self.accounts = {customer: Account() for customer in CUSTOMERS}
        self.prices = {name: {date.min: fee.first_price} for name, fee in FEES.items()}
        self.owners = {contract: {date.min: owner} for contract, owner in FIRST_OWNERS.items()}
        self.ends = dict.fromkeys(FIRST_OWNERS)
        self.money = {}
        self.refunded_by_bank = 0

    def add_money(self, name, money):
        self.money[name] = money
        self.accounts[money.customer].payments.append(money)

    def held(self, *sources):
        """Returns what the payments from these sources have left us with."""
        payments = [money for money in self.money.values() if money.source in sources and money.is_known]
        return sum(money.amount - money.refunded - money.disputed for money in payments if money.stands)

    def payer_of(self, contract, usage_month):
        """A new owner pays from the month after the change."""
        owners = self.owners[contract]
        return owners[max(day for day in owners if day < usage_month)]

    def cost(self, customer, name, usage_month):
        """Returns what a fee should cost a customer for a month. A contract's last month is charged in full."""
        contract = FEES[name].contract
        if (self.ends[contract] or date.max) < usage_month or self.payer_of(contract, usage_month) != customer:
            return 0
        prices = self.prices[name]
        return prices[max(day for day in prices if day <= usage_month)]

    def close(self):
        """Bills the open month."""
        for customer in CUSTOMERS:
            self._bill(customer)
        self.open_month = add_months(self.open_month, 1)

    def _differences(self, customer):
        """Yields each charge that should cost something else than was last computed, with the difference."""
        charges = self.accounts[customer].charges
        usage_month = add_months(FIRST_MONTH, -1)
        while usage_month < self.open_month:
            for name, fee in FEES.items():
                charge = charges.setdefault((name, usage_month), Charge(fee))
                difference = self.cost(customer, name, usage_month) - charge.computed
                if difference:
                    yield name, usage_month, charge, difference
            usage_month = add_months(usage_month, 1)

    def _bill(self, customer):
        account, month = self.accounts[customer], self.open_month
        edits, added = account.edits, account.added
        account.edits, account.added = {}, 0
        lines = list(self._differences(customer))
        regular_month = add_months(month, -1)
        corrections = sum(usage_month != regular_month for _, usage_month, _, _ in lines)
        is_corrected = bool(corrections or account.awaiting_correction)
        is_exact = not (is_corrected and account.has_concessions)
        if is_corrected:
            account.is_plain = False
            # Even a correction that is exact today may meet a credit note tomorrow.
            account.slack += (corrections + 1) * (not is_exact or any(line[3] % 10 for line in lines))
        if edits or added or account.method == "none":
            account.has_concessions = True

        if account.method == "none":
            for _, _, charge, difference in lines:
                charge.suppress(difference)
            account.hidden_correction += account.awaiting_correction
            account.awaiting_correction = 0
            return

        account.awaiting_correction = 0
        net, bearing = Counter({10: added}), Fraction()
        for name, usage_month, charge, difference in lines:
            amount = edits.get(name, difference) if usage_month == regular_month else difference
            charge.bill(month, difference, amount)
            net[charge.fee.tax_percent] += amount
            if charge.fee.bears_interest:
                bearing += with_tax(amount, charge.fee.tax_percent)
        if net[10] < 0 and added < 0:  # The discount is more than there is to discount.
            is_exact = account.is_plain = False
            is_corrected = True
        account.bills[month] = Bill(month, self.today, account.method, net, added, is_corrected, is_exact, bearing)


class Unsettled(Exception):
    """The docs do not say which of several things happens."""


@dataclass
class Debt:
    """An invoice, as the payments so far leave it."""

    bill: Bill
    balance: int
    interest: int = 0
    charged_through: date | None = None


class Settlement:
    """Applies a plain account's payments in the order of their dates, as the docs on collections describe."""

    def __init__(self, account):
        self.debts = {}
        self.credit = self.interest = self.fees = 0
        payments = defaultdict(list)
        for money in account.standing_payments():
            payments[money.day].append(money)
        bills = [bill for bill in account.bills.values() if bill.total]
        for day in sorted({*payments, *(bill.closed for bill in bills)}):
            closed = [bill for bill in bills if bill.closed == day]
            is_owing = any(debt.balance or debt.interest for debt in self.debts.values())
            if len({(money.amount, money.aimed) for money in payments[day]}) > 1:
                raise Unsettled("Nothing orders the payments of one day.")
            for bill in closed:
                self.debts[bill.month] = Debt(bill, bill.total)
                self.credit = self._spend(self.credit, list(self.debts.values()), None)
            for money in payments[day]:
                drafted = sum(bill.total for bill in bills if bill.month <= day < bill.closed)
                owed = [0, *self._exact_amounts()]
                if money.amount == BANK_FEE or (drafted and self.credit + money.amount + BANK_FEE - drafted in owed):
                    raise Unsettled("It may make up for a bank fee, or be meant for an invoice that is still a draft.")
                if closed and (is_owing or money.amount + BANK_FEE in self._exact_amounts()):
                    raise Unsettled("Nothing orders a payment and a closing on one day.")
                self._receive(money)

    def _unpaid(self):
        return [debt for debt in self.debts.values() if debt.balance or debt.interest]

    def _exact_amounts(self):
        """Returns the sets of unpaid invoices that each amount pays exactly, with their interest or without."""
        groups = [[]]
        for debt in self._unpaid():
            groups += [[*group, debt] for group in groups]
        amounts = defaultdict(list)
        for group in groups[1:]:
            balance = sum(debt.balance for debt in group)
            for amount in {balance, balance + sum(debt.interest for debt in group)}:
                amounts[amount].append(group)
        return amounts

    def _match(self, amount):
        """Returns the invoices that an amount is meant for: the oldest ones, or a single one."""
        groups = self._exact_amounts().get(amount, [])
        unpaid = self._unpaid()
        oldest = [group for group in groups if group == unpaid[: len(group)]]
        single = [group for group in groups if len(group) == 1]
        if oldest and single and oldest[-1] not in (single[0], unpaid):
            raise Unsettled("The amount fits in several ways.")
        if oldest:
            return oldest[-1]
        if groups and not single:
            raise Unsettled("The amount fits only if an invoice is skipped.")
        return single[0] if single else []

    def _receive(self, money):
        aimed = [self.debts[month] for month in money.aimed if month in self.debts]
        fee = 0
        if money.source == "transfer":
            aimed = self._match(money.amount)
            if not aimed:
                aimed = self._match(money.amount + BANK_FEE)
                fee = BANK_FEE if aimed else 0
        if fee > sum(debt.balance for debt in aimed):
            raise Unsettled("The fee would fall on interest.")
        self.fees += fee
        left = money.amount + fee
        if left >= sum(debt.balance for debt in aimed):
            asked_interest = [debt.interest for debt in aimed]
            for debt in aimed:
                self._charge_interest(debt, money.day)
                left -= debt.balance
                debt.balance = 0
            for debt, interest in zip(aimed, asked_interest, strict=True):
                debt.interest -= min(left, interest)
                left -= min(left, interest)
        self.credit += self._spend(left, aimed + [debt for debt in self._unpaid() if debt not in aimed], money.day)

    def _spend(self, left, debts, day):
        """Pays interest and then invoices, and returns what is left. Without a day, no new interest arises."""
        for debt in debts:
            left = self._pay(debt, "interest", left)
        for debt in debts:
            if left and day:
                self._charge_interest(debt, day)
            left = self._pay(debt, "balance", self._pay(debt, "interest", left))
        return left

    def _pay(self, debt, part, left):
        amount = min(left, getattr(debt, part))
        setattr(debt, part, getattr(debt, part) - amount)
        return left - amount

    def _charge_interest(self, debt, day):
        bill = debt.bill
        if not debt.balance or not bill.bearing or (day - bill.due).days <= GRACE_DAYS:
            return
        if debt.balance < bill.total and bill.bearing < bill.total:
            raise Unsettled("Nothing says whether the part that bears interest was paid first.")
        last_day = day - timedelta(1)
        principal = min(debt.balance, bill.bearing)
        interest = interest_on(principal, (last_day - (debt.charged_through or bill.due)).days)
        if interest:
            debt.charged_through = last_day
        debt.interest += interest
        self.interest += interest
