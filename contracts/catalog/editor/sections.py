"""The editor's sections: for each kind of entry in a catalog, its inputs and how it is retired."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from contracts.catalog.display import labels
from contracts.catalog.editor import shared_inputs as shared
from contracts.catalog.editor.inputs import (
    Amounts,
    Choice,
    Choices,
    Context,
    Exact,
    Flag,
    Group,
    Input,
    Rows,
    Whole,
    Words,
    Yen,
)
from contracts.catalog.editor.shared_inputs import CONDITIONS, MONTH_ZERO, NAME, TAXES, period
from contracts.catalog.enums import SERVICE_NAMES, EndRule, ItemKind, PlanChangeRule, StartRule, Tax

GENERAL = "general"
"""The section, and the code, of the one entry that holds the catalog's own settings."""
CALL_TABLES = "call_tables"
_MONTHLY = ("kind", [ItemKind.MONTHLY.value])
_NOT_METERED = ("kind", [kind.value for kind in ItemKind if kind != ItemKind.METERED])


@dataclass(frozen=True)
class Section:
    """One of a catalog's mappings of entries."""

    key: str
    title: str
    inputs: Sequence[Input]
    retired_by: str = ""
    """The period whose end retires an entry."""
    retire_label: str = "受付を終える"
    blank: dict[str, Any] = field(default_factory=dict)
    """What a new entry starts with."""
    note: str = ""

    def copy_of(self, code: str, entry: dict[str, Any]) -> dict[str, Any]:
        """Returns what a copy of an entry starts with. It has no periods, so it applies from its publishing."""
        copy = {key: value for key, value in entry.items() if key not in (self.retired_by, "during")}
        if "name" in entry:
            copy["name"] = f"{entry['name'][:190]}のコピー"
        if self.key in ("plans", "works"):  # Whatever selects the original then selects the copy too.
            copy["groups"] = [*entry.get("groups", ()), code]
        return copy


def _by_month(*more: Input, when: tuple[str, list[str]] | None = None) -> Rows:
    inputs = [
        Whole("from", "何か月目から", default=0, hint=MONTH_ZERO),
        Whole("to", "何か月目まで", hint="空欄なら、ずっとです。"),
        Yen("price", "その間の月額", required=True, may_be_negative=bool(when)),
        *more,
    ]
    return Rows("by_month", "期間限定の月額", inputs, when=when)


def _is_left_to_upload(context: Context, rate: dict[str, Any]) -> bool:
    """Tells whether a call rate is one for some countries, or one that has ended."""
    has_ended = rate.get("during", {}).get("to", "9") < context.today.isoformat()
    return has_ended or bool(rate.get("countries"))


_COUNTED_FROM = [("own", "オプションの開始から"), ("contract", "契約の開始から")]
_FIXED = Flag("fixed_at_application", "申込日の料金で固定", hint="値上げや値下げを、それより後の申込にだけ適用します。")
_PLANS = [
    NAME,
    Choice("service", "サービス", list(SERVICE_NAMES.items()), required=True),
    Yen("monthly", "月額料金", required=True, default=0, heading="料金"),
    Yen("initial", "初期費用"),
    Choice("tax", "消費税", TAXES, default=Tax.STANDARD),
    Choice("start", "開始した月", shared.START_RULES, default=StartRule.FREE_MONTH),
    Choice("end", "終了した月", shared.END_RULES, default=EndRule.FULL_MONTH),
    _FIXED,
    _by_month(),
    shared.term(),
    Choice(
        "calls", "通話料金表", lambda context: [(code, code) for code in context.catalog.call_tables], heading="通話"
    ),
    shared.allowance(),
    Choices(
        "includes", "プランに含むオプション", shared.items, heading="そのほか", hint="申し込まなくても、必ず付きます。"
    ),
    Choices(
        "groups",
        "同じ扱いにするプラン",
        shared.plan_groups,
        hint="そのプランを対象にした割引、オプション、工事が、このプランにも付きます。",
    ),
    Choices("line_levies", "回線ごとの負担金", [("broadband", "ブロードバンドユニバーサルサービス料")]),
    *period("on_sale", "申込の受付", hint="受付を終えても、利用中の契約は続きます。"),
]
_METERING = [
    Choice(
        "source",
        "量の元",
        [("readings", "課金根拠データ"), ("data_use", "モバイルのデータ通信量(MB)")],
        default="readings",
    ),
    Input("unit", "単位", required=True),
    Flag("whole", "届いた段階だけで計算", hint="外すと、段階ごとの量にその段階の料金を掛けて、足し合わせます。"),
    Yen("cap", "月の上限"),
    Flag("shared", "お客さまの回線で分け合う"),
    Rows(
        "tiers",
        "段階",
        [
            Exact("up_to", "この量まで", hint="最後の段階は空欄にします。"),
            Yen("flat", "定額"),
            Yen("price", "単価", has_fraction=True),
            Exact("per", "単価がかかる量", hint="「10MB ごとに」なら 10 です。端数は切り上げます。"),
        ],
    ),
]
_ITEMS = [
    NAME,
    Choices("plans", "付けられるプラン", shared.plan_selectors, hint="選ばなければ、すべてのプランです。"),
    Choice("kind", "種別", list(labels.PRICE_NAMES.items()), default=ItemKind.MONTHLY, heading="料金"),
    Yen("price", "料金", may_be_negative=True, hint="値引きはマイナスで入力します。", when=_NOT_METERED),
    Flag("quoted", "個別見積", hint="定価がなく、契約ごとに特価を入力します。", when=_NOT_METERED),
    Yen("initial", "初期費用"),
    Choice("tax", "消費税", TAXES, default=Tax.STANDARD),
    Choice("start", "開始した月", shared.START_RULES, empty="プランと同じ"),
    Choice("end", "終了した月", shared.END_RULES, empty="プランと同じ"),
    _FIXED,
    _by_month(Choice("counted_from", "月の数え方", _COUNTED_FROM, default="own"), when=_MONTHLY),
    Group("metering", "従量", _METERING, required=True, when=("kind", [ItemKind.METERED.value])),
    shared.term(when=_MONTHLY),
    Group(
        "free_calls",
        "通話を無料にする",
        [
            Choices("kinds", "無料になる通話", shared.CALL_KINDS, hint="選ばなければ、国際電話も含むすべてです。"),
            Whole("first_seconds", "1回あたりの秒数", hint="5分かけ放題なら 300。空欄なら無制限です。"),
        ],
        heading="通話",
        when=_MONTHLY,
    ),
    shared.allowance(when=_MONTHLY),
    Flag("on_my_page", "マイページで申し込める", heading="そのほか"),
    Whole("max_quantity", "1契約の数量の上限"),
    Group(
        "return_fee",
        "未返却の料金がある",
        [
            Yen("price", "未返却の料金", required=True),
            Whole("after_months", "終了の何か月後に請求", default=2),
            *period("ended", "対象の終了日"),
        ],
        when=_MONTHLY,
    ),
    *period("on_sale", "申込の受付"),
]
_DISCOUNTS = [
    NAME,
    Choices("monthly", "割り引く月額料金", shared.fee_selectors, required=True),
    Yen("yen_off", "割引額", hint="割引額か割引率の、どちらかを入力します。月額料金を超えては引きません。"),
    Whole("percent_off", "割引率(%)"),
    Flag("prorated", "日割りの月は割引も日割り"),
    Flag("once_per_customer", "お客さまごとに1契約だけ", hint="契約IDが最も小さい契約に付けます。"),
    Whole("months.from", "何か月目から", heading="割り引く月", hint=MONTH_ZERO),
    Whole("months.to", "何か月目まで", hint="空欄なら、ずっと続きます。"),
    Choice("months.counted_from", "オプションの月の数え方", _COUNTED_FROM, default="own"),
    *CONDITIONS,
    Rows(
        "by_count",
        "件数ごとの割引額",
        [Whole("at_least", "この件数以上なら", required=True), Yen("yen_off", "その割引額", required=True)],
    ),
    *period("applied", "対象の申込日", heading="期間"),
    *period("during", "割り引く期間", hint="この期間に末日がある月を割り引きます。"),
]
_CAMPAIGNS = [
    NAME,
    *period("applied", "対象の申込日"),
    Choices("once", "初期費用・一時金", shared.fee_selectors, heading="割り引くもの"),
    Choices("works", "工事費", shared.work_selectors),
    Choices("monthly", "月額料金", shared.fee_selectors),
    Whole("percent_off", "割引率(%)", hint="割引率か割引額の、どちらかを入力します。"),
    Whole("yen_off", "割引額"),
    Whole("first_months", "開始日から何か月間", hint="日で数えます。暦の月で数えるなら「割引」を使います。"),
    *period("during", "割り引く期間"),
    *CONDITIONS,
]
_WORKS = [
    NAME,
    Yen("price", "料金", required=True),
    Choice("tax", "消費税", TAXES, default=Tax.STANDARD),
    Flag("goods", "端末などの商品", hint="工事費の残額にかかる法令の上限は、商品には適用しません。"),
    Choices(
        "suggested.new",
        "新規の申込に付けるプラン",
        shared.fibre_and_phone_selectors,
        hint="マイページの申込にも付きます。SIM の端末は、契約の画面で工事として登録します。",
    ),
    Choices("groups", "同じ扱いにする工事", shared.work_selectors, hint="その工事の加算やキャンペーンが付きます。"),
    Flag("paid_at_once", "分割に含めない"),
    Rows(
        "instalments",
        "分割払い",
        [
            Whole("count", "回数", required=True),
            Whole("first_month", "初回の月", default=0, hint="工事の月が 0、その翌月が 1 です。"),
            Amounts("table", "回ごとの金額", hint="「650 410×35」のように入力します。空欄なら均等です。"),
            Input("name", "請求書での名前"),
            Input(
                "discount",
                "同額の割引の名前",
                hint="「工事費実質無料」など。入力すると、契約中は毎回の分を割り引きます。",
            ),
            Flag("outlives_contract", "解約の後も続ける", hint="外すと、解約の月に残りをまとめて請求します。"),
        ],
        heading="分割払い",
    ),
    *period("on_sale", "申込の受付", heading="そのほか"),
]
_WORK_FEES = [
    NAME,
    Choices("of", "対象の工事", shared.work_selectors, required=True),
    Yen("price", "料金", required=True),
    Flag("paid_at_once", "分割に含めない"),
    Rows(
        "when",
        "かかる日時",
        [Choices("days", "曜日", list(labels.DAY_NAMES.items())), Input("hours", "時間帯", hint="17:00-22:00 など。")],
        hint="なければ、いつでもかかります。",
    ),
    *period("during", "対象の工事日"),
]
_RATE = [
    Choices("kinds", "通話の種類", shared.CALL_KINDS),
    Words("prefixes", "番号の始まり", hint="0570 や 104 など。空白で区切ります。"),
    Words("countries", "国番号"),
    Flag("own_numbers", "同じお客さまの番号宛だけ"),
    Yen("price", "料金(税抜)", required=True, has_fraction=True),
    Exact("seconds", "何秒ごと", hint="空欄なら、1件ごとの料金です。"),
    *period("during", "適用"),
]
_GENERAL = [
    Input("name", "料金表の名前", required=True),
    Choice("plan_change", "プラン変更", list(labels.PLAN_CHANGE_RULES.items()), default=PlanChangeRule.NEXT_MONTH),
    Yen("plan_change_fee", "プラン変更手数料"),
    Words("instalments", "どの工事にも使える分割の回数", are_numbers=True, hint="「12 24」のように空白で区切ります。"),
    Rows(
        "minimum_terms",
        "最低利用期間",
        [Whole("months", "期間(か月)", required=True), Choices("plans", "対象のプラン", shared.plan_selectors)],
        hint="期間内に解約すると、残りの日数の月額料金がかかります。定額の違約金は、プランの「契約期間」で決めます。",
    ),
    Group(
        "late_interest",
        "延滞利息を付ける",
        [Exact("percent", "年率(%)", required=True), Whole("grace_days", "猶予の日数", default=0)],
    ),
]
_FIRST_PLANS = Choices("plans", "対象のプラン", shared.plan_selectors, hint="選ばなければ、すべてのプランです。")

SECTIONS = {
    section.key: section
    for section in (
        Section("plans", "プラン", _PLANS, "on_sale"),
        Section("items", "オプション", _ITEMS, "on_sale", blank={"max_quantity": 1}),
        Section(
            "discounts",
            "割引",
            _DISCOUNTS,
            "applied",
            note="期間限定の割引、セット割、家族割など、月額料金の割引です。",
        ),
        Section("campaigns", "キャンペーン", _CAMPAIGNS, "applied", note="初期費用や工事費も割り引けます。"),
        Section(
            "codes",
            "キャンペーンコード",
            [Input("name", "名前", required=True), *period("applied", "使える申込日"), Whole("max_uses", "使える回数")],
            "applied",
            note="割引、キャンペーン、キャッシュバックの条件に使います。",
        ),
        Section(
            "referrals",
            "紹介割引",
            [
                NAME,
                _FIRST_PLANS,
                Yen("yen_off", "割引額", required=True, hint="紹介した方と、紹介された方の両方から、1回引きます。"),
                Whole("month", "何か月目に", default=1, hint=MONTH_ZERO),
                *period("applied", "対象の申込日"),
            ],
            "applied",
        ),
        Section(
            "cashback",
            "キャッシュバック",
            [
                NAME,
                _FIRST_PLANS,
                Yen("yen", "金額(税込)", required=True),
                Whole("month", "何か月目に", required=True, hint=MONTH_ZERO),
                Flag("paid_out", "振込で支払う", hint="外すと、請求から差し引きます。"),
                Choices("channels", "販売チャネル", shared.channels, hint="選ばなければ、条件にしません。"),
                Choices("codes", "キャンペーンコード", shared.codes),
                *period("applied", "対象の申込日"),
            ],
            "applied",
        ),
        Section("works", "工事・端末", _WORKS, "on_sale"),
        Section(
            "work_fees",
            "工事の加算",
            _WORK_FEES,
            "during",
            "やめる",
            note="土日の加算など、1回の工事に1回かかる料金です。",
        ),
        Section(CALL_TABLES, "通話料金表", [Rows("rates", "料金", _RATE, _is_left_to_upload)]),
        Section(
            "payment_fees",
            "支払手数料",
            [
                NAME,
                Choices("methods", "支払方法", shared.METHODS, required=True),
                Yen("price", "1回の請求の手数料(税抜)", required=True),
                *period("during", "対象の利用月"),
            ],
            "during",
            "やめる",
        ),
        Section(GENERAL, "全体の設定", _GENERAL),
    )
}
GENERAL_KEYS = [each.key for each in _GENERAL]
