"""The forms that withdraw collection requests, and reissue a slip."""

from django import forms

from common.forms import Form, date_field


class WithdrawForm(Form):
    """Staff's confirmation that the provider will not collect the requests after all."""

    sure = forms.BooleanField(label="先方へ渡していないか、先方で取り消した")


class ReissueForm(Form):
    """The new due date of a reissued slip."""

    due_date = date_field("新しい支払期限")
