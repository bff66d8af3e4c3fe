"""What holds once credits, payments and corrections meet. Unless a test says otherwise, January bills 5,720 yen."""

import itertools
from decimal import Decimal

import pytest

from billing.invoices.drafts.line_edits import add_line, edit_line
from billing.invoices.output.pdf import settlements_of
from billing.payments.ledger.balances import credits_of, trial_balance
from billing.payments.models import DunningRecord, DunningStep, Posting
from billing.payments.services.credit_note_cancellation import cancel_credit_note
from billing.payments.services.credit_notes import creditable_amounts, issue_credit_note, issue_refund
from billing.payments.services.dunning import set_dunning_steps
from billing.payments.services.manual_status import record_payment, reverse_payment, set_payment_status
from billing.payments.services.settings import change_collection_settings
from bssplatform.maintenance.verify import money_warnings, verify_tenant
from common.errors import Refused
from common.japanese.datetimes import parse_month
from contracts.catalog.enums import Tax
from contracts.catalog.services.install import replace_catalog
from contracts.catalog.services.price_changes import change_price
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.terms import LateInterest
from contracts.services import lifecycle
from tenants.services.corrections import CorrectionWatch
from tests.support.payments import add_accounts, balance, debit_result, debt, request, status, transfers
from tests.support.reseller import Reseller, day

JANUARY = parse_month("2026-01")


class Shop(Reseller):
    def pay(self, amount, on=None):
        on = day(on) if on else self.tenant.today()
        return record_payment(actor=self.actor, customer=self.customer(), day=on, amount=amount)

    def credit(self, amount, month="2026-01"):
        invoice = self.invoice(month)
        return issue_credit_note(actor=self.actor, invoice=invoice, subject="お詫び", amount=amount, tax_percent=10)

    def set_status(self, status, month="2026-01"):
        set_payment_status(actor=self.actor, invoices=[self.invoice(month)], status=status)

    def end(self, end="2025-11-30", code="K1"):
        """By default, before the month of use that January billed. Returns the preview."""
        watch = CorrectionWatch(self.tenant)
        lifecycle.end_contract(actor=self.actor, contract=self.contract(code), end_date=end and day(end))
        return watch.notices()

    def refund(self, amount):
        issue_refund(actor=self.actor, customer=self.customer(), amount=amount)

    def edit_fee(self, amount):
        self.advance("2026-01-06")
        self.bill("2026-01")
        handle = self.lines("2026-01")[0].handle
        edit_line(actor=self.actor, month=JANUARY, customer=self.customer(), handle=handle, amount=amount, reason="x")


@pytest.fixture
def make(database):
    """Makes a tenant, and checks at the end of the test that its books keep every rule."""
    scopes = []

    def make(plan="home", *, closes=True, method="請求書", **options):
        shop = Shop(**options)
        scope = shop.scope()
        scope.__enter__()
        scopes.append((shop, scope))
        shop.add_customers("C1", method=method)
        shop.contracts(f"K1,C1,{plan},2025-01-01")
        if closes:
            shop.close("2026-01")
        return shop

    yield make
    findings = []
    for shop, scope in reversed(scopes):
        findings += verify_tenant(shop.tenant) + money_warnings(shop.tenant)
        scope.__exit__(None, None, None)
    assert findings == []


def net(account):
    debits, credits = trial_balance(Posting.objects.all())[account]
    return debits - credits


# Nobody gets back more than was charged.


def test_a_month_that_is_credited_in_full_and_then_cancelled_comes_back_once(make):
    shop = make()
    shop.pay(5720)
    shop.credit(5720)
    (notice,) = shop.end()
    assert "差額 ¥0" in notice
    assert "相殺 ¥5,200" in notice
    shop.close("2026-02")
    assert shop.amounts("2026-02") == [-5200, 5200]
    assert (balance(shop), net("tax")) == (-5720, 0)


def test_a_credit_note_lowers_a_correction_that_is_still_on_the_draft(make):
    shop = make()
    shop.end()
    assert shop.billed("2026-02") == [-5200]
    shop.credit(2200)
    assert shop.billed("2026-02") == [-5200, 2000]
    shop.close("2026-02")
    assert balance(shop) == 0


def test_what_a_correction_has_given_back_cannot_be_credited_again(make):
    shop = make()
    shop.pay(5720)
    shop.end()
    shop.close("2026-02")
    assert creditable_amounts(shop.invoice("2026-01")) == {}
    with pytest.raises(Refused, match="¥0 まで"):
        shop.credit(1)


def test_withdrawing_the_cancellation_withdraws_its_set_off(make):
    shop = make()
    shop.pay(5720)
    shop.credit(5720)
    shop.end()
    shop.close("2026-02")
    shop.end(None)
    shop.close("2026-03")
    assert balance(shop) == 5720  # Two more months of 5,720, less the credit note.


def test_below_the_limit_a_correction_and_a_credit_note_both_stand(make):
    shop = make()
    shop.items("K1,security,1,2025-01-01")
    shop.close("2026-02")
    shop.credit(1100)
    lifecycle.end_contract(actor=shop.actor, contract=shop.contract(), end_date=day("2025-12-31"))
    shop.close("2026-03")
    assert not [line for line in shop.lines("2026-03") if line.key.startswith("setoff")]


@pytest.mark.parametrize(("given_up", "account"), [("written_off", "bad_debt"), ("excluded", "returns")])
@pytest.mark.parametrize("paid", [0, 2000])
def test_a_correction_first_undoes_a_write_off_or_an_exclusion(make, given_up, account, paid):
    shop = make()
    if paid:
        shop.pay(paid)
    shop.set_status(given_up)
    (notice,) = shop.end()
    assert debt().get_status_display() in notice
    shop.close("2026-02")
    assert (balance(shop), net(account), net("tax")) == (-paid, 0, 0)


@pytest.mark.parametrize("written_off_first", [True, False])
def test_a_correction_of_a_written_off_invoice_does_not_pay_for_another_contract(make, written_off_first):
    shop = make()
    shop.contracts("K2,C1,home,2025-12-01")  # February bills its initial fee of 3,300 and January.
    if written_off_first:
        shop.set_status("written_off")
    shop.end()
    shop.close("2026-02")
    if not written_off_first:
        shop.set_status("written_off")
    assert shop.invoice("2026-02").total == 3300
    assert (debt().balance, debt("2026-02").balance, net("bad_debt")) == (0, 9020, 0)
    if written_off_first:
        assert settlements_of([shop.invoice("2026-02")]) == [[("前回までの未精算額", 5720)]]
    shop.set_status("written_off", "2026-02")
    assert (balance(shop), net("bad_debt"), net("tax")) == (0, 8200, 0)


@pytest.mark.parametrize(("edited", "given_back"), [(0, 0), (None, 0), (1000, 1100)])
def test_an_edited_fee_comes_back_only_as_far_as_it_was_charged(make, edited, given_back):
    shop = make(closes=False)
    shop.contracts("K2,C1,home,2025-01-01,2025-12-31")
    shop.edit_fee(edited)
    shop.close("2026-01")
    shop.end()
    shop.close("2026-02")
    assert shop.invoice("2026-02").total == -given_back


def test_an_edit_cannot_take_a_charge_below_zero(make):
    with pytest.raises(Refused, match="¥0 以上"):
        make(closes=False).edit_fee(-1)


def test_a_discount_that_staff_added_goes_with_the_charge_that_it_was_for(make):
    shop = make(closes=False)
    shop.edit_fee(5200)
    where = {"month": JANUARY, "customer": shop.customer(), "usage_month": day("2025-12-01")}
    add_line(actor=shop.actor, name="値引", amount=-1000, tax=Tax.STANDARD, reason="x", **where)
    shop.end()
    shop.close("2026-01")
    assert (shop.amounts("2026-01"), balance(shop)) == ([-1000, 1000], 0)


def test_credit_for_an_invoice_that_is_still_being_debited_cannot_be_refunded(make):
    shop = make(method="口座振替")
    add_accounts(shop, "C1")
    file = request(shop, "2026-01")
    shop.credit(2200)
    with pytest.raises(Refused, match="¥0 まで"):
        shop.refund(2200)
    shop.advance("2026-01-28")
    shop.load("direct_debit_result", debit_result(file, "0"))
    shop.refund(2200)
    assert balance(shop) == 0


def test_a_month_under_no_payment_gives_nothing_back(make):
    shop = make(method="支払なし")
    shop.add_customers("C1", method="請求書")
    shop.end()
    shop.close("2026-02")
    assert balance(shop) == 0


def three_lines_of_105(make):
    shop = make(closes=False)
    shop.edit_fee(105)
    for name in ("a", "b"):
        where = {"month": JANUARY, "customer": shop.customer(), "usage_month": day("2025-12-01")}
        add_line(actor=shop.actor, name=name, amount=105, tax=Tax.STANDARD, reason="x", **where)
    shop.close("2026-01")
    assert shop.invoice("2026-01").tax == 31
    return shop


@pytest.mark.parametrize("amounts", [(115, 115, 116), (116, 115, 115), (10,) * 34 + (6,), (345, 1)])
def test_credit_notes_take_back_all_the_tax_once_they_take_back_everything(make, amounts):
    shop = three_lines_of_105(make)
    notes = [shop.credit(amount) for amount in amounts]
    assert sum(note.tax for note in notes) == 31
    assert all(0 <= note.tax <= note.amount for note in notes)


def test_a_write_off_takes_the_tax_that_credit_notes_have_left(make):
    shop = three_lines_of_105(make)
    shop.credit(115)
    shop.credit(115)
    shop.set_status("written_off")
    assert (balance(shop), net("tax")) == (0, 0)


# The facts decide, not the order in which they were entered.


@pytest.mark.parametrize("payments", list(itertools.permutations([(1000, "2026-03-02"), (10000, "2026-01-30")])))
def test_interest_follows_the_days_of_payment(make, payments):
    shop = make("pbx1-10", catalogs=["pbx"])  # 11,000 yen, due on 31 January.
    shop.advance("2026-03-10")
    for amount, on in payments:
        shop.pay(amount, on)
    assert (net("interest"), balance(shop)) == (-11, 11)  # 1,000 x 14.5% x 29 / 365


@pytest.mark.parametrize("payments", list(itertools.permutations(["2026-01-30", "2026-02-27"])))
def test_a_payment_that_is_entered_late_takes_the_invoice_of_its_day(make, payments):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.close("2026-02")
    shop.advance("2026-02-27")
    for on in payments:
        shop.pay(11000, on)
    assert (balance(shop), status(), status("2026-02")) == (0, "入金済み", "入金済み")


def test_a_late_closing_leaves_a_payment_on_the_invoice_that_existed_on_its_day(make):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.pay(200)
    shop.advance("2026-03-10")
    shop.pay(11000, "2026-02-27")
    shop.close("2026-02")
    assert (debt().balance, net("interest")) == (0, -111)  # 10,800 x 14.5% x 26 / 365


@pytest.mark.parametrize("result_comes_late", [False, True])
def test_a_debit_result_that_comes_after_the_next_closing_brings_the_same_interest(make, result_comes_late):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.add_customers("C1", method="口座振替")
    add_accounts(shop, "C1")
    shop.close("2026-02")
    result = debit_result(request(shop, "2026-02"), "0")
    shop.advance("2026-02-28")
    if not result_comes_late:
        shop.load("direct_debit_result", result)
    shop.end("2026-01-01")  # The day of ending is not charged.
    shop.close("2026-03")
    if result_comes_late:
        shop.load("direct_debit_result", result)
    assert net("interest") == -113  # Only January is finally owed: 11,000 x 14.5% x 26 / 365


@pytest.mark.parametrize(("terms", "second"), [(None, 0), (LateInterest(percent=Decimal("7.3")), 41)])
def test_new_interest_terms_leave_earlier_payments_as_they_were(make, terms, second):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.close("2026-02")
    shop.advance("2026-02-20")
    shop.pay(11000)  # 11,000 x 14.5% x 19 / 365 = 83
    shop.advance("2026-03-20")
    catalog = load_tariff().catalogs["pbx"].model_copy(update={"late_interest": terms})
    replace_catalog(actor=shop.actor, catalog=catalog)
    shop.pay(11083)  # 11,000 x 7.3% x 19 / 365 = 41
    assert net("interest") == -83 - second


def test_a_new_usual_fee_leaves_an_earlier_shortfall_owed(make):
    shop = make()
    transfers(shop, f"2026-01-08,5320,{shop.customer().payer_id}")
    shop.advance("2026-01-20")
    change_collection_settings(actor=shop.actor, values={"transfer_fees": [400]})
    shop.pay(1)
    assert (net("fees"), balance(shop)) == (0, 399)


@pytest.mark.parametrize("undo", ["credit", "cancel", "reverse"])
def test_interest_goes_when_what_it_was_charged_on_does(make, undo):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.advance("2026-02-20")
    payment = shop.pay(11000)
    assert net("interest") == -83  # 11,000 x 14.5% x 19 / 365
    if undo == "credit":
        shop.credit(11000)
    elif undo == "cancel":
        shop.end()
        shop.close("2026-02")
    else:
        reverse_payment(actor=shop.actor, payment=payment, reason="x")
    assert (net("interest"), balance(shop)) == (0, 11000 if undo == "reverse" else -11000)


@pytest.mark.parametrize(("credited", "fee", "credit"), [(0, 440, 0), (100, 340, 0), (1000, 0, 560), (5720, 0, 5280)])
def test_a_bank_fee_is_borne_only_as_far_as_something_is_finally_owed(make, credited, fee, credit):
    shop = make()
    transfers(shop, "2026-01-08,5280,ﾔﾏﾀﾞ ﾀﾛｳ")
    if credited:
        shop.credit(credited)
    assert (net("fees"), balance(shop), status()) == (fee, -credit, "入金済み")


@pytest.mark.parametrize("on", ["2026-01-09", "2026-01-20"])
def test_a_shortfall_that_the_customer_paid_too_was_no_bank_fee(make, on):
    shop = make()
    shop.advance("2026-01-20")
    transfers(shop, "2026-01-15,5280,ﾔﾏﾀﾞ ﾀﾛｳ")
    shop.pay(440, on)
    assert (net("fees"), balance(shop)) == (0, 0)


# What is owed is asked for, and nothing else.


def lower_the_plan(shop):
    """From 11,000 yen to 4,400 a month, back to the month of use that January billed."""
    change_price(actor=shop.actor, key="pbx:plans:pbx1-10:monthly", since=day("2025-12-01"), yen=Decimal(4000))


@pytest.mark.parametrize("fee", [0, 440])
def test_paying_what_a_negative_invoice_asks_for_settles_the_invoice_that_it_carries(make, fee):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.set_status("carried")
    lower_the_plan(shop)
    shop.close("2026-02")
    assert (shop.invoice("2026-02").total, debt().balance) == (-2200, 8800)
    shop.advance("2026-02-27")
    transfers(shop, f"2026-02-27,{8800 - fee},{shop.customer().payer_id}")
    assert (status(), net("fees"), balance(shop)) == ("入金済み", fee, 45)  # 4,400 x 14.5% x 26 / 365


def test_a_negative_invoice_asks_only_for_its_own_charges_after_a_write_off(make):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.set_status("written_off")
    lower_the_plan(shop)
    shop.close("2026-02")
    assert (balance(shop), settlements_of([shop.invoice("2026-02")])) == (4400, [[("前回までの未精算額", 4400)]])


@pytest.mark.parametrize("is_credited_first", [False, True])
def test_a_credit_note_of_a_later_day_does_not_turn_a_payment_to_another_invoice(make, is_credited_first):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.close("2026-02")
    shop.advance("2026-02-28")
    if is_credited_first:
        shop.credit(5500)
    shop.pay(11000, "2026-02-27")
    if not is_credited_first:
        shop.credit(5500)
    assert (status(), balance(shop)) == ("入金済み", 5500 + 56)  # 5,500 x 14.5% x 26 / 365


def dun(shop, until):
    set_dunning_steps(actor=shop.actor, steps=[DunningStep(days=5, action="remind")])
    shop.advance(until)
    return DunningRecord.objects.count()


@pytest.mark.parametrize(("end", "steps"), [("2025-11-30", 0), ("2025-12-31", 1)])
def test_nobody_is_dunned_for_what_the_next_invoice_will_give_back(make, end, steps):
    shop = make()
    shop.end(end)
    assert dun(shop, "2026-02-10") == steps


@pytest.mark.parametrize("is_refunded", [False, True])
def test_what_a_cancelled_credit_note_leaves_owed_is_not_overdue_at_once(make, is_refunded):
    shop = make("pbx1-10", catalogs=["pbx"])
    shop.pay(11000 if is_refunded else 9900)
    note = shop.credit(1100)
    if is_refunded:
        shop.refund(1100)
    shop.advance("2026-02-20")
    cancel_credit_note(actor=shop.actor, note=note, reason="x")
    assert (dun(shop, "2026-02-25"), status(), balance(shop)) == (0, "繰越請求", 1100)
    shop.pay(1100)
    # Only an invoice that was never paid in full bears interest: 1,100 x 14.5% x 24 / 365
    assert balance(shop) == (0 if is_refunded else 10)


def test_credit_is_set_off_before_a_write_off(make):
    shop = make()
    shop.pay(5720)
    shop.close("2026-02")
    shop.credit(2200)
    shop.set_status("written_off", "2026-02")
    assert (debt("2026-02").written_off, balance(shop)) == (3520, 0)


def test_credit_can_be_refunded_while_the_next_invoice_is_not_yet_due(make):
    shop = make()
    shop.pay(5720)
    shop.close("2026-02")
    shop.credit(2200)
    shop.refund(2200)
    assert (status(), debt("2026-02").balance, credits_of()) == ("入金済み", 5720, {})


def test_a_refund_of_a_payment_that_is_then_reversed_is_collected_with_the_next_invoice(make):
    shop = make()
    payment = shop.pay(10000)
    shop.refund(4280)
    reverse_payment(actor=shop.actor, payment=payment, reason="x")
    assert (debt().balance, credits_of()) == (10000, {})
    shop.close("2026-02")
    assert (debt().balance, debt("2026-02").balance, credits_of()) == (5720, 10000, {})
    shop.pay(15720)
    assert (balance(shop), status(), status("2026-02")) == (0, "入金済み", "入金済み")
