"""Each real movement of money is booked once, whichever files and entries report it, and in whatever order."""

import itertools

import pytest
from django.db.models import Sum

from billing.payments.collection.files import archive_file
from billing.payments.ledger.balances import effect_on
from billing.payments.listings.payments import WaitingListing
from billing.payments.models import Payment, Posting
from billing.payments.services.manual_status import record_payment, set_payment_status
from billing.payments.transfers.doubts import book_separately, mark_repeat
from billing.payments.transfers.matching import match_by_hand, set_aside, unmatch
from billing.payments.transfers.payers import PayerDirectory
from billing.payments.transfers.reports import TransferReport, compare_reports
from billing.payments.transfers.unbooked import Likeness
from common.errors import Refused
from tenants.permissions import Permission
from tests.support.payments import (
    add_accounts,
    alarms,
    balance,
    debit_result,
    request,
    status,
    transfer,
    transfer_notice,
    transfers,
)
from tests.support.reseller import day


def booked(account="bank", until="2100-01-01"):
    return Posting.objects.filter(day__lte=until).aggregate(net=Sum(effect_on(account), default=0))["net"]


def waiting(reseller):
    return list(WaitingListing(reseller.actor).rows())


def code(reseller, customer="C1"):
    return reseller.customer(customer).payer_id[2:]


def mark_paid(reseller, month="2026-01", on=None, customer="C1"):
    invoices = [reseller.invoice(month, customer)]
    set_payment_status(actor=reseller.actor, invoices=invoices, status="paid", day=on and day(on))


def enter(reseller, on="2026-01-20", amount=5720, note=""):
    return record_payment(actor=reseller.actor, customer=reseller.customer(), day=day(on), amount=amount, note=note)


@pytest.fixture
def payers(shop):
    """C1 is ヤマダ タロウ and C2 is スズキ ハナコ. It is 25 January."""
    reseller = shop("請求書", "請求書")
    reseller.advance("2026-01-25")
    return reseller


@pytest.fixture
def namesakes(shop):
    reseller = shop("請求書", closes=False)
    reseller.add_customers("C2")
    reseller.contracts("K2,C2,home,2025-01-01")
    reseller.close("2026-01")
    reseller.advance("2026-01-25")
    return reseller


# Rows of two files


def test_what_tells_two_rows_apart(acme):
    name = "ﾔﾏﾀﾞ ﾀﾛｳ"
    first, second = code(acme), code(acme, "C2")
    numbered = {"code": first, "reference": "7"}
    cases = [
        ({"name": name}, {"name": "振込 ヤマダ　タロウ", "note": "振込"}, Likeness.SAME, Likeness.SAME),
        ({"name": f"11 {name}"}, {"name": f"振込 12 {name}"}, Likeness.DIFFERENT, Likeness.DIFFERENT),
        ({"name": f"{name} 11"}, {"name": f"{name} 12"}, Likeness.DIFFERENT, Likeness.DIFFERENT),
        ({"name": "ｶ)ﾔﾏﾀﾞ"}, {"name": "ﾕ)ﾔﾏﾀﾞ"}, Likeness.DIFFERENT, Likeness.DIFFERENT),
        ({"name": "ｶ)ﾔﾏﾀﾞ"}, {"name": "カブシキガイシャ ヤマダ"}, Likeness.SAME, Likeness.SAME),
        ({"name": name, "note": "5月分"}, {"name": name, "note": "6月分"}, Likeness.DIFFERENT, Likeness.POSSIBLE),
        ({"name": name, "account": "1"}, {"name": name, "account": "2"}, Likeness.DIFFERENT, Likeness.POSSIBLE),
        ({"name": name, "balance": "1"}, {"name": name, "balance": "2"}, Likeness.POSSIBLE, Likeness.POSSIBLE),
        ({"name": name, "code": first}, {"name": name}, Likeness.POSSIBLE, Likeness.SAME),
        ({"name": name, "code": first}, {"name": f"{first} {name}"}, Likeness.POSSIBLE, Likeness.SAME),
        ({"name": name, "code": first}, {"name": f"{second} {name}"}, Likeness.DIFFERENT, Likeness.DIFFERENT),
        ({"name": name}, {"name": f"11 {name}"}, Likeness.POSSIBLE, Likeness.POSSIBLE),
        ({"name": name}, {"name": "ﾔﾏﾀﾞ ﾀ"}, Likeness.DIFFERENT, Likeness.POSSIBLE),
        (numbered | {"name": name}, numbered | {"name": "山田"}, Likeness.POSSIBLE, Likeness.POSSIBLE),
    ]
    directory = PayerDirectory()
    for stored, new, in_one_layout, in_two in cases:
        verdicts = [
            compare_reports(TransferReport(**stored, layout="a"), TransferReport(**new, layout=layout), directory)
            for layout in "ab"
        ]
        assert verdicts == [in_one_layout, in_two], (stored, new)


def test_namesakes_with_their_own_numbers_are_both_paid_and_a_cancellation_finds_its_own(namesakes):
    rows = [f"2026-01-20,5720,{code(namesakes, customer)} ﾔﾏﾀﾞ ﾀﾛｳ" for customer in ("C1", "C2")]
    assert [transfers(namesakes, row).created for row in rows] == [1, 1]
    assert transfers(namesakes, *reversed(rows)).created == 0
    assert (status(), status(customer="C2"), booked()) == ("入金済み", "入金済み", 11440)
    transfers(namesakes, f"{rows[0]},,,取消")
    assert (balance(namesakes), balance(namesakes, "C2")) == (5720, 0)


def test_a_cancellation_that_fits_two_customers_waits_for_staff_to_choose(namesakes):
    transfers(namesakes, *(f"2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ,{code(namesakes, customer)}" for customer in ("C1", "C2")))
    for _ in range(2):
        transfers(namesakes, "2026-01-21,5720,ﾔﾏﾀﾞ ﾀﾛｳ,,,取消")
    (notice,) = waiting(namesakes)
    with pytest.raises(Refused, match="候補から"):
        mark_repeat(actor=namesakes.actor, payment=notice)
    assert booked() == 11440
    mark_repeat(actor=namesakes.actor, payment=notice, candidate=1)
    assert (balance(namesakes), balance(namesakes, "C2"), waiting(namesakes)) == (5720, 0, [])


@pytest.mark.parametrize(("action", "bank"), [("book", 11440), ("repeat", 5720)])
def test_a_row_that_may_be_a_repeat_waits_unbooked_until_staff_decide(namesakes, action, bank):
    namesakes.load("bank_transfers", transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", code=code(namesakes))))
    statement = "日付,金額,振込依頼人名\n2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ"
    assert "重複の確認待ち" in namesakes.load("bank_transfers", statement).warnings[0].cause
    assert namesakes.load("bank_transfers", statement).created == 0
    (row,) = waiting(namesakes)
    url = f"{namesakes.root}payments/{row.pk}/"
    assert namesakes.staff([Permission.INVOICE_VIEW]).post(f"{url}{action}/").status_code == 403
    assert booked() == 5720

    client = namesakes.staff()
    assert f'action="{url}{action}/"' in client.get(url).text
    for _ in range(2):
        client.post(f"{url}{action}/")
    assert client.get(url).status_code == 200
    assert namesakes.load("bank_transfers", statement.encode("cp932")).created == 0
    assert (booked(), balance(namesakes, "C2"), waiting(namesakes)) == (bank, 11440 - bank, [])
    # A statement with two such rows shows two transfers, whatever staff said.
    namesakes.load("bank_transfers", f"{statement}\n2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert (booked(), waiting(namesakes)) == (11440, [])


def test_a_vague_row_stands_for_only_one_of_two_later_rows(payers):
    payers.load("bank_transfers", "日付,金額,振込依頼人名\n2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    files = [transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", reference=reference)) for reference in ("000001", "000002")]
    assert [payers.load("bank_transfers", file).created for file in files * 2] == [0, 1, 0, 0]


def test_transfers_from_two_banks_are_two(payers):
    files = [transfer_notice(transfer(5720, f"{'ﾔﾏﾀﾞ ﾀﾛｳ':<48}{bank}")) for bank in ("ﾐｽﾞﾎ", "ﾘｿﾅ")]
    assert [payers.load("bank_transfers", file).created for file in files * 2] == [1, 1, 0, 0]


def test_a_long_statement_overlaps_in_either_form(payers):
    rows = [(100 + index % 3, f"ﾀﾞﾚｶ{'ｱｲｳｴｵ'[index % 5]}") for index in range(150)]
    notice = transfer_notice(*(transfer(*row, reference=f"{index + 1:06}") for index, row in enumerate(rows[:100])))
    assert payers.load("bank_transfers", notice).created == 100
    assert transfers(payers, *(f"2026-01-20,{amount},振込 {name}" for amount, name in rows)).created == 50
    assert (payers.load("bank_transfers", notice).created, booked()) == (0, 15150)


def test_the_files_of_the_first_release_still_change_nothing(namesakes):
    first, second = (
        f"日付,金額,振込依頼人名\n2026-01-20,5720,{code(namesakes, customer)} ﾔﾏﾀﾞ ﾀﾛｳ" for customer in ("C1", "C2")
    )
    namesakes.load("bank_transfers", first)
    # That release stored no details, and archived the second file without booking its row.
    Payment.objects.update(details=None)
    archive_file(namesakes.tenant, "bank_transfers", "", "", second.encode())
    assert namesakes.load("bank_transfers", first).unchanged == 1
    assert namesakes.load("bank_transfers", first.encode("cp932")).unchanged == 1
    report = namesakes.load("bank_transfers", second)
    assert (report.created, [warning.row for warning in report.warnings], booked()) == (0, [2], 5720)


# Manual entries


@pytest.mark.parametrize(
    ("write_entry", "amount"),
    [
        (mark_paid, 5720),
        (mark_paid, 5280),
        (lambda reseller: mark_paid(reseller, on="2026-01-20"), 5720),
        (enter, 5720),
    ],
)
def test_a_transfer_replaces_the_entry_that_stood_for_it(payers, write_entry, amount):
    write_entry(payers)
    payers.close("2026-02")
    for _ in range(2):
        transfers(payers, f"2026-01-20,{amount},ﾔﾏﾀﾞ ﾀﾛｳ")
    assert (status(), status("2026-02"), balance(payers)) == ("入金済み", "請求済み", 5720)
    assert (booked(), booked(until="2026-01-31"), booked("fees"), alarms()) == (amount, amount, 5720 - amount, [])
    assert dict(Payment.objects.values_list("source", "state")) == {"manual": "reversed", "transfer": "applied"}


def test_the_next_months_transfer_replaces_nothing_and_nor_does_one_beside_cash(payers):
    mark_paid(payers)
    payers.close("2026-02")
    payers.advance("2026-02-25")
    enter(payers, "2026-02-25", 100, note="現金")
    transfers(payers, "2026-02-20,5620,ﾔﾏﾀﾞ ﾀﾛｳ", f"2026-02-25,100,ﾔﾏﾀﾞ,{code(payers)}")
    assert (status("2026-02"), booked(), waiting(payers)) == ("入金済み", 11540, [])


def test_one_transfer_replaces_the_entries_of_two_invoices_and_one_entry_only_one_transfer(payers):
    payers.close("2026-02")
    payers.advance("2026-02-20")
    for month, customer in (("2026-01", "C1"), ("2026-02", "C1"), ("2026-01", "C2")):
        mark_paid(payers, month, "2026-02-20", customer)
    transfers(payers, "2026-02-20,11440,ﾔﾏﾀﾞ ﾀﾛｳ", "2026-02-19,5720,ｽｽﾞｷ ﾊﾅｺ", "2026-02-20,5720,ｽｽﾞｷ ﾊﾅｺ")
    assert (balance(payers), balance(payers, "C2"), booked(), waiting(payers)) == (0, 0, 22880, [])


@pytest.mark.parametrize(("decide", "owed"), [(mark_repeat, 0), (book_separately, -5720)])
@pytest.mark.parametrize("entry_first", [True, False])
def test_an_entry_of_a_nearby_day_waits_whichever_comes_first(payers, entry_first, decide, owed):
    steps = [lambda: enter(payers, "2026-01-22"), lambda: transfers(payers, f"2026-01-20,5720,ﾔﾏﾀﾞ,{code(payers)}")]
    for step in steps if entry_first else reversed(steps):
        step()
    (doubtful,) = waiting(payers)
    assert (balance(payers), booked()) == (0, 5720)
    decide(actor=payers.actor, payment=doubtful)
    assert (balance(payers), booked(), waiting(payers)) == (owed, 5720 - owed, [])
    assert Payment.objects.get(source="transfer").state == "applied"


def test_what_is_entered_after_its_transfer_is_not_booked(payers):
    payers.close("2026-02")
    transfers(payers, "2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert [enter(payers).state for _ in range(2)] == ["repeat", "doubtful"]
    with pytest.raises(Refused, match="すでに消し込まれています"):
        mark_paid(payers, "2026-02", on="2026-01-20")
    assert (balance(payers), booked()) == (5720, 5720)


def test_a_part_payment_of_an_invoice_marked_as_paid_waits_and_then_reopens_it(payers):
    mark_paid(payers)
    transfers(payers, "2026-01-20,3000,ﾔﾏﾀﾞ ﾀﾛｳ")
    mark_repeat(actor=payers.actor, payment=waiting(payers)[0])
    assert (status(), balance(payers), booked()) == ("請求済み", 2720, 3000)


def test_matching_by_hand_replaces_the_entry_and_unmatching_brings_it_back(payers):
    transfers(payers, "2026-01-20,5720,ﾌﾒｲ")
    mark_paid(payers)
    (row,) = waiting(payers)
    match_by_hand(actor=payers.actor, payment=row, customer=payers.customer())
    assert (balance(payers), booked(), booked("suspense")) == (0, 5720, 0)
    unmatch(actor=payers.actor, payment=row)
    match_by_hand(actor=payers.actor, payment=row, customer=payers.customer("C2"))
    assert (status(), status(customer="C2"), booked()) == ("入金済み", "入金済み", 11440)


@pytest.mark.parametrize("entry_first", [True, False])
def test_a_transfer_that_may_be_a_namesakes_neither_replaces_nor_pays(namesakes, entry_first):
    steps = [lambda: mark_paid(namesakes), lambda: transfers(namesakes, "2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")]
    for step in steps if entry_first else reversed(steps):
        step()
    (row,) = waiting(namesakes)
    assert (row.state, booked(), booked("suspense"), balance(namesakes, "C2")) == ("doubtful", 5720, 0, 5720)
    match_by_hand(actor=namesakes.actor, payment=row, customer=namesakes.customer())
    assert (booked(), balance(namesakes), balance(namesakes, "C2")) == (5720, 0, 5720)


# Deposits of direct debits


@pytest.fixture
def debited(shop):
    """Returns a tenant whose two customers were debited on 27 January, and a function that imports the result."""
    reseller = shop("口座振替", "口座振替", "請求書")
    add_accounts(reseller, "C1", "C2")
    file = request(reseller, "2026-01")
    reseller.advance("2026-01-30")
    return reseller, lambda codes="00": reseller.load("direct_debit_result", debit_result(file, codes))


@pytest.mark.parametrize(
    ("row", "state"),
    [
        ("11440,ｺｳｻﾞﾌﾘｶｴ", "repeat"),
        ("11440,,,口座振替", "repeat"),
        ("11220,口座振替", "doubtful"),
        ("11440,ｶ)ﾀﾞｲｺｳ", "doubtful"),
    ],
)
@pytest.mark.parametrize("result_first", [True, False])
def test_a_debits_deposit_is_not_counted_twice(debited, result_first, row, state):
    reseller, import_result = debited
    steps = [import_result, lambda: transfers(reseller, f"2026-01-28,{row}")]
    for step in itertools.chain(steps if result_first else reversed(steps), steps):
        step()
    assert (booked(), booked("suspense"), Payment.objects.get(source="transfer").state) == (11440, 0, state)


def test_a_customers_transfer_of_the_same_amount_is_no_deposit_and_a_total_has_only_one(debited):
    reseller, import_result = debited
    import_result("01")
    transfers(reseller, "2026-01-27,5720,ｻﾄｳ ｼﾞﾕﾝ", "2026-01-27,5720,ｽｽﾞｷ ﾊﾅｺ,,口座振替不能分")
    transfers(reseller, "2026-01-27,5720,ｺｳｻﾞﾌﾘｶｴ")
    assert ([balance(reseller, customer) for customer in ("C1", "C2", "C3")], booked()) == ([0, 0, 0], 17160)
    transfers(reseller, "2026-01-28,5720,ﾌﾒｲ")
    assert ([row.state for row in waiting(reseller)], booked()) == (["waiting"], 22880)


def test_a_deposit_that_was_set_aside_is_taken_back_and_staff_can_overrule_that(debited):
    reseller, import_result = debited
    transfers(reseller, "2026-01-27,5720,ｺｳｻﾞﾌﾘｶｴ")
    (row,) = waiting(reseller)
    set_aside(actor=reseller.actor, payment=row)
    assert "重複" in import_result("01").warnings[0].cause
    assert (booked(), booked("other")) == (5720, 0)
    book_separately(actor=reseller.actor, payment=row)
    import_result("10")
    assert (booked(), waiting(reseller)) == (11440, [row])
    mark_repeat(actor=reseller.actor, payment=row)
    assert (booked(), booked("suspense")) == (5720, 0)


def test_a_deposit_repeats_debits_that_staff_marked_as_paid(debited):
    reseller, import_result = debited
    mark_paid(reseller)
    mark_paid(reseller, customer="C2")
    transfers(reseller, "2026-01-27,11440,ｺｳｻﾞﾌﾘｶｴ")
    assert booked() == 11440
    import_result()
    assert (booked(), waiting(reseller)) == (11440, [])


def test_a_result_that_may_be_another_months_leaves_that_request_waiting_and_says_so(shop):
    reseller = shop("口座振替", closes=False)
    add_accounts(reseller, "C1")
    reseller.advance("2026-02-10")
    reseller.close("2026-01", "2026-02")
    january, february = (debit_result(request(reseller, month), "0") for month in ("2026-01", "2026-02"))
    reseller.advance("2026-02-27")
    reseller.load("direct_debit_result", january)
    assert "2026-02 の依頼の結果なら" in reseller.load("direct_debit_result", february).warnings[-1].cause
    assert (status("2026-02"), booked()) == ("請求済み", 5720)
    mark_paid(reseller, "2026-02")
    transfers(reseller, "2026-02-27,11440,ｺｳｻﾞﾌﾘｶｴ")
    assert (balance(reseller), booked(), waiting(reseller)) == (0, 11440, [])
