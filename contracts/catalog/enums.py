"""The enums and constrained types that a catalog is written in."""

from enum import StrEnum
from typing import Annotated

from pydantic import Field, StringConstraints

Code = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=60)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f]+$", max_length=200)]
Digits = Annotated[str, StringConstraints(pattern=r"^[0-9]{1,8}$")]
Count = Annotated[int, Field(strict=True, ge=0, le=1_000_000_000)]
Positive = Annotated[int, Field(strict=True, gt=0, le=1_000_000_000)]
Months = Annotated[int, Field(strict=True, gt=0, le=240)]
Percent = Annotated[int, Field(strict=True, ge=0, le=100)]
CatalogPath = tuple[str | int, ...]
"""A path into the document."""


class Service(StrEnum):
    """The kind of service that a plan provides."""

    FIBRE = "fibre"
    MOBILE = "mobile"
    VOICE = "voice"
    OWN = "own"


SERVICE_NAMES: dict[str, str] = {
    Service.FIBRE: "光コラボ",
    Service.MOBILE: "モバイル",
    Service.VOICE: "電話",
    Service.OWN: "自社サービス",
}


class StartRule(StrEnum):
    """How the month in which a service starts is charged."""

    FREE_MONTH = "free_month"
    FROM_DAY = "from_day"
    FROM_NEXT_DAY = "from_next_day"
    NEXT_MONTH = "next_month"


class EndRule(StrEnum):
    """How the month in which a service ends is charged."""

    FULL_MONTH = "full_month"
    THROUGH_DAY = "through_day"
    UNTIL_DAY_BEFORE = "until_day_before"
    PREVIOUS_MONTH = "previous_month"


class PlanChangeRule(StrEnum):
    """From when a new plan is charged."""

    BILLING_MONTH_END = "billing_month_end"
    NEXT_MONTH = "next_month"
    SPLIT_BY_DAY = "split_by_day"


class TermBasis(StrEnum):
    """How a term's months are counted, and from when ending is free."""

    FROM_DAY = "from_day"
    """From the start date. Ending is free from the first day of the month in which the term ends."""
    CALENDAR = "calendar"
    """Whole months, from the one after the start's. Ending is free from the first day of the last."""
    EXACT = "exact"
    """From the start date. Ending is free only from the term's last day."""


class PayingBy(StrEnum):
    """The payment methods that a catalog can name. The values are those of a customer's `PaymentMethod`."""

    CARD = "card"
    DIRECT_DEBIT = "direct_debit"
    BANK_TRANSFER = "bank_transfer"
    STORE_SLIP = "store_slip"
    PHONE_BILL = "phone_bill"
    TOP_CRUISE = "top_cruise"

    @property
    def label(self) -> str:
        """The method's name in Japanese."""
        return _PAYING_BY_NAMES[self][0]

    @property
    def english(self) -> str:
        """The method's name in English."""
        return _PAYING_BY_NAMES[self][1]


_PAYING_BY_NAMES = {
    PayingBy.CARD: ("クレジットカード", "card"),
    PayingBy.DIRECT_DEBIT: ("口座振替", "direct debit"),
    PayingBy.BANK_TRANSFER: ("請求書", "bank transfer"),
    PayingBy.STORE_SLIP: ("コンビニ払込票", "convenience store slip"),
    PayingBy.PHONE_BILL: ("電話料金合算", "phone bill"),
    PayingBy.TOP_CRUISE: ("トップクルーズ", "Top Cruise"),
}


class ItemKind(StrEnum):
    """How often an item is charged."""

    MONTHLY = "monthly"
    ANNUAL = "annual"
    ONE_OFF = "one_off"
    METERED = "metered"


class Role(StrEnum):
    """Where an option stands on the order form."""

    PHONE_PLAN = "phone_plan"
    PHONE_ADDON = "phone_addon"
    PHONE_RENTAL = "phone_rental"
    NUMBER_ADDON = "number_addon"
    NUMBER = "number"
    EXTRA_NUMBER = "extra_number"
    PORTABILITY = "portability"
    TV = "tv"
    REMOTE_SUPPORT = "remote_support"
    REPAIR = "repair"
    EXTRA_MAIL = "extra_mail"
    SIM_EXCHANGE = "sim_exchange"


class Tax(StrEnum):
    """How consumption tax applies to a price."""

    STANDARD = "standard"
    REDUCED = "reduced"
    INCLUDED = "included"
    NONE = "none"


class CallKind(StrEnum):
    """The values of 通話種別."""

    LOCAL = "市内"
    IN_PREFECTURE = "県内"
    LONG_DISTANCE = "県外"
    MOBILE = "携帯"
    PHS = "PHS"
    IP = "IP"
    INTERNATIONAL = "国際"
    FREE = "無料"
    SMS = "SMS"


FIXED_LINE = "固定"
"""The kind of a call to a fixed line whose file gave none. The number alone cannot tell which of `FIXED_KINDS`."""
FIXED_KINDS = (CallKind.LOCAL, CallKind.IN_PREFECTURE, CallKind.LONG_DISTANCE)


class Network(StrEnum):
    """The values of 着信網: the network that a call reaches."""

    SAME_SERVICE = "同一サービス"
    GROUP = "グループ"
