"""Issues and changes ISP and mail accounts. Their passwords must be printed, so they are encrypted and not hashed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from common.bulk import insert_objects
from common.errors import Refused
from contracts.catalog.enums import Role
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from orders.fibre.options import held_quantities
from orders.fibre.services.settings import default_domain
from orders.isp import validation
from orders.isp.services.addresses import assign_fixed_addresses
from orders.models import FibreSettings, ServiceAccount
from tenants.audit.log import Change, record_all
from tenants.crypto import data_key, decrypt, encrypt
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

NETWORK = ServiceAccount.Kind.NETWORK
MAIL = ServiceAccount.Kind.MAIL
NO_DOMAIN_WARNING = (
    "ISP またはメールのドメインが未設定です。「光コラボの設定」で登録すると、発行済みのアカウントにも入ります。"
)


@dataclass
class Credentials:
    """The passwords and mail address requested for a new line. Whatever is empty is generated."""

    network_password: str = field(default="", repr=False)
    mail_address: str = ""
    mail_password: str = field(default="", repr=False)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Credentials":
        """Reads the credentials from a form's cleaned data or an imported row."""
        return cls(
            network_password=values.get("network_password", ""),
            mail_address=values.get("mail_address", ""),
            mail_password=values.get("mail_password", ""),
        )


def encrypt_password(text: str) -> bytes:
    """Encrypts a password, or a text that contains passwords, with the installation's data key."""
    return encrypt(data_key(), text.encode())


def decrypt_password(content: bytes | memoryview) -> str:
    """Decrypts what `encrypt_password` returned. Raises `ImproperlyConfigured` if the data key is another one."""
    plain = decrypt(data_key(), bytes(content))
    if plain is None:
        raise ImproperlyConfigured("BSS_DATA_KEY (data.key in the data folder) is not the key of this database.")
    return plain.decode()


class IspAccountFactory:
    """Builds accounts and stores them in bulk, and keeps two mailboxes from having one address.

    It checks only the `requested_addresses` against the database, so pass every address that will be asked for.
    """

    def __init__(self, actor: Actor, requested_addresses: Collection[str]) -> None:
        self._actor = actor
        self.settings = FibreSettings.current()
        names = {address.partition("@")[0] for address in requested_addresses}
        holders = ServiceAccount.objects.filter(kind=MAIL, name__in=names).select_related("contract")
        self._holders = {(account.name, account.domain): account for account in holders}
        self._released_ids: list[int] = []

    @property
    def lacks_domains(self) -> bool:
        """Returns whether the tenant has yet to set its ISP domain or its mail domains."""
        return not (self.settings.isp_domain and self.settings.mail_domains)

    def network_account(self, password: str, *, fixed_ip: bool) -> ServiceAccount:
        """Returns an unsaved ISP account with a generated name. An empty password is generated too."""
        domain = default_domain(self.settings, NETWORK, fixed_ip=fixed_ip)
        account = ServiceAccount(kind=NETWORK, name=validation.generate_name(), domain=domain, needs_fixed_ip=fixed_ip)
        self.set_password(account, password)
        return account

    def mailbox(self, address: str, password: str, customer_id: int) -> ServiceAccount:
        """Returns an unsaved mailbox. An empty address or password is generated."""
        account = ServiceAccount(kind=MAIL)
        self.set_address(account, address or validation.generate_name(), customer_id)
        self.set_password(account, password)
        return account

    def set_password(self, account: ServiceAccount, password: str) -> None:
        """Encrypts and sets the password, or a generated one if it is empty, without saving."""
        if account.kind == MAIL:
            validation.require_password_unlike_name(password, account.name, "mail_password")
        account.sealed_password = encrypt_password(password or validation.generate_password())
        account.changed_at = self._actor.tenant.now()

    def set_address(self, account: ServiceAccount, address: str, customer_id: int) -> None:
        """Sets a mailbox's name and domain, without saving. Refuses a foreign domain or an address that is taken."""
        name, _, domain = address.partition("@")
        domains = self.settings.mail_domains
        if domain and domains and domain not in domains and domain != account.domain:
            raise Refused(f"使えるドメインは {'、'.join(domains)} です。", field="mail_address")
        domain = domain or account.domain or default_domain(self.settings, MAIL, fixed_ip=False)
        holder = self._holders.get((name, domain))
        if holder and holder != account:
            # A holder with no ID was made earlier in this batch.
            if not (holder.pk and self._may_reuse_address(holder.contract, customer_id)):
                raise Refused("このメールアドレスは、すでに使われています。", field="mail_address")
            self._released_ids.append(holder.pk)
        self._holders[name, domain] = account
        account.name = name
        account.domain = domain
        account.changed_at = self._actor.tenant.now()

    def _may_reuse_address(self, former: Contract, customer_id: int) -> bool:
        """Returns whether the customer may take over an address of another contract.

        An address that has been in use never goes to a stranger, who would get the mail still sent to it.
        """
        if former.end_date and former.end_date < self._actor.tenant.today():
            return load_timeline(former.pk).owner_on(former.end_date) == customer_id
        return former.abandoned

    def store(self, new: Sequence[ServiceAccount], changed: Sequence[ServiceAccount] = ()) -> None:
        """Saves the accounts, after deleting the old mailboxes whose addresses they take over.

        The new ones are audited, and get fixed IP addresses where they need them.
        """
        ServiceAccount.objects.filter(id__any=self._released_ids).delete()
        for account in changed:
            account.save()
        insert_objects(new)
        if any(account.needs_fixed_ip for account in new):
            assign_fixed_addresses(self._actor)
        record_all(self._actor, [_audit_change("アカウントの発行", account, {}) for account in new])


def _audit_change(action: str, account: ServiceAccount, before: dict[str, str], **extra: str) -> Change:
    contract = account.contract
    label = account.get_kind_display()
    after = {label: account.address, **extra}
    return Change(action, f"契約 {contract.code}", before, after, contract.first_customer_id)


def extra_mailbox_count(tariff: Tariff, quantities: Mapping[str, int]) -> int:
    """Returns how many extra mailboxes these item quantities include."""
    return sum(quantity for code, quantity in quantities.items() if tariff.items[code].role == Role.EXTRA_MAIL)


def mailboxes_allowed(actor: Actor, contract: Contract, day: date | None = None) -> int:
    """Returns how many mailboxes the contract may have after `day`, or after today: one, plus its extra ones."""
    tariff = load_tariff()
    held = held_quantities(tariff, load_timeline(contract.pk), day or actor.tenant.today())
    return 1 + extra_mailbox_count(tariff, held)


def issue_account(*, actor: Actor, contract: Contract, kind: str, address: str = "", password: str = "") -> None:
    """Issues an extra mailbox, or an account for an imported contract that has none."""
    with write_transaction(
        actor, Permission.FIBRE_CHANGE, locks=[LockArea.CONTRACTS.of(contract.pk), LockArea.CONTRACT_IDS]
    ) as tenant:
        contract.refresh_from_db()
        if contract.abandoned or (contract.end_date and contract.end_date < tenant.today()):
            raise Refused("終了した契約には発行できません。")
        factory = IspAccountFactory(actor, [address])
        timeline = load_timeline(contract.pk)
        if not load_tariff().plans[timeline.first_plan].has_accounts:
            raise Refused("このプランには、ISP とメールのアカウントがありません。")
        issued = contract.accounts.filter(kind=kind).count()
        allowed = mailboxes_allowed(actor, contract) if kind == MAIL else 1
        if issued >= allowed:
            advice = "増やすには、追加メールアドレスのオプションが必要です。" if kind == MAIL else ""
            raise Refused(f"この契約のアカウントは、すべて発行済みです。{advice}")
        if kind == MAIL:
            account = factory.mailbox(address, password, timeline.owner_on(tenant.today()))
        else:
            fixed_ip = load_tariff().plans[timeline.plan_on(tenant.today())].fixed_ip
            account = factory.network_account(password, fixed_ip=fixed_ip)
        account.contract = contract
        factory.store([account])


def update_credentials(actor: Actor, account: ServiceAccount, address: str, password: str) -> bool:
    """Changes an account's address or password within the caller's transaction, and returns whether either changed.

    An empty value leaves that one as it is.
    """
    before = {account.get_kind_display(): account.address}
    old_password = decrypt_password(account.sealed_password)
    is_renamed = account.kind == MAIL and address not in ("", account.name, f"{account.name}@{account.domain}")
    has_new_password = password not in ("", old_password)
    if not (is_renamed or has_new_password):
        return False
    factory = IspAccountFactory(actor, [address])
    if is_renamed:
        owner_id = load_timeline(account.contract_id).owner_on(actor.tenant.today())
        factory.set_address(account, address, owner_id)
    factory.set_password(account, password or old_password)
    factory.store(new=[], changed=[account])
    # The audit log says that the password changed, and never what it is.
    extra = {"パスワード": "(変更)"} if has_new_password else {}
    record_all(actor, [_audit_change("アカウントの変更", account, before, **extra)])
    return True


def change_account(*, actor: Actor, account: ServiceAccount, address: str = "", password: str = "") -> None:
    """Changes an account's address or password. An empty value leaves that one as it is."""
    with write_transaction(
        actor, Permission.FIBRE_CHANGE, locks=[LockArea.CONTRACTS.of(account.contract_id), LockArea.CONTRACT_IDS]
    ):
        update_credentials(actor, ServiceAccount.objects.get(pk=account.pk), address, password)


def remove_mailbox(*, actor: Actor, account: ServiceAccount) -> None:
    """Deletes a mailbox. The charge for an extra mailbox goes on until an option order ends it."""
    with write_transaction(actor, Permission.FIBRE_CHANGE, locks=[LockArea.CONTRACTS.of(account.contract_id)]):
        deleted, _ = ServiceAccount.objects.filter(pk=account.pk, kind=MAIL).delete()
        if deleted:
            record_all(actor, [_audit_change("アカウントの削除", account, {})])


def reveal_passwords(*, actor: Actor, contract: Contract) -> list[tuple[ServiceAccount, str]]:
    """Returns the contract's accounts with their passwords in the clear, and audits that they were shown."""
    actor.require(Permission.FIBRE_SECRETS)
    record_all(actor, [Change("パスワードの表示", f"契約 {contract.code}", customer_id=contract.first_customer_id)])
    return [(account, decrypt_password(account.sealed_password)) for account in contract.accounts.order_by("pk")]
