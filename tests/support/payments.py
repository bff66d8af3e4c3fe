"""Banks' files and the state of the books, as tests use them. The layouts are written apart from the product's."""

from alarms.models import Mail
from billing.invoices.models import PaymentState
from billing.payments.collection.files import read_archived_file
from billing.payments.collection.requests import request_collection
from billing.payments.ledger.balances import balance_of
from bssplatform.maintenance.verify import stale_collected_totals
from common.japanese.datetimes import parse_month
from customers.models import PaymentMethod
from tests.support.reseller import padded

NAMES = ["ヤマダ タロウ", "スズキ ハナコ", "サトウ ジュン", "キョウゴク リョウ", "タナカ イチロウ", "イトウ ケン"]
ACCOUNT_HEADER = "顧客ID,銀行コード,支店コード,預金種目,口座番号,口座名義カナ"


def add_accounts(reseller, *codes):
    return reseller.load(
        "bank_accounts", padded(ACCOUNT_HEADER, [f"{code},0001,001,普通,123,やまだ たろう" for code in codes])
    )


def request(reseller, month, method=PaymentMethod.DIRECT_DEBIT):
    """The file, if there is one."""
    file = request_collection(actor=reseller.actor, month=parse_month(month), method=method).file
    return file and read_archived_file(file)


def debit_result(request_file, codes):
    """What a bank makes of a request, given each row's result code."""
    header, *rows, trailer, end = request_file.splitlines()
    rows = [row[:111] + code.encode() + row[112:] for row, code in zip(rows, codes, strict=True)]
    paid, unpaid = ([int(row[80:90]) for row in rows if (row[111:112] == b"0") == wanted] for wanted in (True, False))
    trailer = trailer[:19] + b"%06d%012d%06d%012d" % (len(paid), sum(paid), len(unpaid), sum(unpaid)) + trailer[55:]
    return b"".join(record + b"\r\n" for record in (header, *rows, trailer, end))


def transfer(amount, name, *, day="080120", code="", reference="", cancels=False, tail=""):
    return f"2{reference:>6}{day}{day}{amount:010}{0:010}{code:>10}{name:<78}{'1' if cancels else ' '}{tail:<72}"


def transfer_notice(*rows, total=None):
    kept = [int(row[19:29]) for row in rows if row[127] != "1"]
    records = ["1010" + "080120" * 3 + "0001", *rows, f"8{len(kept):06}{total or sum(kept):012}", "9"]
    return "".join(f"{record:<200}\r\n" for record in records).encode("cp932")


def transfers(reseller, *rows):
    return reseller.load("bank_transfers", padded("日付,金額,振込依頼人名,振込依頼人コード,摘要,取消区分", rows))


def debt(month="2026-01", customer="C1"):
    """Whatever led here, the dashboard's totals have followed."""
    assert list(stale_collected_totals()) == []
    return PaymentState.objects.get(invoice__month=parse_month(month), invoice__customer_code=customer)


def status(month="2026-01", customer="C1"):
    return debt(month, customer).get_status_display()


def balance(reseller, customer="C1"):
    return balance_of(reseller.customer(customer).pk)


def alarms():
    """Each billing alarm's code, with the customers that it names."""
    mails = Mail.objects.filter(event__startswith="billing.").order_by("pk")
    return [
        (mail.event.removeprefix("billing."), *(line.split()[1] for line in mail.body.splitlines()[2:]))
        for mail in mails
    ]
