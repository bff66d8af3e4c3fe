import random

from billing.wholesale.models import Finding
from tests.support.orders import new_line, tell
from tests.support.reseller import padded
from tests.support.wholesale import bill, findings, lines, treat

CLEAN = 10_000
PLANS = {"home": 3000, "home-daily": 3000, "home-mixed": 3000, "apartment": 2200, "apartment-daily": 2200}
CALLS = "発信番号,着信番号,開始日時,通話秒数,通話種別,卸金額"


def test_every_kind_is_found_among_ten_thousand_clean_lines_and_nothing_else(acme):
    rng = random.Random(8)
    contracts = []
    items = []
    changes = []
    calls = []
    rows = []

    def line(name, plan="home", start="2025-01-01", end="", phone=""):
        contracts.append(f"K{name},C{len(contracts) % 2 + 1},{plan},{start},L{name},{end},{phone}")

    for n in range(CLEAN):
        plan = rng.choice(list(PLANS))
        day = f"2025-12-{rng.randint(1, 31):02}"
        life = rng.choices(["steady", "starts", "ends", "ended", "later", "moves"], [80, 5, 5, 4, 3, 3])[0]
        start = {"starts": day, "later": "2026-02-01"}.get(life, "2025-01-01")
        phone = f"035{n:07}" if life == "steady" and rng.random() < 0.05 else ""
        line(n, plan, start, {"ends": day, "ended": "2025-11-30"}.get(life, ""), phone)
        if life == "steady":
            rows.append(f"L{n},回線利用料,{PLANS[plan]}")
            quantity = rng.choice([0, 0, 0, 0, 1, 2])
            if quantity:
                items.append(f"K{n},tv,{quantity}")
                rows += [f"L{n},テレビ,450"] * quantity
            if rng.random() < 0.01:
                rows += [f"L{n},回線利用料,{sign}{PLANS[plan]}" for sign in ("", "-")]
        elif life == "moves":
            changes.append(f"K{n},2025-12-15,{'home' if plan.startswith('apartment') else 'apartment'}")
            rows.append(f"L{n},回線利用料,{rng.randint(2200, 3000)}")
        elif life in ("starts", "ends"):
            yen = rng.choice([0, PLANS[plan], rng.randint(1, PLANS[plan])])
            if yen:
                rows.append(f"L{n},回線利用料,{yen}")
        if phone:
            calls += [f"{phone},0355550000,2025-12-0{day} 10:00:00,60,市内,6.25" for day in (1, 2, 3)]
            rows.append(f"{phone},通話料,{rng.choice([18, 19])}")

    line("END", end="2025-11-30")
    for name in ("MISSING", "THEIRS", "OURS", "TWICE", "DEAR", "LOSS"):
        line(name)
    line("CALLS", phone="0366660000")
    items.append("KOURS,tv,1")
    calls.append("0366660000,0355550000,2025-12-01 10:00:00,60,市内,6")
    rows += [
        f"L{name},回線利用料,3000"
        for name in ("NOBODY", "ORDER", "END", "THEIRS", "OURS", "TWICE", "TWICE", "LOSS", "CALLS")
    ]
    rows += ["LTHEIRS,テレビ,450", "LDEAR,回線利用料,3100", "LLOSS,保守,2500", "LCALLS,通話料,106"]
    rng.shuffle(rows)

    lines(acme, *contracts)
    acme.items(*items)
    acme.plan_changes(*changes)
    acme.load("carrier_calls", padded(CALLS, calls))
    tell(acme, new_line(acme), "受付,2026-01-01,,LORDER")
    bill(acme, *rows)
    treat(acme, "テレビ", "cost", items={"tv": 450})
    treat(acme, "通話料", "calls")
    treat(acme, "保守", "absorbed")

    assert findings() == [
        ("after_end", "LEND", 3000),
        ("calls", "LCALLS", 100),
        ("duplicate", "LTWICE", 3000),
        ("margin", "LLOSS", 300),
        ("no_contract", "LNOBODY", 3000),
        ("not_billed", "LMISSING", 3000),
        ("open_order", "LORDER", 3000),
        ("our_option", "LOURS", 450),
        ("price", "LDEAR", 100),
        ("their_option", "LTHEIRS", 450),
    ]
    assert {kind for kind, _, _ in findings()} == set(Finding.Kind.values)
