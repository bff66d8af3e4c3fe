"""Measures the speed targets through the `bss` command, on an embedded PostgreSQL in a temporary data folder."""

import argparse
import csv
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

BSS = Path(sys.executable).with_name("bss")
SLUG = "bench"
TRANSFERS = 1000
PLAN_YEN, ITEM_YEN = 5200, {"tv": 750, "security": 400}


@dataclass
class Run:
    seconds: float
    command_mb: int
    total_mb: int
    """With PostgreSQL's processes. Zero where /proc does not tell."""
    output: str


def _proportional_kb(pid: int) -> int:
    """Shared memory is divided among the processes that map it, so these add up."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return 0


def _peak_kb(pid: int) -> int:
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return 0


def _family(pid: int) -> list[int]:
    with suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [pid, *(member for child in children for member in _family(int(child)))]
    return []


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._environment = {name: value for name, value in os.environ.items() if not name.endswith("_URL")}
        self._environment["BSS_DATA_DIR"] = str(folder / "data")
        self.misses: list[str] = []

    def bss(self, command: str, *arguments: str) -> Run:
        """The time includes starting Python, and starting and stopping the database."""
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            began, own_kb, peak_kb, done = time.perf_counter(), 0, 0, threading.Event()
            process = subprocess.Popen(
                [BSS, command, SLUG, *arguments], env=self._environment, stdout=output, stderr=errors
            )

            def watch_memory() -> None:
                nonlocal own_kb, peak_kb
                while not done.wait(0.25):
                    own_kb = max(own_kb, _peak_kb(process.pid))
                    peak_kb = max(peak_kb, sum(map(_proportional_kb, _family(process.pid))))

            threading.Thread(target=watch_memory, daemon=True).start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            done.set()
            if status:
                errors.seek(0)
                sys.exit(f"bss {command} failed:\n{errors.read().decode()[-2000:]}")
            output.seek(0)
            # On Linux, ru_maxrss starts from what this script itself has used.
            largest_mb = own_kb >> 10 or usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
            return Run(
                seconds,
                largest_mb,
                peak_kb >> 10,
                output.read().decode("cp932" if "direct_debit" in arguments else "utf-8"),
            )

    def load(self, kind: str, header: str, rows: Iterable[str]) -> Run:
        path = self.folder / f"{kind}.csv"
        with path.open("w", encoding="utf-8") as file:
            file.write(f"{header}\n")
            file.writelines(f"{row}\n" for row in rows)
        return self.bss("import_file", kind, str(path))

    def report(self, name: str, run: Run, *, seconds: int | None = None, megabytes: int | None = None) -> None:
        missed = (seconds and run.seconds > seconds) or (megabytes and max(run.command_mb, run.total_mb) > megabytes)
        limits = [f"{limit} {unit}" for limit, unit in ((seconds, "s"), (megabytes, "MB")) if limit]
        verdict = f"{'MISSED' if missed else 'within'} {', '.join(limits)}" if limits else ""
        print(f"{name:<46}{run.seconds:>7.1f} s{run.command_mb:>9} MB{run.total_mb:>9} MB  {verdict}", flush=True)
        self.misses += [name] if missed else []


def move_in(bench: Bench, count: int, *, reports: bool = True) -> None:
    bench.bss("create_tenant", "--name=Bench", "--catalog=standard", "--cycle=1", "--first-month=2026-06", "--sandbox")
    bench.bss("clock", "2026-07-08")
    person = "個人,山田 太郎,ヤマダ タロウ,100-0005,東京都千代田区丸の内1-1"
    files = {
        "customers": (
            "顧客ID,お客さま種別,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法",
            (f"C{n},{person},c{n}@example.com,090{n:08},口座振替" for n in range(count)),
        ),
        "contracts": (
            "契約ID,顧客ID,プランコード,開始日,回線ID",
            (f"K{n},C{n},home,2025-{n % 12 + 1:02}-{n % 28 + 1:02},CAF{n:010}" for n in range(count)),
        ),
        "contract_items": ("契約ID,品目コード", (f"K{n},{item}" for n in range(count) for item in ITEM_YEN)),
    }
    for kind, (header, rows) in files.items():
        run = bench.load(kind, header, rows)
        if reports:
            bench.report(f"import {kind}", run)


def month_end(bench: Bench, count: int) -> None:
    """No draft exists beforehand, so each closing computes every invoice."""
    for month, name in (("2026-06", "close the first month"), ("2026-07", "close the second month")):
        bench.report(name, bench.bss("close", month), seconds=60, megabytes=1000)
    export = bench.bss("export", "billing", "--month=2026-07")
    bench.report("export the billing TSV", export)
    records = [line.split("\t") for line in export.output.splitlines()]
    totals = [int(record[9]) for record in records if record[0] == "20"]
    expected = (PLAN_YEN + sum(ITEM_YEN.values())) * 110 // 100
    if totals != [expected] * count or sum(record[0] == "30" for record in records) != 3 * count:
        sys.exit("The invoices are not the expected ones.")


def reconciliation(bench: Bench, count: int) -> None:
    """The carrier bills every line and its television, and one line in a thousand twice."""
    twice = range(0, count, 1000)
    rows = [f"2026-06,CAF{n:010},回線利用料,3000" for n in (*range(count), *twice)]
    rows += [f"2026-06,CAF{n:010},テレビ伝送サービス,450" for n in range(count)]
    bench.report(
        "import and reconcile the carrier's bill", bench.load("wholesale_charges", "利用月,回線ID,項目名,金額", rows)
    )
    bench.report(f"reconcile {count:,} lines", run := bench.bss("reconcile", "2026-06"), seconds=20)
    if f"差異 {len(twice):,} 件" not in run.output:
        sys.exit("The findings are not the expected ones.")


def direct_debit(bench: Bench, count: int) -> None:
    accounts = (f"C{n},0001,001,普通,{n % 10**7},ヤマダ タロウ" for n in range(count))
    bench.report(
        "import bank accounts",
        bench.load("bank_accounts", "顧客ID,銀行コード,支店コード,預金種目,口座番号,口座名義カナ", accounts),
    )
    request = bench.bss("export", "direct_debit", "--month=2026-07")
    bench.report("write the debit request", request)
    *records, trailer, end = request.output.splitlines()
    result = bench.folder / "result.txt"
    result.write_text("\n".join([*records, trailer[:19] + trailer[1:19] + trailer[37:], end]), encoding="cp932")
    bench.report("import its result", run := bench.bss("import_file", "direct_debit_result", str(result)))
    if f"新規 {count:,} 件" not in run.output:
        sys.exit("Not every debit was paid.")


def orders(bench: Bench, count: int) -> None:
    count = min(count, TRANSFERS)
    header = "顧客ID,プランコード,転用承諾番号,回線契約者名フリガナ,転用承諾番号取得日"
    rows = [f"C{n},apartment,E0722{n:06},ヤマダ タロウ,2026-07-08" for n in range(count)]
    bench.report(f"import {count:,} transfer orders", bench.load("transfer_orders", header, rows), seconds=10)
    bench.report("import them again", bench.load("transfer_orders", header, rows), seconds=10)
    placed = list(csv.DictReader(bench.bss("export", "orders", "--encoding=utf-8").output.splitlines()))
    events = (f"{order['事業者受付番号']},開通,2026-07-08,CAF9{n:09}" for n, order in enumerate(placed))
    bench.report("import their openings", bench.load("carrier_events", "事業者受付番号,異動区分,日付,回線ID", events))
    if bench.bss("export", "orders").output.count(",完了,") != count:
        sys.exit("The orders are not the expected ones.")


def calls(bench: Bench, count: int) -> None:
    """On the tariff with time and distance bands, from numbers that make 100 calls each."""
    lines = max(count // 100, 1)
    move_in(bench, 1000, reports=False)
    bench.bss("import_catalog", "voice")
    plans = ("voice-standard-1", "voice-b", "voice-d-3")
    contracts = (f"V{n},C{n % 1000},{plans[n % 3]},2026-01-15,062{n:07}" for n in range(lines))
    bench.load("contracts", "契約ID,顧客ID,プランコード,開始日,サービス電話番号", contracts)
    kinds = [
        ("0655", "市内"),
        ("0725", "県内"),
        ("0355", "県外"),
        ("09055", "携帯"),
        ("05055", "IP"),
        ("01012025", "国際"),
    ]
    chance = random.Random(1)

    def call() -> str:
        prefix, kind = chance.choice(kinds)
        at = f"2026-06-{chance.randint(1, 30):02} " + ":".join(f"{chance.randrange(top):02}" for top in (24, 60, 60))
        km, network = chance.randint(1, 400) if "県" in kind else "", chance.choice(["", "", "", "グループ"])
        numbers = f"062{chance.randrange(lines):07},{prefix}{chance.randrange(10**6):06}"
        return f"{numbers},{at},{chance.randint(1, 900)},{kind},{km},{network}"

    run = bench.load(
        "calls", "発信番号,着信番号,開始日時,通話秒数,通話種別,距離km,着信網", (call() for _ in range(count))
    )
    bench.report(f"import and rate {count:,} calls", run, seconds=40, megabytes=500)
    if f"新規 {count:,} 件" not in run.output or bench.bss("export", "suspended_calls").output.count("\n") != 1:
        sys.exit("Not every call was priced.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=100_000)
    parser.add_argument("--calls", type=int, default=1_000_000)
    arguments = parser.parse_args()
    count = arguments.customers
    print(f"{count:,} customers with 3 lines each, on {os.cpu_count()} cores")
    print(f"{'':<46}{'time':>9}{'largest':>12}{'in all':>12}")
    with tempfile.TemporaryDirectory(prefix="bss-bench-") as folder:
        bench = Bench(Path(folder))
        move_in(bench, count)
        month_end(bench, count)
        reconciliation(bench, count)
        direct_debit(bench, count)
        orders(bench, count)
    # In a database of its own, or vacuuming after the steps above would take one of the cores.
    with tempfile.TemporaryDirectory(prefix="bss-bench-") as folder:
        calls(apart := Bench(Path(folder)), arguments.calls)
    if misses := bench.misses + apart.misses:
        sys.exit(f"Missed: {', '.join(misses)}")


if __name__ == "__main__":
    main()
