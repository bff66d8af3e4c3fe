import pytest

from tests.support.tariffs import BUSINESS, STANDARD, amounts, charges, contract, job

FIXED = "ipoe-ip1-family-standard"
DYNAMIC = "ipoe-dynamic-family-standard"


@pytest.mark.parametrize(
    ("plan", "at", "rows", "lines"),
    [
        ("pbx1-10", "02-10 10:00", {"pbx-w-gw2": 3}, [52500, 7500 + 3500]),
        ("pbx1-10", "02-10 10:00", {"pbx-w-ip-phone": 10}, [60000, 7500 + 2 * 3500]),
        ("pbx1-10", "02-10 17:00", {"pbx-w-start": 1, "pbx-w-poe": 1}, [13000, 7200, 7500, 8010]),  # 26,700 x 0.3
        ("pbx1-10", "02-10 08:29", {"pbx-w-change": 1}, [5000, 2400]),
        ("pbx1-10", "02-10 08:30", {"pbx-w-change": 1}, [5000]),
        ("pbx1-10", "01-03 10:00", {"pbx-w-change": 1, "pbx-w-gw1": 2}, [5000, 41000, 1200, 24600]),
        ("voice-a", "02-11 18:00", {"voice-w-dispatch": 1, "voice-w-port": 2}, [5000, 4000, 7500, 1500]),
        ("voice-a", "02-11 23:00", {"voice-w-port": 1}, [2000]),
        (FIXED, "02-14 22:00", {"ipoe-w-timed-visit": 1, "ipoe-w-report": 1}, [30000, 6000, 3000, 3600]),
        (FIXED, "02-14 10:00", {"ipoe-w-network": 1}, [3000]),
        (DYNAMIC, "02-14 10:00", {"ipoe-w-network": 1}, []),
    ],
)
def test_a_job(plan, at, rows, lines):
    ended = contract(plan, "2025-01-01", "2025-06-30", works=(job(f"2026-{at}", rows),))
    assert amounts(BUSINESS, ended, f"2026-{at[:2]}") == lines


def instalments(end, months):
    works = (job("2026-01-14 10:00", {"w-line": 1, "w-remote": 3}, 24),)
    timeline = contract("home", "2026-01-14", end, works=works)
    return [[each.amount for each in charges(STANDARD, timeline, month) if "分割" in each.name] for month in months]


def test_24000_yen_over_24_months_leaves_15000_in_month_10():
    assert instalments("2026-10-20", ["2026-01", "2026-09", "2026-10", "2026-11"]) == [[1000], [1000], [15000], []]


def test_instalments_stop_once_paid():
    assert instalments(None, ["2025-12", "2027-12", "2028-01"]) == [[], [1000], []]
