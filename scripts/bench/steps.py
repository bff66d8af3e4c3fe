"""What is measured. Each step also checks what comes out."""

import csv
import itertools
import random
import sys

from bench.driving import Bench

TRANSFERS = 1000
ROWS_PER_FILE = 250_000
MONTHS_OF_HISTORY = 24
PLAN_YEN = 5200
ITEM_YEN = {"tv": 750, "security": 400}
INVOICE_YEN = (PLAN_YEN + sum(ITEM_YEN.values())) * 110 // 100


def move_in(bench: Bench, count: int, *, reports: bool = True, first_month: str = "2026-06") -> None:
    bench.bss(
        "create_tenant", "--name=Bench", "--catalog=standard", "--cycle=1", f"--first-month={first_month}", "--sandbox"
    )
    bench.bss("clock", "2026-07-08")
    person = "個人,山田 太郎,ヤマダ タロウ,100-0005,東京都千代田区丸の内1-1"
    files = {
        "customers": (
            "顧客ID,お客さま種別,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法",
            (f"C{n},{person},c{n}@example.com,090{n:08},口座振替" for n in range(count)),
        ),
        "contracts": (
            "契約ID,顧客ID,プランコード,開始日,回線ID",
            (f"K{n},C{n},home,2023-{n % 12 + 1:02}-{n % 28 + 1:02},CAF{n:010}" for n in range(count)),
        ),
        "contract_items": ("契約ID,品目コード", (f"K{n},{item}" for n in range(count) for item in ITEM_YEN)),
    }
    for kind, (header, rows) in files.items():
        for first in rows:
            run = bench.load(kind, header, itertools.chain([first], itertools.islice(rows, ROWS_PER_FILE - 1)))
            if reports:
                bench.report(f"import {kind}", run)


def month_end(bench: Bench, count: int) -> None:
    """No draft exists beforehand, so each closing computes every invoice."""
    for month, name in (("2026-06", "close the first month"), ("2026-07", "close the second month")):
        before = bench.inside("invoice_floor", count)
        bench.report(name, run := bench.bss("close", month), seconds=60, megabytes=1000)
        floor = (before + bench.inside("invoice_floor", count)) / 2
        bench.judge(f"  against a write floor of {floor:.1f} s", run.seconds / floor, "times", most=8)
    export = bench.bss("export", "billing", "--month=2026-07")
    bench.report("export the billing TSV", export)
    records = [line.split("\t") for line in export.output.splitlines()]
    totals = [int(record[9]) for record in records if record[0] == "20"]
    if totals != [INVOICE_YEN] * count or sum(record[0] == "30" for record in records) != 3 * count:
        sys.exit("The invoices are not the expected ones.")


def refresh(bench: Bench, count: int) -> None:
    full, hourly = bench.inside("refreshes", count)
    if hourly["total"] - full["total"] != 550 * len(range(0, count, 100)):
        sys.exit("The refresh missed a change.")
    name = f"refresh 1% in {hourly['seconds']:.2f} s, and all in {full['seconds']:.1f} s"
    bench.judge(name, 100 * hourly["seconds"] / full["seconds"], "%", most=5)


def pages(bench: Bench, count: int) -> None:
    for name, milliseconds in bench.inside("pages", count).items():
        bench.judge(f"page: {name}", milliseconds, "ms at p95", most=150)
    bench.judge("invoice PDFs on one core", bench.inside("pdfs"), "a second", least=15)
    for kind in ("customers", "invoice_lines"):
        bench.report(f"export {kind} as CSV", bench.bss("export", kind))


def history(bench: Bench, count: int) -> None:
    move_in(bench, count, reports=False, first_month="2024-08")
    closings = bench.inside("closings", MONTHS_OF_HISTORY)
    # March 2026 alone bears the broadband universal service levy of 2 yen.
    expected = [count * (INVOICE_YEN + 2 * (closing["month"] == 202604)) for closing in closings]
    if [closing["total"] for closing in closings] != expected:
        sys.exit("The invoices are not the expected ones.")
    first, *_, last = (closing["seconds"] for closing in closings)
    print(f"close {count:,} customers each month:", *(f"{closing['seconds']:.1f}" for closing in closings), "s")
    bench.judge(f"  month {MONTHS_OF_HISTORY} against month 1", last / first, "times", most=1.3)


def first_closing(bench: Bench, count: int) -> float:
    move_in(bench, count, reports=False)
    bench.report(f"close {count:,} customers", run := bench.bss("close", "2026-06"))
    bench.judge("  memory of the command", run.command_mb, "MB", most=1000)
    if f"¥{count * INVOICE_YEN:,}" not in run.output:
        sys.exit("The invoices are not the expected ones.")
    return run.seconds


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
        km = chance.randint(1, 400) if "県" in kind else ""
        network = chance.choice(["", "", "", "グループ"])
        numbers = f"062{chance.randrange(lines):07},{prefix}{chance.randrange(10**6):06}"
        return f"{numbers},{at},{chance.randint(1, 900)},{kind},{km},{network}"

    before = bench.inside("call_floor", count)
    run = bench.load(
        "calls", "発信番号,着信番号,開始日時,通話秒数,通話種別,距離km,着信網", (call() for _ in range(count))
    )
    bench.report(f"import and rate {count:,} calls", run, seconds=40, megabytes=500)
    floor = (before + bench.inside("call_floor", count)) / 2
    bench.judge(f"  against a write floor of {floor:.1f} s", run.seconds / floor, "times", most=4)
    if f"新規 {count:,} 件" not in run.output or bench.bss("export", "suspended_calls").output.count("\n") != 1:
        sys.exit("Not every call was priced.")
