"""Random contracts that reach every tariff rule, for tests that compare two ways of computing the same thing."""

from datetime import date, timedelta

from common.dates import at_jst, months_between
from contracts.catalog.io.load import find_catalog, shipped_catalogs, shipped_national_rates
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff
from contracts.timeline import (
    Cause,
    EndReason,
    Evasion,
    HeldNumber,
    ItemTimeline,
    Pause,
    Terms,
    Timeline,
    WorkJobTimeline,
)

FIRST_DAY = date(2025, 10, 1)
MONTHS = list(months_between(date(2025, 9, 1), date(2026, 9, 1)))


def random_day(random):
    day = FIRST_DAY + timedelta(random.randrange(270))
    return random.choice([day, day, day.replace(day=1), day.replace(day=1) - timedelta(1)])


def sometimes(random, value, chance=0.3):
    return value if random.random() < chance else None


def random_tariff(random):
    """A shipped catalog, with the optional rules added and its prices changing in the middle of a month."""
    document = find_catalog(random.choice(shipped_catalogs())).model_dump(by_alias=True)
    plans, items, works = (list(document[section]) for section in ("plans", "items", "works"))
    for plan in document["plans"].values():
        price = plan["monthly"][0]["yen"]
        plan["monthly"] = [{"yen": price}, {"from": random_day(random), "yen": price + random.choice([0, 133])}]
        plan["start"] = random.choice(["free_month", "from_day", "from_next_day", "next_month"])
        plan["end"] = random.choice(["full_month", "through_day", "until_day_before", "previous_month"])
        plan["fixed_at_application"] = random.random() < 0.3
    for item in document["items"].values():
        if item["kind"] == "monthly" and random.random() < 0.3:
            item["return_fee"] = {"price": 1200}
            item["by_month"] = [{"to": 2, "price": 10, "counted_from": random.choice(["own", "contract"])}]
    by_web = {"name": "Web", "monthly": plans + items, "yen_off": 300, "conditions": {"channels": ["Web"]}}
    by_code = {"name": "コード", "monthly": plans, "percent_off": 10, "months": {"from": 1, "to": 4}}
    by_code["conditions"] = {"codes": ["A"], "in_service_at_month_end": True}
    applied = {"from": date(2025, 1, 1), "to": date(2026, 3, 31)}
    campaigns = {
        "half": {"name": "半額", "applied": applied, "first_months": 3, "monthly": plans + items, "percent_off": 50},
        "flat": {"name": "定額", "applied": applied, "monthly": plans, "once": plans + items, "yen_off": 700},
        "setup": {"name": "工事", "applied": applied, "once": plans, "works": works, "percent_off": 30},
    }
    document |= {
        "plan_change": random.choice(["billing_month_end", "next_month", "split_by_day"]),
        "plan_change_fee": 1000,
        "codes": {"A": {"name": "A"}},
        "discounts": document["discounts"] | {"web": by_web, "code": by_code},
        "referrals": {"friend": {"name": "紹介", "yen_off": 500}},
        "campaigns": dict(random.sample(sorted(campaigns.items()), random.randrange(4))),
        "minimum_terms": [{"months": random.choice([1, 6]), "waived_by": random.sample(items, 1)}],
        "outage_credit": {"hours": 24},
        "disaster_waiver": {},
        "suspension": {"non_payment": 20, "request": 50},
        "volume_discount": {"name": "大口", "tiers": [{"above": 3000, "percent": 3}, {"above": 9000, "percent": 7}]},
    }
    return Tariff([CatalogSpec.model_validate(document)], shipped_national_rates())


def random_contract(random, tariff, contract_id=1):
    plan = random.choice(list(tariff.plans))
    start = random_day(random)
    end = sometimes(random, start + timedelta(random.choice([0, 5, 70, 150])), 0.5)
    contract = Timeline(contract_id, f"K{contract_id}", 1, plan, start, end)
    contract.applied = sometimes(random, start - timedelta(20))
    contract.end_reason = sometimes(random, random.choice(list(EndReason))) or ""
    contract.consumers = random.choice([(), (1,)])
    contract.channel = random.choice(["", "Web"])
    contract.campaign_code = random.choice(["", "A"])
    contract.referrer = sometimes(random, 99)
    siblings = [code for code, other in tariff.plans.items() if other.service == tariff.plans[plan].service]
    if random.random() < 0.3:
        contract.plan_changes = sorted({random_day(random): random.choice(siblings) for _ in range(2)}.items())
    offered = [code for code in tariff.items if tariff.offer(code, plan)]
    contract.items = [random_item(random, index, random.choice(offered)) for index in range(3) if offered]
    contract.numbers = [HeldNumber("0355550001", sometimes(random, random_day(random)))][: random.randrange(2)]
    contract.pauses = tuple(random_pause(random, index) for index in range(random.choice([0, 0, 1, 2])))
    contract.evasions = (Evasion(1, random_day(random), 1234, "standard"),)[: random.randrange(2)]
    works = list(tariff.work_catalog)
    if works and random.random() < 0.5:
        rows = tuple((code, random.randint(1, 3)) for code in random.sample(works, min(3, len(works))))
        at = at_jst(random_day(random)) + timedelta(hours=random.randrange(24))
        contract.works = (WorkJobTimeline(1, "W1", at, rows, random.choice([1, 1, 7, 24, 36])),)
    return contract


def random_item(random, item_id, code):
    def terms():
        return Terms(random.randint(1, 3), sometimes(random, random.choice([999, -100])))

    item = ItemTimeline(item_id, code, sometimes(random, random_day(random)), sometimes(random, random_day(random)))
    item.first_terms = terms()
    item.returned = sometimes(random, random_day(random))
    if random.random() < 0.3:
        item.changes = [(random_day(random), terms())]
    return item


def random_pause(random, pause_id):
    since = at_jst(random_day(random)) + timedelta(hours=random.choice([0, 15]))
    until = since + timedelta(hours=random.choice([30, 240, 1000]))
    return Pause(random.choice(list(Cause)), pause_id, since, until, "台風", 40)
