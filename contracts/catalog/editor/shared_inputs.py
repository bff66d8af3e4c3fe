"""The choices and the groups of inputs that several of the editor's sections share."""

from contracts.catalog.display import labels
from contracts.catalog.editor.inputs import Choice, Choices, Context, Day, Flag, Group, Input, Options, Whole, Yen
from contracts.catalog.enums import SERVICE_NAMES, CallKind, PayingBy, Tax, TermBasis
from contracts.permissions import ORDERED_SERVICES

TAXES = [(Tax.STANDARD, "税抜"), (Tax.INCLUDED, "税込"), (Tax.REDUCED, "税抜(軽減税率)"), (Tax.NONE, "消費税なし")]
CALL_KINDS = [(kind, kind.value) for kind in CallKind if kind != CallKind.FREE]
DOMESTIC_KINDS = [(kind, label) for kind, label in CALL_KINDS if kind != CallKind.INTERNATIONAL]
METHODS = [(method, method.label) for method in PayingBy]
START_RULES = list(labels.START_RULES.items())
END_RULES = list(labels.END_RULES.items())
MONTH_ZERO = "開始した月が 0、その翌月が 1 です。"
NAME = Input("name", "名前", required=True, hint="請求書に載ります。")
_BASES = [
    (TermBasis.CALENDAR, "開始の翌月を1か月目とする。満了の月から無料"),
    (TermBasis.FROM_DAY, "開始日から数える。満了の月から無料"),
    (TermBasis.EXACT, "開始日から数える。満了の日から無料"),
]


def plans(context: Context) -> Options:
    """Returns the catalog's plans."""
    return [(code, plan.name) for code, plan in context.catalog.plans.items()]


def plan_selectors(context: Context) -> Options:
    """Returns the catalog's services, groups and plans."""
    specs = context.catalog.plans.values()
    services = {plan.service.value: f"{SERVICE_NAMES[plan.service]}のすべて" for plan in specs}
    return [*services.items(), *plan_groups(context)]


def plan_groups(context: Context) -> Options:
    """Returns the catalog's groups and plans. A plan's code is also a group, which its copies join."""
    specs = context.catalog.plans
    groups = {group: f"グループ {group}" for plan in specs.values() for group in plan.groups if group not in specs}
    return [*groups.items(), *plans(context)]


def fibre_and_phone_selectors(context: Context) -> Options:
    """Returns the selectors of the plans whose orders carry works, which a SIM's do not."""
    catalog = context.catalog
    with_works = [code for code, plan in catalog.plans.items() if plan.service in ORDERED_SERVICES]
    names = {name for code in with_works for name in catalog.selectors(code)}
    return [(name, label) for name, label in plan_selectors(context) if name in names]


def counted_plans(context: Context) -> Options:
    """Returns every service, and the catalog's groups and plans."""
    services = {str(service): f"{name}のすべて" for service, name in SERVICE_NAMES.items()}
    return list((services | dict(plan_selectors(context))).items())


def items(context: Context) -> Options:
    """Returns the catalog's items."""
    return [(code, item.name) for code, item in context.catalog.items.items()]


def fee_selectors(context: Context) -> Options:
    """Returns whatever has a fee: plans and items."""
    return [*plan_selectors(context), *items(context)]


def work_selectors(context: Context) -> Options:
    """Returns the catalog's works and their groups."""
    works = context.catalog.works
    groups = {group: f"グループ {group}" for work in works.values() for group in work.groups if group not in works}
    return [*((code, work.name) for code, work in works.items()), *groups.items()]


def channels(context: Context) -> Options:
    """Returns the tenant's sales channels."""
    return [(name, name) for name in context.channels]


def codes(context: Context) -> Options:
    """Returns the catalog's campaign codes."""
    return [(code, f"{code}({spec.name})") for code, spec in context.catalog.codes.items()]


def period(key: str, label: str, *, heading: str = "", hint: str = "") -> list[Input]:
    """Returns the inputs for the two ends of a period."""
    return [Day(f"{key}.from", f"{label}(から)", heading=heading), Day(f"{key}.to", f"{label}(まで)", hint=hint)]


def term(*, when: tuple[str, list[str]] | None = None) -> Group:
    """Returns the inputs of a plan's or an item's term."""
    inputs = [
        Whole("months", "期間(か月)", required=True),
        Choice("basis", "期間の数え方", _BASES, default=TermBasis.FROM_DAY),
        Flag("renews", "自動で更新する", default=True),
        Whole(
            "free_months_after",
            "満了の後も無料の月数",
            default=0,
            hint="満了の月と、その後のこの月数は、違約金がかかりません。",
        ),
        Yen("penalty", "違約金", required=True, hint="個人のお客さまには、月額料金1か月分までしか請求しません。"),
        Choice("tax", "違約金の消費税", TAXES, default=Tax.NONE),
        Flag("fixed_at_application", "申込日の違約金で固定"),
        *period("applied", "対象の申込日"),
    ]
    return Group("term", "契約期間を付ける", inputs, heading="契約期間", when=when)


def allowance(*, heading: str = "", when: tuple[str, list[str]] | None = None) -> Group:
    """Returns the inputs of a plan's or an item's allowance of calls."""
    inputs = [
        Yen("yen", "毎月の金額", hint="金額か分数の、どちらかを入力します。"),
        Whole("minutes", "毎月の分数"),
        Choices("kinds", "対象の通話", DOMESTIC_KINDS, hint="選ばなければ、国内のすべてです。"),
        Flag("carries_over", "余りを翌月に繰り越す"),
    ]
    return Group("allowance", "無料通話分を付ける", inputs, heading=heading, when=when)


CONDITIONS: list[Input] = [
    Group(
        "conditions.contracts",
        "契約の件数を条件にする",
        [
            Choices("plans", "数える契約", counted_plans, required=True),
            Whole("at_least", "何件以上", default=1, hint="月末に利用中の契約を、この契約も含めて数えます。"),
            Whole("at_most", "何件まで"),
        ],
        heading="条件(毎月調べます)",
        hint="セット割や家族割に使います。",
    ),
    Flag("conditions.in_service_at_month_end", "月末まで利用した月だけ"),
    Choices(
        "conditions.payment_methods", "支払方法", METHODS, hint="選ばなければ、条件にしません。下の2つも同じです。"
    ),
    Choices("conditions.channels", "販売チャネル", channels),
    Choices("conditions.codes", "キャンペーンコード", codes),
]
