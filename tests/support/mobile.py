"""SIM orders, the wholesaler's results and My Page, as tests drive them. The clock starts on 1 January 2026."""

import re

from django.test import Client

from alarms.models import Mail
from alarms.services.message import SECRET_PLACEHOLDER
from contracts.catalog.models import Plan
from enduser_portal.models import Login
from enduser_portal.services.logins import set_password
from enduser_portal.services.settings import change_portal_settings
from orders.mobile.models import Kind
from orders.mobile.services import identity, place
from tenants.crypto import data_key, decrypt
from tenants.services.settings import change_tenant_settings
from tests.support.reseller import padded

PASSWORD = "a long and odd phrase"
PNG = b"\x89PNG\r\n a licence"
PLACE = {"postcode": "100-0005", "address": "東京都千代田区丸の内1-1", "phone": "03-5555-0001"}
DETAILS = {f"{who}_{name}": value for who in ("holder", "delivery") for name, value in PLACE.items()} | {
    "holder": "山田 太郎",
    "holder_kana": "ヤマダ タロウ",
    "holder_email": "taro@example.com",
    "birth_date": "1990-04-01",
    "delivery": "個別配送",
    "delivery_name": "山田 太郎",
    "sim_size": "NanoSIM",
    "sim_state": "黒 SIM",
}
PORTING = {"mnp_phone": "090-0123-4567", "mnp_number": "1234567890", "mnp_expiry": "2026-01-08"}


def new_sim(reseller, plan="mobile-data-3gb", kind=Kind.NEW, options=(), customer="C1", **details):
    request = place.MobileOrderRequest(kind, DETAILS | details, Plan.objects.get(code=plan), options)
    return place.order_sim(actor=reseller.actor, customer=reseller.customer(customer), request=request)


def change(reseller, contract, kind, plan=None, options=(), **details):
    request = place.MobileOrderRequest(kind, DETAILS | details, plan and Plan.objects.get(code=plan), options)
    return place.order_change(actor=reseller.actor, contract=contract, request=request)


def tell(reseller, order, *rows):
    header = "オーダー受付番号,結果,日付,電話番号,SIM製造番号,MNP予約番号,備考"
    report = reseller.load("mobile_results", padded(header, [f"{order.number},{row}" for row in rows]))
    order.refresh_from_db()
    order.contract.refresh_from_db()
    return report


def running_sim(reseller, plan="mobile-voice-3gb", number="09001234567", **options):
    order = new_sim(reseller, plan, **options)
    if "voice" in plan:
        checked = {"method": identity.METHODS[3], "checker": "店頭", "at": reseller.tenant.now()}
        identity.record_external_check(actor=reseller.actor, contract=order.contract, **checked)
    tell(reseller, order, f"完了,{reseller.tenant.today()},{number},8981000000000000001")
    return order.contract


def mailed_link(event):
    """The path in the latest such mail, as its recipient would read it."""
    mail = Mail.objects.filter(event=event).latest("pk")
    text = mail.body.replace(SECRET_PLACEHOLDER, (decrypt(data_key(), bytes(mail.sealed_secret)) or b"").decode())
    return re.search(r"/t/\S+", text)[0]


def upload(reseller, *files):
    identity.submit_documents(reseller.tenant, mailed_link("identity").split("/")[-2], files or [PNG])


def open_shop(reseller, *plans):
    change_tenant_settings(actor=reseller.actor, values={"simulators": ["payments"]})
    change_portal_settings(actor=reseller.actor, values={"plans": list(plans), "takes_sign_ups": True})


def give_password(reseller, code="C1"):
    set_password(reseller.tenant, Login.objects.get_or_create(customer=reseller.customer(code))[0], PASSWORD)


def try_signing_in(reseller, code="C1", password=PASSWORD, client=None):
    return (client or Client()).post(f"{reseller.root}mypage/login/", {"username": code, "password": password})


def my_page(reseller, code="C1"):
    """A browser that is signed in as this customer."""
    with reseller.scope():
        give_password(reseller, code)
    client = Client()
    assert try_signing_in(reseller, code, client=client).status_code == 302
    return client
