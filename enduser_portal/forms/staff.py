"""The console's form for setting up My Page."""

from django import forms

from common.forms import Form, RowField, text_field


class PortalSettingsForm(Form):
    """Sets My Page's colour, the plans that it sells, whether visitors may sign up, and the order terms."""

    colour = forms.RegexField(
        "^#[0-9a-fA-F]{6}$", label="テーマの色", widget=forms.TextInput({"type": "color", "class": "short"})
    )
    plans = forms.MultipleChoiceField(
        label="マイページで申し込めるプラン", required=False, widget=forms.CheckboxSelectMultiple({"class": "wide"})
    )
    channel = RowField("販売チャネル", required=False, help_text="マイページから申し込まれた契約に付けます。")
    takes_sign_ups = forms.BooleanField(
        label="オンライン申込を受け付ける",
        required=False,
        help_text="まだ顧客でない個人が、自分で登録して申し込めます。",
    )
    terms = text_field(
        "重要事項(日本語)",
        limit=5000,
        rows=5,
        required=False,
        help_text="申込の確認画面に、料金と課金のルールに続けて、1行ずつ表示します。",
    )
    terms_in_english = text_field("重要事項(英語)", limit=5000, rows=5, required=False)
