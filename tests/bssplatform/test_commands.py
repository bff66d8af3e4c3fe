import io
import secrets

import pytest
from django.core.management import call_command
from django.db import connections
from django.test import Client

from tests.support.servers.installation import Installation

NEW_TENANT = ("create_tenant", "acme", "--name=A", "--catalog=standard", "--cycle=1", "--first-month=2026-01")


def test_a_refusal_goes_to_standard_error_with_its_cause(tmp_path, blank_database):
    bss = Installation(tmp_path, DATABASE_URL=blank_database)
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


def test_japanese_passes_through_an_ascii_locale(tmp_path):
    bss = Installation(tmp_path, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert bss.output("shell", "--no-imports", "-c", "print('請求', len('請求'))") == "請求 2\n"


@pytest.mark.parametrize("template", ["blank", pytest.param("template0", marks=pytest.mark.slow)])
def test_a_database_url_of_a_superuser_is_still_bound_by_row_security(database, tmp_path, template):
    admin = connections["admin"]
    name = f"own_{secrets.token_hex(4)}"
    with admin.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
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
    def last_word_printed(*arguments):
        output = io.StringIO()
        call_command(*arguments, stdout=output)
        return output.getvalue().split()[-1]

    for options in ((), ("--reset",)):
        login = {"username": "first", "password": last_word_printed("create_operator", "First", *options)}
        assert Client().post("/ops/login/", login).status_code == 302
    token = last_word_printed("create_token", acme.tenant.slug, "admin", "--name=CRM", "--permission=customer.view")
    system = Client(headers={"Authorization": f"Bearer {token}"})
    assert [system.get(f"{acme.root}api/v1/{path}/").status_code for path in ("customers", "invoices")] == [200, 403]
