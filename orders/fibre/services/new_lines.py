"""Orders that open a line: 新規, 転用 and 事業者変更(転入). Each makes a contract that has not started."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from common.bulk import insert_objects
from common.errors import Refused
from contracts.attachments.services import NewFile, store_files
from contracts.catalog.enums import Role, Service
from contracts.catalog.models import Item, Plan
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.changes.change_set import ContractChangeSet
from contracts.models import Contract, ContractItem, ContractNumber
from contracts.permissions import ORDERED_SERVICES
from contracts.services.lifecycle import free_contract_codes, require_own_line
from contracts.validation.contract import plan_error
from customers.models import Customer
from orders.fibre import areas, options, order_fields
from orders.fibre.consent import check_consent
from orders.fibre.options import Options
from orders.isp.services.accounts import NO_DOMAIN, Credentials, IspAccountFactory
from orders.isp.services.addresses import awaiting_address
from orders.models import Area, FibreLine, Order, ServiceAccount
from orders.services.place import Placed, placed_under, store_orders
from orders.services.quotes import hypothetical_timeline, require_rules_kept
from orders.states import DROPPED, Kind
from orders.works import Works
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

NO_ADDRESS = "固定IPアドレスに空きがありません。「固定IPアドレス」に追加すると、自動で割り当てます。"
LAST_DAY = "承諾番号は今日で期限が切れます。今日のうちに「ファイル連携」の「今すぐ連携」で送信してください。"


@dataclass
class Application:
    kind: Kind
    customer: Customer
    plan: Plan
    particulars: Mapping[str, str | None]
    options: Options = field(default_factory=Options)
    credentials: Credentials = field(default_factory=Credentials)
    works: Works = field(default_factory=Works)
    line: Contract | None = None
    """For a plan that runs on a fibre line."""
    area: str = ""
    consent_number: str = ""
    consent_date: date | None = None
    channel_id: int | None = None
    site: str = ""
    contract_memo: str = ""
    remarks: Mapping[str, str] = field(default_factory=dict)
    memo: str = ""
    request_key: str = ""


class OrderBatch:
    """Checks applications one by one, then places them together in a fixed number of queries."""

    def __init__(self, actor: Actor, expected: Sequence[Application]) -> None:
        self._actor = actor
        self._tariff = load_tariff()
        self._today = actor.tenant.today()
        self._desk = IspAccountFactory(actor, [each.credentials.mail_address for each in expected])
        live = Order.objects.exclude(state__in=DROPPED).exclude(consent_number="")
        used = live.filter(consent_number__in=[each.consent_number for each in expected])
        self._used_consents = dict(used.values_list("consent_number", "number"))
        self._taken: list[tuple[Order, list[ServiceAccount]]] = []

    def take(self, application: Application) -> Placed:
        """Its order is not stored until `place`."""
        order, warnings = self._order(application)
        tariff = self._tariff
        plan = application.plan.code
        wanted = Options.of(order.options)
        catalog = tariff.plan_catalog[plan]
        order.works = application.works.with_porting(catalog, wanted).checked(catalog)
        options.require_in_area(tariff, plan, wanted, order.area)
        if application.line:
            require_own_line(application.line, application.customer.pk, self._today)
        require_rules_kept(
            tariff,
            None,
            hypothetical_timeline(plan, wanted, self._today, line=application.line.pk if application.line else None),
            self._today,
        )
        order.contract = Contract(
            first_customer=application.customer,
            first_plan=application.plan,
            channel_id=application.channel_id,
            site=application.site,
            memo=application.contract_memo,
            remarks=dict(application.remarks),
            applied_date=self._today,
            line_contract=application.line,
        )
        self._taken.append((order, self._accounts(application, wanted)))
        return Placed(order, warnings)

    def _accounts(self, application: Application, wanted: Options) -> list[ServiceAccount]:
        given = application.credentials
        plan = self._tariff.plans[application.plan.code]
        owner = application.customer.pk
        if not plan.has_accounts:
            if given != Credentials():
                raise Refused("このプランには、ISP とメールのアカウントがありません。", field="plan")
            return []
        extra = sum(count for code, count in wanted.items.items() if self._tariff.items[code].role == Role.EXTRA_MAIL)
        return [
            self._desk.network_account(given.network_password, fixed_ip=plan.fixed_ip),
            self._desk.mailbox(given.mail_address, given.mail_password, owner),
            *(self._desk.mailbox("", "", owner) for _ in range(extra)),
        ]

    def _order(self, application: Application) -> tuple[Order, list[str]]:
        kind = application.kind
        tariff = self._tariff
        customer = application.customer
        require_orderable(self._actor.tenant, tariff, application.plan)
        if kind != Kind.NEW and application.plan.service != Service.FIBRE:
            raise Refused(f"{kind.label}は、光コラボのプランでだけ申し込めます。", field="plan")
        wanted = options.resolved(tariff, application.plan.code, application.options, {}, [])
        sections = [
            *order_fields.sections_of(kind, application.plan.service),
            *(wanted.sections(tariff) if kind == Kind.NEW else ()),
        ]
        values = order_fields.validate_fields(sections, application.particulars, self._today)
        order = Order(kind=kind, customer=customer, plan=application.plan, particulars=values, options=wanted.as_json())
        order.memo = application.memo
        order.request_key = application.request_key
        if kind == Kind.NEW:
            order.area = areas.area_of(values["site_postcode"], values["site_address"], application.area)
            order.wished_date = date.fromisoformat(values["works_wish1"])
            return order, []
        _require_nothing_new(wanted, kind, tariff)
        number = application.consent_number
        other = self._used_consents.get(number)
        if other:
            raise Refused(f"この承諾番号は、オーダー {other} で使われています。", field="consent_number")
        consent = check_consent(kind, number, application.consent_date, self._today)
        order.consent_number = number
        order.consent_date = application.consent_date
        order.consent_expiry = consent.expiry
        order.area = consent.area or areas.likely_area(customer.postcode, customer.address) or Area.EAST
        return order, consent.warnings + [LAST_DAY] * (consent.expiry == self._today)

    def place(self) -> list[str]:
        """Returns the warnings that concern them all."""
        orders = [order for order, _ in self._taken]
        if not orders:
            return []
        rewrite = ContractChangeSet(self._actor, "契約の申込")
        contracts = [order.contract for order in orders]
        for contract, code in zip(contracts, free_contract_codes(), strict=False):
            contract.code = code
            contract.index_for_search()
        insert_objects(contracts)
        for (order, accounts), contract in zip(self._taken, contracts, strict=True):
            order.contract = contract  # Again, now that it has an ID.
            for account in accounts:
                account.contract = contract
        _store_lines(orders)
        rewrite.added([contract.pk for contract in contracts])
        for breach in rewrite.validate_and_record():
            raise Refused(breach.message, field=breach.field)
        self._desk.store([account for _, accounts in self._taken for account in accounts])
        store_orders(self._actor, orders)
        lacks_address = awaiting_address(self._today).filter(contract__any=[each.pk for each in contracts]).exists()
        return [
            text
            for text, applies in (
                (NO_DOMAIN, self._desk.lacks_domains and any(accounts for _, accounts in self._taken)),
                (NO_ADDRESS, lacks_address),
            )
            if applies
        ]


def require_orderable(tenant: Tenant, tariff: Tariff, plan: Plan) -> None:
    if plan.service not in ORDERED_SERVICES:
        raise Refused(f"{plan.code} は、光コラボや電話のプランではありません。", field="plan")
    cause = plan_error(tenant, tariff, plan.code)
    if cause:
        raise Refused(cause, field="plan")


def _require_nothing_new(wanted: options.Options, kind: Kind, tariff: Tariff) -> None:
    is_new = any(ordered.source != options.CARRIED_OVER for ordered in wanted.numbers)
    if is_new or not all(options.comes_along(tariff.items[code]) for code in wanted.items):
        raise Refused(
            f"{kind.label}と同時には、オプションを追加できません。完了後にオプション変更を申し込んでください。"
        )


def _store_lines(orders: Sequence[Order]) -> None:
    item_ids = dict(Item.objects.values_list("code", "pk"))
    lines = []
    items = []
    numbers = []
    for order in orders:
        contract = order.contract
        wanted = options.Options.of(order.options)
        lasting = {name: value for name, value in order.particulars.items() if name in order_fields.LASTING}
        lines.append(FibreLine(contract=contract, area=order.area, particulars=lasting))
        items += [
            ContractItem(contract=contract, item_id=item_ids[code], quantity=n, special_price=wanted.prices.get(code))
            for code, n in wanted.items.items()
        ]
        numbers += [ContractNumber(contract=contract, number=number) for number in wanted.known_numbers()]
    insert_objects(lines)
    insert_objects(items)
    insert_objects(numbers)


def order_line(*, actor: Actor, application: Application, files: Sequence[NewFile] = ()) -> Placed:
    with tenant_transaction(actor, Permission.FIBRE_REGISTER):
        earlier = placed_under(application.request_key)
        if earlier:
            return Placed(earlier)
        intake = OrderBatch(actor, [application])
        order, warnings = intake.take(application)
        warnings = [*warnings, *intake.place()]
        store_files(actor, order.contract, files)
        return Placed(order, warnings)
