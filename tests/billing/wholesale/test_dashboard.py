import csv
import io
from decimal import Decimal

from billing.payments.ledger.balances import trial_balance
from billing.payments.models import Posting
from billing.payments.services.manual_status import set_payment_status
from orders.models import CarrierFile
from tests.support.orders import running_line
from tests.support.web.crawler import body
from tests.support.wholesale import bill, lines


def table(client, url):
    return list(csv.DictReader(io.StringIO(body(client.get(url)).decode("utf-8-sig"))))


def test_revenue_is_the_ledgers_and_cost_is_the_files(demo):
    months = table(demo.client, f"{demo.root}dashboard/?table=months")
    with demo.scope():
        debit, credit = trial_balance(Posting.objects.all())["sales"]
        files = CarrierFile.objects.filter(kind__in=["east_lines", "mobile_charges"])
        billed = sum(
            int(row["金額"]) for file in files for row in csv.DictReader(bytes(file.content).decode().splitlines())
        )
    assert [sum(int(row[name]) for row in months) for name in ("売上", "原価")] == [credit - debit, billed]
    assert min(credit - debit, billed) > 1_000_000


def test_each_figure_opens_rows_that_add_up_to_it(demo):
    page = demo.client.get(f"{demo.root}dashboard/").context
    money, business = page["monthly"]
    for metric_table in (money, *page["breakdowns"]):
        for row in metric_table["rows"][:4]:
            rows = table(demo.client, f"{row['cells'][0][1]}&format=csv")
            sums = [sum(int(margin[name]) for margin in rows) for name in ("売上", "原価")]
            assert sums == [int(text.replace("¥", "").replace(",", "")) for text, _ in row["cells"][:2]]
    for row in business["rows"]:
        for text, url in row["cells"][:2]:
            assert f"{len(table(demo.client, f'{url}&format=csv'))}回線" == text


def test_the_figures_of_a_small_business(acme):
    lines(acme, "K1,C1,home,2025-01-01,CAF1", "K2,C2,apartment,2025-01-01,CAF2,2025-12-31")
    bill(acme, "CAF1,回線利用料,3000", "CAF2,回線利用料,2200", "CAF9,回線利用料,1000")
    running_line(acme)
    acme.close("2026-01")
    set_payment_status(actor=acme.actor, invoices=[acme.invoice("2026-01")], status="paid")
    staff = acme.staff()
    earned, unclosed = table(staff, f"{acme.root}dashboard/?table=months")
    december, january = table(staff, f"{acme.root}dashboard/?table=business")
    assert (list(earned.values()), unclosed["粗利"]) == (["2025年12月", "9200", "6200", "3000", "32.6"], "")
    assert list(december.values())[1:] == ["0", "1", "4600", "", "56.5", "1000", "0"]
    assert (january["獲得"], Decimal(january["開通までの日数"])) == ("1", 19)


def test_a_draft_that_moved_sharply_is_flagged_with_its_reason(acme):
    lines(acme, "K1,C1,home,2025-01-01", "K2,C2,home,2025-01-01")
    acme.items("K1,site-extension,1,2025-12-01", "K2,tv,1,2025-12-01")
    acme.close("2026-01")
    acme.bill("2026-02")
    (row,) = table(acme.staff(), f"{acme.root}invoice-swings/?format=csv")
    assert (row["顧客ID"], row["主な理由(税抜)"].splitlines()[0]) == ("C1", "事業所間内線サービス +¥3,500")
