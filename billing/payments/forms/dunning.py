"""The forms that set the dunning steps, and decide on a proposal."""

from typing import Any

from django import forms

from billing.payments.models import DunningStep
from common.forms import Form, text_field

_MAX_STEPS = 6
_STEP_FIELDS = ("action", "days", "message")


class DunningStepsForm(Form):
    """A fixed number of slots for dunning steps. Each slot's fields end in its index, as in `days0`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for index in range(_MAX_STEPS):
            self._add_slot(index)

    def _add_slot(self, index: int) -> None:
        action = forms.ChoiceField(label="内容", choices=[("", "なし"), *DunningStep.Action.choices], required=False)
        days = forms.IntegerField(label="支払期限からの日数", min_value=1, max_value=3650)
        message = text_field(
            "メールの文面",
            limit=2000,
            rows=3,
            required=False,
            help_text="空欄なら標準の文面です。宛名と未入金の一覧は自動で付きます。",
        )
        action_name = f"action{index}"
        self.add({action_name: action}, section=f"段階{index + 1}")
        self.add({f"days{index}": days}, when=(action_name, DunningStep.Action.values))
        self.add({f"message{index}": message}, when=(action_name, [DunningStep.Action.REMIND.value]))

    @staticmethod
    def initial_for(steps: list[DunningStep]) -> dict[str, Any]:
        """Returns the initial values that show these steps."""
        return {f"{name}{index}": getattr(step, name) for index, step in enumerate(steps) for name in _STEP_FIELDS}

    @staticmethod
    def steps_from(values: dict[str, Any]) -> list[DunningStep]:
        """Returns an unsaved step for each slot that has an action."""
        steps = []
        for index in range(_MAX_STEPS):
            step_values = {name: values[f"{name}{index}"] for name in _STEP_FIELDS}
            if step_values["action"]:
                steps.append(DunningStep(**step_values))
        return steps


class DecisionForm(Form):
    """Whether to carry out a proposed suspension or write-off."""

    approves = forms.TypedChoiceField(
        label="判断",
        choices=[("yes", "実施する"), ("no", "見送る")],
        coerce=lambda choice: choice == "yes",
        widget=forms.RadioSelect,
    )
