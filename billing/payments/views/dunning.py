"""The pages that set the dunning steps, and decide on their proposals."""

from typing import Any

from django.shortcuts import get_object_or_404

from billing.payments.forms.dunning import DecisionForm, DunningStepsForm
from billing.payments.models import DunningRecord, DunningStep
from billing.payments.services import dunning
from common.japanese.numbers import yen_text
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class DunningStepsPage(FormPage):
    """The page that sets what happens how many days after an invoice's due date."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = DunningStepsForm
    title = "督促の設定"
    introduction = (
        "毎日10時に、支払期限を過ぎた請求を調べます。設定すると、すでに期限を過ぎている請求も対象になります。"
        "利用停止と貸し倒れは提案だけで、担当者の承認が要ります。"
    )

    def initial(self) -> dict[str, Any]:
        return DunningStepsForm.initial_for(list(DunningStep.objects.order_by("days")))

    def back(self) -> str:
        return console_url("dunning")

    def save(self, values: dict[str, Any]) -> None:
        dunning.set_dunning_steps(actor=self.actor, steps=DunningStepsForm.steps_from(values))


class ProposalPage(FormPage):
    """The page that approves or declines a proposed suspension or write-off."""

    permissions = [Permission.INVOICE_CHANGE]
    form_class = DecisionForm
    button = "決定する"

    def load(self) -> None:
        self.proposal = get_object_or_404(DunningRecord, pk=self.kwargs["pk"])
        self.title = f"{self.proposal.get_action_display()}: {self.proposal.customer.display_name}"
        invoice = self.proposal.invoice
        self.introduction = f"請求 {invoice.number} の {yen_text(invoice.payment.balance)} が未入金です。"
        self.introduction += "預り金があれば、実施の前に充当します。"
        if self.proposal.action == DunningStep.Action.SUSPEND:
            self.introduction += (
                "実施すると、このお客さまの契約をすべて今日から停止します。"
                "期限を過ぎた請求がすべて入金されると、自動で再開します。"
            )
        else:
            self.introduction += "実施すると、貸し倒れとして記帳します。"

    def back(self) -> str:
        return console_url("dunning")

    def save(self, values: dict[str, Any]) -> None:
        dunning.decide_proposal(actor=self.actor, proposal=self.proposal, **values)
        if self.proposal.state == DunningRecord.State.LAPSED:
            self.done = "預り金で未入金がなくなったため、実施せずに提案を解消しました。"
