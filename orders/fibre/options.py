"""A line's options as an order states them, and the rules between them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from common.errors import Refused
from common.japanese.identifiers import phone_text
from contracts.catalog.enums import ItemKind, Role, Service
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline
from contracts.validation.phone_numbers import holdings
from orders.fibre import order_fields
from orders.models import Area, Order
from orders.states import OPEN

MAX_NUMBERS = 5
MAX_VOICE_NUMBERS = 100
MAX_EXTRA_MAILBOXES = 3
NEW_NUMBER = "新規番号取得"
PORTED = "既存番号利用(番号ポータビリティ)"
CARRIED_OVER = "利用中の番号を引継ぎ"
ON_A_NUMBER = (Role.PHONE_RENTAL, Role.NUMBER_ADDON)
NEEDS_PHONE = (Role.PHONE_ADDON, *ON_A_NUMBER, Role.EXTRA_NUMBER)
CARRIED_ROLES = (Role.PHONE_PLAN, *NEEDS_PHONE, Role.TV, Role.REMOTE_SUPPORT, Role.EXTRA_MAIL)
"""What comes along with a 転用 or 事業者変更, which cannot add anything to the line."""
_SECTIONS = {Role.PHONE_PLAN: order_fields.PHONE, Role.TV: order_fields.TV, Role.REMOTE_SUPPORT: order_fields.SUPPORT}


@dataclass
class OrderedNumber:
    source: str
    number: str = ""
    right: str = ""
    service: str = ""
    directory: str = ""
    addons: list[str] = field(default_factory=list)

    def text(self, tariff: Tariff) -> str:
        addons = [tariff.items[code].name if code in tariff.items else code for code in self.addons]
        parts = [phone_text(self.number), self.source, self.right, self.service, self.directory, *addons]
        return " / ".join(filter(None, parts))


@dataclass
class Options:
    items: dict[str, int] = field(default_factory=dict)
    """The quantity that each is to have. 0 ends it, and one that is not named stays as it is."""
    numbers: list[OrderedNumber] = field(default_factory=list)
    ended_numbers: list[str] = field(default_factory=list)
    prices: dict[str, int] = field(default_factory=dict)
    """The 特価 of items that have no list price."""
    addon_numbers: list[str] = field(default_factory=list)
    """The numbers, of those that the line has, for which add-ons begin or end."""

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Options":
        numbers = [OrderedNumber(**number) for number in stored.get("numbers", ())]
        ended, addons = (list(stored.get(name, ())) for name in ("ended_numbers", "addon_numbers"))
        return cls(dict(stored.get("items", {})), numbers, ended, stored.get("prices", {}), addons)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    def known_numbers(self) -> list[str]:
        return [ordered.number for ordered in self.numbers if ordered.number]

    def sections(self, tariff: Tariff) -> list[order_fields.Section]:
        roles = {item.role for code, item in tariff.items.items() if self.items.get(code)}
        return [section for role, section in _SECTIONS.items() if role in roles]


def has_own_numbers(plan: PlanSpec) -> bool:
    """A telephone service, as against a line to which a phone may be added."""
    return plan.service == Service.VOICE and plan.calls is not None


def comes_along(item: ItemSpec) -> bool:
    """A discount for a term is no concern of the carrier's, so a 転用 can have it too."""
    return item.role in CARRIED_ROLES or item.term is not None


def offered(tariff: Tariff, plan: str) -> dict[str, ItemSpec]:
    return {code: item for code, item in tariff.items.items() if not item.own_product and tariff.offer(code, plan)}


def held_on(tariff: Tariff, contract: Timeline, day: date) -> dict[str, int]:
    """The quantity of each option that goes on after that day."""
    held = Counter[str]()
    for item in contract.items:
        spec = tariff.items[item.code]
        if not spec.own_product and spec.kind != ItemKind.ONE_OFF and (item.end is None or item.end > day):
            held[item.code] += item.terms_on(date.max).quantity
    return dict(held)


def lasting_numbers(contract: Timeline) -> list[str]:
    return [held.number for held in contract.numbers if held.end is None]


def resolved(tariff: Tariff, plan: str, wanted: Options, held: Mapping[str, int], numbers: list[str]) -> Options:
    """With the items that follow from the numbers, and with nothing that would stay as it is."""
    on_offer = offered(tariff, plan)
    for code, quantity in wanted.items.items():
        if quantity and code not in on_offer:
            raise Refused(f"品目 {code} は、このプランのオプションではありません。")

    def with_role(*roles: Role) -> list[str]:
        return [code for code in {**on_offer, **held} if tariff.items[code].role in roles]

    after = Counter({**held, **wanted.items})
    ended = [each for each in numbers if each in wanted.ended_numbers]
    is_phone_service = has_own_numbers(tariff.plans[plan])
    if not (is_phone_service or any(after[code] for code in with_role(Role.PHONE_PLAN))):
        if wanted.numbers or any(wanted.items.get(code) for code in with_role(*NEEDS_PHONE)):
            raise Refused("電話番号と電話の付加サービスには、電話のプランが必要です。", field="phone_plan")
        if any(code in held for code in with_role(Role.PHONE_PLAN)):
            ended = numbers
            after -= Counter({code: after[code] for code in with_role(*NEEDS_PHONE)})
    elif not (count := len(numbers) - len(ended) + len(wanted.numbers)) and (ended or not held):
        raise Refused("電話には、電話番号が1つ以上必要です。", field="new_numbers" if is_phone_service else "number1")
    elif wanted.numbers or ended:
        after.update(addon for ordered in wanted.numbers for addon in ordered.addons)
        for code in with_role(Role.NUMBER)[:1]:
            after[code] = count
        for code in with_role(Role.EXTRA_NUMBER)[:1]:
            after[code] = count - 1
        for code in with_role(Role.PORTABILITY)[:1]:
            after[code] = sum(ordered.source == PORTED for ordered in wanted.numbers)

    limits = {
        Role.PHONE_PLAN: (1, "電話のプランは1つだけ選べます。"),
        Role.EXTRA_MAIL: (MAX_EXTRA_MAILBOXES, f"追加メールアドレスは {MAX_EXTRA_MAILBOXES} 個までです。"),
    }
    changed = {code: after[code] for code in {**held, **after} if after[code] != held.get(code, 0)}
    for role, (limit, message) in limits.items():
        if changed.keys() & with_role(role) and sum(after[code] for code in with_role(role)) > limit:
            raise Refused(message)
    rentals = with_role(Role.PHONE_RENTAL)
    lasting = len(numbers) - len(ended) + len(wanted.numbers)
    for code in with_role(Role.NUMBER_ADDON):
        if (code in changed or ended) and after[code] > lasting:
            raise Refused(f"{tariff.items[code].name}の数が、電話番号の数を超えています。", field=f"item:{code}")
    is_over = (changed.keys() & rentals or ended) and sum(after[code] for code in rentals) > lasting
    if is_over or any(sum(code in rentals for code in ordered.addons) > 1 for ordered in wanted.numbers):
        raise Refused("レンタル機器は、電話番号1つにつき1台までです。")
    _check_numbers(wanted, is_phone_service)
    quoted = [code for code in changed if changed[code] and code not in held and tariff.items[code].quoted]
    for code in (code for code in quoted if code not in wanted.prices):
        raise Refused(f"{tariff.items[code].name}は個別見積です。金額を入力してください。", field=f"price:{code}")
    steps = [wanted.items[code] - held.get(code, 0) for code in with_role(*ON_A_NUMBER) if code in wanted.items]
    # An add-on that goes with an ended number needs no other naming.
    counts = {step if step > 0 else -step - len(ended) for step in steps}
    kept = [] if is_phone_service else [each for each in numbers if each not in ended]
    targets = _addon_numbers(wanted.addon_numbers, kept, {count for count in counts if count > 0})
    return Options(changed, wanted.numbers, ended, {code: wanted.prices[code] for code in quoted}, targets)


def _addon_numbers(named: list[str], kept: list[str], counts: set[int]) -> list[str]:
    """The carrier sets an add-on on a number, so a change by fewer than all of them must say on which."""
    if not (kept and counts):
        return []
    if min(counts) >= len(kept):
        return kept
    chosen = [each for each in kept if each in named]
    if counts != {len(chosen)}:
        advice = "対象の番号が付加サービスごとに異なるときは、オーダーを分けてください。"
        raise Refused(f"付加サービスを増減する数だけ、対象の電話番号を選んでください。{advice}", field="addon_numbers")
    return chosen


def require_in_area(tariff: Tariff, plan: str | None, wanted: Options, area: str) -> None:
    specs: list[PlanSpec | ItemSpec] = [
        *([tariff.plans[plan]] if plan else []),
        *(tariff.items[code] for code, n in wanted.items.items() if n),
    ]
    for spec in specs:
        if spec.area and spec.area != area:
            raise Refused(f"{spec.name}は、{Area(spec.area).label}のエリアだけで申し込めます。")


def _check_numbers(wanted: Options, is_phone_service: bool) -> None:
    if len(wanted.numbers) > (most := MAX_VOICE_NUMBERS if is_phone_service else MAX_NUMBERS):
        raise Refused(f"1回のオーダーで申し込める電話番号は {most} までです。")
    taken = holdings(wanted.known_numbers()) if wanted.numbers else {}
    for position, ordered in enumerate(wanted.numbers, start=1):
        name = "ported_numbers" if is_phone_service else f"number{position}:number"
        shown = phone_text(ordered.number)
        if ordered.source != NEW_NUMBER and not ordered.number:
            raise Refused("現在ご利用中の電話番号は必須です。", field=name)
        if not ordered.number:
            continue
        if len(ordered.number) != 10 or ordered.number.startswith(("0120", "0570")):
            raise Refused(f"{shown} は移せません。移せるのは、市外局番から始まる固定電話の番号です。", field=name)
        if wanted.known_numbers().count(ordered.number) > 1:
            raise Refused("同じ電話番号が2回あります。", field=name)
        if any(holding.last_day == date.max for holding in taken.get(ordered.number, ())):
            raise Refused(f"{shown} は、利用中の契約に登録されています。", field=name)
        other = Order.objects.filter(state__in=OPEN, options__numbers__contains=[{"number": ordered.number}]).first()
        if other:
            raise Refused(f"{shown} は、進行中のオーダー {other.number} で申し込んでいます。", field=name)
