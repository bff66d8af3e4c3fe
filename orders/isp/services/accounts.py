"""ISP and mail accounts. Their passwords must be printed, so are encrypted and not hashed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date

from django.core.exceptions import ImproperlyConfigured

from common.bulk import insert_objects
from common.errors import Refused
from contracts.catalog.enums import Role
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.fibre.options import held_on
from orders.fibre.services.settings import default_domain
from orders.isp import validation
from orders.isp.services.addresses import assign_fixed_addresses
from orders.models import FibreSettings, ServiceAccount
from tenants.audit.log import Change, record_all
from tenants.crypto import data_key, decrypt, encrypt
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

NETWORK = ServiceAccount.Kind.NETWORK
MAIL = ServiceAccount.Kind.MAIL
NO_DOMAIN = "ISP またはメールのドメインが未設定です。「光コラボの設定」で登録すると、発行済みのアカウントにも入ります。"


@dataclass
class Credentials:
    """Whatever is empty is generated."""

    network_password: str = field(default="", repr=False)
    mail_address: str = ""
    mail_password: str = field(default="", repr=False)


def encrypt_password(text: str) -> bytes:
    return encrypt(data_key(), text.encode())


def decrypt_password(content: bytes | memoryview) -> str:
    plain = decrypt(data_key(), bytes(content))
    if plain is None:
        raise ImproperlyConfigured("BSS_DATA_KEY (data.key in the data folder) is not the key of this database.")
    return plain.decode()


class IspAccountFactory:
    """Makes accounts in bulk, and keeps two from having one address."""

    def __init__(self, actor: Actor, wanted_addresses: Collection[str]) -> None:
        self._actor = actor
        self.settings = FibreSettings.current()
        names = {address.partition("@")[0] for address in wanted_addresses}
        holders = ServiceAccount.objects.filter(kind=MAIL, name__in=names).select_related("contract")
        self._holders = {(account.name, account.domain): account for account in holders}
        self._given_up: list[int] = []

    @property
    def lacks_domains(self) -> bool:
        return not (self.settings.isp_domain and self.settings.mail_domains)

    def network_account(self, password: str, *, fixed_ip: bool) -> ServiceAccount:
        domain = default_domain(self.settings, NETWORK, fixed_ip=fixed_ip)
        account = ServiceAccount(kind=NETWORK, name=validation.generate_name(), domain=domain, needs_fixed_ip=fixed_ip)
        self.set_password(account, password)
        return account

    def mailbox(self, address: str, password: str, customer_id: int) -> ServiceAccount:
        account = ServiceAccount(kind=MAIL)
        self.set_address(account, address or validation.generate_name(), customer_id)
        self.set_password(account, password)
        return account

    def set_password(self, account: ServiceAccount, password: str) -> None:
        if account.kind == MAIL:
            validation.require_unlike(password, account.name, "mail_password")
        account.sealed_password = encrypt_password(password or validation.generate_password())
        account.changed_at = self._actor.tenant.now()

    def set_address(self, account: ServiceAccount, address: str, customer_id: int) -> None:
        (name, _, domain) = address.partition("@")
        own = self.settings.mail_domains
        if domain and own and domain not in own and domain != account.domain:
            raise Refused(f"使えるドメインは {'、'.join(own)} です。", field="mail_address")
        key = name, domain or account.domain or (own[0] if own else "")
        holder = self._holders.get(key)
        if holder and holder != account:
            if not (holder.pk and self._may_pass(holder.contract, customer_id)):
                raise Refused("このメールアドレスは、すでに使われています。", field="mail_address")
            self._given_up.append(holder.pk)
        self._holders[key] = account
        (account.name, account.domain) = key
        account.changed_at = self._actor.tenant.now()

    def _may_pass(self, former: Contract, customer_id: int) -> bool:
        """An address that has been in use never goes to a stranger, who would get the mail still sent to it."""
        if former.end_date and former.end_date < self._actor.tenant.today():
            return load_timeline(former.pk).owner_on(former.end_date) == customer_id
        return former.abandoned

    def store(self, new: Sequence[ServiceAccount], changed: Sequence[ServiceAccount] = ()) -> None:
        ServiceAccount.objects.filter(id__any=self._given_up).delete()
        for account in changed:
            account.save()
        insert_objects(new)
        if any(account.needs_fixed_ip for account in new):
            assign_fixed_addresses(self._actor)
        record_all(self._actor, [_change("アカウントの発行", account, {}) for account in new])


def _change(action: str, account: ServiceAccount, before: dict[str, str], **more: str) -> Change:
    contract = account.contract
    label = account.get_kind_display()
    after = {label: account.address, **more}
    return Change(action, f"契約 {contract.code}", before, after, contract.first_customer_id)


def mailboxes_allowed(actor: Actor, contract: Contract, day: date | None = None) -> int:
    tariff = load_tariff()
    held = held_on(tariff, load_timeline(contract.pk), day or actor.tenant.today())
    return 1 + sum(quantity for code, quantity in held.items() if tariff.items[code].role == Role.EXTRA_MAIL)


def issue_account(*, actor: Actor, contract: Contract, kind: str, address: str = "", password: str = "") -> None:
    """For a contract that was moved in with none, or for an extra mailbox."""
    with tenant_transaction(actor, Permission.FIBRE_CHANGE) as tenant:
        contract.refresh_from_db()
        if contract.abandoned or (contract.end_date and contract.end_date < tenant.today()):
            raise Refused("終了した契約には発行できません。")
        desk = IspAccountFactory(actor, [address])
        timeline = load_timeline(contract.pk)
        if not load_tariff().plans[timeline.first_plan].has_accounts:
            raise Refused("このプランには、ISP とメールのアカウントがありません。")
        if contract.accounts.filter(kind=kind).count() >= (mailboxes_allowed(actor, contract) if kind == MAIL else 1):
            advice = "増やすには、追加メールアドレスのオプションが必要です。" if kind == MAIL else ""
            raise Refused(f"この契約のアカウントは、すべて発行済みです。{advice}")
        if kind == MAIL:
            account = desk.mailbox(address, password, timeline.owner_on(tenant.today()))
        else:
            fixed_ip = load_tariff().plans[timeline.plan_on(tenant.today())].fixed_ip
            account = desk.network_account(password, fixed_ip=fixed_ip)
        account.contract = contract
        desk.store([account])


def revise_account(actor: Actor, account: ServiceAccount, address: str, password: str) -> bool:
    """Whether anything changed. What is empty stays as it is."""
    before = {account.get_kind_display(): account.address}
    old_password = decrypt_password(account.sealed_password)
    is_renamed = account.kind == MAIL and address not in ("", account.name, f"{account.name}@{account.domain}")
    if not is_renamed and password in ("", old_password):
        return False
    desk = IspAccountFactory(actor, [address])
    if is_renamed:
        desk.set_address(account, address, load_timeline(account.contract_id).owner_on(actor.tenant.today()))
    desk.set_password(account, password or old_password)
    desk.store([], [account])
    more = {"パスワード": "(変更)"} if password not in ("", old_password) else {}
    record_all(actor, [_change("アカウントの変更", account, before, **more)])
    return True


def change_account(*, actor: Actor, account: ServiceAccount, address: str = "", password: str = "") -> None:
    with tenant_transaction(actor, Permission.FIBRE_CHANGE):
        revise_account(actor, ServiceAccount.objects.get(pk=account.pk), address, password)


def remove_mailbox(*, actor: Actor, account: ServiceAccount) -> None:
    with tenant_transaction(actor, Permission.FIBRE_CHANGE):
        if ServiceAccount.objects.filter(pk=account.pk, kind=MAIL).delete()[0]:
            record_all(actor, [_change("アカウントの削除", account, {})])


def reveal_passwords(*, actor: Actor, contract: Contract) -> list[tuple[ServiceAccount, str]]:
    actor.require(Permission.FIBRE_SECRETS)
    record_all(actor, [Change("パスワードの表示", f"契約 {contract.code}", customer_id=contract.first_customer_id)])
    return [(account, decrypt_password(account.sealed_password)) for account in contract.accounts.order_by("pk")]
