"""A month is closed under each fault, and must come out as an undisturbed tenant's does."""

import json
import random
import time

from bssplatform.embedded.processes import wait_until
from tests.support.drills.closing import (
    IS_CHANGING,
    books,
    call,
    close_by_api,
    is_closed,
    ready_to_close,
    start_closing,
    wait_for_a_change,
)
from tests.support.servers.installation import Installation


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
    slug = ready_to_close(site, "killed")
    chance = random.Random(9)
    kills = 0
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
    site.redis().flushall()
    assert not is_closed(site, slug)
    for service in ("worker", "beat"):
        site.start(service)
    assert wait_until(lambda: is_closed(site, slug), seconds=180)
    site.stop("worker", "beat")
    assert site.sql("SELECT state, attempts FROM tenants_job WHERE id = %s", job) == [("done", 2)]
    assert books(site, slug) == undisturbed


def test_a_task_comes_several_times_with_two_schedulers_after_three_days_down(site, undisturbed):
    job = close_by_api(site, slug := ready_to_close(site, "repeated"))
    automatic = ready_to_close(site, "late")
    site.sql(
        "UPDATE tenants_tenant SET closes_automatically = true, sandbox_time = sandbox_time + '3 days' WHERE slug = %s",
        automatic,
    )
    for _ in range(3):
        site.send("tenants.tasks.job", slug, job)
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
    site.shell("calm", "default_storage.save('1/attachments/kept', ContentFile(b'a file'))")
    site.bss.output("backup", archive := site.folder / "backup.tar")
    copy = Installation(site.folder / "copy")
    copy.output("restore", archive)
    assert copy.output("export", "calm", "billing", "--month=2026-01") == undisturbed[0]
    assert (copy.folder / "files/1/attachments/kept").read_text() == "a file"
