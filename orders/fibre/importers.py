"""The importer that places 転用 orders in bulk."""

from collections.abc import Iterator, Sequence
from functools import partial

from common.bulk import batches
from common.errors import Refused
from common.japanese.datetimes import parse_date
from common.japanese.identifiers import parse_code
from common.japanese.text import parse_kana, parse_text
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.importers.base import parse_catalog_code
from contracts.importers.channels import ChannelResolver
from customers.models import Customer
from orders.fibre.consent import parse_consent_number
from orders.fibre.services.new_lines import Application, OrderBatch
from orders.fibre.services.update_transfer import update_transfer
from orders.isp.services.accounts import Credentials
from orders.isp.validation import parse_mailbox, parse_password
from orders.models import Order
from orders.states import Kind
from orders.works import Works
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission

_GENERATED_NOTE = "空欄なら自動で作ります。"
_PASSWORD_NOTE = f"6〜16文字で、英大文字・数字・記号を含めます。{_GENERATED_NOTE}"


class TransferOrderImporter(Importer):
    """Places a 転用 order for each row, or updates the order that already has the row's consent number."""

    kind = "transfer_orders"
    title = "転用オーダー"
    description = "光コラボの転用をまとめて申し込みます。申込済みの転用承諾番号は、重ねて申し込みません。"
    permission = Permission.TRANSFER_IMPORT
    locks = (LockArea.CONTRACTS, LockArea.CONTRACT_IDS)
    result_permission = Permission.TRANSFER_IMPORT_RESULT
    max_rows = 50_000
    list_page = "orders"
    fields = [
        Field("顧客ID", "customer", parse_code, required=True),
        Field("プランコード", "plan", parse_catalog_code, required=True),
        Field("転用承諾番号", "consent_number", parse_consent_number, required=True, note="英字1文字と数字10桁"),
        Field("回線契約者名フリガナ", "holder_kana", parse_kana, required=True),
        Field("転用承諾番号取得日", "consent_date", parse_date, empty=None, note="この日を含む15日間有効です。"),
        Field("販売チャネル", "channel", partial(parse_text, limit=100), note="未登録の名前は新しく登録します。"),
        Field("拠点名", "site", partial(parse_text, limit=100)),
        Field("ネットワークパスワード", "network_password", parse_password, note=_PASSWORD_NOTE, secret=True),
        Field("メールアドレス", "mail_address", parse_mailbox, note=f"@ より前だけでも構いません。{_GENERATED_NOTE}"),
        Field("メールパスワード", "mail_password", parse_password, note=_PASSWORD_NOTE, secret=True),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._plans = {plan.code: plan for plan in Plan.objects.all()}
        self._channels = ChannelResolver(self)
        self._catalogs = load_tariff().plan_catalog
        warnings: list[str] = []
        for batch in batches(rows, ROWS_PER_BATCH):
            distinct = [row for row in batch if not self.is_repeat(row, row.values["consent_number"], "consent_number")]
            warnings += self._apply_batch(distinct)
        for warning in dict.fromkeys(warnings):  # Each once, however many batches gave it.
            self.report.warn(None, "", warning)

    def _apply_batch(self, rows: Sequence[Row]) -> list[str]:
        """Places or updates the rows' orders, and returns the warnings that concern the whole file."""
        customers = _customers_by_code(rows)
        existing_orders = _orders_by_consent_number(rows)
        applications = []
        for row in rows:
            application = self._build_application(row, customers)
            if application:
                applications.append((row, application))

        order_batch = OrderBatch(self.actor, [application for _, application in applications])
        results = []
        for row, application in applications:
            existing = existing_orders.get(application.consent_number)
            try:
                if existing:
                    outcome = self._update_order(row, existing, application)
                    results.append((row, existing, outcome))
                else:
                    order = self._add_order(row, order_batch, application)
                    results.append((row, order, "新規"))
            except Refused as refusal:
                self.reject(row, refusal.field, str(refusal))
        if self.report.errors:
            return []
        warnings = order_batch.place()
        for row, order, outcome in results:
            self._show_result(row, order, outcome)
        return warnings

    def _build_application(self, row: Row, customers: dict[str, Customer]) -> Application | None:
        values = row.values
        customer = customers.get(values["customer"])
        if not customer:
            self.reject(
                row, "customer", f"「{values['customer']}」は登録されていません。先に顧客を取り込んでください。"
            )
        plan = self._plans.get(values["plan"])
        if not plan:
            self.reject(row, "plan", f"「{values['plan']}」は料金表にないプランです。")
        if not (customer and plan):
            return None
        return Application(
            kind=Kind.TRANSFER,
            customer=customer,
            plan=plan,
            particulars={"holder_kana": values["holder_kana"]},
            works=Works.suggested(self._catalogs[plan.code], Kind.TRANSFER, plan.code, self.actor.tenant.today()),
            credentials=Credentials.from_values(values),
            consent_number=values["consent_number"],
            consent_date=values.get("consent_date"),
            channel_id=self._channels.id_of(row),
            site=values.get("site", ""),
        )

    def _add_order(self, row: Row, order_batch: OrderBatch, application: Application) -> Order:
        order, warnings = order_batch.add(application)
        for warning in warnings:
            self.warn(row, "consent_number", warning)
        self.report.created += 1
        return order

    def _update_order(self, row: Row, order: Order, application: Application) -> str:
        """Updates an order that was placed earlier, and returns the outcome to show."""
        if order.is_dropped:
            state = order.get_state_display()
            self.warn(
                row, "consent_number", f"オーダー {order.number} は「{state}」です。申し込み直すには、画面を使います。"
            )
        elif update_transfer(self.actor, order, application, given=row.values.keys()):
            self.report.updated += 1
            return "更新"
        self.report.unchanged += 1
        return "変更なし"

    def _show_result(self, row: Row, order: Order, outcome: str) -> None:
        self.report.show(
            {
                "行": str(row.number),
                "結果": outcome,
                "事業者受付番号": order.number,
                "顧客ID": order.customer.code,
                "プラン": order.plan.name,
                "転用承諾番号": order.consent_number,
                "有効期限": f"{order.consent_expiry:%Y/%m/%d}",
                "エリア": order.get_area_display(),
            }
        )


def _customers_by_code(rows: Sequence[Row]) -> dict[str, Customer]:
    customers = Customer.objects.filter(code__in={row.values["customer"] for row in rows})
    return {customer.code: customer for customer in customers}


def _orders_by_consent_number(rows: Sequence[Row]) -> dict[str, Order]:
    """Returns the latest 転用 order for each of the rows' consent numbers."""
    numbers = [row.values["consent_number"] for row in rows]
    orders = Order.objects.filter(kind=Kind.TRANSFER, consent_number__in=numbers).order_by("pk")
    orders = orders.select_related("contract", "customer", "plan").prefetch_related("contract__accounts")
    return {order.consent_number: order for order in orders}
