"""Places the orders that open a line: 新規, 転用 and 事業者変更(転入). Each creates a contract that has not started."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain

from common.bulk import insert_objects
from common.errors import Refused
from contracts.attachments.services import NewFile, store_files
from contracts.catalog.enums import Service
from contracts.catalog.models import Item, Plan
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.changes.change_set import ContractChangeSet
from contracts.models import Contract, ContractItem, ContractNumber
from contracts.permissions import ORDERED_SERVICES
from contracts.services.lifecycle import free_contract_codes, require_own_line
from contracts.validation.contract import plan_error
from contracts.validation.sales import canonical_code
from customers.models import Customer
from orders.fibre import areas, options, order_fields
from orders.fibre.consent import check_consent
from orders.fibre.option_rules import require_all_on_sale, require_in_area, resolve_options
from orders.fibre.options import Options
from orders.isp.services.accounts import NO_DOMAIN_WARNING, Credentials, IspAccountFactory, extra_mailbox_count
from orders.isp.services.addresses import accounts_awaiting_address
from orders.models import Area, FibreLine, Order, ServiceAccount
from orders.services.place import PlacedOrder, find_by_request_key, store_orders
from orders.services.quotes import hypothetical_timeline, require_combination_rules
from orders.states import DROPPED, Kind
from orders.works import Works
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

NO_FREE_IP_WARNING = "固定IPアドレスに空きがありません。「固定IPアドレス」に追加すると、自動で割り当てます。"
CONSENT_EXPIRES_TODAY_WARNING = (
    "承諾番号は今日で期限が切れます。今日のうちに「ファイル連携」の「今すぐ連携」で送信してください。"
)


@dataclass
class Application:
    """What staff, a customer or a file ask for in an order that opens a line."""

    kind: Kind
    customer: Customer
    plan: Plan
    particulars: Mapping[str, str | None]
    options: Options = field(default_factory=Options)
    credentials: Credentials = field(default_factory=Credentials)
    works: Works = field(default_factory=Works)
    line: Contract | None = None
    """The customer's fibre contract, for a plan that runs on one."""
    area: str = ""
    consent_number: str = ""
    consent_date: date | None = None
    channel_id: int | None = None
    site: str = ""
    contract_memo: str = ""
    remarks: Mapping[str, str] = field(default_factory=dict)
    memo: str = ""
    request_key: str = ""
    campaign_code: str = ""
    referrer: Contract | None = None


class OrderBatch:
    """Checks applications one by one, then places them together in a fixed number of queries.

    `expected` are the applications that will be added, whose mail addresses and consent numbers are looked up at once.
    """

    def __init__(self, actor: Actor, expected: Sequence[Application]) -> None:
        self._actor = actor
        self._tariff = load_tariff()
        self._today = actor.tenant.today()
        addresses = [application.credentials.mail_address for application in expected]
        self._account_factory = IspAccountFactory(actor, addresses)
        live = Order.objects.exclude(state__in=DROPPED).exclude(consent_number="")
        used = live.filter(consent_number__in=[application.consent_number for application in expected])
        self._used_consents = dict(used.values_list("consent_number", "number"))
        self._pending: list[tuple[Order, list[ServiceAccount]]] = []

    def add(self, application: Application) -> PlacedOrder:
        """Checks an application, and returns its order and warnings. Nothing is stored until `place`."""
        order, warnings = self._build_order(application)
        tariff = self._tariff
        plan = application.plan.code
        ordered = Options.from_json(order.options)
        catalog = tariff.plan_catalog[plan]
        order.works = application.works.with_porting(catalog, ordered).validated_json(catalog)
        require_in_area(tariff, plan, ordered, order.area)
        require_all_on_sale(tariff, plan, ordered, application.works, self._today)
        if application.line:
            require_own_line(application.line, application.customer.pk, self._today)
        line_contract_id = application.line.pk if application.line else None
        timeline = hypothetical_timeline(plan, ordered, self._today, line=line_contract_id)
        require_combination_rules(tariff, None, timeline, self._today)
        order.contract = Contract(
            first_customer=application.customer,
            first_plan=application.plan,
            channel_id=application.channel_id,
            site=application.site,
            memo=application.contract_memo,
            remarks=dict(application.remarks),
            applied_date=self._today,
            line_contract=application.line,
            campaign_code=canonical_code(tariff, plan, application.campaign_code),
            referrer=application.referrer,
        )
        self._pending.append((order, self._build_accounts(application, ordered)))
        return PlacedOrder(order, warnings)

    def place(self) -> list[str]:
        """Stores the added orders with their contracts and accounts. Returns the warnings that concern them all."""
        orders = [order for order, _ in self._pending]
        if not orders:
            return []
        change_set = ContractChangeSet(self._actor, "契約の申込")
        contract_ids = self._insert_contracts()
        _store_lines(orders)
        change_set.added(contract_ids)
        violations = change_set.validate_and_record()
        if violations:
            raise Refused(violations[0].message, field=violations[0].field)
        new_accounts = list(chain.from_iterable(accounts for _, accounts in self._pending))
        self._account_factory.store(new_accounts)
        store_orders(self._actor, orders)

        warnings = []
        if new_accounts and self._account_factory.lacks_domains:
            warnings.append(NO_DOMAIN_WARNING)
        if accounts_awaiting_address(self._today).filter(contract__any=contract_ids).exists():
            warnings.append(NO_FREE_IP_WARNING)
        return warnings

    def _build_order(self, application: Application) -> tuple[Order, list[str]]:
        kind = application.kind
        tariff = self._tariff
        require_orderable(self._actor.tenant, tariff, application.plan)
        if kind != Kind.NEW and application.plan.service != Service.FIBRE:
            raise Refused(f"{kind.label}は、光コラボのプランでだけ申し込めます。", field="plan")
        ordered = resolve_options(tariff, application.plan.code, application.options, held={}, held_numbers=[])
        sections = order_fields.sections_of(kind, application.plan.service)
        if kind == Kind.NEW:
            sections += ordered.sections(tariff)
        values = order_fields.validate_fields(sections, application.particulars, self._today)
        order = Order(
            kind=kind,
            customer=application.customer,
            plan=application.plan,
            particulars=values,
            options=ordered.as_json(),
            memo=application.memo,
            request_key=application.request_key,
        )
        if kind == Kind.NEW:
            order.area = areas.resolve_area(values["site_postcode"], values["site_address"], application.area)
            order.wished_date = date.fromisoformat(values["works_wish1"])
            return order, []
        _require_only_carried_over(ordered, kind, tariff)
        warnings = self._set_consent(order, application)
        return order, warnings

    def _set_consent(self, order: Order, application: Application) -> list[str]:
        """Checks the consent number, and sets it on the order with its expiry and area. Returns the warnings."""
        number = application.consent_number
        used_by = self._used_consents.get(number)
        if used_by:
            raise Refused(f"この承諾番号は、オーダー {used_by} で使われています。", field="consent_number")
        consent = check_consent(application.kind, number, application.consent_date, self._today)
        order.consent_number = number
        order.consent_date = application.consent_date
        order.consent_expiry = consent.expiry
        customer = application.customer
        order.area = consent.area or areas.likely_area(customer.postcode, customer.address) or Area.EAST
        warnings = list(consent.warnings)
        if consent.expiry == self._today:
            warnings.append(CONSENT_EXPIRES_TODAY_WARNING)
        return warnings

    def _build_accounts(self, application: Application, ordered: Options) -> list[ServiceAccount]:
        credentials = application.credentials
        plan = self._tariff.plans[application.plan.code]
        owner_id = application.customer.pk
        if not plan.has_accounts:
            if credentials != Credentials():
                raise Refused("このプランには、ISP とメールのアカウントがありません。", field="plan")
            return []
        factory = self._account_factory
        extra_count = extra_mailbox_count(self._tariff, ordered.items)
        return [
            factory.network_account(credentials.network_password, fixed_ip=plan.fixed_ip),
            factory.mailbox(credentials.mail_address, credentials.mail_password, owner_id),
            *(factory.mailbox(address="", password="", customer_id=owner_id) for _ in range(extra_count)),
        ]

    def _insert_contracts(self) -> list[int]:
        """Gives the pending contracts their codes, inserts them and returns their IDs."""
        contracts = [order.contract for order, _ in self._pending]
        for contract, code in zip(contracts, free_contract_codes(), strict=False):
            contract.code = code
            contract.index_for_search()
        insert_objects(contracts)
        for (order, accounts), contract in zip(self._pending, contracts, strict=True):
            order.contract = contract  # Again, now that it has an ID.
            for account in accounts:
                account.contract = contract
        return [contract.pk for contract in contracts]


def require_orderable(tenant: Tenant, tariff: Tariff, plan: Plan) -> None:
    """Refuses a plan that is not a fibre or phone plan, or that this tenant may not sell."""
    if plan.service not in ORDERED_SERVICES:
        raise Refused(f"{plan.code} は、光コラボや電話のプランではありません。", field="plan")
    cause = plan_error(tenant, tariff, plan.code)
    if cause:
        raise Refused(cause, field="plan")


def _require_only_carried_over(ordered: Options, kind: Kind, tariff: Tariff) -> None:
    has_new_number = any(ordered.source != options.CARRIED_OVER for ordered in ordered.numbers)
    if has_new_number or not all(options.can_carry_over(tariff.items[code]) for code in ordered.items):
        raise Refused(
            f"{kind.label}と同時には、オプションを追加できません。完了後にオプション変更を申し込んでください。"
        )


def _store_lines(orders: Sequence[Order]) -> None:
    """Inserts the line, items and known phone numbers of each order's contract."""
    item_ids = dict(Item.objects.values_list("code", "pk"))
    lines = []
    items = []
    numbers = []
    for order in orders:
        contract = order.contract
        ordered = Options.from_json(order.options)
        line_values = {
            name: value for name, value in order.particulars.items() if name in order_fields.LINE_FIELD_NAMES
        }
        lines.append(FibreLine(contract=contract, area=order.area, particulars=line_values))
        items += [
            ContractItem(
                contract=contract, item_id=item_ids[code], quantity=quantity, special_price=ordered.prices.get(code)
            )
            for code, quantity in ordered.items.items()
        ]
        numbers += [ContractNumber(contract=contract, number=number) for number in ordered.known_numbers()]
    insert_objects(lines)
    insert_objects(items)
    insert_objects(numbers)


def order_line(*, actor: Actor, application: Application, files: Sequence[NewFile] = ()) -> PlacedOrder:
    """Places one order that opens a line, and attaches the files to its contract.

    A repeated request key returns the earlier order.
    """
    with write_transaction(actor, Permission.FIBRE_REGISTER, locks=[LockArea.CONTRACTS.of(), LockArea.CONTRACT_IDS]):
        earlier = find_by_request_key(application.request_key)
        if earlier:
            return PlacedOrder(earlier)
        batch = OrderBatch(actor, [application])
        order, warnings = batch.add(application)
        batch_warnings = batch.place()
        store_files(actor, order.contract, files)
        return PlacedOrder(order, [*warnings, *batch_warnings])
