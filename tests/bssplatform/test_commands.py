import io
import json
import os
import secrets
import signal
import stat
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from django.core.management import call_command
from django.db import connections
from django.test import Client

from tests.serving import Installation

NEW_TENANT = ("create_tenant", "acme", "--name=A", "--catalog=standard", "--cycle=1", "--first-month=2026-01")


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


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="reads the process tree from /proc")
def test_the_demo_serves_and_stops_all_that_it_started(tmp_path):
    bss = Installation(tmp_path)
    with bss.serving("demo") as address:
        assert json.load(build_opener(ProxyHandler({})).open(f"{address}/healthz")) == {"status": "ok"}
        assert len(bss.output("export", "demo", "customers").splitlines()) > 190
        started = family(bss.server.pid)
        commands = " ".join(Path(f"/proc/{pid}/cmdline").read_text() for pid in started if is_running(pid))
        assert all(name in commands for name in ("postgres", "valkey", "gunicorn", "worker", "beat"))
        os.kill(bss.server.pid, signal.SIGINT)
        assert bss.server.wait(60) == 0

    assert list(filter(is_running, started)) == []
    logins = tmp_path / "demo-logins.json"
    assert stat.S_IMODE(logins.stat().st_mode) == 0o600
    assert json.loads(logins.read_text())["staff"].keys() == {"username", "password"}


def test_a_refusal_goes_to_standard_error_with_its_cause(tmp_path):
    bss = Installation(tmp_path)
    bss.output(*NEW_TENANT, "--sandbox")
    for arguments, cause in [
        (NEW_TENANT, "すでにあります"),
        (("bill", "nobody", "2026-01"), "ありません"),
        (("close", "acme", "2026-01"), "修正期間"),
        (("import_file", "acme", "customers", tmp_path / "missing.csv"), "開けません"),
    ]:
        finished = bss.run(*arguments)
        assert (finished.returncode, finished.stdout) == (1, "")
        assert cause in finished.stderr
        assert "Traceback" not in finished.stderr


def test_a_database_url_of_a_superuser_is_still_bound_by_row_security(database, tmp_path):
    admin, name = connections["admin"], f"own_{secrets.token_hex(4)}"
    with admin.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name}")
    url = "postgres://{user}:{password}@{host}:{port}/".format(**admin.get_connection_params()) + name
    bss = Installation(tmp_path, DATABASE_URL=url)
    bss.output(*NEW_TENANT)

    probe = "from django.db import connection; connection.cursor().execute('SELECT * FROM tenants_account')"
    assert "no tenant is set" in bss.run("shell", "--no-imports", "-c", probe).stderr
    assert not (tmp_path / "postgres").exists()


def test_the_deployment_checks_are_clean_behind_a_proxy_and_only_there(tmp_path):
    assert Installation(tmp_path).run("check", "--deploy", "--fail-level=WARNING").returncode == 1
    production = Installation(tmp_path, BSS_BEHIND_HTTPS_PROXY="1", BSS_ALLOWED_HOSTS="bss.example.jp")
    assert "no issues (0 silenced)" in production.output("check", "--deploy", "--fail-level=WARNING")


def test_the_first_operator_and_an_api_token_are_printed(database, acme):
    def printed(*arguments):
        call_command(*arguments, stdout=(output := io.StringIO()))
        return output.getvalue().split()[-1]

    for options in ((), ("--reset",)):
        login = {"username": "first", "password": printed("create_operator", "First", *options)}
        assert Client().post("/ops/login/", login).status_code == 302
    token = printed("create_token", acme.tenant.slug, "admin", "--name=CRM", "--permission=customer.view")
    system = Client(headers={"Authorization": f"Bearer {token}"})
    assert [system.get(f"{acme.root}api/v1/{path}/").status_code for path in ("customers", "invoices")] == [200, 403]
