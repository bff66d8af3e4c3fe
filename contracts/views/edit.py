"""The pages that register a contract, and change its details, end, plan, owner, line and phone numbers."""

from typing import Any

from django.shortcuts import get_object_or_404

from common.forms import Form
from common.japanese.identifiers import phone_text
from contracts import permissions
from contracts.catalog.display import labels
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.forms.contracts import (
    ContractForm,
    DetailsForm,
    EndContractForm,
    EndForm,
    LineForm,
    NumberForm,
    OwnerForm,
    PlanForm,
)
from contracts.services import lifecycle
from contracts.validation.dependent_services import lines_of
from contracts.views.detail import AboutContract
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.locking import Lock, LockArea
from tenants.permissions import Permission


class RegisterContractPage(FormPage):
    """The page that registers a contract without placing an order."""

    permissions = permissions.REGISTERING
    may_correct_closed_months = True
    form_class = ContractForm
    title = "契約の登録"
    introduction = "すでに利用中の回線や、自社サービスの契約を登録します。回線のオーダーは発出しません。"
    button = "登録する"
    done = "契約を登録しました。"

    def initial(self) -> dict[str, Any]:
        return {"customer": self.request.GET.get("customer", ""), "start_date": self.tenant.today()}

    def adapt(self, form: Form) -> None:
        services = [service for service in Service if self.actor.can(permissions.to_register(service))]
        form.set_rows("plan", Plan.objects.filter(service__in=services).order_by("pk"))

    def back(self) -> str:
        return console_url("contracts")

    def save(self, values: dict[str, Any]) -> str:
        contract = lifecycle.register_contract(actor=self.actor, **values)
        return console_url("contract", contract.code)

    def locks(self) -> list[Lock]:
        return [LockArea.CONTRACTS]


class ContractFormPage(AboutContract, FormPage):
    """The base for pages that change the contract in the URL."""

    permissions = permissions.CHANGING
    may_correct_closed_months = True
    template = "contracts/form_page.html"
    heading: str

    def load(self) -> None:
        super().load()
        self.title = f"{self.heading}: 契約 {self.contract.code}"
        self.actor.require_any(self.permissions_for_contract())

    def context(self) -> dict[str, Any]:
        return {"is_ordered": self.service != Service.OWN}

    def permissions_for_contract(self) -> list[Permission]:
        """Returns the permissions, any one of which lets a user make this change to this contract."""
        return [permissions.to_change(self.service)]


class ChangeDetailsPage(ContractFormPage):
    """The page that edits a contract's line ID, sales channel, site, memo and custom fields."""

    heading = "契約情報の変更"
    form_class = DetailsForm

    def initial(self) -> dict[str, Any]:
        contract = self.contract
        sales = {
            "campaign_code": contract.campaign_code,
            "referrer": contract.referrer.code if contract.referrer else "",
        }
        return {name: getattr(contract, name) for name in DetailsForm.base_fields} | sales | contract.remarks

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.change_details(actor=self.actor, contract=self.contract, **values)


class EndContractPage(ContractFormPage):
    """The page that cancels a contract, or withdraws its cancellation."""

    heading = "解約"
    form_class = EndContractForm
    introduction = "品目と電話番号も同じ日に終了します。"

    def permissions_for_contract(self) -> list[Permission]:
        return [permissions.to_end(self.service)]

    def initial(self) -> dict[str, Any]:
        return {"end_date": self.contract.end_date or self.day, "reason": self.contract.end_reason}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.end_contract(actor=self.actor, contract=self.contract, **values)


class ChangePlanPage(ContractFormPage):
    """The page that changes a contract to another plan of the same catalog and service."""

    heading = "プラン変更"
    form_class = PlanForm

    def initial(self) -> dict[str, Any]:
        rule = self.tariff.plan_catalog[self.timeline.first_plan].plan_change
        self.introduction = f"月額料金は、{labels.PLAN_CHANGE_RULES[rule]}します。"
        return {"change_date": self.day}

    def adapt(self, form: Form) -> None:
        family = Plan.objects.filter(catalog=self.contract.first_plan.catalog_id, service=self.service)
        form.set_rows("plan", family.order_by("pk"))

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.change_plan(actor=self.actor, contract=self.contract, **values)


class ChangeOwnerPage(ContractFormPage):
    """The page that transfers a contract to another customer."""

    heading = "契約者の変更"
    form_class = OwnerForm
    template = "kit/form_page.html"

    def initial(self) -> dict[str, Any]:
        return {"change_date": self.day}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.change_owner(actor=self.actor, contract=self.contract, **values)


class LinePage(ContractFormPage):
    """The page that chooses which of the owner's fibre lines a contract runs on."""

    heading = "利用する光回線"
    form_class = LineForm
    introduction = "この契約は、選んだ光回線の解約とともに終了し、契約者の変更とともに移ります。"

    def initial(self) -> dict[str, Any]:
        return {"line": self.contract.line_contract_id}

    def adapt(self, form: Form) -> None:
        form.set_rows("line", lines_of(self.timeline.owner_on(self.day), self.tenant.today()))

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.set_line(actor=self.actor, contract=self.contract, **values)


class AddNumberPage(ContractFormPage):
    """The page that adds a phone number to a contract."""

    heading = "電話番号の追加"
    form_class = NumberForm

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.day}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.add_number(actor=self.actor, contract=self.contract, **values)


class EndNumberPage(ContractFormPage):
    """The page that sets the last day on which a contract holds a phone number."""

    heading = "電話番号の終了"
    form_class = EndForm

    def initial(self) -> dict[str, Any]:
        self.contract_number = get_object_or_404(self.contract.numbers, pk=self.kwargs["pk"])
        self.introduction = (
            f"{phone_text(self.contract_number.number)} からの通話は、終了日の分までこの契約に請求します。"
        )
        return {"end_date": self.contract_number.end_date or self.day}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.end_number(actor=self.actor, held=self.contract_number, **values)
