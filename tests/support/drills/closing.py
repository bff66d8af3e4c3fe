"""Closing a month on the site, and reading what came of it."""

import json
import subprocess
from http.client import HTTPConnection

from bssplatform.embedded.processes import wait_until
from tests.support.drills.site import HOST
from tests.support.servers.installation import BSS

CUSTOMERS = 6000
IS_CHANGING = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND classid = 5 AND objsubid = 2 AND granted"


def ready_to_close(site, slug, files=("customers", "contracts")):
    """Its drafts are still to be made, so that the closing has all its work to do."""
    site.bss.output(
        "create_tenant", slug, "--name=訓練", "--catalog=standard", "--cycle=1", "--first-month=2026-01", "--sandbox"
    )
    site.bss.output("clock", slug, "2026-01-08 00:10")
    for kind in files:
        site.bss.output("import_file", slug, kind, site.folder / kind)
    return slug


def books(site, slug):
    assert "問題はありません" in site.bss.output("verify", slug)
    billing, journal = (site.bss.output("export", slug, kind, "--month=2026-01") for kind in ("billing", "journal"))
    # A posting's own number comes from a sequence that all tenants share.
    return [billing, "\n".join(sorted(line.partition(",")[2] for line in journal.splitlines()))]


def is_closed(site, slug):
    return site.sql("SELECT open_month > first_month FROM tenants_tenant WHERE slug = %s", slug) == [(True,)]


def wait_for_a_change(site):
    assert wait_until(lambda: site.sql(IS_CHANGING) != [(0,)], seconds=150)


def start_closing(site, slug):
    assert wait_until(lambda: site.sql(IS_CHANGING) == [(0,)], seconds=60)
    process = subprocess.Popen(
        [BSS, "close", slug, "2026-01"], env=site.bss.environment, stderr=subprocess.PIPE, text=True
    )
    wait_for_a_change(site)
    return process


def call(site, method, path, token="", body=None, **headers):
    connection = HTTPConnection("127.0.0.1", site.ports["web"])
    connection.request(
        method, path, body, {"Host": HOST, "X-Forwarded-Proto": "https", "Authorization": f"Bearer {token}"} | headers
    )
    response = connection.getresponse()
    return response.status, response.read().decode()


def close_by_api(site, slug):
    token = site.bss.output("create_token", slug, "admin", "--name=drill").strip()
    status, body = call(site, "POST", f"/t/{slug}/api/v1/months/2026-01/close/", token)
    assert (status, token in site.log("web")) == (202, False)
    return json.loads(body)["id"]
