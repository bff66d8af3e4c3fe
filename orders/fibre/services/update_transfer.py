"""A 転用 whose row is imported again with other values."""

from collections.abc import Collection

from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import ContractChangeSet
from contracts.importers.base import assign
from orders.display import audit_values
from orders.fibre.consent import check_consent
from orders.fibre.services.new_lines import Application, require_orderable
from orders.isp.services.accounts import MAIL, NETWORK, revise_account
from orders.models import FibreLine, Order
from orders.services.place import change_of
from orders.states import Kind, State
from tenants.audit.log import record_all
from tenants.permissions import Actor


def update_transfer(actor: Actor, order: Order, application: Application, *, given: Collection[str]) -> bool:
    """Whether anything changed. `given` are the columns that the file has. A completed order is left alone."""
    wanted = {
        "customer": (order.customer, application.customer),
        "plan": (order.plan, application.plan),
        "holder_kana": (order.particulars["holder_kana"], application.particulars["holder_kana"]),
        "consent_date": (order.consent_date, application.consent_date),
    }
    differing = [name for name, (old, new) in wanted.items() if name in given and old != new]
    if differing and (order.state != State.PLACED or "customer" in differing):
        message = f"この番号のオーダー {order.number}({order.get_state_display()})と内容が異なります。"
        raise Refused(message + "変えるには、取り下げて申し込み直してください。", field=differing[0])
    if order.state == State.COMPLETED:  # Its contract lives on, and an old file must not undo later changes to it.
        return False
    if differing:
        _revise_order(actor, order, application, differing)
    columns = {"channel": ("channel_id", application.channel_id), "site": ("site", application.site)}
    values = dict(columns[name] for name in columns if name in given) | {"first_plan_id": order.plan_id}
    changed = assign(order.contract, values)
    if changed:
        rewrite = ContractChangeSet(actor, "転用オーダーの一括登録")
        rewrite.watch([order.contract_id])
        order.contract.index_for_search()
        order.contract.save()
        for breach in rewrite.validate_and_record():
            raise Refused(breach.message, field="plan")
    return _revise_accounts(actor, order, application) or changed or bool(differing)


def _revise_order(actor: Actor, order: Order, application: Application, differing: list[str]) -> None:
    tariff = load_tariff()
    before = audit_values(order, tariff)
    require_orderable(actor.tenant, tariff, application.plan)
    if (
        tariff.plans[order.plan.code].fixed_ip != tariff.plans[application.plan.code].fixed_ip
        or order.plan.catalog_id != application.plan.catalog_id
    ):
        raise Refused(
            "固定IPと動的IPの間や、料金表をまたいでは変えられません。取り下げて申し込み直してください。", field="plan"
        )
    if "consent_date" in differing:
        consent = check_consent(Kind.TRANSFER, order.consent_number, application.consent_date, actor.tenant.today())
        order.consent_date = application.consent_date
        order.consent_expiry = consent.expiry
    order.plan, order.particulars = application.plan, dict(application.particulars)
    order.index_for_search()
    order.save()
    line = FibreLine.objects.get(contract=order.contract_id)
    line.particulars |= order.particulars
    line.save()
    record_all(actor, [change_of(order, "オーダーの変更", before, audit_values(order, tariff))])


def _revise_accounts(actor: Actor, order: Order, application: Application) -> bool:
    given = application.credentials
    changed = False
    first = {account.kind: account for account in sorted(order.contract.accounts.all(), key=lambda row: -row.pk)}
    for kind, values in ((NETWORK, ("", given.network_password)), (MAIL, (given.mail_address, given.mail_password))):
        if kind in first:
            changed |= revise_account(actor, first[kind], *values)
    return changed
