from collections.abc import Iterator, Sequence
from functools import partial

from common.bulk import batches
from common.errors import Refused
from common.japanese.eras import parse_date
from common.japanese.identifiers import parse_code
from common.japanese.text import parse_kana, parse_text
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.importers.base import parse_catalog_code
from contracts.services.channels import ChannelResolver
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
from tenants.permissions import Permission

_GENERATED = "空欄なら自動で作ります。"
_PASSWORD = f"6〜16文字で、英大文字・数字・記号を含めます。{_GENERATED}"


class TransferOrderImporter(Importer):
    kind = "transfer_orders"
    title = "転用オーダー"
    description = "光コラボの転用をまとめて申し込みます。申込済みの転用承諾番号は、重ねて申し込みません。"
    permission = Permission.TRANSFER_IMPORT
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
        Field("ネットワークパスワード", "network_password", parse_password, note=_PASSWORD, secret=True),
        Field("メールアドレス", "mail_address", parse_mailbox, note=f"@ より前だけでも構いません。{_GENERATED}"),
        Field("メールパスワード", "mail_password", parse_password, note=_PASSWORD, secret=True),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._plans, self._channels = {plan.code: plan for plan in Plan.objects.all()}, ChannelResolver(self)
        self._catalogs, warnings = load_tariff().plan_catalog, dict[str, None]()
        for batch in batches(rows, ROWS_PER_BATCH):
            fresh = [row for row in batch if not self.is_repeat(row, row.values["consent_number"], "consent_number")]
            warnings |= dict.fromkeys(self._apply_batch(fresh))
        for warning in warnings:
            self.report.warn(None, "", warning)

    def _apply_batch(self, rows: Sequence[Row]) -> list[str]:
        named = Customer.objects.filter(code__in={row.values["customer"] for row in rows})
        customers = {customer.code: customer for customer in named}
        known = Order.objects.filter(
            kind=Kind.TRANSFER, consent_number__in=[row.values["consent_number"] for row in rows]
        )
        ordered = known.select_related("contract", "customer", "plan").prefetch_related("contract__accounts")
        stored = {order.consent_number: order for order in ordered.order_by("pk")}
        applications = [(row, found) for row in rows if (found := self._application(row, customers))]
        intake = OrderBatch(self.actor, [application for _, application in applications])
        results = []
        for row, application in applications:
            try:
                order = stored.get(application.consent_number)
                results.append(
                    (row, *(self._revise(row, order, application) if order else self._take(row, intake, application)))
                )
            except Refused as refusal:
                self.reject(row, refusal.field, str(refusal))
        if self.report.errors:
            return []
        warnings = intake.place()
        for row, order, outcome in results:
            self._show(row, order, outcome)
        return warnings

    def _application(self, row: Row, customers: dict[str, Customer]) -> Application | None:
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
            Kind.TRANSFER,
            customer,
            plan,
            {"holder_kana": values["holder_kana"]},
            works=Works.suggested(self._catalogs[plan.code], Kind.TRANSFER, plan.code),
            credentials=Credentials(
                *(values.get(name, "") for name in ("network_password", "mail_address", "mail_password"))
            ),
            consent_number=values["consent_number"],
            consent_date=values.get("consent_date"),
            channel_id=self._channels.id_of(row),
            site=values.get("site", ""),
        )

    def _take(self, row: Row, intake: OrderBatch, application: Application) -> tuple[Order, str]:
        order, warnings = intake.take(application)
        for warning in warnings:
            self.warn(row, "consent_number", warning)
        self.report.created += 1
        return order, "新規"

    def _revise(self, row: Row, order: Order, application: Application) -> tuple[Order, str]:
        if order.is_dropped:
            state = order.get_state_display()
            self.warn(
                row, "consent_number", f"オーダー {order.number} は「{state}」です。申し込み直すには、画面を使います。"
            )
        elif update_transfer(self.actor, order, application, given=row.values.keys()):
            self.report.updated += 1
            return order, "更新"
        self.report.unchanged += 1
        return order, "変更なし"

    def _show(self, row: Row, order: Order, outcome: str) -> None:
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
