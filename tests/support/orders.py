"""Orders and the carrier's files, as tests drive them. The tenant's clock starts on 1 January 2026."""

from contracts.catalog.models import Plan
from orders.fibre.services.changes import ChangeRequest, order_change
from orders.fibre.services.new_lines import Application, order_line
from orders.models import Order
from orders.states import Kind, State
from tests.support.reseller import day, padded

EVENT_HEADER = "事業者受付番号,異動区分,日付,通知日時,回線ID,責任者,備考"
TRANSFER_HEADER = (
    "顧客ID,プランコード,転用承諾番号,回線契約者名フリガナ,転用承諾番号取得日,拠点名,"
    "ネットワークパスワード,メールアドレス,メールパスワード"
)
PARTICULARS = {
    "line_type": "指定なし",
    "holder": "山田 太郎",
    "holder_kana": "ヤマダ タロウ",
    "site_postcode": "100-0005",
    "site_address": "東京都千代田区丸の内1-1",
    "works_wish1": "2026-01-20",
}


def new_line(reseller, plan="home-daily", customer="C1", kind=Kind.NEW, particulars=(), **more):
    application = Application(
        kind, reseller.customer(customer), Plan.objects.get(code=plan), PARTICULARS | dict(particulars), **more
    )
    return order_line(actor=reseller.actor, application=application).order


def change(reseller, contract, kind, wished="2026-03-10", plan=None, **more):
    request = ChangeRequest(kind, day(wished), plan and Plan.objects.get(code=plan), **more)
    return order_change(actor=reseller.actor, contract=contract, request=request).order


def tell(reseller, order, *rows):
    """Rows of 異動情報 without their first cell. The order and its contract are read again."""
    report = reseller.load("carrier_events", padded(EVENT_HEADER, [f"{order.number},{row}" for row in rows]))
    order.refresh_from_db()
    order.contract.refresh_from_db()
    return report


def running_line(reseller, **options):
    tell(reseller, order := new_line(reseller, **options), "開通,2026-01-20,,CAF0000000001")
    return order.contract


def state(order):
    return State(Order.objects.get(pk=order.pk).state).label
