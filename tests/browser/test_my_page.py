import re
import time
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.urls import resolve
from playwright.sync_api import expect

from tests.support.mobile import PASSWORD, PLACE, PNG
from tests.support.servers.installation import Installation
from tests.support.servers.smtp import MailServer
from tests.support.web.browser import download, fill, follow, menu, pdf_text, press, sign_in
from tests.support.web.crawler import routes

NO_SCREENS = {"my_theme", "my_logo", "my_sign_out", "my_notice", "my_bill_pdf"}


class Phone:
    """Checks each screen that it is shown."""

    def __init__(self, page):
        self.page = page
        self.seen = set()
        page.set_viewport_size({"width": 375, "height": 700})

    def sees(self, text):
        expect(self.page.get_by_role("main").get_by_text(text).first).to_be_visible()
        found = Axe().run(self.page).response["violations"]
        assert [
            (each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")
        ] == []
        assert self.page.evaluate("document.documentElement.scrollWidth") == 375
        self.seen.add(resolve(urlsplit(self.page.url).path).url_name)

    def order(self, cost):
        press(self.page, "料金を確認する")
        self.sees(cost)
        self.page.get_by_role("checkbox").check()
        self.page.locator("[name=place]").click()
        self.sees("お申込みを受け付けました")


def link_in_mail(server, subject):
    for _ in range(300):
        for _, message in server.received:
            if subject in message["Subject"]:
                return re.search(r"http\S+", message.get_content())[0]
        time.sleep(0.1)
    raise AssertionError(f"No mail about {subject}")


@pytest.mark.slow
def test_a_newcomer_signs_up_gets_a_sim_reads_the_bill_changes_an_option_and_cancels(blank_database, page, tmp_path):
    mail = MailServer()
    phone = Phone(page)
    bss = Installation(tmp_path, DATABASE_URL=blank_database, EMAIL_URL=f"smtp://127.0.0.1:{mail.port}")
    options = ("--name=試験モバイル", "--catalog=standard", "--cycle=1", "--first-month=2026-06", "--sandbox")
    password = bss.output("create_tenant", "acme", *options).split()[-1]
    bss.output("clock", "acme", "2026-06-08T10:00")
    mail.start()
    with bss.serving() as address:
        staff = page.context.browser.new_page()
        sign_in(staff, root := f"{address}/t/acme/", "admin", password)
        fill(staff, current=password, new=PASSWORD, again=PASSWORD)
        press(staff, "変更する")
        menu(staff, "設定")
        for simulator in ("carrier", "payments"):
            staff.locator(f"[value={simulator}]").check()
        staff.get_by_label("自動締め").check()
        press(staff, "保存する")
        follow(staff, "マイページの設定")
        staff.get_by_label("モバイル 音声 3GB").check()
        staff.get_by_label("オンライン申込を受け付ける").check()
        fill(staff, colour="#f0b43b")
        press(staff, "保存する")

        home = f"{root}mypage/"
        page.goto(home)
        phone.sees("ログイン")
        follow(page, "はじめての方")
        phone.sees("¥1,760")
        follow(page, "音声 3GB")
        phone.sees("お客さまの情報")
        fill(page, name="新井 一郎", name_kana="あらい いちろう", email="ichiro@example.com", **PLACE)
        press(page, "確認のメールを送る")
        phone.sees("メールをご確認ください")
        page.goto(link_in_mail(mail, "メールアドレスの確認"))
        phone.sees("パスワードを決める")
        fill(page, password=PASSWORD)
        press(page, "次へ")
        phone.sees("模擬決済")
        page.get_by_role("button", name="模擬カードを登録する", exact=True).click()
        press(page, "料金を確認する")
        phone.sees("必須")
        fill(page, birth_date="1990-04-01")
        phone.order("¥3,000")
        contract = page.url

        page.goto(link_in_mail(mail, "本人確認書類のお願い"))
        phone.sees("本人確認書類の送信")
        page.get_by_label("書類の画像").set_input_files({"name": "a.png", "mimeType": "image/png", "buffer": PNG})
        press(page, "送信する")
        phone.sees("書類を受け付けました")
        menu(staff, "ホーム")
        follow(staff, "判定待ちの本人性確認")
        follow(staff, "新井 一郎")
        staff.get_by_label("完備").check()
        staff.get_by_label("確認の方法").select_option(index=1)
        press(staff, "判定する")

        bss.output("clock", "acme", "2026-07-09T10:00")
        page.goto(contract)
        phone.sees("ご利用中")
        expect(page.get_by_role("img", name="日ごとのデータ通信量")).to_be_visible()
        menu(page, "ご請求")
        phone.sees("ご請求はまだありません")
        bss.output("clock", "acme", "2026-08-09T10:00")
        page.reload()
        phone.sees("2026年8月")
        follow(page, "2026年8月")
        phone.sees("ご利用の開始時に、1回だけ")
        total = page.locator(".hero strong").inner_text()
        assert total in pdf_text(download(page, "請求書(PDF)"))
        follow(page, "通話明細")
        phone.sees("090-0000-")

        page.goto(contract)
        follow(page, "オプションを変える")
        phone.sees("留守番電話")
        page.get_by_label("留守番電話").check()
        phone.order("¥300")
        bss.output("clock", "acme", "2026-08-12T10:00")
        page.reload()
        phone.sees("留守番電話")
        follow(page, "解約する")
        phone.order("¥1,600")
        bss.output("clock", "acme", "2026-08-15T10:00")
        page.reload()
        phone.sees("2026年8月13日まで")

        for path, text in [
            ("", "ご契約"),
            ("order/", "プラン"),
            ("account/", "新井"),
            ("account/contact/", "住所"),
            ("account/password/", "パスワード"),
            ("reset/", "再設定"),
        ]:
            page.goto(home + path)
            phone.sees(text)
        fill(page, username="ichiro@example.com")
        press(page, "メールを送る")
        page.goto(link_in_mail(mail, "パスワードの再設定"))
        page.get_by_role("link", name="English").click()
        phone.sees("Set your password")
    mail.stop()
    assert phone.seen == {name for name, pattern in routes() if "/mypage/" in pattern} - NO_SCREENS
