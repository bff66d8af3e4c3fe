import csv
import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from bssplatform.api.urls import OPERATIONS
from common import listing
from tenants.console import pages
from tenants.listings import LISTINGS
from tests.support.web.api_client import Api
from tests.support.web.crawler import body

PAGED = [operation.path for operation in OPERATIONS if operation.query and "cursor" in operation.query._declared_fields]


def count_queries(request):
    with CaptureQueriesContext(connection) as captured:
        response = request()
        body(response)
    assert response.status_code == 200
    return len(captured)


def url_of(demo, kind):
    return demo.urls[kind][0].partition("?")[0]


@pytest.mark.parametrize("kind", LISTINGS)
def test_a_lists_queries_do_not_grow_with_its_rows(demo, kind, monkeypatch):
    with demo.scope():
        listing = LISTINGS[kind](demo.actor)
        every_column = {"cols": list(listing.choosable())}

    def page(rows):
        monkeypatch.setattr(pages, "_ROWS_PER_PAGE", rows)
        return count_queries(lambda: demo.client.get(url_of(demo, kind), every_column))

    assert page(50) == page(1)


@pytest.mark.parametrize("kind", LISTINGS)
def test_no_column_reads_the_database(demo, kind):
    with demo.scope():
        listing = LISTINGS[kind](demo.actor)
        rows = list(listing.rows()[:200])
        listing.prepare(rows)
        assert rows, "Give this list a row in tests/support/full_demo.py."
        with CaptureQueriesContext(connection) as captured:
            for column in listing.columns:
                list(map(column.read, rows))
    assert [query["sql"] for query in captured] == []


@pytest.mark.parametrize("path", PAGED)
def test_an_api_lists_queries_do_not_grow_with_its_rows(demo, path):
    api = Api(demo)
    one, many = (
        count_queries(lambda limit=limit: api.client.get(api.root + path, {"limit": limit})) for limit in (1, 200)
    )
    assert many == one
    assert len(api.get(path)["results"]) > 1


@pytest.mark.parametrize("kind", LISTINGS)
def test_every_list_filters_sorts_and_downloads(demo, kind):
    url = url_of(demo, kind)
    page = demo.client.get(url, {"count": "all"})
    sortable = [column.name for column in page.context["table"].columns if column.orderable]
    assert page.context["filters"].visible_fields() != []
    assert sortable != []
    for name in sortable:
        assert demo.client.get(url, {"sort": f"-{name}"}).status_code == 200
    content = body(demo.client.get(url, {"format": "csv", "sort": sortable[0]}))
    assert content.startswith(b"\xef\xbb\xbf")
    assert len(list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))) == page.context["table"].paginator.count + 1


def test_a_view_keeps_filters_order_and_columns_for_its_owner_alone(acme):
    acme.add_customers("C3", name="鈴木 花子")
    owner = acme.staff()
    colleague = acme.staff()
    columns = {column.label: column.key for column in LISTINGS["customers"].columns}
    query = f"q=山田&sort=-{columns['顧客ID']}&cols={columns['顧客ID']}&cols={columns['メールアドレス']}&page=3"
    page = owner.post(f"{acme.root}views/customers/", {"name": "<山田>", "query": query}, follow=True)
    assert [column.header for column in page.context["table"].columns] == ["顧客ID", "メールアドレス"]
    assert [row.record.code for row in page.context["table"].page.object_list] == ["C2", "C1"]
    assert "&lt;山田&gt;" in owner.get(f"{acme.root}customers/").text
    assert "&lt;山田&gt;" not in colleague.get(f"{acme.root}customers/").text


@pytest.mark.parametrize(
    "typed",
    [
        "髙橋",
        "高橋花子",
        "花子",
        "たかはし",
        "ﾊﾅｺ",
        "０３－５５５５－０００２",
        "0355550002",
        "HANAKO@example.com",
        "丸の内9",
        "c7",
        "105-0001",
    ],
)
def test_one_search_box_finds_a_customer_however_it_is_typed(acme, typed):
    header = "顧客ID,お客さま種別,氏名,氏名カナ,郵便番号,住所,メールアドレス,電話番号,支払方法"
    acme.load(
        "customers",
        f"{header}\nC7,個人,髙橋 花子,タカハシ ハナコ,1050001,東京都丸の内９,hanako@example.com,03-5555-0002,請求書",
    )
    staff = acme.staff()
    assert staff.get(f"{acme.root}search/", {"q": typed}).context["kinds"] == ["customers"]
    assert [row.record.code for row in staff.get(f"{acme.root}customers/", {"q": typed}).context["table"].rows] == [
        "C7"
    ]


def test_the_search_finds_an_invoice_number_for_those_who_may_see_it(shop):
    reseller = shop("請求書")
    url = f"{reseller.root}search/?q={reseller.invoice('2026-01').number}"
    assert [reseller.staff(held).get(url).context["kinds"] for held in (["invoice.view"], ["customer.view"])] == [
        ["invoices"],
        [],
    ]


def test_the_first_run_list_is_ticked_off_and_goes_with_the_first_closing(acme):
    def left():
        return [step.label for step in staff.get(acme.root).context["first_steps"] if step.left]

    staff = acme.staff()
    before = left()
    acme.contracts("K1,C1,home,2025-01-01")
    assert set(before) - set(left()) == {"契約と契約品目を取り込む"}
    assert [check.label for check in staff.get(f"{acme.root}month-end/").context["checks"] if check.left] == [
        "下書きの更新"
    ]
    acme.close("2026-01")
    assert left() == []


def test_a_long_list_is_counted_only_some_pages_ahead_unless_asked(acme, monkeypatch):
    monkeypatch.setattr(pages, "_ROWS_PER_PAGE", 1)
    monkeypatch.setattr(pages, "_PAGES_COUNTED", 2)
    acme.contracts(*(f"K{n},C1,home,2025-10-01" for n in range(5)))
    staff = acme.staff()
    for query, footer in {
        "": "2 件以上のうち 1〜1 件",
        "page=3": "4 件以上のうち 3〜3 件",
        "page=5": "5 件中 5〜5 件",
        "page=99": "5 件中 5〜5 件",
        "page=²": "2 件以上のうち 1〜1 件",
        "count=all": "5 件中 1〜1 件",
    }.items():
        page = staff.get(f"{acme.root}contracts/?{query}").text
        assert footer in page, query
        assert ("すべて数える" in page) == ("以上" in footer), query


@pytest.mark.parametrize("most_prefetched", [1, 10])
def test_a_common_word_finds_rows_beyond_the_ids_that_are_read_first(acme, monkeypatch, most_prefetched):
    monkeypatch.setattr(listing, "_MAX_PREFETCHED_IDS", most_prefetched)
    monkeypatch.setattr(listing, "_SAMPLED_IDS", 1)
    staff = acme.staff()
    word = "東京"
    acme.contracts("K1,C2,home,2025-10-01")
    assert staff.get(f"{acme.root}customers/", {"q": word}).context["table"].paginator.count > 1
    assert staff.get(f"{acme.root}search/", {"q": word}).context["kinds"] == ["customers", "contracts"]
    assert "K1" in staff.get(f"{acme.root}contracts/", {"q": word}).text


@pytest.mark.parametrize("kind", [kind for kind, each in LISTINGS.items() if each.search_hint])
def test_a_search_finds_the_same_rows_however_common_its_word_is(demo, monkeypatch, kind):
    def found():
        return LISTINGS[kind](demo.actor).filtered({"q": "1"}).count()

    with demo.scope():
        as_rare = found()
        monkeypatch.setattr(listing, "_MAX_PREFETCHED_IDS", 1)
        assert found() == as_rare
