"""The rules between a line's options and phone numbers, and the items that follow from the numbers."""

from collections import Counter
from collections.abc import Mapping
from datetime import date

from common.errors import Refused
from common.japanese.identifiers import phone_text
from contracts.catalog.enums import Role
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.tariff import Tariff
from contracts.validation.phone_numbers import holdings
from contracts.validation.sales import require_on_sale
from orders.fibre.options import (
    MAX_EXTRA_MAILBOXES,
    MAX_NUMBERS,
    MAX_VOICE_NUMBERS,
    NEW_NUMBER,
    PER_NUMBER_ROLES,
    ROLES_NEEDING_PHONE,
    Options,
    has_own_numbers,
    offered_items,
)
from orders.models import Area, Order
from orders.states import OPEN
from orders.works import Works

_LANDLINE_DIGITS = 10
_NON_GEOGRAPHIC_PREFIXES = ("0120", "0570")
_LIMITS_BY_ROLE = {
    Role.PHONE_PLAN: (1, "電話のプランは1つだけ選べます。"),
    Role.EXTRA_MAIL: (MAX_EXTRA_MAILBOXES, f"追加メールアドレスは {MAX_EXTRA_MAILBOXES} 個までです。"),
}


def resolve_options(
    tariff: Tariff, plan: str, requested: Options, held: Mapping[str, int], held_numbers: list[str]
) -> Options:
    """Checks the requested options against those that the line has, and returns what the order must state.

    The result adds the items that follow from the numbers, and leaves out whatever stays as it is.
    """
    return _OptionResolver(tariff, plan, requested, held, held_numbers).resolve()


def require_in_area(tariff: Tariff, plan: str | None, options: Options, area: str) -> None:
    """Refuses a plan or an item that is sold only in the other area. Pass no plan if the order does not set one."""
    specs: list[PlanSpec | ItemSpec] = [tariff.plans[plan]] if plan else []
    specs += [tariff.items[code] for code, quantity in options.items.items() if quantity]
    for spec in specs:
        if spec.area and spec.area != area:
            raise Refused(f"{spec.name}は、{Area(spec.area).label}のエリアだけで申し込めます。")


def require_all_on_sale(tariff: Tariff, plan: str | None, options: Options, works: Works, day: date) -> None:
    """Refuses a plan, a new item or a work that is not sold on a day. Pass no plan if the order does not set one."""
    if plan:
        require_on_sale(tariff.plans[plan], day, "plan")
    for code in options.items:
        require_on_sale(tariff.items[code], day, f"item:{code}")
    for code in works.rows:
        require_on_sale(tariff.work_catalog[code].works[code], day, "works")


class _OptionResolver:
    """Works out the quantities and numbers that a line will have after an order, and checks them."""

    def __init__(
        self, tariff: Tariff, plan: str, requested: Options, held: Mapping[str, int], held_numbers: list[str]
    ) -> None:
        self._tariff = tariff
        self._requested = requested
        self._held = held
        self._held_numbers = held_numbers
        self._on_offer = offered_items(tariff, plan)
        self._is_phone_service = has_own_numbers(tariff.plans[plan])
        self._quantities = Counter({**held, **requested.items})
        self._ended_numbers = [number for number in held_numbers if number in requested.ended_numbers]

    def resolve(self) -> Options:
        """Runs each step in turn. The first rule that is broken refuses the order."""
        self._require_offered()
        if self._is_phone_service or any(self._quantities[code] for code in self._codes(Role.PHONE_PLAN)):
            self._set_number_items()
        else:
            self._end_phone()
        changed = self._changed_quantities()
        self._require_within_limits(changed)
        self._require_a_number_for_each_addon(changed)
        self._require_one_rental_per_number(changed)
        _check_ordered_numbers(self._requested, self._is_phone_service)
        prices = self._quoted_prices(changed)
        return Options(changed, self._requested.numbers, self._ended_numbers, prices, self._addon_numbers())

    def _codes(self, *roles: Role) -> list[str]:
        """Returns the codes of the offered or held items that have one of the roles."""
        return [code for code in {**self._on_offer, **self._held} if self._tariff.items[code].role in roles]

    def _number_count(self) -> int:
        """Returns how many phone numbers the line will have."""
        return len(self._held_numbers) - len(self._ended_numbers) + len(self._requested.numbers)

    def _require_offered(self) -> None:
        for code, quantity in self._requested.items.items():
            if quantity and code not in self._on_offer:
                raise Refused(f"品目 {code} は、このプランのオプションではありません。")

    def _end_phone(self) -> None:
        """Ends the numbers and add-ons of a line that will have no phone plan, and refuses new ones."""
        dependent_codes = self._codes(*ROLES_NEEDING_PHONE)
        if self._requested.numbers or any(self._requested.items.get(code) for code in dependent_codes):
            raise Refused("電話番号と電話の付加サービスには、電話のプランが必要です。", field="phone_plan")
        if any(code in self._held for code in self._codes(Role.PHONE_PLAN)):
            self._ended_numbers = self._held_numbers
            self._quantities -= Counter({code: self._quantities[code] for code in dependent_codes})

    def _set_number_items(self) -> None:
        """Sets the quantities of the items that are charged per number, if the order adds or ends a number."""
        count = self._number_count()
        if not count and (self._ended_numbers or not self._held):
            field = "new_numbers" if self._is_phone_service else "number1"
            raise Refused("電話には、電話番号が1つ以上必要です。", field=field)
        if not (self._requested.numbers or self._ended_numbers):
            return
        for ordered in self._requested.numbers:
            self._quantities.update(ordered.addons)
        quantity_by_role = {
            Role.NUMBER: count,
            Role.EXTRA_NUMBER: count - 1,
            Role.PORTABILITY: self._requested.ported_count(),
        }
        for role, quantity in quantity_by_role.items():
            codes = self._codes(role)
            if codes:
                self._quantities[codes[0]] = quantity

    def _changed_quantities(self) -> dict[str, int]:
        codes = {**self._held, **self._quantities}
        return {code: self._quantities[code] for code in codes if self._quantities[code] != self._held.get(code, 0)}

    def _require_within_limits(self, changed: Mapping[str, int]) -> None:
        for role, (limit, message) in _LIMITS_BY_ROLE.items():
            codes = self._codes(role)
            if changed.keys() & codes and sum(self._quantities[code] for code in codes) > limit:
                raise Refused(message)

    def _require_a_number_for_each_addon(self, changed: Mapping[str, int]) -> None:
        for code in self._codes(Role.NUMBER_ADDON):
            if (code in changed or self._ended_numbers) and self._quantities[code] > self._number_count():
                name = self._tariff.items[code].name
                raise Refused(f"{name}の数が、電話番号の数を超えています。", field=f"item:{code}")

    def _require_one_rental_per_number(self, changed: Mapping[str, int]) -> None:
        rentals = self._codes(Role.PHONE_RENTAL)
        is_affected = changed.keys() & rentals or self._ended_numbers
        exceeds_numbers = sum(self._quantities[code] for code in rentals) > self._number_count()
        rentals_per_number = [sum(code in rentals for code in ordered.addons) for ordered in self._requested.numbers]
        if (is_affected and exceeds_numbers) or any(count > 1 for count in rentals_per_number):
            raise Refused("レンタル機器は、電話番号1つにつき1台までです。")

    def _quoted_prices(self, changed: Mapping[str, int]) -> dict[str, int]:
        """Returns the prices of the new items that have no list price, and refuses one that was given none."""
        prices = {}
        for code, quantity in changed.items():
            if quantity and code not in self._held and self._tariff.items[code].quoted:
                if code not in self._requested.prices:
                    name = self._tariff.items[code].name
                    raise Refused(f"{name}は個別見積です。金額を入力してください。", field=f"price:{code}")
                prices[code] = self._requested.prices[code]
        return prices

    def _addon_numbers(self) -> list[str]:
        """Returns the existing numbers on which add-ons begin or end.

        The carrier sets an add-on on a number, so a change for fewer than all of the numbers must say which.
        """
        if self._is_phone_service:
            return []
        remaining = [number for number in self._held_numbers if number not in self._ended_numbers]
        counts = self._addon_change_counts()
        if not (remaining and counts):
            return []
        if min(counts) >= len(remaining):
            return remaining
        chosen = [number for number in remaining if number in self._requested.addon_numbers]
        if counts != {len(chosen)}:
            advice = "対象の番号が付加サービスごとに異なるときは、オーダーを分けてください。"
            message = f"付加サービスを増減する数だけ、対象の電話番号を選んでください。{advice}"
            raise Refused(message, field="addon_numbers")
        return chosen

    def _addon_change_counts(self) -> set[int]:
        """Returns on how many of the remaining numbers each changed add-on begins or ends."""
        counts = set()
        for code in self._codes(*PER_NUMBER_ROLES):
            if code in self._requested.items:
                change = self._requested.items[code] - self._held.get(code, 0)
                # An add-on that ends with its number needs no other number named.
                count = change if change > 0 else -change - len(self._ended_numbers)
                if count > 0:
                    counts.add(count)
        return counts


def _check_ordered_numbers(requested: Options, is_phone_service: bool) -> None:
    """Refuses too many numbers, and an existing number that cannot be ported or is already in use."""
    limit = MAX_VOICE_NUMBERS if is_phone_service else MAX_NUMBERS
    if len(requested.numbers) > limit:
        raise Refused(f"1回のオーダーで申し込める電話番号は {limit} までです。")
    holdings_by_number = holdings(requested.known_numbers()) if requested.numbers else {}
    for position, ordered in enumerate(requested.numbers, start=1):
        field = "ported_numbers" if is_phone_service else f"number{position}:number"
        text = phone_text(ordered.number)
        if ordered.source != NEW_NUMBER and not ordered.number:
            raise Refused("現在ご利用中の電話番号は必須です。", field=field)
        if not ordered.number:
            continue
        if len(ordered.number) != _LANDLINE_DIGITS or ordered.number.startswith(_NON_GEOGRAPHIC_PREFIXES):
            raise Refused(f"{text} は移せません。移せるのは、市外局番から始まる固定電話の番号です。", field=field)
        if requested.known_numbers().count(ordered.number) > 1:
            raise Refused("同じ電話番号が2回あります。", field=field)
        if any(holding.last_day == date.max for holding in holdings_by_number.get(ordered.number, ())):
            raise Refused(f"{text} は、利用中の契約に登録されています。", field=field)
        other = Order.objects.filter(state__in=OPEN, options__numbers__contains=[{"number": ordered.number}]).first()
        if other:
            raise Refused(f"{text} は、進行中のオーダー {other.number} で申し込んでいます。", field=field)
