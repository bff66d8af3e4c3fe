from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404

from common.forms import Form
from orders.isp.forms import GENERATED, AddressesForm, mailbox_field, password_field
from orders.isp.services import accounts, addresses
from orders.models import ServiceAccount
from orders.views.line import AboutLine
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class PasswordsPage(AboutLine):
    permissions = [Permission.FIBRE_SECRETS]
    template = "orders/passwords.html"

    def context(self) -> dict[str, Any]:
        return {
            "contract": self.contract,
            "accounts": accounts.reveal_passwords(actor=self.actor, contract=self.contract),
        }


class IspAccountPage(AboutLine, FormPage):
    """Issues an account, or changes one."""

    permissions = [Permission.FIBRE_CHANGE]
    introduction = "卸元のサーバーには、ISP・メールのアカウントの CSV を渡した後に反映されます。"

    def load(self) -> None:
        super().load()
        self.held = get_object_or_404(self.contract.accounts, pk=self.kwargs["pk"]) if "pk" in self.kwargs else None
        self.kind = self.held.kind if self.held else self.request.GET.get("kind", "")
        if self.kind not in ServiceAccount.Kind.values:
            raise Http404
        action = "変更" if self.held else "発行"
        self.title = f"{ServiceAccount.Kind(self.kind).label}アカウントの{action}: 契約 {self.contract.code}"

    def initial(self) -> dict[str, Any]:
        account = self.held
        return {"mail_address": (account.address if account.domain else account.name) if account else ""}

    def adapt(self, form: Form) -> None:
        if_empty = "空欄なら変更しません。" if self.held else GENERATED
        if self.kind == accounts.MAIL:
            form.fields["mail_address"] = mailbox_field(if_empty)
        form.fields[f"{self.kind}_password"] = password_field("パスワード", if_empty)

    def save(self, values: dict[str, Any]) -> None:
        given = {"address": values.get("mail_address", ""), "password": values[f"{self.kind}_password"]}
        if self.held:
            accounts.change_account(actor=self.actor, account=self.held, **given)
        else:
            accounts.issue_account(actor=self.actor, contract=self.contract, kind=self.kind, **given)


class RemoveMailboxPage(AboutLine, FormPage):
    permissions = [Permission.FIBRE_CHANGE]
    title = "メールアドレスの削除"
    button = "削除する"
    done = "メールアドレスを削除しました。"

    def load(self) -> None:
        super().load()
        self.held = get_object_or_404(self.contract.accounts, pk=self.kwargs["pk"], kind=accounts.MAIL)
        self.introduction = f"{self.held.address} を削除します。追加メールアドレスの料金は、オプション変更で止めます。"

    def save(self, values: dict[str, Any]) -> None:
        accounts.remove_mailbox(actor=self.actor, account=self.held)


class AddressesPage(FormPage):
    permissions = [Permission.TENANT_SETTINGS]
    form_class = AddressesForm
    title = "固定IPアドレスの追加・削除"

    def initial(self) -> dict[str, Any]:
        return {"action": "add"}

    def back(self) -> str:
        return console_url("fixed_addresses")

    def save(self, values: dict[str, Any]) -> None:
        operation = addresses.add_addresses if values["action"] == "add" else addresses.remove_addresses
        operation(actor=self.actor, addresses=values["addresses"])
