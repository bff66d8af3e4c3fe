import pytest
from playwright.sync_api import expect

from tests.support.payments import debit_result
from tests.support.reseller import CONTRACT_HEADER, CUSTOMER_HEADER, customer_row
from tests.support.servers.installation import Installation
from tests.support.servers.smtp import MailServer
from tests.support.web.browser import download, fill, follow, menu, pdf_text, press, sign_in


def collect(page, bss, debit_day, code):
    """From the request to the bank's result."""
    menu(page, "回収")
    follow(page, "依頼する")
    press(page, "依頼する")
    request = download(page, "依頼ファイル").read_bytes()
    bss.output("clock", "acme", debit_day)
    follow(page, "回収へ戻る")
    follow(page, "口座振替の結果")
    page.get_by_label("ファイル").set_input_files(
        {"name": "result.txt", "mimeType": "text/plain", "buffer": debit_result(request, code)}
    )
    press(page, "内容を確認する")
    press(page, "登録する")
    expect(page.get_by_text("登録しました。")).to_be_visible()
    return request


@pytest.mark.slow
def test_a_failed_debit_raises_its_alarm_and_is_paid_with_the_next_month(blank_database, page, tmp_path):
    mail = MailServer()
    bss = Installation(tmp_path, DATABASE_URL=blank_database, EMAIL_URL=f"smtp://127.0.0.1:{mail.port}")
    options = ("--name=試験光", "--catalog=standard", "--cycle=1", "--first-month=2026-06", "--sandbox")
    password = bss.output("create_tenant", "acme", *options).split()[-1]
    files = {
        "customers": f"{CUSTOMER_HEADER}\n{customer_row('C1', method='口座振替')}",
        "contracts": f"{CONTRACT_HEADER}\nK1,C1,home,2025-01-01,,",
    }
    for kind, content in files.items():
        (tmp_path / "file.csv").write_text(content)
        bss.output("import_file", "acme", kind, tmp_path / "file.csv")
    bss.output("clock", "acme", "2026-06-08")
    bss.output("close", "acme", "2026-06")
    mail.start()
    with bss.serving() as address:
        sign_in(page, root := f"{address}/t/acme/", "admin", password)
        fill(page, current=password, new="a long and odd phrase", again="a long and odd phrase")
        press(page, "変更する")
        page.goto(f"{root}alarms/billing.debit_carried/")
        fill(page, to="billing@example.com")
        press(page, "保存する")
        page.goto(f"{root}customers/C1/")
        page.get_by_role("link", name="登録", exact=True).click()
        fill(page, bank_code="1", branch_code="1", number="1234567", holder="やまだ たろう")
        press(page, "保存する")
        expect(page.get_by_text("みずほ 東京営業部")).to_be_visible()

        collect(page, bss, "2026-06-29", "1")
        june = f"{root}invoices/2026-06/C1/"
        page.goto(june)
        expect(page.get_by_text("繰越請求")).to_be_visible()
        bss.output("clock", "acme", "2026-07-08")
        bss.output("close", "acme", "2026-07")
        page.goto(f"{root}invoices/2026-07/C1/")
        invoice = pdf_text(download(page, "請求書 PDF"))
        request = collect(page, bss, "2026-07-27", "0")
        page.goto(june)
        expect(page.get_by_text("入金済み")).to_be_visible()
        exported = bss.run("export", "acme", "direct_debit", "--month=2026-07", text=False)
    mail.stop()

    assert ("今回のお支払額" in invoice, "¥11,440" in invoice, request[202:212]) == (True, True, b"0000011440")
    assert (exported.stdout, "もう一度は送らないで" in exported.stderr.decode()) == (request, True)
    assert mail.subjects() == ["【試験光】繰越請求のお知らせ(口座振替) 1 件"]
