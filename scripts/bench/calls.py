"""The benchmark's steps that import calls, on the tariff with time and distance bands."""

import random
import sys
from collections.abc import Callable

from bench.load import under_load
from bench.runner import Bench, Run
from bench.steps import set_up_tenant

CUSTOMERS = 1000
CALLS_PER_NUMBER = 100
_HEADER = "発信番号,着信番号,開始日時,通話秒数,通話種別,距離km,着信網"
_PLANS = ("voice-standard-1", "voice-b", "voice-d-3")
_KINDS = [
    ("0655", "市内"),
    ("0725", "県内"),
    ("0355", "県外"),
    ("09055", "携帯"),
    ("05055", "IP"),
    ("01012025", "国際"),
]


def _set_up(bench: Bench, lines: int) -> None:
    set_up_tenant(bench, CUSTOMERS, reports=False)
    bench.bss("import_catalog", "voice")
    contracts = (f"V{n},C{n % CUSTOMERS},{_PLANS[n % 3]},2026-01-15,062{n:07}" for n in range(lines))
    bench.import_rows("contracts", "契約ID,顧客ID,プランコード,開始日,サービス電話番号", contracts)


def _write_calls(bench: Bench, count: int, lines: int, month: str) -> Callable[[], Run]:
    """Writes a file of random calls from so many numbers, and returns the step that imports it."""
    generator = random.Random(1)

    def make_call() -> str:
        prefix, kind = generator.choice(_KINDS)
        day = f"{month}-{generator.randint(1, 30):02}"
        clock = ":".join(f"{generator.randrange(limit):02}" for limit in (24, 60, 60))
        km = generator.randint(1, 400) if "県" in kind else ""
        network = generator.choice(["", "", "", "グループ"])
        numbers = f"062{generator.randrange(lines):07},{prefix}{generator.randrange(10**6):06}"
        return f"{numbers},{day} {clock},{generator.randint(1, 900)},{kind},{km},{network}"

    return bench.write_rows("calls", _HEADER, (make_call() for _ in range(count)))


def _require_priced(bench: Bench, run: Run, count: int) -> None:
    if f"新規 {count:,} 件" not in run.output or bench.bss("export", "suspended_calls").output.count("\n") != 1:
        sys.exit("Not every call was priced.")


def calls(bench: Bench, count: int, neighbours: int) -> None:
    """Imports a month's calls alone, and another's beside ordinary requests. Then a new tenant's, from one number."""
    lines = max(count // CALLS_PER_NUMBER, 1)
    first = bench.for_tenant("calls")
    _set_up(first, lines)
    step = _write_calls(first, count, lines, "2026-05")
    run = first.against_floor(f"import and rate {count:,} calls", step, count, at_most=3, floor="call_floor")
    _require_priced(first, run, count)

    step = _write_calls(first, count, lines, "2026-06")
    with under_load(first, records=min(lines, CUSTOMERS), neighbours=neighbours, contract_prefix="V"):
        run = step()
        first.report("import as many beside ordinary requests", run)
    _require_priced(first, run, count)

    later = bench.for_tenant("one-number")
    _set_up(later, 1)
    from_one_number = count * 2 // 5
    run = _write_calls(later, from_one_number, 1, "2026-06")()
    later.report(f"import {from_one_number:,} calls from one number", run)
    _require_priced(later, run, from_one_number)
