from django import forms

from common.forms import Form, text_field


class MappingForm(Form):
    file_pattern = text_field("ファイル名", limit=100)
    encoding = forms.ChoiceField(label="文字コード", required=False)
    has_header = forms.BooleanField(
        label="見出し行あり", required=False, help_text="ない場合は、下の列を「左から何列目か」の数字で指定します。"
    )
