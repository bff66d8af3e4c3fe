from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.test import Client
from django.utils import timezone

from bssplatform.api.idempotency import discard_old_replies
from bssplatform.api.models import ApiToken, Reply
from customers.models import Customer
from tenants.models import Account, PermissionGroup
from tenants.permissions import Permission
from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.tables import tables_holding
from tests.support.web.api_client import NEW_CUSTOMER, Api


@pytest.fixture
def api(acme):
    return Api(acme)


def test_staff_issue_a_token_that_is_shown_once_and_can_be_revoked(acme):
    staff = acme.staff([Permission.API_TOKENS, Permission.CUSTOMER_VIEW])
    too_much = staff.post(f"{acme.root}api-tokens/new/", {"name": "CRM", "permissions": ["invoice.view"]})
    assert too_much.context["form"].errors.keys() == {"permissions"}
    issued = staff.post(f"{acme.root}api-tokens/new/", {"name": "CRM", "permissions": ["customer.view"]})
    secret = issued.context["secret"]
    system = Client(headers={"Authorization": f"Bearer {secret}"})
    url = f"{acme.root}api/v1/customers/"
    assert system.get(url).status_code == 200
    assert system.post(url).status_code == 403
    assert tables_holding(secret) == set()
    staff.post(f"{acme.root}api-tokens/{ApiToken.objects.get().pk}/revoke/")
    assert (system.get(url).status_code, system.get(url)["WWW-Authenticate"]) == (401, "Bearer")


def test_a_token_loses_what_its_account_loses(api):
    PermissionGroup.objects.filter(pk=api.account.group_id).update(permissions=["invoice.view"])
    assert api.refusal("GET", "customers/") == (403, set())
    Account.objects.filter(pk=api.account.pk).update(is_disabled=True)
    assert api.refusal("GET", "invoices/") == (401, set())


def test_a_token_lasts_through_its_last_day(acme):
    api = Api(acme, last_day=timezone.localdate())
    assert api.get("customers/C1/")["code"] == "C1"
    ApiToken.objects.update(last_day=timezone.localdate() - timedelta(days=1))
    assert api.refusal("GET", "customers/C1/") == (401, set())


def test_neither_a_cookie_nor_another_tenants_token_opens_it(acme, api, new_reseller):
    assert acme.staff().get(f"{api.root}customers/").status_code == 401
    api.root = f"{new_reseller().root}api/v1/"
    assert api.refusal("GET", "customers/") == (401, set())


def test_the_audit_log_names_the_account_and_the_token(acme, api):
    api.post("customers/", NEW_CUSTOMER)
    assert f"{api.account.username}(API {ApiToken.objects.get().pk}),顧客の登録" in acme.csv("audit").decode()


def test_a_repeat_under_its_key_is_replayed_and_does_not_run_again(acme, api):
    first = api.send("POST", "customers/", NEW_CUSTOMER, "k1")
    again = api.send("POST", "customers/", dict(reversed(NEW_CUSTOMER.items())), "k1")
    assert (again.status_code, again.json(), again["Idempotent-Replayed"]) == (201, first.json(), "true")
    assert api.refusal("POST", "customers/", NEW_CUSTOMER | {"name": "別人"}, "k1") == (409, set())
    assert Customer.objects.count() == 3
    assert "api_reply" not in tables_holding("髙橋")
    Reply.objects.update(created_at=timezone.now() - timedelta(hours=25))
    discard_old_replies(acme.tenant)
    assert api.post("customers/", NEW_CUSTOMER, "k1") != first.json()


def test_a_refused_write_leaves_its_key_free(api):
    assert api.refusal("POST", "customers/", NEW_CUSTOMER | {"code": "C1"}, "k") == (422, {"code"})
    assert api.post("customers/", NEW_CUSTOMER | {"code": "C3"}, "k")["code"] == "C3"


def test_concurrent_repeats_run_once(api):
    def send(_):
        try:
            return api.post("customers/", NEW_CUSTOMER, "same")["code"]
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as callers:
        assert len(set(callers.map(send, range(4)))) == 1
    assert Customer.objects.count() == 3


def test_a_repeated_upload_is_recognised_by_its_content(api):
    content = f"{CUSTOMER_HEADER}\n{customer_row('')}".encode()
    assert len({api.upload("imports/customers/", content, "k")["id"] for _ in range(2)}) == 1


def test_pages_hold_each_row_once_while_rows_are_added(acme, api):
    acme.add_customers("C3", "C4", "C5")
    page = api.get("customers/", limit=2)
    seen = []
    acme.add_customers("A0")
    while page:
        seen += [row["code"] for row in page["results"]]
        page = page["next"] and api.client.get(page["next"]).json()
    assert seen == ["C1", "C2", "C3", "C4", "C5", "A0"]


@pytest.mark.parametrize(
    "query", ["cursor=x", "cursor=cD1hYmM=", "limit=0", "limit=501", "kind=x", "knid=person", "q=a&q=b"]
)
def test_a_query_that_is_not_understood_is_refused(api, query):
    assert api.refusal("GET", f"customers/?{query}") == (400, {query.partition("=")[0]})


@pytest.mark.parametrize(
    ("path", "data", "fields"),
    [
        ("customers/", NEW_CUSTOMER | {"nmae": "x"}, {"nmae"}),
        ("customers/", NEW_CUSTOMER | {"phone": 355550001, "postcode": "1"}, {"phone", "postcode"}),
        ("customers/", NEW_CUSTOMER | {"name": "　"}, {"name"}),
        ("customers/", NEW_CUSTOMER | {"name": "\ud800"}, set()),
        ("customers/", '{"kind": "person", "kind": "company"}', set()),
        ("customers/", "[" * 5000, set()),
        ("customers/", '{"name": "山田"}'.encode("cp932"), set()),
        ("payments/", {"customer": "C1", "day": "2026-01-01", "amount": 100.0}, {"amount"}),
        ("payments/", {"customer": "C9", "day": "2026-02-30", "amount": "100"}, {"customer", "day", "amount"}),
        ("quotes/", {"plan": "home", "options": {"numbers": [{"source": "x"}]}}, {"options.numbers.0.source"}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_bad_input_names_its_fields_and_changes_nothing(api, path, data, fields):
    assert (api.refusal("POST", path, data), Customer.objects.count()) == ((400, fields), 2)


def test_every_error_has_the_one_format(api):
    responses = [
        api.send("GET", "customers"),
        api.send("GET", "customers/C9/"),
        api.send("DELETE", "customers/C1/"),
        api.client.post(f"{api.root}customers/", NEW_CUSTOMER),
        api.client.get("/t/nobody/api/v1/customers/"),
    ]
    assert [(response.status_code, response.json()["error"]["code"]) for response in responses] == [
        (404, "not_found"),
        (404, "not_found"),
        (405, "method_not_allowed"),
        (415, "unsupported_media_type"),
        (404, "not_found"),
    ]


def test_each_token_has_its_own_rate_limit(acme, api, settings):
    settings.API_CALLS_PER_MINUTE = 2
    # In the future, so that no new minute starts the count again.
    ApiToken.objects.update(used_at=timezone.now() + timedelta(minutes=1))
    responses = [api.send("GET", "customers/") for _ in range(3)]
    assert [response.status_code for response in responses] == [200, 200, 429]
    assert 0 < int(responses[-1]["Retry-After"]) <= 60
    assert Api(acme).send("GET", "customers/").status_code == 200
    ApiToken.objects.update(used_at=timezone.now() - timedelta(minutes=1))
    assert api.send("GET", "customers/").status_code == 200
