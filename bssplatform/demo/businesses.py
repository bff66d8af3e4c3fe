"""The demo's business customers, on the voice, PBX and IPoE catalogs."""

import random
from collections.abc import Callable, Iterable, Iterator
from datetime import date, time, timedelta

from bssplatform.demo.people import Row
from common.dates import add_months, at_jst, month_end
from contracts.catalog.services import own_products
from contracts.models import Contract
from contracts.services import outage_credits, suspensions
from contracts.timeline import Cause
from customers.models import Customer
from tenants.permissions import Actor

_COMPANIES = 9
_FIBRE = ("ipoe-ip1-family-standard", "ipoe-dynamic-mansion-standard", "ipoe-ip8-family-wide")
_VOICE = {
    "voice-standard-1": {"voice-access-1": 1, "voice-channel": 9, "voice-gw-pri": 1, "voice-care-light": 1},
    "voice-b": {"voice-access-fibre": 1, "voice-gw-cot": 1, "voice-flat-mobile": 1, "voice-caller-id": 1},
    "voice-d-3": {"voice-access-fibre": 1, "voice-channel": 2, "voice-gw-bri": 1, "voice-care-plus": 1},
}
_CALLED = (("030000", "市内"), ("042000", "県内"), ("052000", "県外"), ("0900000", "携帯"), ("0500000", "IP"))


def _code(service: str, index: int) -> str:
    return f"B{service}{index + 1:07}"


class Businesses:
    def __init__(self, actor: Actor, bring_in: Callable[[str, Iterable[Row]], None]) -> None:
        self._actor = actor
        self._bring_in = bring_in
        self._random = random.Random(2)

    def move_in(self, first_month: date) -> None:
        tiers = [{"up_to": 100, "price": 10}, {"price": 6}]
        storage = own_products.register_product(
            actor=self._actor,
            name="クラウドストレージ",
            kind="metered",
            yen=None,
            taxed=True,
            metering={"unit": "GB", "tiers": tiers},
        )
        contracts = list[Row]()
        items = list[Row]()
        companies = Customer.objects.filter(kind=Customer.Kind.COMPANY).order_by("pk")[:_COMPANIES]
        for index, customer in enumerate(companies):
            start = add_months(first_month, -3 - 2 * index).replace(day=3 + 2 * index)
            voice = list(_VOICE)[index % 3]
            discount = {"ipoe-two-year": 1} if "dynamic" not in _FIBRE[index % 3] else {}
            held = {
                "F": (_FIBRE[index % 3], {**discount, "ipoe-domain-jp": 1, storage: 1}),
                "V": (voice, {"voice-number": 1, **_VOICE[voice]}),
                "P": (("pbx1-10", "pbx1-20")[index % 2], {"pbx-ip-phone": 4 + index % 5, "pbx-poe-7": 1}),
            }
            for letter, (plan, options) in held.items():
                own = {
                    "回線ID": f"CAF8{index:09}" * (letter == "F"),
                    "サービス電話番号": self._number(index) * (letter == "V"),
                    "利用する光回線": _code("F", index) * (letter == "P"),
                }
                code = _code(letter, index)
                contracts.append(
                    {
                        "契約ID": code,
                        "顧客ID": customer.code,
                        "プランコード": plan,
                        "開始日": start,
                        "拠点名": "本社",
                        **own,
                    }
                )
                items += [{"契約ID": code, "品目コード": item, "数量": count} for item, count in options.items()]
        self._bring_in("contracts", contracts)
        self._bring_in("contract_items", items)
        self._bring_in(
            "meters",
            ({"課金ID": f"storage-{n}", "契約ID": _code("F", n), "品目コード": storage} for n in range(_COMPANIES)),
        )

    def _number(self, index: int) -> str:
        return f"030900{index:04}"

    def use(self, month: date) -> None:
        self._bring_in("calls", self._calls(month))
        used = (
            {"課金ID": f"storage-{n}", "日付": month_end(month), "数量": self._random.randint(20, 400)}
            for n in range(_COMPANIES)
        )
        self._bring_in("meter_readings", used)
        at = at_jst(month.replace(day=14), time(self._random.choice([10, 18])))
        job = {"工事番号": f"W{month:%Y%m}", "契約ID": _code("P", month.month % _COMPANIES), "工事日時": at}
        self._bring_in(
            "works",
            [job | {"品目コード": code, "数量": count} for code, count in (("pbx-w-change", 1), ("pbx-w-ip-phone", 2))],
        )
        if add_months(month, -3) == self._actor.tenant.first_month:
            since = at_jst(month.replace(day=9), time(14))
            struck = outage_credits.AffectedContracts([_code("P", index) for index in range(3)])
            period = {"since": since, "until": since + timedelta(hours=53)}
            outage_credits.record_relief(
                actor=self._actor, cause=Cause.OUTAGE, title="PBX 設備の故障", struck=struck, percent=100, **period
            )
            resting = Contract.objects.get(code=_code("P", _COMPANIES - 1))
            suspensions.suspend(actor=self._actor, contract=resting, cause=Cause.REQUEST, day=month_end(month))

    def _calls(self, month: date) -> Iterator[Row]:
        for index in range(_COMPANIES):
            for _ in range(40):
                prefix, kind = self._random.choice(_CALLED)
                day = month.replace(day=self._random.randint(1, month_end(month).day))
                yield {
                    "発信番号": self._number(index),
                    "着信番号": f"{prefix}{self._random.randrange(10_000):04}",
                    "開始日時": at_jst(day) + timedelta(seconds=self._random.randint(7 * 3600, 22 * 3600)),
                    "通話秒数": int(self._random.expovariate(1 / 200)),
                    "通話種別": kind,
                    "距離km": self._random.randint(10, 260) if "県" in kind else "",
                    "着信網": self._random.choice(["", "", "グループ"]),
                }
