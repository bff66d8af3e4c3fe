from django import forms

from common.forms import Form, date_field


class WithdrawForm(Form):
    sure = forms.BooleanField(label="先方へ渡していないか、先方で取り消した")


class ReissueForm(Form):
    due_date = date_field("新しい支払期限")
