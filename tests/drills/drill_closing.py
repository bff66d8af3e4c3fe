"""A month is closed under each fault, and must come out as an undisturbed tenant's does."""

import json
import random
import subprocess
import tempfile
import time
from http.client import HTTPConnection
from pathlib import Path

import pytest
import redis
from celery import Celery

from bssplatform.embedded.processes import wait_until
from tests.drills.site import HOST, Site
from tests.reseller import CUSTOMER_HEADER, customer_row
from tests.serving import BSS, Installation

CUSTOMERS = 6000
IS_CHANGING = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND classid = 1 AND objsubid = 2 AND granted"


@pytest.fixture(scope="module")
def site():
    with tempfile.TemporaryDirectory(prefix="bss-drill-") as name:
        (folder := Path(name)).chmod(0o755)
        running, plans = Site(folder), ("home", "apartment-daily", "home-mixed")
        (folder / "customers").write_text(
            "\n".join([CUSTOMER_HEADER, *(customer_row(f"C{n}") for n in range(CUSTOMERS))])
        )
        contracts = (f"K{n},C{n},{plans[n % 3]},2025-{n % 12 + 1}-{n % 28 + 1}" for n in range(CUSTOMERS))
        (folder / "contracts").write_text("\n".join(["契約ID,顧客ID,プランコード,開始日", *contracts]))
        try:
            running.create_database()
            running.start("redis")
            running.bss.output("migrate")
            running.start("web")
            yield running
        finally:
            running.stop()


def ready_to_close(site, slug):
    """Its drafts are still to be made, so that the closing has all its work to do."""
    site.bss.output(
        "create_tenant", slug, "--name=訓練", "--catalog=standard", "--cycle=1", "--first-month=2026-01", "--sandbox"
    )
    site.bss.output("clock", slug, "2026-01-08 00:10")
    for kind in ("customers", "contracts"):
        site.bss.output("import_file", slug, kind, site.folder / kind)
    return slug


def books(site, slug):
    assert "問題はありません" in site.bss.output("verify", slug)
    billing, journal = (site.bss.output("export", slug, kind, "--month=2026-01") for kind in ("billing", "journal"))
    # A posting's own number comes from a sequence that all tenants share.
    return [billing, "\n".join(sorted(line.partition(",")[2] for line in journal.splitlines()))]


def is_closed(site, slug):
    return site.sql("SELECT open_month > first_month FROM tenants_tenant WHERE slug = %s", slug) == [(True,)]


@pytest.fixture(scope="module")
def undisturbed(site):
    site.bss.output("close", slug := ready_to_close(site, "calm"), "2026-01")
    found = books(site, slug)
    assert min(text.count("\n") for text in found) >= CUSTOMERS
    return found


def wait_for_a_change(site):
    assert wait_until(lambda: site.sql(IS_CHANGING) != [(0,)], seconds=150)


def start_closing(site, slug):
    assert wait_until(lambda: site.sql(IS_CHANGING) == [(0,)], seconds=60)
    process = subprocess.Popen(
        [BSS, "close", slug, "2026-01"], env=site.bss.environment, stderr=subprocess.PIPE, text=True
    )
    wait_for_a_change(site)
    return process


def call(site, method, path, token=""):
    connection = HTTPConnection("127.0.0.1", site.ports["web"])
    connection.request(
        method, path, headers={"Host": HOST, "X-Forwarded-Proto": "https", "Authorization": f"Bearer {token}"}
    )
    response = connection.getresponse()
    return response.status, response.read().decode()


def close_by_api(site, slug):
    token = site.bss.output("create_token", slug, "admin", "--name=drill").strip()
    status, body = call(site, "POST", f"/t/{slug}/api/v1/months/2026-01/close/", token)
    assert (status, token in site.log("web")) == (202, False)
    return json.loads(body)["id"]


def test_the_services_start_in_production_mode(site):
    assert [call(site, "GET", path)[0] for path in ("/healthz", "/ops/login/", "/static/console.css", "/metrics")] == [
        200,
        200,
        200,
        401,
    ]
    assert "FAILED" not in site.bss.output("doctor")
    assert json.loads(site.log("web").splitlines()[-1])["request_id"]


def test_the_command_is_killed_at_random_points(site, undisturbed):
    slug, chance, kills = ready_to_close(site, "killed"), random.Random(9), 0
    while not is_closed(site, slug):
        with start_closing(site, slug) as process:
            time.sleep(chance.uniform(0, 0.3) + kills * 0.3)
            process.kill()
        kills += 1
        assert wait_until(lambda: site.sql(IS_CHANGING) == [(0,)], seconds=60)
    assert (kills > 3, books(site, slug) == undisturbed) == (True, True)


def test_the_database_restarts(site, undisturbed):
    with start_closing(site, slug := ready_to_close(site, "crashed")) as process:
        time.sleep(0.7)
        site.stop("postgres")
        assert (process.wait(), "Traceback" in process.stderr.read()) == (1, False)
    site.start("postgres")
    assert (is_closed(site, slug), call(site, "GET", "/healthz")[0]) == (False, 200)
    site.bss.output("close", slug, "2026-01")
    assert books(site, slug) == undisturbed


def test_a_worker_is_killed_and_redis_is_emptied(site, undisturbed):
    job = close_by_api(site, slug := ready_to_close(site, "orphaned"))
    site.start("worker")
    wait_for_a_change(site)
    site.stop("worker")
    redis.Redis.from_url(site.bss.environment["REDIS_URL"]).flushall()
    assert not is_closed(site, slug)
    for service in ("worker", "beat"):
        site.start(service)
    assert wait_until(lambda: is_closed(site, slug), seconds=180)
    site.stop("worker", "beat")
    assert site.sql("SELECT state, attempts FROM tenants_job WHERE id = %s", job) == [("done", 2)]
    assert books(site, slug) == undisturbed


def test_a_task_comes_several_times_with_two_schedulers_after_three_days_down(site, undisturbed):
    job, automatic = close_by_api(site, slug := ready_to_close(site, "repeated")), ready_to_close(site, "late")
    site.sql(
        "UPDATE tenants_tenant SET closes_automatically = true, sandbox_time = sandbox_time + '3 days' WHERE slug = %s",
        automatic,
    )
    broker = Celery(broker=site.bss.environment["REDIS_URL"], set_as_current=False)
    for _ in range(3):
        broker.send_task("tenants.tasks.job", [slug, job])
    for service, name in (("worker", None), ("worker", "worker2"), ("beat", None), ("beat", "beat2")):
        site.start(service, name)
    assert wait_until(lambda: is_closed(site, slug) and is_closed(site, automatic), seconds=180)
    site.stop("worker", "worker2", "beat", "beat2")
    assert books(site, slug) == undisturbed
    # Only the day of the closing differs.
    assert [
        text.replace("2026-01-11", "2026-01-08").replace("20260111", "20260108") for text in books(site, automatic)
    ] == undisturbed


def test_a_backup_of_this_server_restores_into_the_embedded_one(site, undisturbed):
    site.bss.output("backup", archive := site.folder / "backup.tar")
    (copy := Installation(site.folder / "copy")).output("restore", archive)
    assert copy.output("export", "calm", "billing", "--month=2026-01") == undisturbed[0]
