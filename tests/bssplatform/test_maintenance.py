import json
import logging
import secrets
import stat
import subprocess
import sys
from datetime import timedelta

import pytest
from django.conf import settings as django_settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command
from django.db import connections, transaction
from django.test import Client
from django.utils import timezone

from bssplatform.maintenance.logs import JsonFormatter
from bssplatform.maintenance.verify import verify_tenant
from bssplatform.production import require_safe
from contracts.models import Contract
from contracts.services.lifecycle import end_contract
from tenants.models import Account, Job
from tests.support.reseller import day
from tests.support.servers.installation import Installation
from tests.support.tables import sql

SAFE = {
    "DEBUG": False,
    "BEHIND_PROXY": True,
    "BASE_URL": "https://a.jp",
    "ALLOWED_HOSTS": ["a.jp"],
    "STRIPE_API_URL": "",
}
ENVIRONMENT = dict.fromkeys(
    ("BSS_ALLOWED_HOSTS", "DATABASE_URL", "REDIS_URL", "SECRET_KEY", "BSS_DATA_KEY"), "0123456789" * 5
)


def test_the_demos_books_pass_verification(demo):
    with demo.scope():
        assert verify_tenant(demo.tenant) == []


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        ("UPDATE invoices_invoice SET number = '20260100000000009' WHERE customer_code = 'C2' AND closed", "連番"),
        ("UPDATE invoices_billingmonth SET total = total + 1 WHERE true", "締めた月の合計"),
        ("UPDATE invoices_invoiceline SET amount = amount + 1 WHERE true", "明細の合計"),
        ("UPDATE payments_posting SET amount = amount + 1 WHERE true", "売上の仕訳"),
        ("UPDATE invoices_paymentstate SET balance = 0 WHERE true", "未入金の額"),
        ("UPDATE wholesale_margintotal SET cost = 1 WHERE true", "粗利の集計"),
        ("UPDATE payments_collectedtotal SET unpaid = 0 WHERE true", "回収率の集計"),
    ],
)
def test_verify_names_what_was_changed_directly_in_the_database(shop, damage, problem):
    reseller = shop("請求書", "請求書")
    with transaction.atomic("admin"), connections["admin"].cursor() as cursor:
        cursor.execute(
            f"SET LOCAL session_replication_role = replica; {damage} AND tenant_id = %s", [reseller.tenant.pk]
        )
    assert problem in verify_tenant(reseller.tenant)[0]
    with pytest.raises(CommandError, match="問題が"):
        call_command("verify", reseller.tenant.slug)


def test_verify_tells_a_change_that_left_no_mark_from_a_correction_on_its_way(shop):
    reseller = shop("請求書", "請求書")
    end_contract(actor=reseller.actor, contract=reseller.contract("K1"), end_date=day("2025-11-30"))
    Contract.objects.filter(code="K2").update(end_date=day("2025-11-30"))
    assert verify_tenant(reseller.tenant) == ["計算し直すと差額が出ます: 2026年1月請求分 契約 K2 -¥5,200"]
    assert sql("SELECT count(*) FROM contracts_changemark WHERE customer_id IS NULL") == [(0,)]


def test_a_backup_restores_into_an_empty_folder_with_the_same_exports(shop, tmp_path):
    reseller = shop("請求書")
    archive = tmp_path / "backup.tar"
    stored_file = django_settings.MEDIA_ROOT / "kept"
    stored_file.parent.mkdir(exist_ok=True)
    stored_file.write_text("a file")
    call_command("backup", archive)
    assert stat.S_IMODE(archive.stat().st_mode) == 0o600
    for command, cause in (("backup", "already exists"), ("restore", "not empty")):
        with pytest.raises(CommandError, match=cause):
            call_command(command, archive)

    copy = Installation(tmp_path / "copy")
    audit = reseller.csv("audit")
    assert reseller.tenant.slug in copy.output("restore", archive)
    # The audit log is readable only under the same keys.
    assert copy.run("export", reseller.tenant.slug, "audit", text=False).stdout == audit
    assert copy.run("export", reseller.tenant.slug, "journal", text=False).stdout == reseller.csv("journal")
    assert (copy.folder / "files" / "kept").read_text() == "a file"


def test_doctor_names_a_wrong_key_and_a_mail_server_that_is_down(acme, mail_server, settings, capsys):
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    key = settings.DATA_KEY
    settings.DATA_KEY = "another"
    with pytest.raises(CommandError, match=r"To fix: data key, mail\."):
        call_command("doctor")
    assert "FAILED  data key: BSS_DATA_KEY" in capsys.readouterr().out
    mail_server.start()
    settings.DATA_KEY = key
    call_command("doctor")


@pytest.mark.parametrize(
    ("setting", "variable", "named"),
    [
        ({"DEBUG": True}, {}, "BSS_DEBUG"),
        ({"BEHIND_PROXY": False}, {}, "BSS_BEHIND_HTTPS_PROXY"),
        ({"BASE_URL": "http://a.jp"}, {}, "BSS_BASE_URL"),
        ({"ALLOWED_HOSTS": ["*"]}, {}, "BSS_ALLOWED_HOSTS"),
        ({}, {"DATABASE_URL": ""}, "DATABASE_URL"),
        ({}, {"SECRET_KEY": "x" * 60}, "SECRET_KEY"),
        ({}, {"BSS_DATA_KEY": "0123456789"}, "BSS_DATA_KEY"),
    ],
)
def test_production_names_each_unsafe_setting(setting, variable, named):
    require_safe(SAFE, ENVIRONMENT)
    with pytest.raises(ImproperlyConfigured, match=named):
        require_safe(SAFE | setting, ENVIRONMENT | variable)


def test_productions_web_server_does_not_start_with_a_role_that_bypasses_row_security(database, tmp_path):
    url = "postgres://{user}:{password}@{host}:{port}/{dbname}".format(**connections["admin"].get_connection_params())
    given = {"DATABASE_URL": url, "BSS_PRODUCTION": "1", "BSS_BEHIND_HTTPS_PROXY": "1", "BSS_BASE_URL": "https://a.jp"}
    environment = Installation(tmp_path, **ENVIRONMENT | given).environment
    started = subprocess.run(
        [sys.executable, "-c", "import bssplatform.wsgi"], env=environment, capture_output=True, text=True
    )
    assert started.returncode == 1
    assert "bypasses row-level security" in started.stderr


def test_a_log_line_has_its_request_and_tenant_and_no_secret(acme, caplog):
    caplog.set_level(logging.INFO, "bssplatform.requests")
    caplog.handler.setFormatter(JsonFormatter())
    token = secrets.token_hex(24)
    response = Client().get(f"{acme.root}login/link/{token}/?q=山田")
    logging.getLogger("any").error(
        "%s", f"/t/a/login/link/{token}/ redis://:{token}@host bss_{token}\nDETAIL:  Key (name)=(山田)"
    )
    first, _ = map(json.loads, caplog.text.splitlines())
    assert (first["request_id"], first["tenant_id"]) == (response["X-Request-ID"], acme.tenant.pk)
    assert token not in caplog.text
    assert "山田" not in caplog.text
    assert "login/link/<code:token>/ 404" in first["message"]


def test_metrics_need_their_token_and_show_late_work(acme, settings, monkeypatch):
    def scrape(token="t"):
        return Client().get("/metrics", headers={"Authorization": f"Bearer {token}"})

    def value(name):
        return float(scrape().text.partition(f'bss_{name}{{tenant="{acme.tenant.slug}"}} ')[2].split()[0])

    monkeypatch.setattr("bssplatform.maintenance.metrics.all_tenants", lambda: [acme.tenant])
    assert scrape().status_code == 404
    settings.METRICS_TOKEN = "t"
    assert scrape("wrong").status_code == 401
    acme.advance("2026-01-01 00:10")
    assert value("scheduled_work_late_seconds") == 0
    acme.tenant.sandbox_time += timedelta(days=3)
    Job.objects.create(account=Account.objects.first(), created_at=timezone.now() - timedelta(hours=1))
    assert value("scheduled_work_late_seconds") == 71 * 3600
    assert 3600 <= value("oldest_job_seconds") < 3700
