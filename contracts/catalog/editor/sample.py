"""The sample customer whose bills the editor shows."""

from collections.abc import Iterator
from datetime import date, time
from typing import Any

from common.dates import add_months, at_jst, month_end
from contracts.catalog.editor import shared_inputs as shared
from contracts.catalog.editor.entry_form import Entry
from contracts.catalog.editor.inputs import Choice, Choices, Context, Day, Flag, Options, Rows, Whole
from contracts.catalog.enums import PayingBy
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.conditions import NO_CONDITIONS
from contracts.catalog.tariff import Tariff
from contracts.hooks import estimate_sample
from contracts.services.outlook import Outlook
from contracts.timeline import ItemTimeline, Timeline, WorkJobTimeline
from tenants.models import Tenant

MONTHS_SHOWN = 37
_CUSTOMER_ID = 1
_MOST_CONTRACTS_ADDED = 5
_WORKS_TIME = time(10)


def _ways_to_pay_for_works(context: Context) -> Options:
    options = []
    for code, work in context.catalog.works.items():
        options.append((f"{code} 1", f"{work.name}(一括)"))
        counts = sorted({*context.catalog.instalments, *(plan.count for plan in work.instalments)})
        options += [(f"{code} {count}", f"{work.name}({count}回)") for count in counts]
    return options


SAMPLE_INPUTS = [
    Day("start", "開始日", hint="空欄なら、来月の1日です。"),
    Choice("method", "支払方法", shared.METHODS, default=PayingBy.CARD),
    Choice("channel", "販売チャネル", shared.channels),
    Choice("code", "キャンペーンコード", shared.codes),
    Flag("is_company", "法人"),
    Rows(
        "contracts",
        "契約",
        [
            Choice("plan", "プラン", shared.plans, required=True),
            Choices("items", "オプション", shared.items),
            Choice("work", "工事・端末", _ways_to_pay_for_works),
            Whole("ends_in", "何か月目に解約", hint="違約金や工事費の残りを確かめられます。"),
        ],
        heading="契約",
        hint="契約が1つもなければ、編集している項目に合わせて見本を選びます。",
    ),
]


def fitting_sample(catalog: CatalogSpec, section: str, code: str) -> Entry:
    """Returns a sample customer who has the entry that is being edited, and meets its conditions."""
    entry: Any = getattr(catalog, section, {}).get(code)
    wanted = (code,) if section in ("plans", "items") else (*getattr(entry, "monthly", ()), *getattr(entry, "once", ()))
    items = [name for name in wanted if name in catalog.items and name not in catalog.plans]
    selectors = catalog.items[items[0]].plans if items else wanted or getattr(entry, "plans", ())
    plan = next((plan for plan in catalog.plans if catalog.selects(selectors, plan)), None)
    if plan is None:
        return {}
    works = [code] if section == "works" else [*getattr(entry, "works", ()), *_usual_works(catalog, plan)]
    contract = {"plan": plan, "items": [item for item in items[:1] if item not in catalog.plans[plan].includes]}
    work = next((work for work in works if work in catalog.works), None)
    if work:
        contract["work"] = f"{work} {next((each.count for each in catalog.works[work].instalments), 1)}"
    contracts = [contract]
    conditions = getattr(entry, "conditions", NO_CONDITIONS)
    if conditions.contracts:
        counted = [each for each in (plan, *catalog.plans) if catalog.selects(conditions.contracts.plans, each)]
        missing = min(conditions.contracts.at_least - (plan in counted), _MOST_CONTRACTS_ADDED)
        contracts += [{"plan": counted[0]}] * missing if counted else []
    methods = getattr(entry, "methods", conditions.payment_methods)
    firsts = {"method": methods, "channel": conditions.channels, "code": conditions.codes}
    return {"contracts": contracts, **{name: values[0] for name, values in firsts.items() if values}}


def _usual_works(catalog: CatalogSpec, plan: str) -> Iterator[str]:
    for code, work in catalog.works.items():
        if "new" in work.suggested and catalog.selects(work.suggested["new"], plan):
            yield code


def sample_bills(tenant: Tenant, catalog: CatalogSpec, sample: Entry) -> Outlook | None:
    """Returns a sample customer's totals under a catalog, or None if it has none of their plans."""
    tariff = load_tariff().with_catalog(catalog)
    start = date.fromisoformat(sample["start"]) if "start" in sample else add_months(tenant.today(), 1)
    rows = [row for row in sample.get("contracts", ()) if row["plan"] in catalog.plans]
    contracts = [_timeline(tariff, number, row, sample, start) for number, row in enumerate(rows, start=1)]
    if not contracts:
        return None
    months = [add_months(start, offset) for offset in range(MONTHS_SHOWN)]
    (outlook,) = estimate_sample(tenant, tariff, contracts, sample.get("method", PayingBy.CARD), months)
    return outlook


def _timeline(tariff: Tariff, number: int, row: Entry, sample: Entry, start: date) -> Timeline:
    plan = row["plan"]
    end = month_end(add_months(start, row["ends_in"])) if row.get("ends_in", MONTHS_SHOWN) < MONTHS_SHOWN else None
    contract = Timeline(number, f"見本{number:02}", _CUSTOMER_ID, plan, start, end)
    contract.channel = sample.get("channel", "")
    contract.campaign_code = sample.get("code", "")
    contract.consumers = () if sample.get("is_company") else (_CUSTOMER_ID,)
    offered = [code for code in row.get("items", ()) if code in tariff.items and tariff.offer(code, plan)]
    contract.items = [ItemTimeline(index, code) for index, code in enumerate(offered)]
    work, _, count = row.get("work", "").partition(" ")
    if work in tariff.plan_catalog[plan].works:
        contract.works = (WorkJobTimeline(number, "見本", at_jst(start, _WORKS_TIME), ((work, 1),), int(count)),)
    return contract
