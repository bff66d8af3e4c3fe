import re
from html import unescape

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from common.errors import Refused
from contracts.catalog.editor import drafts, publishing
from contracts.catalog.editor.document import as_data, entries_of
from contracts.catalog.editor.entry_form import EntryForm
from contracts.catalog.editor.sections import SECTIONS
from contracts.catalog.editor.views import editor_context
from contracts.catalog.io.load import find_catalog, read_catalog, shipped_catalogs
from contracts.catalog.models import CatalogVersion
from contracts.catalog.services.install import replace_catalog
from contracts.catalog.services.store import load_tariff
from contracts.services.cashback import due_cashback
from tenants.permissions import Permission
from tests.docs.recipes import RECIPES, write_catalog
from tests.support.orders import new_line
from tests.support.reseller import day

FEBRUARY = day("2026-02-01")


@pytest.fixture
def home(new_reseller):
    reseller = new_reseller(catalogs=["consumer"])
    reseller.add_customers("C1", method="クレジットカード")
    reseller.contracts("K1,C1,c-house,2025-01-01")
    reseller.close("2026-01")
    return reseller


def as_submitted(form):
    """What a browser sends for an untouched form."""
    values = {field.name: field.value() for field in form}
    sent = {name: value for name, value in values.items() if value is not None and value is not False}
    return {name: "on" if value is True else value for name, value in sent.items()}


def require_forms_keep(reseller, catalog):
    context = editor_context(catalog, reseller.tenant.today())
    for key, section in SECTIONS.items():
        for code, entry in entries_of(as_data(catalog), key).items():
            inputs = {"inputs": section.inputs, "entry": entry, "context": context}
            submitted = as_submitted(EntryForm(**inputs))
            form = EntryForm(
                {name: value if isinstance(value, list) else str(value) for name, value in submitted.items()}, **inputs
            )
            assert form.is_valid(), (key, code, form.errors)
            assert drafts.Draft(catalog.code).with_entry(key, code, form.entry()) == catalog, (key, code)


@pytest.mark.parametrize("name", shipped_catalogs())
def test_saving_an_untouched_form_changes_nothing(new_reseller, name):
    require_forms_keep(new_reseller(catalogs=[name]), find_catalog(name))


def test_the_forms_keep_every_recipe(new_reseller, tmp_path):
    reseller = new_reseller(catalogs=[write_catalog(tmp_path)])
    for recipe in RECIPES:
        catalog = find_catalog(str(write_catalog(tmp_path, recipe)))
        replace_catalog(actor=reseller.actor, catalog=catalog)
        require_forms_keep(reseller, catalog)


def test_a_price_and_a_new_discount_apply_from_their_date_and_correct_nothing(home):
    discount = {"name": "感謝割", "monthly": ["c-house"], "yen_off": 100}
    review = home.publish(
        "consumer", {("plans", "c-house"): {"monthly": 5200}, ("discounts", "thanks"): discount}, since=FEBRUARY
    )
    assert [(change.name, change.contracts, change.reaches_back) for change in review.changes] == [
        ("ひかり 戸建", 1, False),
        ("感謝割", 1, False),
    ]
    home.close("2026-02", "2026-03")
    assert (home.amounts("2026-02"), home.amounts("2026-03")) == ([4980], [5200, -100])
    assert list(CatalogVersion.objects.order_by("number").values_list("number", "since")) == [(1, None), (2, FEBRUARY)]


def test_a_discount_whose_conditions_change_keeps_its_past(home):
    home.contracts("S1,C1,c-290,2025-12-01,,09000000001")
    home.close("2026-02")
    conditions = {"contracts": {"plans": ["mobile"], "at_least": 2}}
    home.publish("consumer", {("discounts", "c-set"): {"conditions": conditions}}, since=day("2026-03-01"))
    home.close("2026-03", "2026-04")
    assert [home.amounts(month).count(-600) for month in ("2026-03", "2026-04")] == [1, 0]
    assert 600 not in home.amounts("2026-03")


def test_a_retired_plan_is_kept_by_those_who_have_it(home):
    drafts.retire_entry(actor=home.actor, catalog="consumer", section="plans", code="c-house")
    home.publish("consumer", {}, since=FEBRUARY)
    new_line(home, plan="c-house")
    home.close("2026-02")
    assert home.amounts("2026-02") == [4980]
    with pytest.raises(Refused, match="新しく申し込めません"):
        new_line(home, plan="c-house", particulars={"works_wish1": "2026-03-01"})


def test_a_date_in_a_closed_month_shows_its_corrections_first(home):
    home.edit("consumer", {("plans", "c-house"): {"monthly": 4000}})
    assert "-¥980" in home.staff().get(f"{home.root}catalog/edit/consumer/review/?since=2025-12-01").text
    assert load_tariff().catalogs["consumer"] == find_catalog("consumer")


def test_two_people_cannot_undo_each_other_unseen(home):
    seen = drafts.fingerprint(entry := drafts.Draft("consumer").entry("plans", "c-house"))
    home.edit("consumer", {("plans", "c-house"): {"monthly": 5200}})
    review = home.review("consumer", FEBRUARY)
    with pytest.raises(Refused, match="ほかの人"):
        drafts.save_entry(actor=home.actor, catalog="consumer", section="plans", code="c-house", entry=entry, seen=seen)
    home.edit("consumer", {("plans", "c-flat"): {"monthly": 1}})
    with pytest.raises(Refused, match="確認した後に"):
        publishing.publish(actor=home.actor, code="consumer", since=FEBRUARY, reviewed=review.fingerprint)
    assert CatalogVersion.objects.count() == 1


@pytest.mark.parametrize(
    "entries",
    [
        {("plans", "c-house"): {"monthly": 5200}},
        {("plans", "c-house"): {"name": "ひかり ホーム"}},
        {("plans", "new"): {"name": "新プラン", "service": "fibre"}},
        {("codes", "SPRING"): {"name": "春"}},
    ],
)
def test_an_older_file_cannot_undo_a_console_change_unseen(home, entries):
    client = home.staff()
    older = client.get(f"{home.root}catalog/files/consumer/").getvalue()
    home.publish("consumer", entries, since=FEBRUARY)
    published = load_tariff().catalogs["consumer"]
    with pytest.raises(Refused, match="画面で行った次の変更を取り消します"):
        replace_catalog(actor=home.actor, catalog=read_catalog(older))
    url = f"{home.root}catalog/upload/"
    page = client.post(url, {"file": SimpleUploadedFile("consumer.yaml", older)})
    assert "画面で変更" in page.text
    client.post(url, {"checked": unescape(re.search(r'name="checked" value="([^"]+)"', page.text)[1])})
    assert load_tariff().catalogs["consumer"] == published
    assert read_catalog(client.get(f"{home.root}catalog/files/consumer/").getvalue()) == published
    replace_catalog(actor=home.actor, catalog=read_catalog(older), may_undo=True)
    assert load_tariff().catalogs["consumer"] == find_catalog("consumer")


def submit(home, path, **changes):
    """Opens an entry's form, and saves it with some fields changed."""
    client = home.staff()
    url = f"{home.root}catalog/edit/consumer/{path}"
    return client.post(url, as_submitted(client.get(url).context["form"]) | changes)


@pytest.mark.parametrize(("source", "amounts"), [("c-house", [4980, -600]), ("c-data", [980])])
def test_a_copied_plan_has_the_discounts_and_items_of_its_original(home, source, amounts):
    assert submit(home, f"plans/?copy={source}", code="copy").status_code == 302
    assert [change.reaches_back for change in home.publish("consumer", {}, since=day("2026-01-01")).changes] == [False]
    home.add_customers("C2", method="クレジットカード")
    home.contracts("K2,C2,copy,2025-01-01", "S2,C2,c-290,2025-01-01")
    home.bill("2026-02")
    lines = [line for line in home.lines("2026-02", "C2") if line.contract.code == "K2" and line.amount]
    assert [line.amount for line in lines][-len(amounts) :] == amounts


def test_a_replaced_discount_is_marked_as_ended_and_no_bill_says_that_it_stopped(home):
    home.contracts("K2,C1,c-flat,2025-11-10")
    home.publish("consumer", {("discounts", "c-flat-24"): {"months": {"from": 1, "to": 12}}}, since=day("2026-01-01"))
    assert "2025/12/31 で終了" in home.staff().get(f"{home.root}catalog/edit/consumer/").text
    home.close("2026-02")
    page = home.staff().get(f"{home.root}invoices/2026-02/C1/").text
    assert "24か月割引(2/12か月目)" in page
    assert "期間が終わりました" not in page
    submit(home, "discounts/?copy=c-flat-24", code="again")
    assert home.review("consumer", day("2026-03-01")).replacement.corrections == []


def test_a_cashback_keeps_its_terms_for_those_who_had_applied(home):
    home.publish("consumer", {("cashback", "back"): {"name": "CB", "yen": 100, "month": 0}}, since=day("2026-01-01"))
    home.contracts("K2,C1,c-flat,2026-01-02")
    home.publish("consumer", {("cashback", "back"): {"month": 12}}, since=FEBRUARY)
    assert [[each.code for each in due.contracts] for due in due_cashback(home.tenant)] == [["K2"], []]


def test_only_what_has_no_date_is_said_to_reach_back(home):
    drafts.retire_entry(actor=home.actor, catalog="consumer", section="discounts", code="c-set")
    edits = {
        ("referrals", "friend"): {"name": "紹介", "yen_off": 500},
        ("plans", "c-flat"): {"term": {"months": 24, "penalty": 1000}},
        ("plans", "c-house"): {"start": "from_day"},
    }
    home.edit("consumer", edits)
    assert [change.code for change in home.review("consumer", FEBRUARY).changes if change.reaches_back] == ["c-house"]


def test_a_scheduled_price_can_be_withdrawn(home):
    home.publish("consumer", {("plans", "c-house"): {"monthly": 6000}}, since=day("2026-06-01"))
    assert submit(home, "plans/?entry=c-house", **{"monthly-withdraw": "on"}).status_code == 302
    home.publish("consumer", {}, since=FEBRUARY)
    assert load_tariff().catalogs["consumer"] == find_catalog("consumer")


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"monthly": "-100"}, "0 以上"),
        ({"monthly": ""}, "必須"),
        ({"code": "fibre"}, "すでに使われています"),
        ({"code": "c-five"}, "すでに使われています"),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused(home, values, cause):
    assert cause in str(submit(home, "plans/?copy=c-house", **values).context["form"].errors)


def upload_rates(home, content):
    file = SimpleUploadedFile("rates.csv", content.encode("cp932"))
    return home.staff().post(f"{home.root}catalog/edit/consumer/rates/c-phone/", {"file": file})


def test_international_rates_come_from_a_file_and_apply_from_their_date(home):
    home.contracts("P1,C1,c-phone,2026-01-01,,0355550001")
    assert "合計の行" in upload_rates(home, "国名,国番号,料金\nアメリカ,1,9\n合計,45,29").text
    assert "3行目" in upload_rates(home, "国番号,料金,秒数\n1,9,60\n44,無料,60").text
    assert upload_rates(home, "国名,国番号,料金,秒数\r\nアメリカ,+1,９,60\r\nグアム,1-671,20,60\r\n").status_code == 302
    home.publish("consumer", {}, since=day("2026-01-01"))
    upload_rates(home, "国番号,料金,秒数\n1,12,60\n1671,20,60")
    home.publish("consumer", {}, since=day("2026-01-20"))
    numbers = {"01012125550100": ("10", "25"), "01016715550100": ("10",)}
    home.calls(*(f"0355550001,{to},2026-01-{on} 10:00:00,61" for to, days in numbers.items() for on in days))
    home.bill("2026-02")
    assert sum(line.amount for line in home.lines("2026-02") if "国際" in line.name) == 2 * (9 + 12 + 20)


def test_editing_needs_the_permission_and_is_audited(home):
    url = f"{home.root}catalog/edit/consumer/codes/"
    values = {"code": "SPRING", "name": "<b>春</b>"}
    assert home.staff([Permission.CATALOG_VIEW]).post(url, values).status_code == 403
    assert "&lt;b&gt;春" in home.staff().post(url, values, follow=True).text
    assert "料金表の下書きの編集".encode() in home.csv("audit")


TERM = {"plans": {"hikari": {"term": {"months": 24, "renews": False, "penalty": 1}}}}
TIERS = [{"up_to": 3072, "price": 0}, {"price": 1000}]


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        (TERM | {"discounts": {"d": {"name": "割", "monthly": ["hikari"], "yen_off": 1}}}, "割引は終わりません"),
        (
            {"items": {"d": {"name": "割", "price": -1, "term": {"months": 2, "renews": False, "penalty": 1}}}},
            "割引は終わりません",
        ),
        (
            {
                "items": {
                    "m": {"name": "量", "kind": "metered", "metering": {"unit": "MB", "whole": True, "tiers": TIERS}}
                }
            },
            "定額(flat)",
        ),
        (
            {"instalments": [24], "works": {"w": {"name": "工事", "price": 9}}}
            | {"campaigns": {"c": {"name": "無料", "works": ["w"], "percent_off": 100}}},
            "解約しても残りを請求しません",
        ),
    ],
)
def test_what_is_valid_but_surely_not_meant_is_warned_of(home, tmp_path, more, warning):
    replacement = replace_catalog(actor=home.actor, catalog=find_catalog(str(write_catalog(tmp_path, more))))
    assert [warning in each for each in replacement.warnings] == [True]


@pytest.mark.parametrize("name", shipped_catalogs())
def test_no_shipped_catalog_is_warned_of(new_reseller, name):
    assert replace_catalog(actor=new_reseller(catalogs=[name]).actor, catalog=find_catalog(name)).warnings == []
