import json
import os
import signal
import stat
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect

from tests.support.servers.installation import Installation
from tests.support.web.browser import follow, menu, press, sign_in

pytestmark = pytest.mark.slow


def family(pid):
    children = [
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
    return [pid, *(member for child in children for member in family(int(child)))]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.fixture(scope="module")
def served_demo(tmp_path_factory):
    bss = Installation(tmp_path_factory.mktemp("demo"))
    with bss.serving("demo") as address:
        yield bss, address, json.loads((bss.folder / "demo-logins.json").read_text())


def test_each_login_that_it_keeps_works(page, served_demo):
    bss, address, logins = served_demo
    assert stat.S_IMODE((bss.folder / "demo-logins.json").stat().st_mode) == 0o600
    for who, path in (("staff", "t/demo/"), ("customer", "t/demo/mypage/"), ("operator", "ops/")):
        sign_in(page, f"{address}/{path}", **logins[who])
        expect(page).to_have_url(f"{address}/{path}")
    assert page.request.get(
        f"{address}/t/demo/api/v1/customers/", headers={"Authorization": f"Bearer {logins['api_token']}"}
    ).ok


def test_one_of_the_demos_leaks_is_mended_through_to_the_corrected_invoice(page, served_demo):
    _, address, logins = served_demo
    sign_in(page, f"{address}/t/demo/", **logins["staff"])
    follow(page, "卸請求との差異")
    page.get_by_role("link", name="卸請求だけにあるオプション").last.click()
    expect(page.get_by_text("に当たる品目が、契約にありません")).to_be_visible()
    follow(page, "品目を追加する")
    start = page.locator("[name=start_date]")
    year, month, _ = map(int, start.input_value().split("-"))
    start.fill(f"{year - (month == 1)}-{(month - 2) % 12 + 1:02}-25")  # An item's first month is free.
    press(page, "品目を追加する")
    expect(page.get_by_text("差額 ¥750(税抜)")).to_be_visible()
    press(page, "訂正を確認して")
    expect(page.get_by_role("heading", level=1)).to_contain_text("解消")
    contract = page.locator(".facts a").first.get_attribute("href")

    menu(page, "月次の締め")
    press(page, "今すぐ更新")
    expect(page.get_by_text("請求分(下書き)")).to_be_visible()
    page.goto(address + contract)
    page.locator("main a[href*='/customers/']").first.click()
    follow(page, "の下書き")
    expect(page.locator("summary", has_text="分の訂正").filter(has_text="テレビ伝送サービス")).to_contain_text("¥750")


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="reads the process tree from /proc")
def test_it_serves_and_stops_all_that_it_started(served_demo):
    """Last, as it ends the server."""
    bss, address, _ = served_demo
    assert json.load(build_opener(ProxyHandler({})).open(f"{address}/healthz")) == {"status": "ok"}
    assert len(bss.output("export", "demo", "customers").splitlines()) > 190
    started = family(bss.server.pid)
    commands = " ".join(Path(f"/proc/{pid}/cmdline").read_text() for pid in started if is_running(pid))
    assert all(name in commands for name in ("postgres", "valkey", "gunicorn", "worker", "beat"))
    os.kill(bss.server.pid, signal.SIGINT)
    assert (bss.server.wait(60), list(filter(is_running, started))) == (0, [])
