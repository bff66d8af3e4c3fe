"""Opening notices: their sheets, their snapshot and printing in bulk."""

import io

from pypdf import PdfReader

from customers.services.customers import change_customer
from orders.fibre.options import PORTED, Options, OrderedNumber
from orders.isp.services.accounts import Credentials, change_account
from orders.states import Kind
from tenants.permissions import Permission
from tests.support.orders import change, new_line, running_line, tell
from tests.support.web.crawler import body


def page_texts(response):
    return ["".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(body(response))).pages]


def test_a_notice_has_a_sheet_for_each_service_and_stays_as_at_opening(acme):
    everything = Options({"phone": 1, "tv": 1, "remote-support": 1}, [OrderedNumber(PORTED, "0355550100")])
    contract = running_line(acme, options=everything, credentials=Credentials("Net<b>1!", "taro", "Mail12!"))
    order = contract.orders.get()
    client = acme.staff()
    url = f"{acme.root}orders/{order.number}/notice/"
    before = page_texts(client.get(url))
    for sheet, words in zip(
        before, ["折り線", "CAF0000000001", "03-5555-0100", "リモートサポート", "テレビ", "Net<b>1!"], strict=True
    ):
        assert words in sheet
    assert "山田太郎様" in before[0]

    change_customer(actor=acme.actor, customer=acme.customer(), details={"name": "鈴木 太郎"})
    change_account(actor=acme.actor, account=contract.accounts.first(), password="Other1!")
    tell(acme, change(acme, contract, Kind.OPTIONS, options=Options({"tv": 0})), "変更,2026-03-10")
    tell(acme, order, "変更,2026-03-11,,CAF0000000002")
    assert page_texts(client.get(url)) == before
    assert page_texts(client.get(f"{url}?part=phone")) == [before[2]]


def test_notices_print_in_bulk_for_those_allowed(acme):
    for _ in range(2):
        running_line(acme)
    waiting = new_line(acme)
    client = acme.staff()
    job = client.post(f"{acme.root}notices/?printed=no").url
    assert len(page_texts(client.get(f"{job}file/"))) == 2 * 3
    assert client.post(f"{acme.root}notices/?printed=no").status_code == 400
    assert client.get(f"{acme.root}orders/{waiting.number}/notice/").status_code == 404
    assert acme.staff(set(Permission) - {Permission.NOTICE_DOWNLOAD}).get(f"{job}file/").status_code == 404
