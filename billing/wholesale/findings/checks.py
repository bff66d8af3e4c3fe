"""One contract's month against the carriers' rows for it. It reads nothing."""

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

Kind = Finding.Kind
_RECURRING = (Treatment.COST, Treatment.CALLS, Treatment.UNDECIDED)


class BilledRow(NamedTuple):
    line_id: str
    item: int
    amount: int


class Discrepancy(NamedTuple):
    kind: Finding.Kind
    yen: int
    evidence: str
    item: int | None = None


class _Due(NamedTuple):
    """What the carrier may bill for one of its items."""

    units: int
    agreed: int | None
    is_whole_month: bool
    """Otherwise anything up to the agreed price is right."""


@dataclass
class ContractMonth:
    first_day: date
    rules: Mapping[int, ItemRule]
    names: Mapping[int, str]
    billed_items: set[int]
    """Those on any line."""
    awaited: set[tuple[int, int]] = field(default_factory=set)
    """Contracts' items whose bill came last month from a sender who has yet to send this month's."""
    moved: set[int] = field(default_factory=set)
    """Contracts whose line was moved or changed in it."""

    def __post_init__(self) -> None:
        self.last_day = month_end(self.first_day)
        self.costs = {key: rule for key, rule in self.rules.items() if rule.treatment == Treatment.COST}
        self.call_items = {key for key, rule in self.rules.items() if rule.treatment == Treatment.CALLS}

    def holds_whole(self, start: date, end: date | None) -> bool:
        return start < self.first_day and self.last_day < (end or date.max)


def without_contract(
    month: ContractMonth, rows: Sequence[BilledRow], why: str = "この回線IDの契約がありません。"
) -> Iterator[Discrepancy]:
    total = sum(row.amount for row in rows)
    if total > 0:
        yield Discrepancy(Kind.NO_CONTRACT, total, f"{why}{_billed(month, rows)}")


def _billed(month: ContractMonth, rows: Sequence[BilledRow]) -> str:
    return (
        "卸請求: "
        + "、".join(f"{month.names[row.item]} {yen_text(row.amount)}" for row in rows[:8])
        + " ほか" * (len(rows) > 8)
    )


def outside_service(
    month: ContractMonth, contract: Timeline, rows: Sequence[BilledRow], open_order: str
) -> Iterator[Discrepancy]:
    """For a contract that did not run in the month. Works and the like may well be billed before or after."""
    if contract.start is None and not open_order:
        yield from without_contract(month, rows, f"契約 {contract.code} は、申込が取り消されています。")
        return
    rows = [row for row in rows if month.rules[row.item].treatment in _RECURRING]
    total = sum(row.amount for row in rows)
    if total <= 0:
        return
    if contract.start is None:
        yield Discrepancy(
            Kind.OPEN_ORDER,
            total,
            f"オーダー {open_order} が完了していないため、課金していません。{_billed(month, rows)}",
        )
    elif contract.end and contract.end < month.first_day:
        yield Discrepancy(
            Kind.AFTER_END, total, f"契約は{date_text(contract.end)}に終了しています。{_billed(month, rows)}"
        )
    else:
        yield from without_contract(month, rows, f"契約 {contract.code} の開始日は{date_text(contract.start)}です。")


def in_service(
    month: ContractMonth, contract: Timeline, rows: Sequence[BilledRow], calls: tuple[int, Decimal | None]
) -> Iterator[Discrepancy]:
    """`calls` is how many we have for it, and the sum of their wholesale prices if any has one."""
    amounts: dict[int, list[int]] = {}
    for row in rows:
        amounts.setdefault(row.item, []).append(row.amount)
    for key, rule in month.costs.items():
        yield from _compare_cost(
            month, contract, key, _due(month, contract, rule), amounts.get(key, []), has_rows=bool(rows)
        )
    for key, billed in amounts.items():
        if month.rules[key].treatment not in _RECURRING:
            yield from _duplicates(month, key, billed, units=max(len(contract.numbers), 1))
    if not month.call_items.isdisjoint(month.billed_items):
        yield from _compare_calls(month, contract, amounts, *calls)


def _due(month: ContractMonth, contract: Timeline, rule: ItemRule) -> _Due | None:
    assert contract.start
    parts = []
    if rule.plans:
        plans = {
            contract.plan_on(month.first_day),
            *(plan for day, plan in contract.plan_changes if month.first_day <= day <= month.last_day),
        }
        is_whole = month.holds_whole(contract.start, contract.end) and len(plans) == 1
        prices = [rule.plans[plan] for plan in plans if plan in rule.plans]
        if prices:
            agreed = None if None in prices else max(filter(None, prices), default=0)
            # A move is billed for both the old line and the new.
            parts += [_Due(1, agreed, False)] * 2 if contract.id in month.moved else [_Due(1, agreed, is_whole)]
    for item in contract.items if rule.items else ():
        period = item.code in rule.items and contract.period_of(item)
        if period and period[0] <= month.last_day and month.first_day <= (period[1] or date.max):
            days = [month.first_day, *(day for day, _ in item.changes if month.first_day <= day <= month.last_day)]
            counts = {item.terms_on(day).quantity for day in days}
            units = max(counts)
            price = rule.items[item.code]
            parts.append(
                _Due(units, None if price is None else price * units, month.holds_whole(*period) and len(counts) == 1)
            )
    if len(parts) < 2:
        return parts[0] if parts else None
    total = None if any(part.agreed is None for part in parts) else sum(part.agreed or 0 for part in parts)
    return _Due(sum(part.units for part in parts), total, all(part.is_whole_month for part in parts))


def _compare_cost(
    month: ContractMonth, contract: Timeline, key: int, due: _Due | None, billed: list[int], *, has_rows: bool
) -> Iterator[Discrepancy]:
    name = month.names[key]
    total = sum(billed)
    is_option = not month.costs[key].plans
    if due is None:
        if total > 0 and is_option:
            yield Discrepancy(
                Kind.THEIR_OPTION, total, f"「{name}」{yen_text(total)} に当たる品目が、契約にありません。", key
            )
        elif total > 0:
            yield Discrepancy(
                Kind.PRICE, total, f"「{name}」{yen_text(total)} は、この契約のプランの原価ではありません。", key
            )
    elif not billed:
        is_expected = has_rows if is_option else key in month.billed_items
        if is_expected and due.is_whole_month and due.agreed != 0 and (contract.id, key) not in month.awaited:
            yield Discrepancy(
                Kind.OUR_OPTION if is_option else Kind.NOT_BILLED,
                due.agreed or 0,
                f"月を通して利用中ですが、「{name}」の卸請求がありません。",
                key,
            )
    elif due.agreed is None:
        yield from _duplicates(month, key, billed, due.units)
    elif total > due.agreed and (twice := list(_duplicates(month, key, billed, due.units))):
        yield from twice
    elif total > due.agreed or (due.is_whole_month and total < due.agreed):
        agreed = yen_text(due.agreed) + "まで" * (not due.is_whole_month)
        yield Discrepancy(
            Kind.PRICE,
            total - due.agreed,
            f"「{name}」の卸価格は {agreed} ですが、請求は {yen_text(total)} です。",
            key,
        )


def _duplicates(month: ContractMonth, key: int, billed: Sequence[int], units: int) -> Iterator[Discrepancy]:
    counts = Counter(billed)
    extra = {amount: count - counts[-amount] - units for amount, count in counts.items() if amount > 0}
    repeated = {amount: count for amount, count in extra.items() if count > 0}
    if repeated:
        rows = "、".join(f"{yen_text(amount)} が {counts[amount]} 行" for amount in repeated)
        yield Discrepancy(
            Kind.DUPLICATE,
            sum(amount * count for amount, count in repeated.items()),
            f"「{month.names[key]}」{rows}あります。",
            key,
        )


def _compare_calls(
    month: ContractMonth, contract: Timeline, amounts: Mapping[int, list[int]], count: int, priced: Decimal | None
) -> Iterator[Discrepancy]:
    billed = sum(sum(amounts.get(key, ())) for key in month.call_items)
    if any((contract.id, key) in month.awaited for key in month.call_items):
        return
    if billed > 0 and not count:
        yield Discrepancy(Kind.CALLS, billed, f"通話料の卸請求が {yen_text(billed)} ありますが、通話明細がありません。")
    elif priced is not None and abs(billed - priced) >= 1:  # Either rounding of the sum is right.
        evidence = (
            f"通話料の卸請求は {yen_text(billed)} ですが、通話明細 {count:,} 件の卸金額は {yen_text(priced)} です。"
        )
        yield Discrepancy(Kind.CALLS, int(billed - priced), evidence)


def loss(month: ContractMonth, rows: Sequence[BilledRow], revenue: int) -> Iterator[Discrepancy]:
    """Rows that await a decision are left out."""
    cost = sum(row.amount for row in rows if month.rules[row.item].treatment != Treatment.UNDECIDED)
    if cost > max(revenue, 0):
        yield Discrepancy(
            Kind.MARGIN,
            cost - revenue,
            f"料金 {yen_text(revenue)}(税抜)に対して、原価が {yen_text(cost)} です。{_billed(month, rows)}",
        )
