"""Updates a 転用 order whose row is imported again with other values."""

from collections.abc import Collection

from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import ContractChangeSet
from contracts.importers.base import assign
from orders.display import audit_values
from orders.fibre.consent import check_consent
from orders.fibre.services.new_lines import Application, require_orderable
from orders.isp.services.accounts import MAIL, NETWORK, update_credentials
from orders.models import FibreLine, Order, ServiceAccount
from orders.services.history import audit_change
from orders.states import Kind, State
from tenants.audit.log import record_all
from tenants.permissions import Actor


def update_transfer(actor: Actor, order: Order, application: Application, *, given: Collection[str]) -> bool:
    """Updates the order, its contract and its accounts from the row, and returns whether anything changed.

    `given` are the columns that the file has. A completed order is left alone.
    """
    old_and_new = {
        "customer": (order.customer, application.customer),
        "plan": (order.plan, application.plan),
        "holder_kana": (order.particulars["holder_kana"], application.particulars["holder_kana"]),
        "consent_date": (order.consent_date, application.consent_date),
    }
    differing = [name for name, (old, new) in old_and_new.items() if name in given and old != new]
    if differing and (order.state != State.PLACED or "customer" in differing):
        message = f"この番号のオーダー {order.number}({order.get_state_display()})と内容が異なります。"
        raise Refused(message + "変えるには、取り下げて申し込み直してください。", field=differing[0])
    if order.state == State.COMPLETED:  # Its contract lives on, and an old file must not undo later changes to it.
        return False
    if differing:
        _update_order(actor, order, application, differing)
    contract_changed = _update_contract(actor, order, application, given)
    accounts_changed = _update_accounts(actor, order, application)
    return accounts_changed or contract_changed or bool(differing)


def _update_order(actor: Actor, order: Order, application: Application, differing: list[str]) -> None:
    tariff = load_tariff()
    before = audit_values(order, tariff)
    require_orderable(actor.tenant, tariff, application.plan)
    changes_addressing = tariff.plans[order.plan.code].fixed_ip != tariff.plans[application.plan.code].fixed_ip
    changes_catalog = order.plan.catalog_id != application.plan.catalog_id
    if changes_addressing or changes_catalog:
        raise Refused(
            "固定IPと動的IPの間や、料金表をまたいでは変えられません。取り下げて申し込み直してください。", field="plan"
        )
    if "consent_date" in differing:
        consent = check_consent(Kind.TRANSFER, order.consent_number, application.consent_date, actor.tenant.today())
        order.consent_date = application.consent_date
        order.consent_expiry = consent.expiry
    order.plan = application.plan
    order.particulars = dict(application.particulars)
    order.index_for_search()
    order.save()
    line = FibreLine.objects.get(contract=order.contract_id)
    line.particulars |= order.particulars
    line.save()
    record_all(actor, [audit_change(order, "オーダーの変更", before, audit_values(order, tariff))])


def _update_contract(actor: Actor, order: Order, application: Application, given: Collection[str]) -> bool:
    values: dict[str, object] = {}
    if "channel" in given:
        values["channel_id"] = application.channel_id
    if "site" in given:
        values["site"] = application.site
    values["first_plan_id"] = order.plan_id
    changed = assign(order.contract, values)
    if changed:
        change_set = ContractChangeSet(actor, "転用オーダーの一括登録")
        change_set.watch([order.contract_id])
        order.contract.index_for_search()
        order.contract.save()
        violations = change_set.validate_and_record()
        if violations:
            raise Refused(violations[0].message, field="plan")
    return changed


def _update_accounts(actor: Actor, order: Order, application: Application) -> bool:
    """Updates the contract's ISP account and first mailbox, and returns whether either changed."""
    first_by_kind: dict[str, ServiceAccount] = {}
    # Sorted here, as the importer has prefetched the accounts.
    for account in sorted(order.contract.accounts.all(), key=lambda account: account.pk):
        first_by_kind.setdefault(account.kind, account)
    credentials = application.credentials
    changed = False
    if NETWORK in first_by_kind:
        changed |= update_credentials(actor, first_by_kind[NETWORK], "", credentials.network_password)
    if MAIL in first_by_kind:
        changed |= update_credentials(actor, first_by_kind[MAIL], credentials.mail_address, credentials.mail_password)
    return changed
