import pytest

from contracts.models import Contract
from tests.support.reseller import CONTRACT_HEADER, ITEM_HEADER, padded

HEADERS = {"contracts": CONTRACT_HEADER, "contract_items": ITEM_HEADER, "plan_changes": "契約ID,変更日,プランコード"}


@pytest.fixture
def running(acme):
    acme.contracts("K1,C1,home,2025-10-10,,03-5555-1000 03-5555-1001", "M1,C2,mobile-voice-3gb,2025-10-10")
    acme.items("K1,phone", "K1,router,2,2025-11-01,2026-03-31,300", "M1,voicemail")
    acme.plan_changes("K1,2026-02-01,apartment")
    return acme


@pytest.mark.parametrize(
    ("kind", "row", "column", "cause"),
    [
        ("contracts", "K2,C9,home,2025-10-10", "顧客ID", "登録されていません"),
        ("contracts", "K2,C1,hone,2025-10-10", "プランコード", "料金表にない"),
        ("contracts", "K2,C1,home,2025-10-10,2025-10-09", "終了日", "より前"),
        ("contracts", "K2,C2,home,2026-01-01,,0355551000", "サービス電話番号", "契約 K1 でも"),
        ("contracts", "K1,C1,own,2025-10-10", "プランコード", "変更できません"),
        ("contract_items", "K9,tv", "契約ID", "登録されていません"),
        ("contract_items", "K1,voicemail", "品目コード", "提供していません"),
        ("contract_items", "K1,tv,0", "数量", "範囲"),
        ("contract_items", "K1,tv,1,,,無料", "特価", "数値"),
        ("plan_changes", "M1,2026-01-01,mobile-data-3gb", "プランコード", "留守番電話"),
        ("plan_changes", "K1,2026-01-01,mobile-data-3gb", "プランコード", "変更できません"),
    ],
)
def test_a_bad_row_is_named_and_changes_nothing(running, kind, row, column, cause):
    before = running.csv(kind)
    error = running.check(kind, padded(HEADERS[kind], [row])).errors[0]
    assert (error.row, error.column) == (2, column)
    assert cause in error.cause
    assert running.csv(kind) == before


@pytest.mark.parametrize("kind", HEADERS)
def test_each_export_imports_again_unchanged(running, kind):
    report = running.load(kind, running.csv(kind, "cp932"))
    assert (report.created, report.updated, report.warnings) == (0, 0, [])
    assert report.unchanged


def test_a_number_moves_between_contracts_in_one_file(running):
    running.contracts("K2,C2,home,2026-04-01,,0355551000", "K1,C1,home,2025-10-10,2026-03-31,0355551000")
    assert Contract.objects.filter(numbers__number="0355551000").count() == 2


def test_a_preview_says_which_closed_months_a_row_touches(running):
    running.close("2026-01")
    report = running.contracts("M1,C2,mobile-voice-3gb,2025-10-10,2025-10-31", dry_run=True)
    # October, free until now: 1,600 + 300, in a month before the first. November is given back.
    assert report.corrections == ["2026年1月請求分(締め済み): 契約 1 件、差額 -¥1,900(税抜)"]
