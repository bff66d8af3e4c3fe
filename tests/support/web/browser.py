"""What staff do again and again."""

from playwright.sync_api import expect
from pypdf import PdfReader


def press(page, name):
    page.get_by_role("button", name=name).click()


def follow(page, name):
    page.get_by_role("main").get_by_role("link", name=name).first.click()


def menu(page, name):
    page.get_by_role("navigation", name="メニュー").get_by_role("link", name=name, exact=True).click()


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"main [name={name}]").fill(value)


def sign_in(page, url, username, password):
    page.goto(url)
    fill(page, username=username, password=password)
    press(page, "ログイン")


def advance_clock(page, step):
    page.get_by_role("link", name="サンドボックス").click()
    press(page, step)
    press(page, "時計を進める")
    expect(page.get_by_text("まで進めました")).to_be_visible()


def download(page, name):
    with page.expect_download() as started:
        follow(page, name)
    return started.value.path()


def pdf_text(path):
    return "".join("".join(sheet.extract_text().split()) for sheet in PdfReader(path).pages)
