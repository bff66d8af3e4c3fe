"""The order forms and an order's page, as staff use them."""

import re
from html import unescape

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from contracts.catalog.models import SalesChannel
from contracts.catalog.services.store import load_tariff
from orders.fibre.options import CARRIED_OVER, NEW_NUMBER, PORTED, Options, OrderedNumber
from orders.models import Order
from tenants.permissions import Permission
from tests.support.orders import PARTICULARS, new_line, running_line, state, tell


@pytest.fixture
def client(acme):
    return acme.staff()


def hidden_values(page):
    values = {}
    for name, value in re.findall(r'<input type="hidden" name="([^"]+)" value="([^"]*)">', page.text):
        values.setdefault(name, []).append(unescape(value))
    return values


def form_data(**values):
    return {"channel": SalesChannel.objects.first().pk, "request_key": "key", **PARTICULARS, **values}


def test_the_confirmation_shows_what_is_later_billed_and_places_nothing(acme, client):
    url = f"{acme.root}new-order/C1/?kind=new&plan=home-daily"
    upload = SimpleUploadedFile("申込書.pdf", b"%PDF")
    page = client.post(url, form_data(phone_plan="phone", number1=NEW_NUMBER, code3="代理店ＡＢ-1", uploads=upload))
    assert Order.objects.count() == 0
    assert "申込書.pdf" in client.post(url, hidden_values(page) | {"edit": ""}).text

    first, second = (client.post(url, hidden_values(page) | {"place": ""}).url for _ in range(2))
    order = Order.objects.get()
    assert (first, order.contract.attachments.get().name) == (second, "申込書.pdf")
    acme.load("line_records", f"事業者受付番号,回線ID,電話番号\n{order.number},CAF0000000001,0355550100")
    tell(acme, order, "開通,2026-01-20")
    for month in ("2026-02", "2026-03"):
        acme.bill(month)
        assert f"¥{acme.invoice(month).total:,}(税込)" in page.text
    for kind in ("orders", "contracts"):
        assert order.contract.code.encode() in acme.csv(kind, q="ab1")


def test_fields_that_do_not_apply_are_neither_asked_for_nor_kept(acme, client):
    url = f"{acme.root}new-order/C1/?kind=new&plan=home"
    stale = {"number1": PORTED, "number1:number": "bad", "phone_addons": "caller-id", "tv_birth_date": "1980-01-01"}
    assert client.post(url, form_data(**stale, place="")).status_code == 302
    order = Order.objects.get()
    assert (order.options["items"], "tv_birth_date" in order.particulars) == ({}, False)

    transfer = client.get(f"{acme.root}new-order/C1/?kind=transfer&plan=home").text
    assert ("転用承諾番号" in transfer, CARRIED_OVER in transfer) == (True, True)
    assert not any(words in transfer for words in ("回線工事日", "ポータビリティ", "24時間出張修理"))


def test_a_refusal_stands_beside_its_field_and_keeps_the_input(acme, client):
    form = form_data(consent_number="ｅ０１１０-000001", consent_date="2025-12-01", site="本社<b>")
    page = client.post(f"{acme.root}new-order/C1/?kind=transfer&plan=home", form).text
    assert re.search(r'id="id_consent_number_error"[^>]*>E0110000001 は有効期限', page)
    assert 'value="本社&lt;b&gt;"' in page


def test_the_options_form_starts_from_what_the_line_has(acme, client):
    held = Options({"phone": 1, "tv": 1}, [OrderedNumber(PORTED, "0355550100", addons=["forwarding"])])
    url = f"{acme.root}contracts/{running_line(acme, options=held).code}/orders/options/"
    form = client.get(url)
    assert re.search(r'name="item:tv"[^>]*checked', form.text)
    unchanged = {
        "wished_date": "2026-03-10",
        "request_key": "k",
        "phone_plan": "phone",
        "item:tv": "on",
        "item:forwarding": 1,
    }
    assert "変わるものがありません" in client.post(url, unchanged).text
    client.post(url, unchanged | {"phone_plan": "phone-s", "place": ""})
    assert Order.objects.latest("pk").options["items"] == {"phone": 0, "phone-s": 1}


def test_an_inquiry_waits_for_its_answer_and_shows_who_asked(acme):
    order = new_line(acme)
    url = f"{acme.root}orders/{order.number}/"
    reseller = acme.staff(set(Permission) - {Permission.ORDER_OPERATE})
    acme.staff().post(f"{url}inquiries/", {"text": "部屋番号は?"})
    assert ("(運用事業者)" in reseller.get(url).text, order.number.encode() in acme.csv("order_queue")) == (True, True)
    reseller.post(f"{url}inquiries/{order.notes.get(awaits_answer=True).pk}/", {"text": "101号室です"})
    assert ("101号室です" in reseller.get(url).text, order.number.encode() in acme.csv("order_queue")) == (True, False)


def test_reading_an_order_allows_no_change_to_it(acme):
    order = new_line(acme)
    reader = acme.staff([Permission.ORDER_VIEW, Permission.LINE_VIEW])
    url = f"{acme.root}orders/{order.number}/"
    for path in (url, f"{url}withdraw/", f"{url}news/", f"{acme.root}carrier-files/"):
        assert reader.post(path, {"text": "x", "action": "again"}).status_code == 403
    assert (reader.get(url).status_code, state(order)) == (200, "申込受付")


def test_a_rented_device_goes_to_the_carrier_with_its_number(acme, client):
    numbers = {"number1": NEW_NUMBER, "number2": NEW_NUMBER, "number2:rental": "phone-router-wifi"}
    client.post(f"{acme.root}new-order/C1/?kind=new&plan=home", form_data(phone_plan="phone", place="", **numbers))
    ordered = Options.from_json(Order.objects.get().options)
    assert ordered.items["phone-router-wifi"] == 1
    assert ["電話対応型ルータ" in number.text(load_tariff()) for number in ordered.numbers] == [False, True]
