import pytest

from alarms.events import set_recipients
from alarms.models import Mail
from billing.wholesale.models import Finding
from billing.wholesale.services import resolve_findings
from billing.wholesale.services.reconciliation import LEAKS, reconcile
from common.errors import Refused
from orders.states import Kind
from tests.support.orders import PARTICULARS, change, new_line, tell
from tests.support.reseller import day
from tests.support.web.crawler import body
from tests.support.wholesale import bill, findings, lines, treat


def finding(kind, **filters):
    return Finding.objects.get(kind=kind, **filters)


@pytest.mark.parametrize("known_as", ["", "CAF7"])
def test_linking_a_line_resolves_both_sides_in_every_month_and_bills_what_it_passes_on(acme, known_as):
    lines(acme, f"K1,C1,home,2025-01-01,{known_as}")
    for month in ("2025-11", "2025-12"):
        bill(acme, "CAF1,回線利用料,3000", "CAF1,修理,700", month=month)
    treat(acme, "修理", "at_cost")
    assert (len(findings()), acme.billed("2026-01")) == (4, [5200])
    resolve_findings.link_line(
        actor=acme.actor, finding=finding("no_contract", month="2025-12-01"), contract=acme.contract()
    )
    assert (findings(), acme.billed("2026-01"), acme.contract().line_id) == ([], [5200, 700], known_as or "CAF1")


def test_an_order_is_completed_from_its_real_date(acme):
    order = new_line(acme)
    tell(acme, order, "受付,2026-01-01,,CAF1")
    acme.close("2026-01", "2026-02")
    bill(acme, "CAF1,回線利用料,1000", month="2026-01")
    with pytest.raises(Refused, match="今日まで"):
        resolve_findings.complete_order(actor=acme.actor, finding=finding("open_order"), day=day("2026-03-01"))
    resolve_findings.complete_order(actor=acme.actor, finding=finding("open_order"), day=day("2026-01-22"))
    assert (findings(), acme.contract(order.contract.code).start_date) == ([], day("2026-01-22"))
    assert 1677 in acme.billed("2026-03")


def test_a_fix_needs_the_permission_of_what_it_changes(acme):
    lines(acme, "K1,C1,home,2025-01-01,CAF1")
    bill(acme, "CAF1,回線利用料,3000", "CAF1,テレビ,450")
    treat(acme, "テレビ", "cost", items={"tv": 450})
    url = f"{acme.root}reconciliation/{finding('their_option').pk}/item/"
    form = {"code": "tv", "start_date": "2025-11-01", "quantity": 1}
    assert (acme.staff(["wholesale.change"]).post(url, form).status_code, len(findings())) == (403, 1)
    acme.staff().post(url, form)
    assert (findings(), acme.billed("2026-01")) == ([], [5200, 750])


def test_what_is_accepted_stays_so_until_its_amount_changes_and_alarms_once(acme):
    set_recipients(actor=acme.actor, events=[LEAKS], enabled=True, to=["a@example.com"], cc=[])
    staff = acme.staff()

    def open_in_checklist():
        return next(
            check.left
            for check in staff.get(f"{acme.root}month-end/").context["checks"]
            if check.label == "卸請求との差異"
        )

    bill(acme, "CAF9,回線利用料,3000")
    assert open_in_checklist() == 1
    assert "契約のない回線: 1 件" in Mail.objects.get().body
    url = f"{acme.root}reconciliation/{Finding.objects.get().pk}/accept/"
    assert staff.post(url, {"note": " "}).status_code == 200
    staff.post(url, {"note": "社内の検証回線"})
    assert reconcile(actor=acme.actor, month=day("2025-12-01")) == 0
    assert open_in_checklist() == 0
    assert Mail.objects.count() == 1
    bill(acme, "CAF9,回線利用料,6000")
    assert (Finding.objects.get().state, Mail.objects.count()) == ("open", 2)


def test_a_query_goes_out_as_a_file_and_stays_unsettled(acme):
    bill(acme, "CAF9,回線利用料,3000", "CAF8,回線利用料,3000")
    staff = acme.staff()
    staff.post(f"{acme.root}reconciliation/{Finding.objects.get(line_id='CAF9').pk}/query/", {"note": "=どの回線?"})
    _, row = body(staff.post(f"{acme.root}reconciliation/", {"query": ""})).decode().splitlines()
    assert (row, reconcile(actor=acme.actor, month=day("2025-12-01"))) == ("2025-12,CAF9,,3000,'=どの回線?", 2)


def test_each_morning_takes_in_what_staff_changed_elsewhere(acme):
    bill(acme, "CAF1,回線利用料,3000")
    lines(acme, "K1,C1,home,2025-01-01,CAF1")
    acme.advance("2026-01-01 04:59")
    assert len(findings()) == 1
    acme.advance("2026-01-01 05:00")
    assert findings() == []


def test_a_line_id_that_passes_to_a_new_contract_follows_the_months(acme):
    lines(acme, "K1,C1,home,2025-01-01,CAF1,2025-11-10", "K2,C2,apartment,2025-11-20,CAF1")
    bill(acme, "CAF1,回線利用料,3000", month="2025-10")
    bill(acme, "CAF1,回線利用料,2200")
    assert findings() == []


def test_a_moved_line_keeps_its_old_id_for_the_months_before(acme):
    lines(acme, "K1,C1,home,2025-01-01,CAF1")
    bill(acme, "CAF1,回線利用料,3000")
    tell(acme, change(acme, acme.contract(), Kind.RELOCATE, particulars=PARTICULARS), "変更,2026-01-20,,CAF2")
    bill(acme, "CAF1,回線利用料,3000", "CAF2,回線利用料,1000", month="2026-01")
    assert reconcile(actor=acme.actor, month=day("2025-12-01")) == 0
    assert findings() == []
    assert acme.contract().line_id == "CAF2"
