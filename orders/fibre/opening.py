"""Orders that open a line: 新規, 転用 and 事業者変更(転入). Each makes a contract that has not started."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from common.bulk import insert_objects
from common.errors import Refused
from contracts.attachments.keeping import NewFile, store_files
from contracts.catalog.models import Item, Plan
from contracts.catalog.schema import Service
from contracts.catalog.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.lifecycle import free_contract_codes
from contracts.models import Contract, ContractItem, ContractNumber
from contracts.rewriting import Rewrite
from contracts.rules import bar_on_plan
from customers.models import Customer
from orders.fibre import areas, options, particulars
from orders.fibre.consent import check_consent
from orders.fibre.options import Options
from orders.isp.accounts import NO_DOMAIN, AccountDesk, Credentials
from orders.isp.addresses import awaiting_address
from orders.models import Area, FibreLine, Order, ServiceAccount
from orders.placing import Placed, placed_under, store_orders
from orders.states import DROPPED, Kind
from tenants.locking import changing
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

NO_ADDRESS = "固定IPアドレスに空きがありません。「固定IPアドレス」に追加すると、自動で割り当てます。"


@dataclass
class Application:
    kind: Kind
    customer: Customer
    plan: Plan
    particulars: Mapping[str, str | None]
    options: Options = field(default_factory=Options)
    credentials: Credentials = field(default_factory=Credentials)
    area: str = ""
    consent_number: str = ""
    consent_date: date | None = None
    channel_id: int | None = None
    site: str = ""
    contract_memo: str = ""
    remarks: Mapping[str, str] = field(default_factory=dict)
    memo: str = ""
    request_key: str = ""


class Intake:
    """Checks applications one by one, then places them together in a fixed number of queries."""

    def __init__(self, actor: Actor, expected: Sequence[Application]) -> None:
        self._actor, self._tariff, self._today = actor, load_tariff(), actor.tenant.today()
        self._desk = AccountDesk(actor, [each.credentials.mail_address for each in expected])
        live = Order.objects.exclude(state__in=DROPPED).exclude(consent_number="")
        used = live.filter(consent_number__in=[each.consent_number for each in expected])
        self._used_consents = dict(used.values_list("consent_number", "number"))
        self._taken: list[tuple[Order, list[ServiceAccount]]] = []

    def take(self, application: Application) -> Placed:
        """Its order is not stored until `place`."""
        order, warnings = self._order(application)
        order.contract = Contract(
            first_customer=application.customer,
            first_plan=application.plan,
            channel_id=application.channel_id,
            site=application.site,
            memo=application.contract_memo,
            remarks=dict(application.remarks),
        )
        given, fixed_ip = application.credentials, self._tariff.plans[application.plan.code].fixed_ip
        accounts = [
            self._desk.network_account(given.network_password, fixed_ip=fixed_ip),
            self._desk.mailbox(given.mail_address, given.mail_password, application.customer.pk),
        ]
        self._taken.append((order, accounts))
        return Placed(order, warnings)

    def _order(self, application: Application) -> tuple[Order, list[str]]:
        kind, tariff, customer = application.kind, self._tariff, application.customer
        require_orderable(self._actor.tenant, tariff, application.plan)
        wanted = options.resolved(tariff, application.plan.code, application.options, {}, [])
        sections = [*particulars.SECTIONS[kind], *(wanted.sections(tariff) if kind == Kind.NEW else ())]
        values = particulars.checked(sections, application.particulars, self._today)
        order = Order(kind=kind, customer=customer, plan=application.plan, particulars=values, options=wanted.as_json())
        order.memo, order.request_key = application.memo, application.request_key
        if kind == Kind.NEW:
            order.area = areas.area_of(values["site_postcode"], values["site_address"], application.area)
            order.wished_date = date.fromisoformat(values["works_wish1"])
            return order, []
        _require_nothing_new(wanted, kind, {code: tariff.items[code].role for code in wanted.items})
        if other := self._used_consents.get(number := application.consent_number):
            raise Refused(f"この承諾番号は、オーダー {other} で使われています。", field="consent_number")
        consent = check_consent(kind, number, application.consent_date, self._today)
        order.consent_number, order.consent_date, order.consent_expiry = (
            number,
            application.consent_date,
            consent.expiry,
        )
        order.area = consent.area or areas.likely_area(customer.postcode, customer.address) or Area.EAST
        return order, consent.warnings

    def place(self) -> list[str]:
        """Returns the warnings that concern them all."""
        if not (orders := [order for order, _ in self._taken]):
            return []
        rewrite, contracts = Rewrite(self._actor, "契約の申込"), [order.contract for order in orders]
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
        for breach in rewrite.settle():
            raise Refused(breach.message, field=breach.field)
        self._desk.store([account for _, accounts in self._taken for account in accounts])
        store_orders(self._actor, orders)
        lacks_address = awaiting_address(self._today).filter(contract__any=[each.pk for each in contracts]).exists()
        return [
            text for text, applies in ((NO_DOMAIN, self._desk.lacks_domains), (NO_ADDRESS, lacks_address)) if applies
        ]


def require_orderable(tenant: Tenant, tariff: Tariff, plan: Plan) -> None:
    if plan.service != Service.FIBRE:
        raise Refused(f"{plan.code} は光コラボのプランではありません。", field="plan")
    if cause := bar_on_plan(tenant, tariff, plan.code):
        raise Refused(cause, field="plan")


def _require_nothing_new(wanted: options.Options, kind: Kind, roles: Mapping[str, str | None]) -> None:
    is_new = any(ordered.source != options.CARRIED_OVER for ordered in wanted.numbers)
    if is_new or any(role not in options.CARRIED_ROLES for role in roles.values()):
        raise Refused(
            f"{kind.label}と同時には、オプションを追加できません。完了後にオプション変更を申し込んでください。"
        )


def _store_lines(orders: Sequence[Order]) -> None:
    item_ids, lines, items, numbers = dict(Item.objects.values_list("code", "pk")), [], [], []
    for order in orders:
        contract, wanted = order.contract, options.Options.of(order.options)
        lasting = {name: value for name, value in order.particulars.items() if name in particulars.LASTING}
        lines.append(FibreLine(contract=contract, area=order.area, particulars=lasting))
        items += [
            ContractItem(contract=contract, item_id=item_ids[code], quantity=n) for code, n in wanted.items.items()
        ]
        numbers += [ContractNumber(contract=contract, number=number) for number in wanted.known_numbers()]
    insert_objects(lines)
    insert_objects(items)
    insert_objects(numbers)


def order_line(*, actor: Actor, application: Application, files: Sequence[NewFile] = ()) -> Placed:
    with changing(actor, Permission.FIBRE_REGISTER):
        if earlier := placed_under(application.request_key):
            return Placed(earlier)
        intake = Intake(actor, [application])
        order, warnings = intake.take(application)
        warnings = [*warnings, *intake.place()]
        store_files(actor, order.contract, files)
        return Placed(order, warnings)
