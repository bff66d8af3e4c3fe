"""The pages for a contract's ISP and mail accounts, and for the pool of fixed IP addresses."""

from typing import Any

from django.http import Http404
from django.shortcuts import get_object_or_404

from common.forms import Form
from orders.isp.forms import GENERATED_HINT, AddressesForm, mailbox_field, password_field
from orders.isp.services import accounts, addresses
from orders.models import ServiceAccount
from orders.views.line import AboutLine
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class PasswordsPage(AboutLine):
    """The page that shows a contract's passwords. Each view is audited."""

    permissions = [Permission.FIBRE_SECRETS]
    template = "orders/passwords.html"

    def context(self) -> dict[str, Any]:
        return {
            "contract": self.contract,
            "accounts": accounts.reveal_passwords(actor=self.actor, contract=self.contract),
        }


class IspAccountPage(AboutLine, FormPage):
    """The page that issues an account, or changes the one in its URL."""

    permissions = [Permission.FIBRE_CHANGE]
    introduction = "卸元のサーバーには、ISP・メールのアカウントの CSV を渡した後に反映されます。"

    def load(self) -> None:
        super().load()
        account_id = self.kwargs.get("pk")
        self.service_account = None if account_id is None else get_object_or_404(self.contract.accounts, pk=account_id)
        self.kind = self.service_account.kind if self.service_account else self.request.GET.get("kind", "")
        if self.kind not in ServiceAccount.Kind.values:
            raise Http404
        action = "変更" if self.service_account else "発行"
        self.title = f"{ServiceAccount.Kind(self.kind).label}アカウントの{action}: 契約 {self.contract.code}"

    def initial(self) -> dict[str, Any]:
        account = self.service_account
        if not account:
            return {"mail_address": ""}
        return {"mail_address": account.address if account.domain else account.name}

    def adapt(self, form: Form) -> None:
        if_empty = "空欄なら変更しません。" if self.service_account else GENERATED_HINT
        if self.kind == accounts.MAIL:
            form.fields["mail_address"] = mailbox_field(if_empty)
        form.fields[f"{self.kind}_password"] = password_field("パスワード", if_empty)

    def save(self, values: dict[str, Any]) -> None:
        credentials = {"address": values.get("mail_address", ""), "password": values[f"{self.kind}_password"]}
        if self.service_account:
            accounts.change_account(actor=self.actor, account=self.service_account, **credentials)
        else:
            accounts.issue_account(actor=self.actor, contract=self.contract, kind=self.kind, **credentials)


class RemoveMailboxPage(AboutLine, FormPage):
    """The page that confirms the deletion of a mailbox."""

    permissions = [Permission.FIBRE_CHANGE]
    title = "メールアドレスの削除"
    button = "削除する"
    done = "メールアドレスを削除しました。"

    def load(self) -> None:
        super().load()
        self.service_account = get_object_or_404(self.contract.accounts, pk=self.kwargs["pk"], kind=accounts.MAIL)
        self.introduction = (
            f"{self.service_account.address} を削除します。追加メールアドレスの料金は、オプション変更で止めます。"
        )

    def save(self, values: dict[str, Any]) -> None:
        accounts.remove_mailbox(actor=self.actor, account=self.service_account)


class AddressesPage(FormPage):
    """The page that adds fixed IP addresses to the pool, or removes them."""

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
