"""Works, outages, suspensions and the line under a PBX, from their pages and files to the invoice."""

import io

import openpyxl
import pytest

from common.errors import Refused
from contracts.models import Relief
from contracts.services import lifecycle
from contracts.timeline import EndReason
from tenants.permissions import Permission
from tests.support.reseller import day

WORKS = "工事番号,契約ID,工事日時,品目コード,数量"


@pytest.fixture
def pbx(business):
    business.load(
        "contracts",
        """
        契約ID,顧客ID,プランコード,開始日,利用する光回線
        F1,C1,ipoe-dynamic-family-standard,2025-01-01,
        K1,C1,pbx1-20,2025-01-01,F1
        """,
    )
    return business


def test_a_job_is_entered_changed_and_removed(pbx):
    client = pbx.staff()
    job = {"day": "2025-12-10", "work_time": "10:00", "work0": "pbx-w-change", "work0:quantity": 1}
    assert client.post(f"{pbx.root}contracts/K1/works/", job).status_code == 302
    assert sum(pbx.billed("2026-01")) == 27900 + 5000
    url = f"{pbx.root}contracts/K1/works/{pbx.contract().jobs.get().pk}/"
    client.post(url, job | {"work_time": "18:00"})
    assert sum(pbx.billed("2026-01")) == 27900 + 6200
    client.post(url, job | {"work0": ""})
    assert sum(pbx.billed("2026-01")) == 27900


@pytest.mark.parametrize(
    ("rows", "column"),
    [
        ("W1,K1,2025-12-10 10:00,ipoe-w-report,1", "品目コード"),
        ("W1,K1,2025-12-10,pbx-w-poe,1", "工事日時"),
        ("W1,K1,2025-12-10 10:00,pbx-w-poe,1\nW1,K1,2025-12-10 18:00,pbx-w-start,1", "工事日時"),
    ],
)
def test_a_bad_row_of_works_is_named(pbx, rows, column):
    assert [error.column for error in pbx.check("works", f"{WORKS}\n{rows}").errors] == [column]


def test_an_outage_is_recorded_once_for_many_contracts_and_can_be_taken_back(pbx):
    outage = {
        "cause": "outage",
        "title": "障害",
        "since": "2025-12-01T09:00",
        "until": "2025-12-03T10:00",
        "places": "東京都",
    }
    url = f"{pbx.root}reliefs/new/"
    assert pbx.staff([Permission.INVOICE_VIEW]).post(url, outage).status_code == 403
    client = pbx.staff()
    assert client.post(url, outage).status_code == 302
    assert sorted(pbx.billed("2026-01")) == [-(19000 * 2 // 31), -(8900 * 2 // 31), 8900, 19000]
    client.post(f"{pbx.root}reliefs/{Relief.objects.get().pk}/")
    assert sorted(pbx.billed("2026-01")) == [8900, 19000]


def test_service_is_suspended_and_resumed(pbx):
    client = pbx.staff()
    url = f"{pbx.root}contracts/K1/"
    client.post(f"{url}suspend/", {"cause": "non_payment", "day": "2025-12-05"})
    assert "重なります" in client.post(f"{url}suspend/", {"cause": "request", "day": "2025-12-09"}).text
    client.post(f"{url}resume/", {"day": "2025-12-20"})
    assert (pbx.contract().suspensions.get().resumed_date, sum(pbx.billed("2026-01"))) == (day("2025-12-20"), 27900)


@pytest.mark.parametrize(
    ("reason", "end"), [("", day("2025-12-10")), (EndReason.TRANSFER, None), (EndReason.MOVE_OUT, None)]
)
def test_a_pbx_ends_with_its_line_unless_that_only_changes_provider(pbx, reason, end):
    lifecycle.end_contract(actor=pbx.actor, contract=pbx.contract("F1"), end_date=day("2025-12-10"), reason=reason)
    assert pbx.contract().end_date == end
    lifecycle.end_contract(actor=pbx.actor, contract=pbx.contract("F1"), end_date=None)
    assert pbx.contract().end_date is None


def test_a_pbx_changes_hands_with_its_line(pbx):
    transfer = {
        "actor": pbx.actor,
        "change_date": day("2025-12-01"),
        "customer": pbx.customer("C2"),
        "reason": "succession",
    }
    with pytest.raises(Refused, match="光回線 F1"):
        lifecycle.change_owner(contract=pbx.contract(), **transfer)
    lifecycle.change_owner(contract=pbx.contract("F1"), **transfer)
    assert (pbx.billed("2026-01"), sum(pbx.billed("2026-01", "C2"))) == ([], 27900)


def test_a_workbooks_date_with_no_time_is_not_taken_for_midnight(pbx):
    workbook = openpyxl.Workbook()
    file = io.BytesIO()
    workbook.active.append(WORKS.split(","))
    workbook.active.append(["W1", "K1", day("2025-12-10"), "pbx-w-change", 1])
    workbook.save(file)
    assert "時刻がありません" in pbx.check("works", file.getvalue()).errors[0].cause


def test_works_that_will_never_be_billed_bring_a_warning(pbx):
    assert "請求しません" in pbx.load("works", f"{WORKS}\nW1,K1,2015-12-10 10:00,pbx-w-change,1").warnings[0].cause
