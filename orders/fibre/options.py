"""A line's options and phone numbers, as an order states them. The rules between them are in `option_rules`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

from common.japanese.identifiers import phone_text
from contracts.catalog.enums import ItemKind, Role, Service
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline
from orders.fibre import order_fields

MAX_NUMBERS = 5
MAX_VOICE_NUMBERS = 100
MAX_EXTRA_MAILBOXES = 3
NEW_NUMBER = "新規番号取得"
PORTED = "既存番号利用(番号ポータビリティ)"
CARRIED_OVER = "利用中の番号を引継ぎ"
PER_NUMBER_ROLES = (Role.PHONE_RENTAL, Role.NUMBER_ADDON)
ROLES_NEEDING_PHONE = (Role.PHONE_ADDON, *PER_NUMBER_ROLES, Role.EXTRA_NUMBER)
CARRIED_ROLES = (Role.PHONE_PLAN, *ROLES_NEEDING_PHONE, Role.TV, Role.REMOTE_SUPPORT, Role.EXTRA_MAIL)
"""The roles of the items that a 転用 or 事業者変更 carries over. Such an order cannot add anything to the line."""
_SECTION_BY_ROLE = {
    Role.PHONE_PLAN: order_fields.PHONE,
    Role.TV: order_fields.TV,
    Role.REMOTE_SUPPORT: order_fields.SUPPORT,
}


@dataclass
class OrderedNumber:
    """A phone number that an order asks for, with its add-ons."""

    source: str
    """`NEW_NUMBER`, `PORTED` or `CARRIED_OVER`."""
    number: str = ""
    """Empty for a new number, which the carrier chooses."""
    right: str = ""
    service: str = ""
    directory: str = ""
    addons: list[str] = field(default_factory=list)

    def text(self, tariff: Tariff) -> str:
        """Returns the number and all that was chosen for it, on one line."""
        addons = [tariff.items[code].name if code in tariff.items else code for code in self.addons]
        parts = [phone_text(self.number), self.source, self.right, self.service, self.directory, *addons]
        return " / ".join(filter(None, parts))


@dataclass
class Options:
    """The items and phone numbers that an order adds, changes or ends."""

    items: dict[str, int] = field(default_factory=dict)
    """The new quantity by item code. 0 ends an item, and one that is not named stays as it is."""
    numbers: list[OrderedNumber] = field(default_factory=list)
    ended_numbers: list[str] = field(default_factory=list)
    prices: dict[str, int] = field(default_factory=dict)
    """The 特価 of items that have no list price."""
    addon_numbers: list[str] = field(default_factory=list)
    """The line's existing numbers for which add-ons begin or end."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Options":
        """Reads the value of `Order.options`."""
        return cls(
            items=dict(stored.get("items", {})),
            numbers=[OrderedNumber(**number) for number in stored.get("numbers", ())],
            ended_numbers=list(stored.get("ended_numbers", ())),
            prices=stored.get("prices", {}),
            addon_numbers=list(stored.get("addon_numbers", ())),
        )

    def as_json(self) -> dict[str, Any]:
        """Returns the value for `Order.options`."""
        return asdict(self)

    def known_numbers(self) -> list[str]:
        """Returns the ordered numbers that exist already: those that are ported or carried over."""
        return [ordered.number for ordered in self.numbers if ordered.number]

    def ported_count(self) -> int:
        """Returns how many numbers the order ports."""
        return sum(ordered.source == PORTED for ordered in self.numbers)

    def sections(self, tariff: Tariff) -> list[order_fields.Section]:
        """Returns the extra sections of order fields that these items need."""
        roles = {item.role for code, item in tariff.items.items() if self.items.get(code)}
        return [section for role, section in _SECTION_BY_ROLE.items() if role in roles]


def has_own_numbers(plan: PlanSpec) -> bool:
    """Returns whether the plan is a phone service itself, as against a line to which a phone may be added."""
    return plan.service == Service.VOICE and plan.calls is not None


def can_carry_over(item: ItemSpec) -> bool:
    """Returns whether a 転用 or 事業者変更 may include the item.

    A discount for a term does not concern the carrier, so it is allowed too.
    """
    return item.role in CARRIED_ROLES or item.term is not None


def offered_items(tariff: Tariff, plan: str) -> dict[str, ItemSpec]:
    """Returns the options that the plan offers, by code. Those that come with it are no options."""
    included = tariff.plans[plan].includes
    options = {code: item for code, item in tariff.items.items() if not item.own_product and code not in included}
    return {code: item for code, item in options.items() if tariff.offer(code, plan)}


def held_quantities(tariff: Tariff, contract: Timeline, day: date) -> dict[str, int]:
    """Returns the quantity of each of the contract's options that continues after `day`, by code."""
    held = Counter[str]()
    for item in contract.items:
        spec = tariff.items[item.code]
        if not spec.own_product and spec.kind != ItemKind.ONE_OFF and (item.end is None or item.end > day):
            held[item.code] += item.terms_on(date.max).quantity
    return dict(held)


def active_numbers(contract: Timeline) -> list[str]:
    """Returns the contract's phone numbers that have no end date."""
    return [held.number for held in contract.numbers if held.end is None]
