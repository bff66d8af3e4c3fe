import pytest
from playwright.sync_api import expect

from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.servers.installation import Installation
from tests.support.servers.smtp import MailServer
from tests.support.web.browser import download, fill, follow, menu, pdf_text, press, sign_in


@pytest.mark.slow
def test_from_a_new_order_through_the_carriers_files_to_the_notice_and_the_first_invoice(
    blank_database, page, tmp_path
):
    mail = MailServer()
    bss = Installation(tmp_path, DATABASE_URL=blank_database, EMAIL_URL=f"smtp://127.0.0.1:{mail.port}")
    options = ("--name=試験光", "--catalog=standard", "--cycle=1", "--first-month=2026-06", "--sandbox")
    password = bss.output("create_tenant", "acme", *options).split()[-1]
    (tmp_path / "customers.csv").write_text(f"{CUSTOMER_HEADER}\n{customer_row('C1')}")
    bss.output("import_file", "acme", "customers", tmp_path / "customers.csv")
    bss.output("simulate", "acme", "carrier", "on")
    mail.start()
    with bss.serving() as address:
        sign_in(page, f"{address}/t/acme/", "admin", password)
        fill(page, current=password, new="a long and odd phrase", again="a long and odd phrase")
        press(page, "変更する")
        menu(page, "イベントアラーム")
        follow(page, "変更")
        fill(page, to="orders@example.com")
        press(page, "保存する")

        menu(page, "オーダー")
        follow(page, "回線・電話を申し込む")
        fill(page, customer="C1")
        page.get_by_label("ブランド・プラン").select_option("home-daily")
        press(page, "次へ")
        page.get_by_label("販売チャネル").select_option(label="Web")
        fill(page, works_wish1="2026-06-21", network_password="Net123!")
        expect(page.get_by_label("電話番号1")).to_be_hidden()
        page.get_by_label("電話のプラン").select_option("phone")
        expect(page.get_by_label("電話番号1")).to_be_visible()
        page.get_by_label("添付ファイル").set_input_files(
            {"name": "申込書.txt", "mimeType": "text/plain", "buffer": b"x"}
        )
        press(page, "確認へ進む")
        # 3,000 + 1,000, 10 of June's 30 days of 5,200 and 500, a levy of 2, and tax.
        expect(page.get_by_text("¥6,491(税込)")).to_be_visible()
        press(page, "この内容で申し込む")
        expect(page.get_by_role("heading", level=1)).to_contain_text("申込受付")
        order = page.url

        assert "0 件" in bss.output("bill", "acme", "2026-07")
        press(page, "完了まで時計を進める")
        follow(page, "元の画面に戻る")
        expect(page.get_by_role("heading", level=1)).to_contain_text("完了")
        expect(page.get_by_text("工事日 2026/06/21")).to_be_visible()
        notice = pdf_text(download(page, "開通案内 PDF"))

        follow(page, "2026年7月請求分")
        expect(page.locator(".amount")).to_have_text("¥6,491")
        bss.output("clock", "acme", "2026-07-08")
        for month in ("2026-06", "2026-07"):
            bss.output("close", "acme", month)
        page.goto(order)
        follow(page, "2026年7月請求分")
        invoice = pdf_text(download(page, "請求書 PDF"))
    mail.stop()

    for words in ("山田太郎様", "2026年6月21日", "CAF9", "03-010", "Net123!"):
        assert words in notice
    assert ("¥6,491" in invoice, "20260700000000001" in invoice) == (True, True)
    assert mail.subjects() == [f"【試験光】申込完了 {order.split('/')[-2]}"]
