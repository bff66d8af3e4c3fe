"""Compares closing households on `consumer` with closing the same households on `standard`."""

import sys
from typing import NamedTuple

from bench.runner import TODAY, Bench

MONTHS = ("2026-06", "2026-07")
LEVY_YEN = 2
WORKS_AT = "2026-01-14 10:00"  # A weekday, which bears no surcharge.


class Household(NamedTuple):
    """A fibre line with one option and works in instalments, and a SIM, as a catalog has them."""

    fibre: str
    option: str
    work: str
    instalments: int
    sim: str
    yen: int
    """Its month's charges, before tax."""


HOUSEHOLDS = {
    "standard": Household("home", "security", "w-line", 24, "mobile-voice-3gb", 5200 + 400 + 750 + 1600 + LEVY_YEN),
    # It has three more lines: the set discount, the discount on the works and the fee for direct debit.
    "consumer": Household("c-house", "c-security", "c-works", 36, "c-sim", 4980 + 500 - 600 + 1380 + 200 + LEVY_YEN),
}


def _set_up(bench: Bench, catalog: str, count: int) -> None:
    household = HOUSEHOLDS[catalog]
    options = (f"--catalog={catalog}", "--cycle=1", f"--first-month={MONTHS[0]}", "--sandbox")
    bench.bss("create_tenant", "--name=Bench", *options)
    bench.bss("clock", TODAY)
    person = "個人,山田 太郎,ヤマダ タロウ,100-0005,東京都千代田区丸の内1-1"
    starts = [f"2025-{n % 12 + 1:02}-{n % 28 + 1:02}" for n in range(count)]
    bench.import_rows(
        "customers",
        "顧客ID,お客さま種別,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法",
        (f"C{n},{person},c{n}@example.com,090{n:08},口座振替" for n in range(count)),
    )
    header = "契約ID,顧客ID,プランコード,開始日,サービス電話番号"
    bench.import_rows("contracts", header, (f"K{n},C{n},{household.fibre},{on}," for n, on in enumerate(starts)))
    sims = (f"S{n},C{n},{household.sim},{on},0901{n:07}" for n, on in enumerate(starts))
    bench.import_rows("contracts", header, sims)
    bench.import_rows("contract_items", "契約ID,品目コード", (f"K{n},{household.option}" for n in range(count)))
    jobs = (f"W{n},K{n},{WORKS_AT},{household.work},{household.instalments}" for n in range(count))
    bench.import_rows("works", "工事番号,契約ID,工事日時,品目コード,支払回数", jobs)


def compare_catalogs(bench: Bench, count: int) -> None:
    """Closes two months with no drafts on each catalog in turn, and compares the sums of their times."""
    seconds = dict.fromkeys(HOUSEHOLDS, 0.0)
    tenants = {"standard": bench, "consumer": bench.for_tenant("consumer")}
    for catalog, tenant in tenants.items():
        _set_up(tenant, catalog, count)
    for month in MONTHS:
        for catalog, household in HOUSEHOLDS.items():
            bench.measure_in_process("vacuum")
            run = tenants[catalog].bss("close", month)
            bench.report(f"close {count:,} households on {catalog}", run)
            seconds[catalog] += run.seconds
            if f"¥{count * (household.yen * 110 // 100):,}" not in run.output:
                sys.exit(f"The invoices are not the expected ones: {run.output}")
    bench.check_target("  consumer against standard", seconds["consumer"] / seconds["standard"], "times", at_most=1.5)
