"""The console's pages for setting up My Page and inviting customers to it."""

from typing import Any

from django.shortcuts import get_object_or_404

from billing.payments.cards.provider import card_provider
from common.forms import Form
from contracts.catalog.models import SalesChannel
from customers.models import Customer
from enduser_portal.forms.staff import PortalSettingsForm
from enduser_portal.models import Login, PortalSettings
from enduser_portal.offers import sellable_plans
from enduser_portal.services import logins
from enduser_portal.services.settings import SETTINGS, change_portal_settings
from tenants.console.pages import FormPage
from tenants.console.routing import console_url, public_url
from tenants.permissions import Permission

_INVITATIONS_PER_REQUEST = 2000


class PortalSettingsPage(FormPage):
    """The page on which staff set up My Page."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = PortalSettingsForm
    template = "portal/staff_settings.html"
    title = "マイページの設定"

    def initial(self) -> dict[str, Any]:
        self.introduction = (
            f"マイページは {public_url(self.tenant, 'my_home')} にあります。"
            "名前・ロゴ・問い合わせ先は「設定」のものを使います。"
        )
        if not card_provider(self.tenant):
            self.introduction += "申込を受けるには、「回収の設定」でカードの決済会社の登録が必要です。"
        current = PortalSettings.current()
        return {name: getattr(current, name) for name in SETTINGS}

    def adapt(self, form: Form) -> None:
        form.set_choices("plans", [(code, plan.name) for code, plan in sellable_plans(self.tenant).items()])
        form.set_rows("channel", SalesChannel.objects.order_by("pk"))

    def back(self) -> str:
        return console_url("settings")

    def save(self, values: dict[str, Any]) -> None:
        change_portal_settings(actor=self.actor, values=values)


class InviteCustomerPage(FormPage):
    """The page that emails one customer a link to set a password, which also unlocks their login."""

    permissions = [Permission.CUSTOMER_CHANGE]
    button = "招待のメールを送る"
    done = "招待のメールを送ります。"

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.title = f"マイページ: {self.customer.display_name}"
        state = logins.state_of(self.tenant, Login.objects.filter(customer=self.customer).first())
        self.introduction = (
            f"いまは「{state}」です。{self.customer.email} へ、"
            "パスワードを設定するリンクを送ります。ロックも解除します。"
        )

    def back(self) -> str:
        return console_url("customer", self.customer.code)

    def save(self, values: dict[str, Any]) -> None:
        logins.invite(actor=self.actor, customers=[self.customer])


class InviteAllPage(FormPage):
    """The page that invites the customers who have no login yet, up to a limit each time."""

    permissions = [Permission.CUSTOMER_CHANGE]
    title = "マイページへの一括招待"
    button = "招待のメールを送る"
    done = "招待のメールを送ります。"

    def load(self) -> None:
        self.uninvited = Customer.objects.filter(login=None).order_by("pk")
        self.introduction = (
            f"未招待の {self.uninvited.count():,} 件のお客さまに、メールを送ります(1回に "
            f"{_INVITATIONS_PER_REQUEST:,} 件まで)。送った後は取り消せません。"
        )

    def back(self) -> str:
        return console_url("customers")

    def save(self, values: dict[str, Any]) -> None:
        logins.invite(actor=self.actor, customers=list(self.uninvited[:_INVITATIONS_PER_REQUEST]))
