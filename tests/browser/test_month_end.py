from playwright.sync_api import expect

from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.servers.installation import Installation
from tests.support.web.browser import advance_clock, download, fill, follow, menu, pdf_text, press, sign_in


def upload(page, title, text):
    menu(page, "一括登録")
    page.get_by_role("main").get_by_role("link", name=title, exact=True).click()
    page.get_by_label("ファイル").set_input_files(
        {"name": "一覧.csv", "mimeType": "text/csv", "buffer": text.encode("cp932")}
    )
    press(page, "内容を確認する")
    press(page, "登録する")
    expect(page.get_by_text("登録しました。")).to_be_visible()


def test_from_a_cp932_file_to_the_invoice_pdf_and_the_tsv(blank_database, page, tmp_path):
    bss = Installation(tmp_path, DATABASE_URL=blank_database)
    options = ("--name=試験光", "--catalog=standard", "--cycle=1", "--first-month=2026-06", "--sandbox")
    password = bss.output("create_tenant", "acme", *options).split()[-1]

    with bss.serving() as address:
        sign_in(page, f"{address}/t/acme/", "admin", password)
        fill(page, current=password, new="a long and odd phrase", again="a long and odd phrase")
        press(page, "変更する")

        upload(page, "顧客", f"{CUSTOMER_HEADER}\r\n{customer_row('C1', '髙﨑 能表')}\r\n")
        upload(page, "契約", "契約ID,顧客ID,プランコード,開始日\r\nK1,C1,home-daily,2026/5/22\r\n")
        advance_clock(page, "修正期間の開始まで")

        menu(page, "請求")
        follow(page, "髙﨑 能表")
        page.locator("summary", has_text="¥1,677").click()
        expect(page.get_by_text("¥5,200 × 1 × 10日 ÷ 31日 = ¥1,677")).to_be_visible()
        follow(page, "金額を変更")
        fill(page, amount="1,000", reason="開通の遅れ")
        press(page, "保存する")
        expect(page.locator(".amount")).to_have_text("¥4,400")

        advance_clock(page, "修正期間の終了まで")
        menu(page, "月次の締め")
        follow(page, "締め処理へ")
        press(page, "締める")
        expect(page.get_by_text("(締め済み): 1 件、¥4,400")).to_be_visible()

        records = [line.split("\t") for line in download(page, "請求データ(TSV)").read_text().splitlines()]
        follow(page, "請求を見る")
        follow(page, "20260600000000001")
        text = pdf_text(download(page, "請求書 PDF"))

    assert [record[0] for record in records] == ["10", "20", "30", "30", "80"]
    assert [records[1][4], *records[1][7:10]] == ["20260600000000001", "4000", "400", "4400"]
    for words in ("髙﨑能表様", "試験光", "T9234567890123", "20260600000000001", "¥4,400"):
        assert words in text
    assert "下書き" not in text
