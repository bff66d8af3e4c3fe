"""Work that is shared out among real workers, whose only common files are in S3."""

import json
import random
import re
import signal
import time

import pypdfium2
import pytest

from bssplatform.embedded.processes import wait_until
from tests.support.drills.closing import books, call, close_by_api, ready_to_close, start_closing
from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.servers.stripe import GOOD, KEY, StripeServer

HAS_A_CHUNK = "SELECT 1 FROM pg_locks WHERE relation = 'tenants_chunk'::regclass AND mode = 'RowShareLock'"


@pytest.fixture(autouse=True)
def _no_worker_is_left(site):
    yield
    site.stop_workers()


def finished(site, job):
    state = "SELECT state, error FROM tenants_job WHERE id = %s AND finished_at IS NOT NULL"
    assert wait_until(lambda: site.sql(state, job), seconds=240)
    return site.sql(state, job) == [("done", "")]


def upload(site, slug, kind, text):
    token = site.bss.output("create_token", slug, "admin", f"--name=upload{time.monotonic_ns()}").strip()
    body = f'--end\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n{text}\r\n--end--\r\n'
    form = {"Content-Type": "multipart/form-data; boundary=end"}
    status, reply = call(site, "POST", f"/t/{slug}/api/v1/imports/{kind}/", token, body.encode(), **form)
    return status, json.loads(reply)


def test_workers_share_a_closing_and_one_is_killed_with_a_chunk_in_hand(site, undisturbed):
    slugs = [ready_to_close(site, slug) for slug in ("shared", "deserted")]
    site.start_worker()
    answered = site.count_chunks()
    site.bss.output("close", slugs[0], "2026-01")
    assert answered() > 0

    with start_closing(site, slugs[1]) as process:
        assert wait_until(lambda: site.sql(HAS_A_CHUNK), seconds=60)
        site.stop("worker")
        assert process.wait() == 0
    assert [books(site, slug) for slug in slugs] == [undisturbed] * 2


def test_a_worker_rates_an_uploaded_file_as_a_command_does(site):
    chance = random.Random(3)
    slugs = ("alone", "together")
    lines = [f"V{n},C{n},voice-standard-1,2025-06-01,0620000{n:03}" for n in range(200)]
    (site.folder / "lines").write_text("\n".join(["契約ID,顧客ID,プランコード,開始日,サービス電話番号", *lines]))
    calls = [
        f"0620000{chance.randrange(210):03},0905555{n % 9000:04},2025-12-{n % 28 + 1:02} 10:00:00,{n % 900},携帯"
        for n in range(80_000)
    ]
    (site.folder / "calls").write_text(text := "\n".join(["発信番号,着信番号,開始日時,通話秒数,通話種別", *calls]))
    for slug in slugs:
        site.bss.output("import_catalog", ready_to_close(site, slug), "voice")
        site.bss.output("import_file", slug, "contracts", site.folder / "lines")
    site.bss.output("import_file", "alone", "calls", site.folder / "calls")
    site.start_worker()
    assert finished(site, upload(site, "together", "calls", text)[1]["id"])
    alone, together = (sorted(site.bss.output("export", slug, "calls").splitlines()) for slug in slugs)
    assert (len(alone), alone == together) == (80_001, True)


def test_workers_share_an_import_of_contracts(site):
    slug = ready_to_close(site, "spread")
    lines = [f"N{n},C{n % 200},home,2025-06-01" for n in range(20_000)]
    (site.folder / "lines").write_text("\n".join(["契約ID,顧客ID,プランコード,開始日", *lines]))
    site.start_worker()
    answered = site.count_chunks()
    site.bss.output("import_file", slug, "contracts", site.folder / "lines")
    assert answered() > 0
    assert "変更なし 20,000 件" in site.bss.output("import_file", slug, "contracts", site.folder / "lines")


def test_workers_print_invoices_while_another_tenants_alarm_goes_out(site, undisturbed, mailbox):
    other = ready_to_close(site, "alarmed")
    site.start("alarms")
    site.start_worker()
    # A scheduler of an earlier drill may have made the next month's drafts.
    ids = "list(Invoice.objects.filter(closed=True).order_by('number').values_list('pk', flat=True)[:4000])"
    answered = site.count_chunks()
    job = site.shell(
        "calm", f"print(start_job(actor=actor, kind=PRINT_JOB.name, title='t', arguments={{'ids': {ids}}}).pk)"
    )
    assert wait_until(answered, seconds=60)
    site.shell(other, "queue_mail(tenant, [OutgoingMail('alarm', 'meanwhile', 'text', ['a@example.com'])])")
    assert wait_until(lambda: "meanwhile" in mailbox.subjects(), seconds=20)
    assert site.sql("SELECT state FROM tenants_job WHERE id = %s", job) == [("running",)]
    assert finished(site, job)
    pdf = site.folder / "invoices.pdf"
    site.shell(
        "calm", f"open({str(pdf)!r}, 'wb').write(temp_files.read(Job.objects.get(pk={job}).result['file']['stored']))"
    )
    numbers = [
        re.search(r"202601\d{11}", page.get_textpage().get_text_range())[0] for page in pypdfium2.PdfDocument(pdf)
    ]
    assert numbers == [f"202601{serial:011}" for serial in range(1, 4001)]


def test_another_tenants_check_does_not_wait_for_one_tenants_jobs(site, undisturbed):
    small = ready_to_close(site, "small", files=[])
    ids = "list(Invoice.objects.filter(closed=True).values_list('pk', flat=True)[:1500])"
    prints = f"start_job(actor=actor, kind=PRINT_JOB.name, title='t', arguments={{'ids': {ids}}}).pk"
    jobs = site.shell("calm", f"print(*({prints} for _ in range(5)))").split()
    status, check = upload(site, small, "customers", f"{CUSTOMER_HEADER}\n{customer_row('C1')}")
    site.start_worker()
    assert (status, finished(site, check["id"])) == (202, True)
    states = site.sql("SELECT state FROM tenants_job WHERE id = ANY(%s::bigint[]) ORDER BY id", jobs)
    assert states == [("running",)] + [("waiting",)] * 4
    site.stop_workers()
    site.sql("DELETE FROM tenants_job WHERE id = ANY(%s::bigint[])", jobs)


def test_redis_freezes(site):
    slug = ready_to_close(site, "frozen", files=[])
    site.signal("redis", signal.SIGSTOP)
    try:
        replies = [upload(site, slug, "customers", f"{CUSTOMER_HEADER}\n{customer_row(f'C{n}')}") for n in range(3)]
    finally:
        site.signal("redis", signal.SIGCONT)
    assert [status for status, _ in replies] == [202] * 3
    site.start_worker()
    site.send("tenants.tasks.catch_up", slug)
    assert all(finished(site, job["id"]) for _, job in replies)


def test_the_file_storage_fails_under_an_upload(site, undisturbed):
    slug = ready_to_close(site, "unstored", files=["customers"])
    site.stop("s3")
    status, reply = upload(site, slug, "contracts", text := (site.folder / "contracts").read_text())
    site.start("s3")
    assert (status, "保存先" in json.dumps(reply, ensure_ascii=False)) == (503, True)
    site.start_worker()
    assert finished(site, upload(site, slug, "contracts", text)[1]["id"])
    assert finished(site, close_by_api(site, slug))
    assert books(site, slug) == undisturbed


def test_each_card_is_charged_once_through_every_fault(site):
    stripe = StripeServer()
    chance = random.Random(5)
    count = 80
    slug = ready_to_close(site, "carded", files=[])
    files = {
        "customers": [CUSTOMER_HEADER, *(customer_row(f"C{n}", method="クレジットカード") for n in range(count))],
        "contracts": ["契約ID,顧客ID,プランコード,開始日", *(f"K{n},C{n},home,2025-01-01" for n in range(count))],
    }
    for kind, rows in files.items():
        path = site.folder / f"carded-{kind}"
        path.write_text("\n".join(rows))
        site.bss.output("import_file", slug, kind, path)
    cards = [stripe.saved_card(GOOD) for _ in range(count)]
    keys = {"stripe_key": KEY, "stripe_webhook_secret": "whsec_x"}
    site.shell(slug, f"change_collection_settings(actor=actor, values={keys})")
    holders = f"zip(Customer.objects.all(), {cards})"
    create = "Card.objects.create(customer=c, provider='stripe', holder_id=h, card_id=k)"
    site.shell(slug, f"[{create} for c, (h, k) in {holders}]")
    site.bss.output("close", slug, "2026-01")
    site.bss.output("clock", slug, "2026-01-21")

    def charge_some():
        sent = stripe.log.count("POST payment_intents")
        # Production refuses any Stripe but the real one.
        site.start("worker", BSS_PRODUCTION="0", BSS_STRIPE_API_URL=stripe.url, no_proxy="127.0.0.1")
        for _ in range(2):
            site.send("tenants.tasks.catch_up", slug)
        is_charging = wait_until(lambda: stripe.log.count("POST payment_intents") > sent, seconds=90)
        assert is_charging, site.log("worker")
        time.sleep(chance.uniform(0, 0.2))

    for fault in ("kill", "kill", "database", "redis", "kill"):
        charge_some()
        if fault == "database":
            site.stop("postgres")
            site.start("postgres")
        if fault == "redis":
            site.redis().flushall()
        site.stop("worker")
    charge_some()
    paid = "SELECT count(*), sum(amount) FROM payments_payment WHERE source = 'card'"
    assert wait_until(lambda: site.sql(paid)[0][0] >= count, seconds=120)
    assert (stripe.charged(), site.sql(paid)) == ([5720] * count, [(count, 5720 * count)])
    assert "問題はありません" in site.bss.output("verify", slug)
    stripe.stop()
