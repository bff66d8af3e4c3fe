"""Forms for catalogs, prices, own products, packages and sales channels."""

from decimal import Decimal

from django import forms

from common.errors import Refused
from common.forms import Form, ParsedField, date_field, month_field, text_field, yen_field
from common.japanese.identifiers import parse_code
from common.japanese.numbers import parse_decimal
from contracts.catalog.services import own_products


class CatalogUploadForm(Form):
    """Chooses a shipped catalog, or uploads a file."""

    conditions = {"file": ("shipped", [""])}

    shipped = forms.ChoiceField(label="料金表", required=False)
    file = forms.FileField(
        label="ファイル", widget=forms.FileInput({"accept": ".yaml,.yml,.json"}), help_text="YAML、2MB まで。"
    )


class PriceForm(Form):
    """Sets a new price from a date on."""

    yen = ParsedField(parse_decimal, label="新しい金額", widget=forms.TextInput({"class": "short"}))
    since = date_field(
        "適用開始日", help_text="この日のご利用分から変わります。月の途中なら、その月は日割りになります。"
    )


class LevyForm(Form):
    """Sets a national levy's amount from a usage month on, and the last month for which it is confirmed."""

    yen = yen_field("金額(税抜)")
    since = month_field("適用を始める利用月")
    known_through = month_field("確認済みの最終月", help_text="この利用月を過ぎて請求すると、確認を促す警告が出ます。")


class TaxForm(Form):
    """Sets the consumption tax rates from a usage month on."""

    standard = forms.IntegerField(label="標準税率(%)", min_value=0, max_value=100)
    reduced = forms.IntegerField(label="軽減税率(%)", min_value=0, max_value=100)
    since = month_field("適用を始める利用月")


class ProductNameForm(Form):
    """Names or renames an own product."""

    name = text_field("商品名", limit=200)


def _parse_tiers(text: str) -> list[dict[str, Decimal]]:
    """Parses price tiers, one to a line: an upper limit and a unit price, or a unit price alone."""
    tiers = []
    for line in text.splitlines():
        words = line.split()
        if len(words) > 2:
            raise Refused("1行には、上限と単価を空白で区切って書いてください。")
        if len(words) == 2:
            tiers.append({"up_to": parse_decimal(words[0]), "price": parse_decimal(words[1])})
        elif words:
            tiers.append({"price": parse_decimal(words[0])})
    return tiers


class ProductForm(ProductNameForm):
    """Registers an own product. A metered one takes a unit and price tiers instead of an amount."""

    conditions = {
        "yen": ("kind", [kind for kind in own_products.ProductKind.values if kind != "metered"]),
        "unit": ("kind", ["metered"]),
        "tiers": ("kind", ["metered"]),
        "whole": ("kind", ["metered"]),
    }

    kind = forms.ChoiceField(label="種別", choices=own_products.ProductKind.choices, widget=forms.RadioSelect)
    yen = yen_field("金額(税抜)", help_text="値引きはマイナスの金額にします。")
    unit = text_field("単位", limit=20, help_text="GB、通、回など。")
    tiers = ParsedField(
        _parse_tiers,
        label="単価(税抜)",
        widget=forms.Textarea({"rows": 3, "placeholder": "100 10\n1000 8.5\n5"}),
        help_text="一律なら単価だけ。段階制なら1行に「月の数量の上限 単価」、最後の行は単価だけです。",
    )
    whole = forms.BooleanField(
        label="全量に到達した段階の単価", required=False, help_text="外すと、段階ごとの数量にその単価を掛けます。"
    )
    taxed = forms.TypedChoiceField(
        label="消費税",
        coerce=lambda text: text == "yes",
        choices=[("yes", "課税"), ("no", "非課税")],
        widget=forms.RadioSelect,
    )
    code = ParsedField(
        parse_code, label="品目コード", required=False, help_text="一括登録で使います。空欄なら自動で割り当てます。"
    )


class PackageForm(Form):
    """Registers or edits a package: its own products, and the plans that it is sold on."""

    name = text_field("商品パッケージ名", limit=256)
    note = text_field("備考", limit=1024, rows=2, required=False)
    item_codes = forms.MultipleChoiceField(label="商品", widget=forms.CheckboxSelectMultiple)
    plan_codes = forms.MultipleChoiceField(
        label="対象プラン",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="選ばなければ、すべてのプランが対象です。",
    )


class ChannelForm(Form):
    """Names or renames a sales channel."""

    name = text_field("名称", limit=100)
