"""Adding options, own products and packages to a contract, changing them, and cancelling them."""

from datetime import date

from django.db import IntegrityError, transaction
from django.db.models import Q, QuerySet

from common.dates import date_text
from common.errors import Refused
from contracts import permissions
from contracts.catalog.enums import ItemKind
from contracts.catalog.models import Item, Package
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import ItemSpec
from contracts.changes.change_set import contract_change
from contracts.models import Contract, ContractItem, ItemChange
from contracts.services.lifecycle import require_in_order, require_in_service
from contracts.timeline_loader import load_timeline
from contracts.validation.combinations import quantity_errors
from contracts.validation.sales import require_on_sale
from tenants.permissions import Actor, Permission

MAX_QUANTITY = 99_999


def permission_for(contract: Contract, item: ItemSpec, if_own_product: Permission) -> Permission:
    """Returns the permission needed to act on an item: `if_own_product`, or for an option the contract's own."""
    return if_own_product if item.own_product else permissions.to_change(contract.first_plan.service)


def add_item(
    *,
    actor: Actor,
    contract: Contract,
    code: str,
    start_date: date,
    quantity: int = 1,
    special_price: int | None = None,
) -> ContractItem:
    """Adds an option or own product to a contract, by its catalog code."""
    permission = permission_for(contract, load_tariff().items[code], Permission.OWN_REGISTER)
    with contract_change(actor, permission, "品目の追加", contract):
        require_on_sale(load_tariff().items[code], min(start_date, actor.tenant.today()), "code")
        held = _create_item(contract, code, start_date, quantity=quantity, special_price=special_price)
        _require_within_max_quantity(contract, code, start_date)
        return held


def _require_within_max_quantity(contract: Contract, code: str, day: date) -> None:
    message = quantity_errors(load_tariff(), load_timeline(contract.pk), day).get(code)
    if message:
        raise Refused(message, field="quantity")


def add_package(*, actor: Actor, contract: Contract, package: Package, start_date: date) -> None:
    """Adds each of a package's products to a contract whose plan the package is sold on."""
    with contract_change(actor, Permission.OWN_REGISTER, "商品パッケージの追加", contract):
        if package.plan_codes and load_timeline(contract.pk).plan_on(start_date) not in package.plan_codes:
            raise Refused("この商品パッケージは、契約のプランの対象外です。", field="package")
        for code in package.item_codes:
            _create_item(contract, code, start_date, package=package)


def _create_item(contract: Contract, code: str, start_date: date, **terms: object) -> ContractItem:
    item = Item.objects.get(code=code)
    _require_startable(contract, item, start_date)
    return ContractItem.objects.create(contract=contract, item=item, start_date=start_date, **terms)


def _require_startable(contract: Contract, item: Item, start_date: date) -> None:
    """Refuses a start outside the contract's dates, or on a day when the same item already starts."""
    require_in_service(contract, start_date, "start_date")
    same_day = Q(start_date=start_date)
    if start_date == contract.start_date:
        same_day |= Q(start_date=None)  # An item with no start date starts with its contract.
    if contract.items.filter(same_day, item=item).exists():
        raise Refused(
            f"同じ開始日の「{item.name}」がすでにあります。そちらの数量を変更してください。", field="start_date"
        )


def _select_items(held: ContractItem, whole_package: bool) -> QuerySet[ContractItem]:
    """Returns the item, and with `whole_package` also the others of its package that have the same dates."""
    chosen = Q(pk=held.pk)
    if whole_package and held.package_id:
        chosen |= Q(package=held.package_id, start_date=held.start_date, end_date=held.end_date)
    return held.contract.items.filter(chosen)


def move_start(*, actor: Actor, held: ContractItem, start_date: date, whole_package: bool = False) -> None:
    """Changes the day from which an own product is billed. An option cannot move: its order sets its start."""
    with contract_change(actor, Permission.OWN_CHANGE, "課金開始日の変更", held.contract):
        if not load_tariff().items[held.item.code].own_product:
            raise Refused("課金開始日を変更できるのは、自社商品だけです。")
        for contract_item in _select_items(held, whole_package):
            if contract_item.end_date and contract_item.end_date < start_date:
                raise Refused(
                    f"終了日({date_text(contract_item.end_date)})までの日付にしてください。", field="start_date"
                )
            if start_date != (contract_item.start_date or held.contract.start_date):
                _require_startable(held.contract, contract_item.item, start_date)
                contract_item.start_date = start_date
                contract_item.save(update_fields=["start_date"])


def change_item(
    *, actor: Actor, held: ContractItem, change_date: date, quantity: int, special_price: int | None
) -> None:
    """Sets an item's quantity and special price from a date on. Dated at its start, it replaces the initial values."""
    spec = load_tariff().items[held.item.code]
    permission = permission_for(held.contract, spec, Permission.OWN_CHANGE)
    with contract_change(actor, permission, "品目の変更", held.contract):
        held = ContractItem.objects.select_related("contract").get(pk=held.pk)
        start = max(filter(None, [held.start_date, held.contract.start_date]), default=change_date)
        require_in_service(held.contract, change_date, "change_date")
        if not start <= change_date <= (held.end_date or change_date):
            raise Refused("品目の開始日から終了日までの日付にしてください。", field="change_date")
        terms = {"quantity": quantity, "special_price": special_price}
        if change_date == start:
            ContractItem.objects.filter(pk=held.pk).update(**terms)
            held.changes.filter(change_date__lte=start).delete()
        elif spec.kind == ItemKind.ONE_OFF:
            raise Refused(
                f"一時金は開始日({date_text(start)})にだけ課金されます。その日付にしてください。", field="change_date"
            )
        else:
            ItemChange.objects.update_or_create(contract_item=held, change_date=change_date, defaults=terms)
        if quantity > 1:
            _require_within_max_quantity(held.contract, held.item.code, change_date)


def end_item(*, actor: Actor, held: ContractItem, end_date: date | None, whole_package: bool = False) -> None:
    """Sets an item's end date, or withdraws its cancellation if the date is None. One-off charges have no end date."""
    tariff = load_tariff()
    spec = tariff.items[held.item.code]
    permission = permission_for(held.contract, spec, Permission.OWN_CANCEL)
    with contract_change(actor, permission, "品目の解約", held.contract):
        require_in_order(held.start_date or held.contract.start_date, end_date)
        one_offs = [code for code, item in tariff.items.items() if item.kind == ItemKind.ONE_OFF]
        recurring = _select_items(held, whole_package).exclude(item__code__in=one_offs)
        updated_count = recurring.update(end_date=end_date)
        if not updated_count:
            raise Refused("一時金に終了日は設定できません。取り消す場合は品目を削除してください。", field="end_date")


def record_return(*, actor: Actor, held: ContractItem, returned_date: date | None) -> None:
    """Sets the day on which a rented item came back, or clears it if the date is None."""
    permission = permission_for(held.contract, load_tariff().items[held.item.code], Permission.OWN_CANCEL)
    with contract_change(actor, permission, "機器の返却", held.contract):
        if returned_date and returned_date > actor.tenant.today():
            raise Refused("今日までの日付にしてください。", field="returned_date")
        ContractItem.objects.filter(pk=held.pk).update(returned_date=returned_date)


def remove_item(*, actor: Actor, held: ContractItem) -> None:
    """Deletes an item that was entered by mistake. Whatever was billed for it is credited back."""
    spec = load_tariff().items[held.item.code]
    permission = permission_for(held.contract, spec, Permission.OWN_CANCEL)
    with contract_change(actor, permission, "品目の削除", held.contract):
        held.changes.all().delete()
        try:
            with transaction.atomic():
                ContractItem.objects.filter(pk=held.pk).delete()
        except IntegrityError:  # A usage meter refers to the item.
            raise Refused("課金IDの付いた品目は削除できません。「解約」を使ってください。") from None
