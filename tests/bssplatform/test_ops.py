import secrets
from datetime import datetime, timedelta

import pytest
from django.test import Client
from django.utils import timezone

from alarms.models import Mail
from bssplatform.ops.models import Notice, Operator, RegularWindow
from bssplatform.ops.services import notices, operators
from bssplatform.ops.services.tenants import minimum_term
from contracts.catalog.services.store import load_tariff
from orders.models import CarrierFile, FibreSettings
from tenants.isolation.context import directory_scope, tenant_scope
from tenants.jobs.runner import start_job
from tenants.models import Account, Job, Tenant
from tenants.permissions import Actor
from tenants.services.directory import find_tenant
from tests.support.mobile import PASSWORD
from tests.support.orders import EVENT_HEADER
from tests.support.reseller import day
from tests.support.web.api_client import NEW_CUSTOMER, Api
from tests.support.web.crawler import routes

TERMS = {"name": "新光", "kind": "own", "cycle": 1, "term_start": "2026-01-15", "payment_methods": ["card"]}


def new_operator(**options):
    name = f"op{secrets.token_hex(3)}"
    client = Client()
    with directory_scope():
        client.password = operators.create_operator(by="test", username=name, **{"one_time": False} | options)
    assert client.post("/ops/login/", {"username": name, "password": client.password}).url == "/ops/"
    client.name = name
    return client


@pytest.fixture
def ops(database):
    yield new_operator()
    with directory_scope():  # They would stop every other test's tenant.
        Notice.objects.all().delete()
        RegularWindow.objects.all().delete()


def publish_notice(ops, kind, starts_in, lasts=timedelta(hours=2), **fields):
    start = timezone.localtime() + starts_in
    times = {"starts_at": f"{start:%Y-%m-%dT%H:%M}", "ends_at": f"{start + lasts:%Y-%m-%dT%H:%M}"}
    return ops.post(
        "/ops/notices/new/", {"kind": kind, "text": "設備の<交換>", "stops_service": "on", **times, **fields}
    )


def finish_latest_notice(ops):
    with directory_scope():
        notice_id = Notice.objects.latest("pk").pk
    ops.post("/ops/notices/", {"finish": notice_id})


def statuses(acme, staff, api):
    pages = [staff.get(acme.root), Client().get(f"{acme.root}mypage/login/"), api.send("GET", "customers/")]
    return [page.status_code for page in pages]


def test_no_route_opens_to_a_tenants_staff(acme):
    staff = acme.staff()
    patterns = [pattern for name, pattern in routes() if pattern.startswith("ops/") and name != "ops_sign_in"]
    for pattern in patterns:
        path = f"/{pattern}".replace("<slug:tenant>", acme.tenant.slug).replace("<int:pk>", "1")
        assert staff.post(path).url == "/ops/login/"
        assert path == "/ops/logout/" or staff.get(path).url == "/ops/login/"


def test_the_first_password_must_be_changed_and_sign_in_is_throttled(database):
    client = new_operator(one_time=True)
    assert client.get("/ops/").url == "/ops/password/"
    client.post("/ops/password/", {"current": client.password, "new": PASSWORD, "again": PASSWORD})
    assert client.get("/ops/").status_code == 200
    responses = [
        Client().post("/ops/login/", {"username": client.name, "password": guess})
        for guess in [*"0123456789", PASSWORD]
    ]
    assert "受付を止めています" in responses[-1].text


def test_a_tenant_is_created_whole_or_not_at_all(ops):
    slug = f"t{secrets.token_hex(4)}"
    form = TERMS | {"slug": slug, "first_month": "2026-02", "catalogs": ["standard"], "isp_domain": "ISP.example.jp"}
    assert "N+2 のみ" in ops.post("/ops/new-tenant/", form | {"kind": "nttpc"}).text
    assert find_tenant(slug) is None
    password = ops.post("/ops/new-tenant/", form).context["secret"]
    assert Client().post(f"/t/{slug}/login/", {"username": "admin", "password": password}).status_code == 302
    ops.post(f"/ops/tenants/{slug}/edit/", form | {"catalogs": ["voice"]})
    with tenant_scope(find_tenant(slug).pk):
        assert list(load_tariff().catalogs) == ["standard", "voice"]
        assert FibreSettings.current().isp_domain == "isp.example.jp"


def test_a_tenant_has_only_the_payment_methods_that_were_opened_to_it(ops, acme):
    ops.post(f"/ops/tenants/{acme.tenant.slug}/edit/", TERMS)
    assert Api(acme).refusal("POST", "customers/", NEW_CUSTOMER) == (422, {"payment_method"})
    assert f"(運用事業者 {ops.name}),契約条件の変更" in acme.csv("audit").decode()


@pytest.mark.parametrize(
    ("today", "months"),
    [("2026-01-14", 24), ("2026-01-15", 23), ("2027-12-14", 1), ("2027-12-15", 0), ("2030-01-01", 0)],
)
def test_the_remainder_is_the_fee_of_the_months_that_have_not_begun(today, months):
    term = minimum_term(Tenant(term_start=day("2026-01-15"), monthly_fee=50_000), day(today))
    assert term == (day("2028-01-14"), months, months * 50_000)


def test_a_suspended_tenant_is_closed_to_all_but_operators_until_it_is_resumed(ops, acme):
    staff = acme.staff()
    api = Api(acme)
    page = f"/ops/tenants/{acme.tenant.slug}/"
    ops.post(f"{page}suspension/", {"reason": "未払い", "is_suspended": "True"})
    assert statuses(acme, staff, api) == [403] * 3
    assert ops.post(page, {"account": "nttpc_po"}, follow=True).status_code == 200
    ops.post(f"{page}suspension/", {"reason": "入金", "is_suspended": "False"})
    assert statuses(acme, staff, api) == [200] * 3


def test_an_operator_works_as_a_built_in_account_under_their_own_name(ops, acme):
    page = f"/ops/tenants/{acme.tenant.slug}/"
    colleague = new_operator()
    assert ops.post(page, {"account": "admin"}).status_code == 400
    ops.post(page, {"account": "nttpc_sales"})
    ops.post(f"{acme.root}customers/C1/payment-method/", {"method": "card", "from_month": "2026-01"})
    assert f"nttpc_sales({ops.name}),顧客の変更" in acme.csv("audit").decode()
    assert ops.get(f"{acme.root}settings/").status_code == 403
    with directory_scope():
        url = f"/ops/operators/{Operator.objects.get(username=ops.name).pk}/"
    assert ops.post(url, {"disable": ""}).status_code == 400
    colleague.post(url, {"disable": ""})
    assert (ops.get("/ops/").status_code, ops.get(acme.root).status_code) == (302, 302)


def test_signing_out_also_leaves_the_tenants(ops, acme):
    assert ops.post(f"/ops/tenants/{acme.tenant.slug}/", {"account": "tocop01"}, follow=True).status_code == 200
    ops.post("/ops/logout/")
    assert (ops.get("/ops/").status_code, ops.get(acme.root).status_code) == (302, 302)


def test_failures_show_at_a_glance_and_can_be_retried(ops, acme):
    admin = Actor.of_account(acme.tenant, Account.objects.get(username="admin"))
    page = f"/ops/tenants/{acme.tenant.slug}/"
    job = start_job(actor=admin, kind="close", title="締め", arguments={"month": "2026-01-01", "next": ""})
    content = f"{EVENT_HEADER}\nB1,受付,2026-01-01,,,,".encode()
    file = CarrierFile.objects.create(
        kind="carrier_events", name="a.csv", content=content, at=timezone.now(), state="failed"
    )
    acme.advance("2026-01-09 00:00")
    Tenant.objects.filter(pk=acme.tenant.pk).update(work_error="中断")

    def state():
        (health,) = ops.get("/ops/", {"q": acme.tenant.slug}).context["states"]
        return health.failed_jobs, health.failed_files, health.is_closing_due, health.needs_attention

    assert state() == (1, 1, True, True)
    assert "a.csv" in ops.get(page).text
    for target in (f"job:{job.pk}", f"file:{file.pk}", "scheduled"):
        assert ops.post(page, {"retry": target}).status_code == 302
    assert (state(), Job.objects.get().state) == ((0, 0, False, False), "done")


def test_an_outage_is_mailed_and_replaces_every_page_until_it_is_over(ops, acme):
    Tenant.objects.filter(pk=acme.tenant.pk).update(outage_email="noc@example.com", works_email="works@example.com")
    staff = acme.staff()
    api = Api(acme)
    publish_notice(ops, "outage", timedelta(minutes=-5))
    page = Client().get(f"{acme.root}mypage/signup/")
    assert (statuses(acme, staff, api), page.status_code, page["Retry-After"]) == ([503] * 3, 503, "600")
    assert "設備の&lt;交換&gt;" in page.text
    assert api.send("GET", "jobs/").json()["error"]["code"] == "unavailable"
    assert [ops.get(path).status_code for path in ("/ops/notices/", "/healthz")] == [200, 200]
    finish_latest_notice(ops)
    assert statuses(acme, staff, api) == [200] * 3
    assert [(mail.to, mail.subject.split("(")[0]) for mail in Mail.objects.order_by("pk")] == [
        (["noc@example.com"], "故障のお知らせ【発生】"),
        (["noc@example.com"], "故障のお知らせ【サービス回復】"),
    ]


def test_planned_work_needs_two_weeks_and_an_emergency_does_not(ops, acme):
    Tenant.objects.filter(pk=acme.tenant.pk).update(works_email="works@example.com")
    staff = acme.staff()
    assert "2週間前" in publish_notice(ops, "planned", timedelta(days=13)).text
    publish_notice(ops, "planned", timedelta(days=14, minutes=1))
    assert "計画メンテナンス" in staff.get(acme.root).text
    finish_latest_notice(ops)
    assert "計画メンテナンス" not in staff.get(acme.root).text
    publish_notice(ops, "emergency", timedelta(0))
    assert 7000 < int(staff.get(acme.root)["Retry-After"]) <= 7201
    assert [mail.subject.partition("【")[2][:2] for mail in Mail.objects.order_by("pk")] == ["予定", "中止", "予定"]


@pytest.mark.parametrize(
    ("opens", "moment", "is_stopped"),
    [
        ("00:00", "2026-01-14 23:59", False),
        ("00:00", "2026-01-15 00:00", True),
        ("00:00", "2026-01-15 08:00", False),
        ("00:00", "2026-01-22 01:00", False),
        ("00:00", "2026-05-21 07:59", True),
        ("22:00", "2026-01-16 07:00", True),
    ],
)
def test_the_regular_window_is_the_third_thursday_once_switched_on(ops, opens, moment, is_stopped):
    def is_service_stopped():
        with directory_scope():
            return bool(notices.stoppage_at(datetime.fromisoformat(f"{moment}+09:00")))

    assert not is_service_stopped()
    ops.post("/ops/notices/regular/", {"is_enabled": "on", "week": 3, "weekday": 3, "opens": opens, "closes": "08:00"})
    assert is_service_stopped() == is_stopped
