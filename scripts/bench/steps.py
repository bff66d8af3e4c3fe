"""The benchmark's steps. Each measures something with `count` customers or calls, and checks what comes out."""

import csv
import itertools
import sys
from collections.abc import Iterator
from functools import partial

from bench.load import under_load
from bench.runner import NEIGHBOUR, TODAY, Bench

IMPORT_FLOORS = {"customers": 4, "contracts": 4, "contract_items": 5}
TRANSFERS = 1000
ROWS_PER_FILE = 250_000
MONTHS_OF_HISTORY = 24
PLAN_YEN = 5200
ITEM_YEN = {"tv": 750, "security": 400}
INVOICE_YEN = (PLAN_YEN + sum(ITEM_YEN.values())) * 110 // 100
ROUTER_YEN_WITH_TAX = 550
# Only March 2026, which is billed in April, bears the broadband universal service levy.
LEVY_MONTH = 202604
LEVY_YEN = 2
# The record types of the billing TSV, and the column of an invoice's total.
INVOICE_RECORD = "20"
LINE_RECORD = "30"
TOTAL_COLUMN = 9


def _split_into_files(rows: Iterator[str]) -> Iterator[Iterator[str]]:
    """Yields the rows of one file at a time, without holding them in memory. Use each up before taking the next."""
    for first in rows:
        yield itertools.chain([first], itertools.islice(rows, ROWS_PER_FILE - 1))


def set_up_tenant(bench: Bench, count: int, *, reports: bool = True, first_month: str = "2026-05") -> None:
    """Creates the tenant and imports its customers, each with one contract and two options."""
    bench.bss(
        "create_tenant", "--name=Bench", "--catalog=standard", "--cycle=1", f"--first-month={first_month}", "--sandbox"
    )
    bench.bss("clock", TODAY)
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
        for file_rows in _split_into_files(rows):
            step = bench.write_rows(kind, header, file_rows)
            if reports:
                bench.against_floor(f"import {kind}", step, count, at_most=IMPORT_FLOORS[kind])
            else:
                step()


def set_up_neighbour(bench: Bench, count: int) -> None:
    """Adds another tenant of the same size, with a closed month, so that the statistics describe someone else."""
    neighbour = bench.for_tenant(NEIGHBOUR)
    set_up_tenant(neighbour, count, reports=False)
    neighbour.bss("close", "2026-05")


def month_end(bench: Bench, count: int) -> None:
    """Closes three months: beside ordinary requests, with no drafts, and with its drafts in place. Exports the TSV."""
    with under_load(bench, records=count, neighbours=count):
        bench.report("close a month beside ordinary requests", bench.bss("close", "2026-05"))
    bench.measure_in_process("vacuum")
    bench.against_floor("close a month with no drafts", partial(bench.bss, "close", "2026-06"), count, at_most=5)
    bench.report("make a month's drafts", bench.bss("bill", "2026-07"))
    bench.against_floor("close a month with its drafts", partial(bench.bss, "close", "2026-07"), count, at_most=2.5)
    step = partial(bench.bss, "export", "billing", "--month=2026-07")
    export = bench.against_floor("export the billing TSV", step, count, at_most=3)
    records = [line.split("\t") for line in export.output.splitlines()]
    totals = [int(record[TOTAL_COLUMN]) for record in records if record[0] == INVOICE_RECORD]
    line_count = sum(record[0] == LINE_RECORD for record in records)
    if totals != [INVOICE_YEN] * count or line_count != 3 * count:
        sys.exit("The invoices are not the expected ones.")


def refresh(bench: Bench, count: int) -> None:
    """Compares a refresh after 1% of the customers have changed with a full one."""
    full, hourly = bench.measure_in_process("refreshes", count)
    if hourly["total"] - full["total"] != ROUTER_YEN_WITH_TAX * len(range(0, count, 100)):
        sys.exit("The refresh missed a change.")
    name = f"refresh 1% in {hourly['seconds']:.2f} s, and all in {full['seconds']:.1f} s"
    bench.check_target(name, 100 * hourly["seconds"] / full["seconds"], "%", at_most=4)


def pages(bench: Bench, count: int) -> None:
    """Measures the pages and two CSV exports."""
    for name, milliseconds in bench.measure_in_process("pages", count).items():
        bench.check_target(f"page: {name}", milliseconds, "ms at p95", at_most=150)
    bench.report("export the customers as CSV", bench.bss("export", "customers"))


def invoice_lines(bench: Bench, count: int) -> None:
    """Exports the lines of the three closed months."""
    step = partial(bench.bss, "export", "invoice_lines")
    export = bench.against_floor(f"export {9 * count:,} invoice lines as CSV", step, count, at_most=8)
    if export.output.count("\n") != 9 * count + 1:
        sys.exit("The lines are not the expected ones.")


def documents(bench: Bench, count: int) -> None:
    """Measures invoice PDFs, and queueing and sending a month's invoices by mail."""
    bench.check_target("invoice PDFs on one core", bench.measure_in_process("pdfs"), "a second", at_least=80)
    mails = bench.measure_in_process("invoice_mails")
    if mails["queued"] != count or mails["received"] != mails["sent"]:
        sys.exit("Not every invoice was mailed with its PDF.")
    name = f"queue {count:,} invoice mails in {mails['queue_seconds']:.1f} s"
    bench.check_target(name, mails["queue_mb"], "MB", at_most=600)
    bench.check_target("invoice mails with PDFs, by one worker", mails["per_second"], "a second", at_least=40)


def history(bench: Bench, count: int) -> None:
    """Closes two years of months, to show that closing does not slow down as history grows."""
    set_up_tenant(bench, count, reports=False, first_month="2024-08")
    closings = bench.measure_in_process("closings", MONTHS_OF_HISTORY)
    levies = [LEVY_YEN if closing["month"] == LEVY_MONTH else 0 for closing in closings]
    expected = [count * (INVOICE_YEN + levy) for levy in levies]
    if [closing["total"] for closing in closings] != expected:
        sys.exit("The invoices are not the expected ones.")
    first, *_, last = (closing["seconds"] for closing in closings)
    print(f"close {count:,} customers each month:", *(f"{closing['seconds']:.1f}" for closing in closings), "s")
    bench.check_target(f"  month {MONTHS_OF_HISTORY} against month 1", last / first, "times", at_most=1.3)


def first_closing(bench: Bench, count: int) -> float:
    """Sets up a tenant and closes its first month, and returns the seconds that the closing took."""
    set_up_tenant(bench, count, reports=False)
    run = bench.bss("close", "2026-05")
    bench.report(f"close {count:,} customers", run)
    if f"¥{count * INVOICE_YEN:,}" not in run.output:
        sys.exit("The invoices are not the expected ones.")
    return run.seconds


def reconciliation(bench: Bench, count: int) -> None:
    """Reconciles a carrier's bill that has every line and its television, and one line in a thousand twice."""
    billed_twice = range(0, count, 1000)
    rows = [f"2026-06,CAF{n:010},回線利用料,3000" for n in (*range(count), *billed_twice)]
    rows += [f"2026-06,CAF{n:010},テレビ伝送サービス,450" for n in range(count)]
    bench.report(
        "import and reconcile the carrier's bill",
        bench.import_rows("wholesale_charges", "利用月,回線ID,項目名,金額", rows),
    )
    run = bench.bss("reconcile", "2026-06")
    bench.report(f"reconcile {count:,} lines", run, seconds=20)
    if f"差異 {len(billed_twice):,} 件" not in run.output:
        sys.exit("The findings are not the expected ones.")


def direct_debit(bench: Bench, count: int) -> None:
    """Writes a direct debit request for every customer, and imports a result in which all have paid."""
    accounts = (f"C{n},0001,001,普通,{n % 10**7},ヤマダ タロウ" for n in range(count))
    bench.report(
        "import bank accounts",
        bench.import_rows("bank_accounts", "顧客ID,銀行コード,支店コード,預金種目,口座番号,口座名義カナ", accounts),
    )
    step = partial(bench.bss, "export", "direct_debit", "--month=2026-07")
    request = bench.against_floor("write the debit request", step, count, at_most=3)
    *records, trailer, end = request.output.splitlines()
    result = bench.folder / "result.txt"
    # Every debit succeeds, so the trailer's transferred count and amount are those that were requested.
    requested_totals = trailer[1:19]
    paid_trailer = trailer[:19] + requested_totals + trailer[37:]
    result.write_text("\n".join([*records, paid_trailer, end]), encoding="cp932")
    bench.bss("clock", "2026-07-27")  # A result is refused before the day of its debit.
    step = partial(bench.bss, "import_file", "direct_debit_result", str(result))
    run = bench.against_floor("import its result", step, count, at_most=6)
    if f"新規 {count:,} 件" not in run.output:
        sys.exit("Not every debit was paid.")


def orders(bench: Bench, count: int) -> None:
    """Imports transfer orders twice, and then the carrier events that open them."""
    count = min(count, TRANSFERS)
    header = "顧客ID,プランコード,転用承諾番号,回線契約者名フリガナ,転用承諾番号取得日"
    rows = [f"C{n},apartment,E0722{n:06},ヤマダ タロウ,2026-07-08" for n in range(count)]
    bench.report(f"import {count:,} transfer orders", bench.import_rows("transfer_orders", header, rows), seconds=10)
    bench.report("import them again", bench.import_rows("transfer_orders", header, rows), seconds=10)
    placed = list(csv.DictReader(bench.bss("export", "orders", "--encoding=utf-8").output.splitlines()))
    events = (f"{order['事業者受付番号']},開通,2026-07-08,CAF9{n:09}" for n, order in enumerate(placed))
    bench.report(
        "import their openings", bench.import_rows("carrier_events", "事業者受付番号,異動区分,日付,回線ID", events)
    )
    if bench.bss("export", "orders").output.count(",完了,") != count:
        sys.exit("The orders are not the expected ones.")
