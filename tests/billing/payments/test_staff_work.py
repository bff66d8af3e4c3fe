"""Statuses by hand, interest, dunning, documents and reports."""

import csv
import io

import pytest
from django.db import DatabaseError, connection, transaction

from alarms.models import Mail
from billing.invoices.output.pdf import invoice_pdf
from billing.payments.collection.files import read_archived_file
from billing.payments.models import CreditNote, DunningRecord, DunningStep, KeptFile, Payment, Posting
from billing.payments.services.credit_notes import issue_credit_note
from billing.payments.services.dunning import decide_proposal, set_dunning_steps
from billing.payments.services.manual_status import record_payment, set_payment_status
from billing.payments.services.settings import change_collection_settings
from common.errors import Refused
from contracts.services import lifecycle
from tenants.permissions import Permission
from tenants.services.settings import change_tenant_settings
from tests.support.payments import balance, debt, status, transfers
from tests.support.reseller import day
from tests.support.web.browser import pdf_text


def set_status(reseller, to, month="2026-01", **options):
    set_payment_status(actor=reseller.actor, invoices=[reseller.invoice(month)], status=to, **options)


def table(reseller, kind, **filters):
    return list(csv.DictReader(io.StringIO(reseller.csv(kind, "utf-8", **filters).decode())))


def text_of(pdf):
    return pdf_text(io.BytesIO(pdf if isinstance(pdf, bytes) else pdf.getvalue()))


@pytest.mark.parametrize(
    ("to", "owed", "code"),
    [
        ("paid", 0, ["2"]),
        ("written_off", 0, ["3"]),
        ("excluded", 0, []),
        ("failed", 5720, ["3"]),
        ("carried", 5720, ["0"]),
    ],
)
def test_each_manual_status_change_is_booked_and_can_be_taken_back(shop, to, owed, code):
    reseller = shop("請求書")
    set_status(reseller, to)
    assert (balance(reseller), [record[10] for record in reseller.tsv("2026-01") if record[0] == "20"]) == (owed, code)
    set_status(reseller, "billed")
    reseller.close("2026-02")
    assert (status(), balance(reseller), sum(record[0] == "20" for record in reseller.tsv("2026-02"))) == (
        "請求済み",
        11440,
        1,
    )


def test_real_money_is_not_undone_by_a_change_of_status(shop):
    reseller = shop("請求書")
    transfers(reseller, "2026-01-08,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    with pytest.raises(Refused, match="入金を取り消して"):
        set_status(reseller, "billed")


def test_the_window_locks_staff_out_and_lets_the_bank_in(shop):
    reseller = shop("請求書")
    reseller.advance("2026-02-03")
    assert (
        "修正期間中"
        in reseller.check("payment_statuses", "顧客ID,請求月,入金状況\nC1,2026-01,入金済み").errors[0].cause
    )
    transfers(reseller, "2026-02-03,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert status() == "入金済み"


def test_the_invoice_list_can_be_edited_and_imported_as_statuses(shop):
    reseller = shop("請求書", "請求書")
    file = reseller.csv("invoices", month="2026-01").replace("請求済み".encode(), "貸し倒れ".encode(), 1)
    assert [reseller.load("payment_statuses", file).updated for _ in range(2)] == [1, 0]
    assert (status(), status(customer="C2")) == ("貸し倒れ", "請求済み")
    assert (
        reseller.check("payment_statuses", "請求番号,顧客ID,入金状況\n20260100000000001,C2,入金済み").errors[0].column
        == "請求番号"
    )


def test_money_after_a_write_off_recovers_it(shop):
    reseller = shop("請求書")
    set_status(reseller, "written_off")
    transfers(reseller, f"2026-01-08,5720,ﾔﾏﾀﾞ,{reseller.customer().payer_id}")
    assert (status(), debt().written_off, balance(reseller)) == ("入金済み", 0, 0)


def test_the_ledger_cannot_be_changed(shop):
    shop("請求書")
    for statement in ("UPDATE payments_posting SET amount = 1", "DELETE FROM payments_posting"):
        with pytest.raises(DatabaseError, match="append-only"), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(statement)


def test_a_negative_invoice_is_a_credit_that_leaves_other_invoices_amounts_alone(shop):
    reseller = shop("請求書")
    transfers(reseller, "2026-01-08,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    lifecycle.end_contract(actor=reseller.actor, contract=reseller.contract(), end_date=day("2025-11-30"))
    reseller.contracts("K8,C1,home-daily,2026-02-01")
    reseller.close("2026-02", "2026-03")
    assert [reseller.invoice(month).total for month in ("2026-02", "2026-03")] == [-5720, 9020]
    text = text_of(invoice_pdf(actor=reseller.actor, invoice=reseller.invoice("2026-03")))
    assert (debt("2026-03").balance, "お預り金の充当-¥5,720" in text, "¥3,300" in text) == (3300, True, True)


@pytest.fixture
def pbx_owner(shop):
    """110,000 yen falls due on 31 March."""

    def make(method="請求書"):
        reseller = shop(catalogs=["pbx"], first_month="2026-03", closes=False)
        reseller.add_customers("C1", method=method)
        reseller.contracts(*(f"K{index},C1,pbx1-10,2025-01-01,2026-03-01" for index in range(10)))
        reseller.close("2026-03")
        reseller.advance("2026-05-20")
        return reseller

    return make


def pay(reseller, on, amount):
    record_payment(actor=reseller.actor, customer=reseller.customer(), day=day(on), amount=amount)


@pytest.mark.parametrize(
    ("method", "on", "interest"), [("請求書", "04-10", 0), ("請求書", "04-11", 436), ("請求データ生成のみ", "04-11", 0)]
)
def test_late_interest_arises_on_payment_and_bears_none_itself(pbx_owner, method, on, interest):
    reseller = pbx_owner(method)
    pay(reseller, f"2026-{on}", 110_000)
    assert (status("2026-03"), balance(reseller)) == ("入金済み", interest)
    pay(reseller, "2026-05-20", interest or 1)
    assert balance(reseller) == (0 if interest else -1)


def test_a_part_payment_goes_to_interest_first(pbx_owner):
    reseller = pbx_owner()
    pay(reseller, "2026-04-11", 10_436)
    assert (debt("2026-03").balance, debt("2026-03").interest) == (100_000, 0)
    pay(reseller, "2026-04-16", 100_000)
    assert balance(reseller) == 100_000 * 145 * 5 // 365_000


def test_dunning_reminds_once_proposes_and_resumes_on_payment(shop, mail_server):
    mail_server.start()
    reseller = shop("請求書", "請求書", "請求データ生成のみ")
    steps = [
        DunningStep(days=10, action="remind", message="<至急>"),
        DunningStep(days=20, action="suspend"),
        DunningStep(days=25, action="write_off"),
    ]
    set_dunning_steps(actor=reseller.actor, steps=steps)
    reseller.advance("2026-02-09 23:00")
    assert mail_server.received == []
    reseller.advance("2026-02-26")
    bodies = [message.get_content() for _, message in mail_server.received]
    assert [("<至急>" in body, "¥5,720" in body) for body in bodies] == [(True, True)] * 2
    for code, action in (("C1", "suspend"), ("C2", "write_off")):
        decide_proposal(
            actor=reseller.actor, proposal=DunningRecord.objects.get(customer__code=code, action=action), approves=True
        )
    transfers(reseller, f"2026-02-26,5000,ﾔﾏﾀﾞ,{reseller.customer().payer_id}")
    assert (reseller.contract().suspensions.get().resumed_date, status(customer="C2")) == (None, "貸し倒れ")
    reseller.advance("2026-02-27")
    transfers(reseller, f"2026-02-27,720,ﾔﾏﾀﾞ,{reseller.customer().payer_id}")
    assert reseller.contract().suspensions.get().resumed_date == day("2026-02-27")
    assert not DunningRecord.objects.filter(state="proposed").exists()


def test_a_credit_note_names_what_the_law_asks_and_is_issued_once(shop):
    reseller = shop("請求書")
    client = reseller.staff()
    form = {"subject": "障害のお詫び", "amount": "1,100", "tax_percent": 10, "issued": 0}
    url = f"{reseller.root}invoices/2026-01/C1/credit/"
    assert reseller.staff([Permission.INVOICE_CHANGE]).post(url, form).status_code == 403
    assert [client.post(url, form).status_code for _ in range(2)] == [302, 200]
    text = text_of(client.get(f"{reseller.root}credit-notes/{CreditNote.objects.get().pk}/"))
    assert all(
        words in text for words in ("T9234567890123", "2026年1月8日", "2025年12月", "障害のお詫び", "10%¥1,000¥100")
    )
    assert debt().balance == 4620
    with pytest.raises(Refused, match="¥4,620 まで"):
        issue_credit_note(
            actor=reseller.actor, invoice=reseller.invoice("2026-01"), subject="", amount=4621, tax_percent=10
        )


def test_a_receipt_is_for_the_money_received_and_a_second_says_so(shop):
    reseller = shop("請求書")
    transfers(reseller, "2026-01-08,5280,ﾔﾏﾀﾞ ﾀﾛｳ")
    client = reseller.staff()
    url = f"{reseller.root}payments/{Payment.objects.get().pk}/receipt/"
    first, second = (text_of(client.post(url)) for _ in range(2))
    assert (first.count("¥5,280"), "再発行" in first, "再発行" in second) == (2, False, True)


def test_invoices_are_mailed_once_with_their_pdf_and_print_together(shop, mail_server):
    mail_server.start()
    reseller = shop("請求書", "コンビニ払込票", "請求データ生成のみ", settings={"mails_invoices": True})
    reseller.advance("2026-01-11")
    client = reseller.staff()
    client.post(f"{reseller.root}collecting/2026-01/mail/")
    texts = [text_of(next(message.iter_attachments()).get_content()) for _, message in mail_server.received]
    assert [("¥5,720" in text, "払込取扱票" in text) for text in texts] == [(True, False), (True, True)]
    job = client.post(f"{reseller.root}invoices/?month=2026-01").url
    assert text_of(client.get(f"{job}file/")).count("ご請求いたします") == 3


def test_the_billing_data_is_archived_before_and_after_collection(shop):
    reseller = shop("請求書")
    reseller.advance("2026-01-20")
    set_status(reseller, "paid")
    reseller.advance("2026-02-20")
    status_codes = [
        read_archived_file(file).split(b"\r\n")[1].split(b"\t")[10]
        for file in KeptFile.objects.filter(kind__startswith="report").order_by("pk")
    ]
    assert status_codes == [b"1", b"2"]


def test_the_statement_the_ageing_the_journal_and_the_search(shop):
    reseller = shop("請求書", "請求書")
    reseller.close("2026-02")
    reseller.advance("2026-03-10")
    pay(reseller, "2026-03-09", 1000)
    assert [row["残高"] for row in table(reseller, "statement", customer=reseller.customer().pk)] == [
        "10440",
        "11440",
        "5720",
    ]
    assert [table(reseller, "ageing")[0][label] for label in ("1〜30日", "31〜60日", "残高")] == [
        "5720",
        "4720",
        "10440",
    ]
    change_collection_settings(actor=reseller.actor, values={"account_names": {"bank": "みずほ普通"}})
    (row,) = table(reseller, "journal", month="2026-03")
    assert (row["借方勘定科目"], row["貸方勘定科目"], row["金額"]) == ("みずほ普通", "売掛金", "1000")
    invoices = table(
        reseller, "invoices", since="2026-02-08", until="2026-02-08", least="5,000", most="6000", q="すずき"
    )
    assert [row["請求番号"] for row in invoices] == ["20260200000000002"]


def test_the_settings_pages_save_what_they_show(shop):
    reseller = shop("請求書")
    client = reseller.staff()
    url = f"{reseller.root}collection-settings/"
    shown = {field.name: field.value() for field in client.get(url).context["form"] if field.value() is not None}
    assert "支店コード 999" in client.post(url, shown | {"collector_branch": "999"}).text
    assert client.post(url, shown | {"transfer_day": 25}).status_code == 302
    reseller.bill("2026-02")
    assert reseller.invoice("2026-02").due_date == day("2026-02-25")
    client.post(f"{reseller.root}dunning/steps/", {"action0": "remind", "days0": 3, "action2": "suspend", "days2": 9})
    assert list(DunningStep.objects.order_by("days").values_list("days", flat=True)) == [3, 9]


def test_the_simulator_is_off_until_switched_on_and_serves_only_sandboxes(shop, new_reseller):
    reseller = shop("口座振替")
    reseller.advance("2026-01-30")
    assert (Posting.objects.count(), Mail.objects.count()) == (1, 0)
    change_tenant_settings(actor=reseller.actor, values={"simulators": ["payments"]})
    reseller.advance("2026-01-31")
    assert status() in ("入金済み", "繰越請求")
    with pytest.raises(Refused, match="サンドボックス"):
        change_tenant_settings(actor=new_reseller(sandbox=False).actor, values={"simulators": ["payments"]})
