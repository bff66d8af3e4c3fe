"""The demo's households, on the catalog `consumer`."""

import random
from collections.abc import Iterator
from datetime import date, time

from bssplatform.demo.customers import CustomerGenerator
from bssplatform.demo.rows import Row, import_rows
from common.dates import DAY, add_months, at_jst, month_end
from contracts.catalog.editor import drafts, publishing
from contracts.catalog.editor.views import editor_context
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.services import lifecycle
from tenants.permissions import Actor

_CATALOG = "consumer"
_PLANS_BY_HOUSEHOLD = (
    ("c-house", "c-sim", "c-sim", "c-sim"),
    ("c-flat", "c-290"),
    ("c-house", "c-phone", "c-sim", "c-sim"),
    ("c-steps", "c-data"),
    ("c-flat",),
    ("c-house", "c-sim"),
    ("c-steps", "c-phone"),
    ("c-flat", "c-sim", "c-data"),
)
_NUMBER_PREFIXES = {"c-phone": "030800", "c-sim": "0800000", "c-290": "0800000", "c-data": "0200001"}
_OPTIONS = {"c-house": "c-security", "c-290": "c-five"}
_WORKS = {"c-house": ("c-works", 36), "c-steps": ("c-works", 36), "c-290": ("c-handset", 24)}
_DESTINATIONS = (("030000", "市内"), ("052000", "県外"), ("0900000", "携帯"))
_LOSES_SET_DISCOUNT = "H06-2"
"""The only SIM of a household with fibre."""


class DemoHouseholds:
    """Adds households with fibre, a telephone and SIMs, and their usage in each month."""

    def __init__(self, actor: Actor) -> None:
        self._actor = actor
        self._random = random.Random(3)
        self._numbers: dict[str, str] = {}

    def import_contracts(self, first_month: date) -> None:
        """Imports the households. Each began two months before the last, so their discounts are in different months."""
        self._publish_cashback()
        made_up = CustomerGenerator(seed=3, prefix="H", mailbox="household").make_customers(
            2 * len(_PLANS_BY_HOUSEHOLD)
        )
        customers = [row for row in made_up if not row["法人名"]][: len(_PLANS_BY_HOUSEHOLD)]
        contracts: list[Row] = []
        items: list[Row] = []
        works: list[Row] = []
        for index, (customer, plans) in enumerate(zip(customers, _PLANS_BY_HOUSEHOLD, strict=True), start=1):
            start = add_months(first_month, -1 - 2 * index).replace(day=3 * index)
            for position, plan in enumerate(plans, start=1):
                code = f"H{index:02}-{position}"
                number = f"{_NUMBER_PREFIXES[plan]}{index:02}{position:02}" if plan in _NUMBER_PREFIXES else ""
                if number:
                    self._numbers[number] = plan
                contracts.append(
                    {
                        "契約ID": code,
                        "顧客ID": customer["顧客ID"],
                        "プランコード": plan,
                        "開始日": start,
                        "回線ID": "" if number else f"CAF6{index:09}",
                        "サービス電話番号": number,
                        "販売チャネル": "Web",
                    }
                )
                if plan in _OPTIONS:
                    items.append({"契約ID": code, "品目コード": _OPTIONS[plan]})
                if plan in _WORKS:
                    work, count = _WORKS[plan]
                    job: Row = {"工事番号": f"W{code}", "契約ID": code, "工事日時": at_jst(start, time(10))}
                    works.append(job | {"品目コード": work, "支払回数": count})
        for kind, rows in {"customers": customers, "contracts": contracts, "contract_items": items}.items():
            import_rows(self._actor, kind, rows)
        import_rows(self._actor, "works", works)

    def _publish_cashback(self) -> None:
        """Adds a cashback through the editor, so that the catalog has a second version and staff have some to grant."""
        actor = self._actor
        today = actor.tenant.today()
        entry = {"name": "1周年キャッシュバック", "plans": ["fibre"], "yen": 10000, "month": 12}
        drafts.save_entry(actor=actor, catalog=_CATALOG, section="cashback", code="c-year", entry=entry, seen=None)
        context = editor_context(load_tariff().catalogs[_CATALOG], today)
        review = publishing.review(actor=actor, draft=drafts.Draft(_CATALOG), context=context, since=today)
        publishing.publish(actor=actor, code=_CATALOG, since=today, reviewed=review.fingerprint)

    def import_usage(self, month: date) -> None:
        """Imports a month's calls and data. In one month a SIM ends, and its household loses the set discount."""
        if month == add_months(self._actor.tenant.first_month, 1):
            contract = Contract.objects.get(code=_LOSES_SET_DISCOUNT)
            lifecycle.end_contract(actor=self._actor, contract=contract, end_date=month - DAY)
            for number in contract.numbers.values_list("number", flat=True):
                del self._numbers[number]
        import_rows(self._actor, "calls", self._make_calls(month))
        import_rows(self._actor, "data_use", self._make_data_use(month))

    def _make_calls(self, month: date) -> Iterator[Row]:
        for number in (number for number, plan in self._numbers.items() if plan != "c-data"):
            for day in self._random.sample(range(1, 29), self._random.randint(3, 12)):
                prefix, kind = self._random.choice(_DESTINATIONS)
                yield {
                    "発信番号": number,
                    "着信番号": f"{prefix}{self._random.randrange(10_000):04}",
                    "開始日時": at_jst(month.replace(day=day), time(self._random.randint(8, 21))),
                    "通話秒数": self._random.randint(10, 600),
                    "通話種別": kind,
                }

    def _make_data_use(self, month: date) -> Iterator[Row]:
        for number in (number for number, plan in self._numbers.items() if plan == "c-data"):
            yield {"電話番号": number, "日付": month_end(month), "通信量MB": self._random.randint(1000, 25_000)}
