import pytest

from contracts.models import Contract
from orders.models import Order
from tenants.permissions import Permission
from tests.support import mobile
from tests.support.orders import PARTICULARS
from tests.support.payments import transfers
from tests.support.reseller import CUSTOMER_HEADER, customer_row
from tests.support.web.api_client import NEW_CUSTOMER, Api

LINE = {"kind": "new", "customer": "C1", "plan": "home-daily", "particulars": PARTICULARS}


@pytest.fixture
def api(acme):
    return Api(acme)


def codes(page, name="code"):
    return [row[name] for row in page["results"]]


def test_a_customer_is_registered_found_and_changed(api):
    new = api.post("customers/", NEW_CUSTOMER)
    assert (new["name_kana"], new["postcode"], new["phone"]) == ("タカハシ ハナコ", "100-0005", "0355550002")
    assert codes(api.get("customers/", q="ﾀｶﾊｼ")) == [new["code"]]
    assert api.patch(f"customers/{new['code']}/", {"memo": "大口"}) == new | {"memo": "大口"}
    assert api.refusal("PATCH", "customers/C1/", {"kind": "company"}) == (422, {"company_name"})
    api.post("customers/C1/payment-method/", {"method": "card"})
    assert codes(api.get("customers/", method="card")) == ["C1"]
    api.post("customers/C2/erase/")
    assert api.get("customers/C2/")["name"] == "(消去済み)"


def test_a_contract_through_its_life(acme, api):
    wanted = {"code": "K1", "customer": "C1", "plan": "home", "start_date": "2025-01-01", "remarks": {"code1": "A"}}
    assert api.post("contracts/", wanted)["state"] == "active"
    changed = api.patch("contracts/K1/", {"site": "本社", "remarks": {"name1": "B"}})
    assert (changed["site"], changed["remarks"]) == ("本社", {"code1": "A", "name1": "B"})
    item = api.post("contracts/K1/items/", {"code": "security", "start_date": "2025-06-01", "special_price": 100})
    api.post(
        f"contracts/K1/items/{item['id']}/changes/", {"change_date": "2025-12-01", "quantity": 3, "special_price": 100}
    )
    assert acme.billed("2026-01") == [5200, 300]
    api.post(f"contracts/K1/items/{item['id']}/end/", {"end_date": "2025-11-30"})
    assert acme.billed("2026-01") == [5200]
    api.post(f"contracts/K1/items/{item['id']}/start/", {"start_date": "2025-07-01"})
    assert api.get("contracts/K1/")["items"][0]["start_date"] == "2025-07-01"
    assert api.send("DELETE", f"contracts/K1/items/{item['id']}/").status_code == 204
    api.post("contracts/K1/numbers/", {"number": "03-5555-1111", "start_date": "2026-01-01"})
    api.post("contracts/K1/numbers/0355551111/end/", {"end_date": "2026-01-31"})
    api.post("contracts/K1/plan-changes/", {"plan": "apartment", "change_date": "2026-01-01"})
    api.post("contracts/K1/owner-changes/", {"customer": "C2", "change_date": "2026-01-01"})
    api.post("contracts/K1/suspend/", {"cause": "request", "day": "2026-01-01"})
    (contract,) = api.get("contracts/", customer="C2", plan="apartment", state="suspended")["results"]
    assert (contract["items"], contract["numbers"][0]["end_date"], contract["customer"]) == ([], "2026-01-31", "C2")
    api.post("contracts/K1/resume/", {"day": "2026-01-01"})
    api.post("contracts/K1/end/", {"end_date": "2026-03-31"})
    assert api.get("contracts/K1/")["state"] == "ending"


def test_a_service_needs_its_own_permission(acme):
    acme.contracts("K1,C1,home,2025-01-01", "K2,C1,mobile-data-3gb,2025-01-01")
    api = Api(acme, [Permission.MOBILE_VIEW, Permission.MOBILE_CHANGE, Permission.USAGE_IMPORT])
    assert codes(api.get("contracts/")) == ["K2"]
    for method, path, data in (
        ("GET", "contracts/K1/", None),
        ("PATCH", "contracts/K1/", {}),
        ("GET", "exports/customers/", None),
    ):
        assert api.refusal(method, path, data) == (403, set())
    with pytest.raises(AssertionError, match="forbidden"):
        api.upload("imports/customers/", b"x")


def test_a_line_is_ordered_opened_and_cancelled(acme, api):
    order = api.post("orders/", LINE)["order"]
    assert (order["state"], api.get(f"contracts/{order['contract']}/")["state"]) == ("placed", "pending")
    api.patch(f"orders/{order['number']}/", {"memo": "急ぎ"})
    api.post(f"orders/{order['number']}/inquiries/", {"text": "工事日は?"})
    api.post(f"orders/{order['number']}/withdraw/", {"reason": "誤り"})
    assert codes(api.get("orders/", state="open"), "number") == []
    api.post(f"orders/{order['number']}/reinstate/")
    api.post(f"orders/{order['number']}/news/", {"news": "opened", "day": "2026-01-01", "line_id": "caf1"})
    assert api.get(f"contracts/{order['contract']}/")["line_id"] == "CAF1"
    for kind in ("cancel", "plan"):
        assert api.refusal("POST", f"contracts/{order['contract']}/orders/", {"kind": kind})[0] == 422
    cancel = api.post(f"contracts/{order['contract']}/orders/", {"kind": "cancel", "wished_date": "2026-02-28"})
    assert api.get(f"orders/{cancel['order']['number']}/")["wished_date"] == "2026-02-28"


@pytest.mark.parametrize(
    ("overrides", "field"),
    [
        ({"particulars": PARTICULARS | {"tv_sex": "男性"}}, "particulars.tv_sex"),
        ({"consent_number": "E1234567890"}, "consent_number"),
        ({"kind": "transfer"}, "consent_number"),
        ({"options": {"items": {"nothing": 0}}}, "options"),
        ({"options": {"numbers": [{"source": "new", "addons": ["nothing"]}]}}, "options.numbers"),
    ],
)
def test_what_an_order_cannot_use_is_refused_and_not_dropped(api, overrides, field):
    status, fields = api.refusal("POST", "orders/", LINE | overrides)
    assert status in (400, 422)
    assert fields == {field}
    assert (Order.objects.count(), Contract.objects.count()) == (0, 0)


def test_a_sim_is_ordered_and_changed(acme, api):
    order = api.post(
        "mobile-orders/", {"kind": "new", "customer": "C1", "plan": "mobile-data-3gb", "details": mobile.DETAILS}
    )
    api.patch(f"mobile-orders/{order['number']}/", {"memo": "急ぎ"})
    api.post(f"mobile-orders/{order['number']}/withdraw/", {"reason": "誤り"})
    assert api.get(f"mobile-orders/{order['number']}/")["state"] == "cancelled"
    code = mobile.running_sim(acme).code
    assert api.refusal("POST", f"contracts/{code}/mobile-orders/", {"kind": "options"}) == (422, {"options"})
    cancel = api.post(f"contracts/{code}/mobile-orders/", {"kind": "cancel"})
    assert codes(api.get("mobile-orders/", kind="cancel"), "number") == [cancel["number"]]


def test_a_catalog_is_read_changed_and_quoted_from(api):
    def quoted_month():
        return api.post("quotes/", {"plan": "home", "start_date": "2026-02-01", "works": {"rows": {}}})["months"][1]

    plans = {plan["code"]: plan for plan in api.get("catalogs/")["results"][0]["plans"]}
    assert plans["home"]["monthly"] == 5200
    assert (quoted_month()["total"], quoted_month()["billing_month"]) == (5722, "2026-04")
    repriced = api.get("catalogs/standard/yaml/").replace(b"5200", b"5300", 1)
    assert (len(api.upload("catalogs/", repriced, dry_run="true")["differences"]), quoted_month()["total"]) == (1, 5722)
    api.upload("catalogs/", repriced)
    assert quoted_month()["total"] == 5832


def test_an_import_runs_as_a_job_with_the_consoles_report(acme, api):
    def report(text, **fields):
        job = api.upload("imports/customers/", f"{CUSTOMER_HEADER}\n{text}".encode("cp932"), **fields)
        return api.get(f"jobs/{job['id']}/")["report"]

    assert "customers" in codes(api.get("imports/"), "kind")
    assert report(customer_row("C3"), dry_run="true")["applied"] is False
    errors = report(customer_row("C3", method="現金"))["errors"]
    assert [(error["row"], error["column"]) for error in errors] == [(2, "支払方法")]
    assert report(customer_row("C3"))["created"] == 1
    assert (len(api.get("jobs/", state="done")["results"]), api.get("exports/customers/")) == (3, acme.csv("customers"))
    assert api.refusal("GET", "exports/customers/?month=2026-01") == (422, {"month"})


def test_a_month_is_edited_closed_and_downloaded(acme, api):
    acme.contracts("K1,C1,home,2025-01-01")
    acme.advance("2026-01-06 10:00")
    api.post("months/2026-01/refresh/")
    path = "invoices/2026-01/C1/"
    (line,) = api.get(path)["lines"]
    api.post(f"{path}edits/", {"handle": line["handle"], "amount": 5000, "reason": "値引"})
    assert api.get(path)["total"] == 5500
    api.post(f"{path}edits/undo/", {"handle": line["handle"]})
    api.post(
        f"{path}lines/",
        {"name": "お詫び", "amount": -200, "tax": "standard", "usage_month": "2025-12", "reason": "故障"},
    )
    assert api.refusal("POST", "months/2026-01/close/") == (422, set())
    acme.advance("2026-01-09 10:00")
    assert "締め済み" in api.get(f"jobs/{api.post('months/2026-01/close/')['id']}/")["message"]
    invoice = api.get(path)
    assert invoice["rates"] == [{"percent": 10, "net": 5000, "tax": 500}]
    assert (invoice["balance"], line["contract"]) == (5500, "K1")
    assert codes(api.get("invoices/", month="2026-01", least=5500, q=invoice["number"]), "customer") == ["C1"]
    assert codes(api.get("months/"), "total")[0] == 5500
    assert api.get(f"{path}pdf/")[:4] == b"%PDF"
    assert invoice["number"].encode() in api.get("months/2026-01/billing-data/")


def test_money_is_received_matched_and_refunded(shop):
    reseller = shop("請求書", "請求書")
    api = Api(reseller)
    paid = api.post("payments/", {"customer": "C1", "day": "2026-01-08", "amount": 5720})
    assert api.get("invoices/2026-01/C1/")["status"] == "paid"
    api.post(f"payments/{paid['id']}/reverse/", {"reason": "誤り"})
    assert api.get(f"payments/{paid['id']}/")["state"] == "reversed"
    assert api.get("customers/C1/balance/")["balance"] == 5720
    api.post("invoices/2026-01/C1/status/", {"status": "paid"})
    note = api.post("invoices/2026-01/C1/credit-notes/", {"subject": "返還", "amount": 1100, "tax_percent": 10})
    assert note["tax"] == 100
    assert api.refusal("POST", "customers/C1/refunds/", {"amount": 1101}) == (422, {"amount"})
    api.post("customers/C1/refunds/", {"amount": 1100})
    assert api.get("customers/C1/balance/")["balance"] == 0
    transfers(reseller, "2026-01-08,5000,ﾌﾒｲ")
    (waiting,) = api.get("payments/", state="waiting", method="transfer")["results"]
    api.post(f"payments/{waiting['id']}/match/", {"customer": "C2", "bears_fee": False})
    assert api.get("customers/C2/balance/")["balance"] == 720
    api.post(f"payments/{waiting['id']}/unmatch/")
    assert api.get(f"payments/{waiting['id']}/")["customer"] is None
    transfers(reseller, "2026-01-08,5000,1 ﾌﾒｲ")
    (doubtful,) = api.get("payments/", state="doubtful")["results"]
    assert doubtful["same_as"] == waiting["id"]
    for action, state in (("repeat", "repeat"), ("book", "waiting")):
        api.post(f"payments/{doubtful['id']}/{action}/")
        assert api.get(f"payments/{doubtful['id']}/")["state"] == state


def test_a_plan_of_another_catalog_is_refused_by_the_api_and_in_a_file(new_reseller):
    reseller = new_reseller(catalogs=("standard", "voice"))
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,voice-a,2025-01-01")
    for path, data in (
        ("plan-changes", {"change_date": "2026-02-01"}),
        ("orders", {"kind": "plan", "wished_date": "2026-02-01"}),
    ):
        assert Api(reseller).refusal("POST", f"contracts/K1/{path}/", data | {"plan": "home"})[0] == 422
    assert "料金表の異なる" in str(
        reseller.check("plan_changes", "契約ID,変更日,プランコード\nK1,2026-02-01,home").errors
    )
