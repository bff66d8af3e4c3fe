"""Compares one contract's month with the carriers' rows for it. Nothing here touches the database."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.wholesale.item_rules import ItemRule, Treatment
from billing.wholesale.models import Finding
from common.dates import date_text, month_end
from common.japanese.numbers import yen_text
from contracts.timeline import Timeline

_RECURRING = (Treatment.COST, Treatment.CALLS, Treatment.UNDECIDED)
_ROWS_IN_EVIDENCE = 8


class BilledRow(NamedTuple):
    """One row of a carrier's bill."""

    line_id: str
    item_id: int
    amount: int


class CallSummary(NamedTuple):
    """The calls that we have on record for a contract's month."""

    calls: int = 0
    wholesale_price: Decimal | None = None
    """The sum of their wholesale prices, or None if no call has one."""


class Discrepancy(NamedTuple):
    """A difference between a bill and a contract, which is stored as a `Finding`."""

    kind: Finding.Kind
    yen: int
    evidence: str
    item_id: int | None = None


class _ExpectedCost(NamedTuple):
    """What the carrier may bill for one of its items."""

    units: int
    agreed_price: int | None
    is_whole_month: bool
    """If not, anything up to the agreed price is right."""


@dataclass
class MonthContext:
    """What the checks need to know about a usage month, for every contract alike."""

    first_day: date
    rules: Mapping[int, ItemRule]
    """By carrier item ID, as is `names`."""
    names: Mapping[int, str]
    billed_items: set[int]
    """The carrier items that were billed on any line."""
    awaited: set[tuple[int, int]] = field(default_factory=set)
    """Contract and item IDs that were billed last month by a sender whose bill for this month has not arrived."""
    moved: set[int] = field(default_factory=set)
    """The contracts whose line was relocated or changed in the month."""

    def __post_init__(self) -> None:
        self.last_day = month_end(self.first_day)
        self.costs = {item_id: rule for item_id, rule in self.rules.items() if rule.treatment == Treatment.COST}
        self.call_items = {item_id for item_id, rule in self.rules.items() if rule.treatment == Treatment.CALLS}

    def includes(self, day: date) -> bool:
        """Returns whether the day is in the month."""
        return self.first_day <= day <= self.last_day

    def is_inside(self, start: date, end: date | None) -> bool:
        """Returns whether a period starts before the month and ends after it."""
        return start < self.first_day and self.last_day < (end or date.max)


def check_without_contract(
    month: MonthContext, rows: Sequence[BilledRow], reason: str = "この回線IDの契約がありません。"
) -> Iterator[Discrepancy]:
    """Reports rows that belong to no contract, unless they add up to nothing or to a refund."""
    total = sum(row.amount for row in rows)
    if total > 0:
        yield Discrepancy(Finding.Kind.NO_CONTRACT, total, f"{reason}{_rows_text(month, rows)}")


def check_outside_service(
    month: MonthContext, contract: Timeline, rows: Sequence[BilledRow], open_order_number: str
) -> Iterator[Discrepancy]:
    """Reports the recurring charges of a contract that did not run in the month.

    One-off charges, such as works, may well be billed before it starts or after it ends.
    """
    if contract.start is None and not open_order_number:
        yield from check_without_contract(month, rows, f"契約 {contract.code} は、申込が取り消されています。")
        return
    rows = [row for row in rows if month.rules[row.item_id].treatment in _RECURRING]
    total = sum(row.amount for row in rows)
    if total <= 0:
        return
    if contract.start is None:
        evidence = f"オーダー {open_order_number} が完了していないため、課金していません。{_rows_text(month, rows)}"
        yield Discrepancy(Finding.Kind.OPEN_ORDER, total, evidence)
    elif contract.end and contract.end < month.first_day:
        evidence = f"契約は{date_text(contract.end)}に終了しています。{_rows_text(month, rows)}"
        yield Discrepancy(Finding.Kind.AFTER_END, total, evidence)
    else:
        reason = f"契約 {contract.code} の開始日は{date_text(contract.start)}です。"
        yield from check_without_contract(month, rows, reason)


def check_in_service(
    month: MonthContext, contract: Timeline, rows: Sequence[BilledRow], calls: CallSummary
) -> Iterator[Discrepancy]:
    """Compares a running contract's plan, items and calls with what the carriers billed."""
    amounts_by_item: dict[int, list[int]] = {}
    for row in rows:
        amounts_by_item.setdefault(row.item_id, []).append(row.amount)

    for item_id, rule in month.costs.items():
        expected = _expected_cost(month, contract, rule)
        amounts = amounts_by_item.get(item_id, [])
        if expected is None:
            yield from _check_unexpected_cost(month, item_id, amounts)
        elif amounts:
            yield from _check_price(month, item_id, expected, amounts)
        else:
            yield from _check_missing_cost(month, contract, item_id, expected, has_rows=bool(rows))
    for item_id, amounts in amounts_by_item.items():
        if month.rules[item_id].treatment not in _RECURRING:
            yield from _check_duplicates(month, item_id, amounts, units=max(len(contract.numbers), 1))
    if not month.call_items.isdisjoint(month.billed_items):
        yield from _check_calls(month, contract, amounts_by_item, calls)


def check_margin(month: MonthContext, rows: Sequence[BilledRow], revenue: int) -> Iterator[Discrepancy]:
    """Reports a line that costs more than it earns. Items whose treatment is undecided are left out."""
    cost = sum(row.amount for row in rows if month.rules[row.item_id].treatment != Treatment.UNDECIDED)
    if cost > max(revenue, 0):
        evidence = f"料金 {yen_text(revenue)}(税抜)に対して、原価が {yen_text(cost)} です。{_rows_text(month, rows)}"
        yield Discrepancy(Finding.Kind.MARGIN, cost - revenue, evidence)


def _rows_text(month: MonthContext, rows: Sequence[BilledRow]) -> str:
    text = "、".join(f"{month.names[row.item_id]} {yen_text(row.amount)}" for row in rows[:_ROWS_IN_EVIDENCE])
    if len(rows) > _ROWS_IN_EVIDENCE:
        text += " ほか"
    return "卸請求: " + text


def _expected_cost(month: MonthContext, contract: Timeline, rule: ItemRule) -> _ExpectedCost | None:
    """Returns what a carrier item should cost, or None if the contract has nothing that it is a cost of."""
    parts = []
    if rule.plans:
        parts += _plan_costs(month, contract, rule)
    if rule.items:
        parts += _item_costs(month, contract, rule)
    if not parts:
        return None
    if len(parts) == 1:
        return parts[0]
    has_prices = all(part.agreed_price is not None for part in parts)
    return _ExpectedCost(
        units=sum(part.units for part in parts),
        agreed_price=sum(part.agreed_price or 0 for part in parts) if has_prices else None,
        is_whole_month=all(part.is_whole_month for part in parts),
    )


def _plan_costs(month: MonthContext, contract: Timeline, rule: ItemRule) -> list[_ExpectedCost]:
    assert contract.start
    plans = {contract.plan_on(month.first_day)}
    plans.update(plan for day, plan in contract.plan_changes if month.includes(day))
    prices = [rule.plans[plan] for plan in plans if plan in rule.plans]
    if not prices:
        return []
    agreed_price = None if None in prices else max(filter(None, prices), default=0)
    if contract.id in month.moved:
        # A move is billed for both the old line and the new.
        part_month = _ExpectedCost(1, agreed_price, is_whole_month=False)
        return [part_month, part_month]
    is_whole_month = month.is_inside(contract.start, contract.end) and len(plans) == 1
    return [_ExpectedCost(1, agreed_price, is_whole_month)]


def _item_costs(month: MonthContext, contract: Timeline, rule: ItemRule) -> Iterator[_ExpectedCost]:
    for item in contract.items:
        if item.code not in rule.items:
            continue
        period = contract.period_of(item)
        if not period:
            continue
        start, end = period
        if start > month.last_day or (end or date.max) < month.first_day:
            continue
        change_days = [day for day, _ in item.changes if month.includes(day)]
        quantities = {item.terms_on(day).quantity for day in (month.first_day, *change_days)}
        units = max(quantities)
        unit_price = rule.items[item.code]
        agreed_price = None if unit_price is None else unit_price * units
        is_whole_month = month.is_inside(start, end) and len(quantities) == 1
        yield _ExpectedCost(units, agreed_price, is_whole_month)


def _check_unexpected_cost(month: MonthContext, item_id: int, amounts: list[int]) -> Iterator[Discrepancy]:
    """Reports a cost of some plan or option that the contract does not have."""
    total = sum(amounts)
    if total <= 0:
        return
    name = month.names[item_id]
    if month.costs[item_id].plans:
        evidence = f"「{name}」{yen_text(total)} は、この契約のプランの原価ではありません。"
        yield Discrepancy(Finding.Kind.PRICE, total, evidence, item_id)
    else:
        evidence = f"「{name}」{yen_text(total)} に当たる品目が、契約にありません。"
        yield Discrepancy(Finding.Kind.THEIR_OPTION, total, evidence, item_id)


def _check_missing_cost(
    month: MonthContext, contract: Timeline, item_id: int, expected: _ExpectedCost, *, has_rows: bool
) -> Iterator[Discrepancy]:
    """Reports a plan or option that ran all month unbilled, once the bill that should have it has arrived."""
    if not expected.is_whole_month or expected.agreed_price == 0 or (contract.id, item_id) in month.awaited:
        return
    is_option = not month.costs[item_id].plans
    has_bill_arrived = has_rows if is_option else item_id in month.billed_items
    if has_bill_arrived:
        kind = Finding.Kind.OUR_OPTION if is_option else Finding.Kind.NOT_BILLED
        evidence = f"月を通して利用中ですが、「{month.names[item_id]}」の卸請求がありません。"
        yield Discrepancy(kind, expected.agreed_price or 0, evidence, item_id)


def _check_price(
    month: MonthContext, item_id: int, expected: _ExpectedCost, amounts: list[int]
) -> Iterator[Discrepancy]:
    """Reports duplicate rows, or else a sum that differs from the agreed price."""
    agreed_price = expected.agreed_price
    if agreed_price is None:
        yield from _check_duplicates(month, item_id, amounts, expected.units)
        return
    total = sum(amounts)
    if total > agreed_price:
        duplicates = list(_check_duplicates(month, item_id, amounts, expected.units))
        if duplicates:
            yield from duplicates
            return
    if total > agreed_price or (expected.is_whole_month and total < agreed_price):
        agreed_text = yen_text(agreed_price)
        if not expected.is_whole_month:
            agreed_text += "まで"
        evidence = f"「{month.names[item_id]}」の卸価格は {agreed_text} ですが、請求は {yen_text(total)} です。"
        yield Discrepancy(Finding.Kind.PRICE, total - agreed_price, evidence, item_id)


def _check_duplicates(month: MonthContext, item_id: int, amounts: Sequence[int], units: int) -> Iterator[Discrepancy]:
    """Reports an amount that is billed in more rows than there are units, net of its refunds."""
    counts = Counter(amounts)
    extra_rows = {}
    for amount, count in counts.items():
        extra = count - counts[-amount] - units
        if amount > 0 and extra > 0:
            extra_rows[amount] = extra
    if extra_rows:
        yen = sum(amount * extra for amount, extra in extra_rows.items())
        rows = "、".join(f"{yen_text(amount)} が {counts[amount]} 行" for amount in extra_rows)
        yield Discrepancy(Finding.Kind.DUPLICATE, yen, f"「{month.names[item_id]}」{rows}あります。", item_id)


def _check_calls(
    month: MonthContext, contract: Timeline, amounts_by_item: Mapping[int, list[int]], summary: CallSummary
) -> Iterator[Discrepancy]:
    """Reports call charges with no calls behind them, or that differ from the calls' wholesale prices."""
    if any((contract.id, item_id) in month.awaited for item_id in month.call_items):
        return
    billed = sum(sum(amounts_by_item.get(item_id, ())) for item_id in month.call_items)
    count, expected = summary
    if billed > 0 and not count:
        evidence = f"通話料の卸請求が {yen_text(billed)} ありますが、通話明細がありません。"
        yield Discrepancy(Finding.Kind.CALLS, billed, evidence)
    elif expected is not None and abs(billed - expected) >= 1:  # Either rounding of the sum is right.
        evidence = (
            f"通話料の卸請求は {yen_text(billed)} ですが、通話明細 {count:,} 件の卸金額は {yen_text(expected)} です。"
        )
        yield Discrepancy(Finding.Kind.CALLS, int(billed - expected), evidence)
