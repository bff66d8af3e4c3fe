import pytest
from playwright.sync_api import expect

from tests.support.reseller import CONTRACT_HEADER, CUSTOMER_HEADER, customer_row, padded
from tests.support.servers.installation import Installation
from tests.support.web.browser import fill, follow, menu, press, sign_in

CONTRACTS = [
    "K1,C1,c-house,2026-05-12",
    "K2,C1,c-house,2025-01-31",
    "S1,C1,c-290,2025-01-01,2026-06-29,09000000001",
    "K3,C2,c-house,2023-06-01,2026-05-20",
    "K4,C2,c-house,2023-05-01,2026-05-20",
]
MONTHS = ("2026-06", "2026-07", "2026-08")


def invoices(bss, slug, folder):
    """Bills the same customers, and returns each invoice's sums and each line's name and amount."""
    customers = [customer_row(code, method="クレジットカード") for code in ("C1", "C2")]
    for kind, text in {
        "customers": padded(CUSTOMER_HEADER, customers),
        "contracts": padded(CONTRACT_HEADER, CONTRACTS),
    }.items():
        (folder / "rows.csv").write_text(text)
        bss.output("import_file", slug, kind, folder / "rows.csv")
    bss.output("clock", slug, "2026-08-20")
    for month in MONTHS:
        bss.output("close", slug, month)
    return [bss.output("export", slug, "billing", "--month", month).splitlines()[1:] for month in MONTHS]


def add_plan(page, code, name, service, monthly):
    follow(page, "プランを追加")
    fill(page, code=code, name=name, monthly=monthly)
    page.get_by_label("サービス", exact=False).first.select_option(service)


@pytest.mark.slow
def test_a_plan_and_a_set_discount_built_in_the_editor_bill_like_the_shipped_ones(blank_database, page, tmp_path):
    bss = Installation(tmp_path, DATABASE_URL=blank_database)
    options = ("--name=試験光", "--cycle=1", "--first-month=2026-06", "--sandbox")
    bss.output("create_tenant", "shipped", "--catalog=consumer", *options)
    password = bss.output("create_tenant", "built", "--catalog=ipoe", *options).split()[-1]
    with bss.serving() as address:
        sign_in(page, f"{address}/t/built/", "admin", password)
        fill(page, current=password, new="a long and odd phrase", again="a long and odd phrase")
        press(page, "変更する")
        menu(page, "料金表")
        follow(page, "新しい料金表")
        fill(page, name="個人向け料金表", code="mine")
        press(page, "作成する")

        add_plan(page, "c-house", "ひかり 戸建", "fibre", "４，９８０円")
        fill(page, initial="3000")
        expect(page.get_by_label("期間(か月)")).to_be_hidden()
        page.get_by_label("契約期間を付ける").check()
        fill(page, **{"term-months": "36", "term-free_months_after": "2", "term-penalty": "3000"})
        page.get_by_label("期間の数え方").select_option("calendar")
        sample = page.locator(".editor aside")
        expect(sample).to_contain_text("¥5,478")
        expect(sample).to_contain_text("37か月の合計")
        press(page, "下書きに保存する")

        add_plan(page, "c-290", "音声 SIM ミニ", "mobile", "290")
        page.locator("[name=tax]").select_option("included")
        page.locator("[name=start]").select_option("from_day")
        press(page, "下書きに保存する")

        follow(page, "割引を追加")
        fill(page, name="セット割", yen_off="600")
        page.locator("[name=monthly][value=c-house]").check()
        page.get_by_label("お客さまごとに1契約だけ").check()
        page.get_by_label("契約の件数を条件にする").check()
        page.locator("[name=conditions-contracts-plans][value=mobile]").check()
        expect(sample).to_contain_text("¥5,108")  # (4,980 − 600) × 1.1 + 290
        press(page, "下書きに保存する")

        follow(page, "確認して公開する")
        expect(page.get_by_role("main")).to_contain_text("セット割")
        press(page, "からの適用で公開する")
        expect(page.get_by_text("公開しました")).to_be_visible()

    built, shipped = (invoices(bss, slug, tmp_path) for slug in ("built", "shipped"))
    assert built == shipped
    assert [sum("セット割" in line for line in month) for month in built] == [1, 0, 0]
    assert sum("違約金" in line for line in built[0]) == 1
