"""The demo's business customers, on the voice, PBX and IPoE catalogs."""

import random
from collections.abc import Iterator
from datetime import date, time, timedelta

from bssplatform.demo.rows import Row, import_rows
from common.dates import add_months, at_jst, month_end
from contracts.catalog.services import own_products
from contracts.models import Contract
from contracts.services import outage_credits, suspensions
from contracts.timeline import Cause
from customers.models import Customer
from tenants.permissions import Actor

_COMPANY_COUNT = 9
_CALLS_PER_MONTH = 40
# The letter of each service in a contract's code.
_FIBRE = "F"
_VOICE = "V"
_PBX = "P"
_FIBRE_PLANS = ("ipoe-ip1-family-standard", "ipoe-dynamic-mansion-standard", "ipoe-ip8-family-wide")
_PBX_PLANS = ("pbx1-10", "pbx1-20")
_ITEMS_BY_VOICE_PLAN = {
    "voice-standard-1": {"voice-access-1": 1, "voice-channel": 9, "voice-gw-pri": 1, "voice-care-light": 1},
    "voice-b": {"voice-access-fibre": 1, "voice-gw-cot": 1, "voice-flat-mobile": 1, "voice-caller-id": 1},
    "voice-d-3": {"voice-access-fibre": 1, "voice-channel": 2, "voice-gw-bri": 1, "voice-care-plus": 1},
}
_DESTINATIONS = (("030000", "市内"), ("042000", "県内"), ("052000", "県外"), ("0900000", "携帯"), ("0500000", "IP"))


def _contract_code(service: str, index: int) -> str:
    return f"B{service}{index + 1:07}"


def _phone_number(index: int) -> str:
    return f"030900{index:04}"


def _company_contracts(index: int, storage_code: str) -> Iterator[tuple[str, str, dict[str, int]]]:
    """Yields the service, the plan and the items' quantities of each of a company's three contracts."""
    fibre_plan = _FIBRE_PLANS[index % len(_FIBRE_PLANS)]
    discount = {} if "dynamic" in fibre_plan else {"ipoe-two-year": 1}
    yield _FIBRE, fibre_plan, {**discount, "ipoe-domain-jp": 1, storage_code: 1}
    voice_plan = list(_ITEMS_BY_VOICE_PLAN)[index % len(_ITEMS_BY_VOICE_PLAN)]
    yield _VOICE, voice_plan, {"voice-number": 1, **_ITEMS_BY_VOICE_PLAN[voice_plan]}
    yield _PBX, _PBX_PLANS[index % len(_PBX_PLANS)], {"pbx-ip-phone": 4 + index % 5, "pbx-poe-7": 1}


class DemoBusinesses:
    """Gives some of the demo's companies business contracts, and usage in each month."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        self._random = random.Random(2)

    def import_contracts(self, first_month: date) -> None:
        """Gives each company a fibre line with metered storage, a voice contract and a PBX."""
        tiers = [{"up_to": 100, "price": 10}, {"price": 6}]
        storage_code = own_products.register_product(
            actor=self._actor,
            name="クラウドストレージ",
            kind="metered",
            yen=None,
            taxed=True,
            metering={"unit": "GB", "tiers": tiers},
        )
        contracts: list[Row] = []
        items: list[Row] = []
        companies = Customer.objects.filter(kind=Customer.Kind.COMPANY).order_by("pk")[:_COMPANY_COUNT]
        for index, customer in enumerate(companies):
            start = add_months(first_month, -3 - 2 * index).replace(day=3 + 2 * index)
            for service, plan, quantities in _company_contracts(index, storage_code):
                code = _contract_code(service, index)
                contracts.append(
                    {
                        "契約ID": code,
                        "顧客ID": customer.code,
                        "プランコード": plan,
                        "開始日": start,
                        "拠点名": "本社",
                        "回線ID": f"CAF8{index:09}" if service == _FIBRE else "",
                        "サービス電話番号": _phone_number(index) if service == _VOICE else "",
                        "利用する光回線": _contract_code(_FIBRE, index) if service == _PBX else "",
                    }
                )
                items += [{"契約ID": code, "品目コード": item, "数量": count} for item, count in quantities.items()]
        meters: list[Row] = [
            {"課金ID": f"storage-{index}", "契約ID": _contract_code(_FIBRE, index), "品目コード": storage_code}
            for index in range(_COMPANY_COUNT)
        ]
        import_rows(self._actor, "contracts", contracts)
        import_rows(self._actor, "contract_items", items)
        import_rows(self._actor, "meters", meters)

    def import_usage(self, month: date) -> None:
        """Imports a month's calls, meter readings and works. One month also has an outage and a suspension."""
        import_rows(self._actor, "calls", self._make_calls(month))
        import_rows(self._actor, "meter_readings", self._make_readings(month))
        import_rows(self._actor, "works", self._make_works(month))
        if month == add_months(self._actor.tenant.first_month, 3):
            self._record_outage(month)
            contract = Contract.objects.get(code=_contract_code(_PBX, _COMPANY_COUNT - 1))
            suspensions.suspend(actor=self._actor, contract=contract, cause=Cause.REQUEST, day=month_end(month))

    def _record_outage(self, month: date) -> None:
        since = at_jst(month.replace(day=9), time(14))
        outage_credits.record_relief(
            actor=self._actor,
            cause=Cause.OUTAGE,
            title="PBX 設備の故障",
            struck=outage_credits.AffectedContracts([_contract_code(_PBX, index) for index in range(3)]),
            percent=100,
            since=since,
            until=since + timedelta(hours=53),
        )

    def _make_readings(self, month: date) -> Iterator[Row]:
        for index in range(_COMPANY_COUNT):
            yield {"課金ID": f"storage-{index}", "日付": month_end(month), "数量": self._random.randint(20, 400)}

    def _make_works(self, month: date) -> list[Row]:
        starts_at = at_jst(month.replace(day=14), time(self._random.choice([10, 18])))
        contract_code = _contract_code(_PBX, month.month % _COMPANY_COUNT)
        visit: Row = {"工事番号": f"W{month:%Y%m}", "契約ID": contract_code, "工事日時": starts_at}
        quantities = {"pbx-w-change": 1, "pbx-w-ip-phone": 2}
        return [visit | {"品目コード": code, "数量": count} for code, count in quantities.items()]

    def _make_calls(self, month: date) -> Iterator[Row]:
        for index in range(_COMPANY_COUNT):
            for _ in range(_CALLS_PER_MONTH):
                prefix, kind = self._random.choice(_DESTINATIONS)
                day = month.replace(day=self._random.randint(1, month_end(month).day))
                yield {
                    "発信番号": _phone_number(index),
                    "着信番号": f"{prefix}{self._random.randrange(10_000):04}",
                    "開始日時": at_jst(day) + timedelta(seconds=self._random.randint(7 * 3600, 22 * 3600)),
                    "通話秒数": int(self._random.expovariate(1 / 200)),
                    "通話種別": kind,
                    "距離km": self._random.randint(10, 260) if "県" in kind else "",
                    "着信網": self._random.choice(["", "", "グループ"]),
                }
