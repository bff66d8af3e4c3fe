"""Forms for the options, own products and packages on a contract."""

from django import forms

from common.forms import Form, RowField, date_field, yen_field
from contracts.forms.contracts import EndForm
from contracts.services import items


class TermsForm(Form):
    """The base for forms that set an item's quantity and special price."""

    quantity = forms.IntegerField(label="数量", min_value=1, max_value=items.MAX_QUANTITY)
    special_price = yen_field(
        "特価", required=False, help_text="料金表の単価に代わる金額です。空欄なら料金表どおりです。"
    )


class AddItemForm(TermsForm):
    """Adds an option or own product to a contract."""

    field_order = ["code", "start_date"]

    code = forms.ChoiceField(label="品目")
    start_date = date_field("開始日")


class AddPackageForm(Form):
    """Adds a package of own products to a contract."""

    package = RowField("商品パッケージ", help_text="特価は、追加した後に商品ごとに設定できます。")
    start_date = date_field("契約日")


class MoveStartForm(Form):
    """Changes the day from which an own product, or its whole package, is billed."""

    start_date = date_field("課金開始日")
    whole_package = forms.BooleanField(
        label="パッケージごと変更", required=False, help_text="一緒に追加した商品も同じ日からになります。"
    )


class ChangeItemForm(TermsForm):
    """Changes an item's quantity and special price from a date on."""

    change_date = date_field("変更日", help_text="この日から変わります。開始日を指定すると、最初から書き換えます。")


class EndItemForm(EndForm):
    """Cancels an item, or its whole package."""

    whole_package = forms.BooleanField(
        label="パッケージごと解約", required=False, help_text="一緒に追加した商品も同じ日に終了します。"
    )


class ReturnItemForm(Form):
    """Records or clears the day on which a rented item came back."""

    returned_date = date_field("返却日", required=False, help_text="空欄で保存すると、未返却に戻します。")
