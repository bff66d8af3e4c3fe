"""The billing TSV, the PDF, and the explanation of each line."""

import io
from datetime import date

import pypdfium2
import pytest
from PIL import Image
from pypdf import PdfReader

from alarms.services.erasure import erase_messages
from alarms.services.outbox import deliver_due_mail
from billing.invoices.listings.invoices import InvoiceLineListing
from billing.invoices.output import tsv
from billing.invoices.output.explanations import explanation
from billing.invoices.output.pdf import invoice_pdf, render_invoices
from billing.payments.services.documents import mail_invoices, unmailed_invoices
from common.errors import Refused
from common.listing import Listing
from customers.services.customers import change_customer
from tenants.services.settings import change_tenant_settings


@pytest.fixture
def acme(acme):
    acme.load(
        "contracts",
        '契約ID,顧客ID,プランコード,開始日,販売チャネル,拠点名,契約メモ\nK1,C1,home-daily,2025-12-20,直販,本社,"a\tb\nc"',
    )
    acme.items("K1,setup-visit,2", "K1,insurance,1,2025-12-20,2025-12-25")
    return acme


def pdf_of(acme, month):
    reader = PdfReader(io.BytesIO(invoice_pdf(actor=acme.actor, invoice=acme.invoice(month))))
    return reader, "".join("".join(page.extract_text().split()) for page in reader.pages)


def test_every_field_of_the_tsv(acme):
    acme.close("2026-01")
    leading_fields = ["C1", acme.customer().payer_id, "1", "20260100000000001"]
    plan = "ファイバーライン 戸建向け(日割り)"

    def line(name, *figures, first="20251220", last="20251220", note=""):
        return ["30", *leading_fields, "K1", plan, name, *map(str, figures), first, last, "直販", note, "本社", "a b c"]

    assert acme.tsv("2026-01") == [
        ["10"],
        ["20", *leading_fields, "202601", "20260131", "21312", "2101", "23413", "1", "1", ""],
        line(f"{plan} 初期費用", 3000, 1, 3000, 300, 3300),
        line(plan, 2012, 1, 2012, 201, 2213, last="20251231", note="日割り 12日/31日"),
        line("訪問設定", 8000, 2, 16000, 1600, 17600),
        line("端末保険", 300, 1, 300, 0, 300, first="20251201", last="20251231"),
        ["80", "7"],
    ]


def test_a_draft_has_no_number_and_a_month_never_billed_has_no_file(acme):
    with pytest.raises(Refused, match="まだ計算されていません"):
        acme.tsv("2026-01")
    acme.bill("2026-01")
    record = acme.tsv("2026-01")[1]
    assert (record[4], record[10], record[11]) == ("", "0", "0")


@pytest.mark.parametrize(
    ("method", "code", "due", "status"),
    [
        ("クレジットカード", "0", "20260620", "1"),
        ("コンビニ払込票", "1", "20260623", "1"),
        ("口座振替", "2", "20260629", "1"),  # The 27th is a Saturday.
        ("電話料金合算", "5", "20260630", "1"),
        ("トップクルーズ", "98", "20260630", "1"),
        ("請求データ生成のみ", "98", "20260630", "1"),
        ("請求データ生成のみ（更新なし）", "98", "20260630", "0"),
    ],
)
def test_payment_methods(new_reseller, method, code, due, status):
    acme = new_reseller(first_month="2026-06")
    acme.add_customers("C1", method=method)
    acme.contracts("K1,C1,home,2025-01-01")
    acme.close("2026-06")
    record = acme.tsv("2026-06")[1]
    assert (record[3], record[6], record[10]) == (code, due, status)


def test_a_long_export_is_split_between_invoices(acme, monkeypatch):
    acme.contracts("K2,C2,home,2025-01-01")
    acme.close("2026-01")
    monkeypatch.setattr(tsv, "MAX_RECORDS", 8)
    records = acme.tsv("2026-01")
    assert [record[0] for record in records] == ["10", "20", *["30"] * 4, "80", "10", "20", "30", "80"]
    assert [record[1] for record in records if record[0] == "80"] == ["7", "4"]


def test_cp932_keeps_what_it_can_and_names_the_cell_that_it_cannot(acme):
    change_customer(actor=acme.actor, customer=acme.customer(), details={"memo": "髙①㈱"})
    acme.bill("2026-01")
    assert acme.tsv("2026-01", "cp932")[1][12] == "髙①㈱"
    change_customer(actor=acme.actor, customer=acme.customer(), details={"memo": "𠮷"})
    acme.bill("2026-01")
    with pytest.raises(Refused, match="顧客 C1 の請求データの「顧客備考」にある文字「𠮷」"):
        acme.tsv("2026-01", "cp932")


def test_the_pdf_is_a_qualified_invoice_frozen_at_closing(acme):
    logo = io.BytesIO()
    Image.new("RGB", (40, 20), "navy").save(logo, "JPEG")
    change_tenant_settings(actor=acme.actor, values={"issuer_name": "見本通信株式会社"}, logo=logo.getvalue())
    change_customer(actor=acme.actor, customer=acme.customer(), details={"name": "𠮷田 <b>髙</b>"})
    acme.close("2026-01")
    change_tenant_settings(actor=acme.actor, values={"issuer_name": "後の社名", "logo": ""})
    change_customer(actor=acme.actor, customer=acme.customer(), details={"name": "後の名前"})

    reader, text = pdf_of(acme, "2026-01")
    required = [
        "見本通信株式会社",
        "登録番号T9234567890123",
        "𠮷田<b>髙</b>様",
        "2025年12月",
        "訪問設定",
        "2026年1月8日",
    ]
    for expected in [*required, "10%対象¥21,012¥2,101", "消費税の対象外¥300", "¥23,413", "見本銀行"]:
        assert expected in text
    assert "下書き" not in text
    assert (len(reader.pages), len(reader.pages[0].images)) == (1, 1)


def test_a_draft_pdf_says_so_and_a_credit_names_what_it_returns(acme):
    acme.close("2026-01")
    acme.contracts("K1,C1,home-daily,2025-12-20,2025-12-25")
    acme.bill("2026-02")
    _, text = pdf_of(acme, "2026-02")
    for expected in ("下書き", "お返しする", "2025年12月分の訂正", "請求番号20260100000000001の訂正", "-¥1,106"):
        assert expected in text
    assert "お振込先" not in text


def test_invoices_printed_together_each_count_their_own_pages(acme):
    acme.add_customers("C3")
    acme.contracts(*(f"L{n},C2,home,2025-06-01" for n in range(20)), "K3,C3,home,2025-06-01")
    change_tenant_settings(actor=acme.actor, values={"issuer_name": '見本"通信</style>'})
    acme.close("2026-01")
    pdf = render_invoices(acme.tenant, *(acme.invoice("2026-01", code) for code in ("C1", "C2", "C3")))
    footers = ["".join(page.extract_text().splitlines()[-1].split()) for page in PdfReader(io.BytesIO(pdf)).pages]
    pages = [(1, "1/1"), (2, "1/2"), (2, "2/2"), (3, "1/1")]
    assert footers == [f'見本"通信</style>請求番号202601{serial:011}{page}' for serial, page in pages]


def test_users_text_is_printed_as_it_is_in_a_font_that_has_it_and_within_the_page(acme):
    name = '#panic("x") $a$ *b* \\u{41} // 𠮷𩸽'
    change_customer(actor=acme.actor, customer=acme.customer(), details={"name": name, "address": "W" * 200})
    change_tenant_settings(actor=acme.actor, values={"invoice_note": "[(" * 100 + "\n" + "x" * 200})
    acme.close("2026-01")
    reader, text = pdf_of(acme, "2026-01")
    assert all(expected in text for expected in ("".join(name.split()), "W" * 200, "[(" * 100, "x" * 200))
    assert any("NotoSansCJK" in font["/BaseFont"] for font in reader.pages[0]["/Resources"]["/Font"].values())
    page = pypdfium2.PdfDocument(invoice_pdf(actor=acme.actor, invoice=acme.invoice("2026-01")))[0].get_textpage()
    right_edges = [page.get_charbox(index)[2] for index in range(page.count_chars())]
    assert max(right_edges) * 25.4 / 72 < 210 - 17


def test_each_invoice_mail_carries_its_own_invoice_unless_its_customer_is_erased(acme, mail_server):
    codes = [f"M{number}" for number in range(30)]
    acme.add_customers(*codes)
    acme.contracts(*(f"K{code},{code},home,2025-06-01" for code in codes))
    acme.close("2026-01")
    mail_invoices(actor=acme.actor, invoices=unmailed_invoices(date(2026, 1, 1)))
    erase_messages(acme.customer("C1").pk, "")
    mail_server.start()
    deliver_due_mail(acme.tenant)
    numbers = []
    for _, message in mail_server.received:
        (file,) = message.iter_attachments()
        (page,) = PdfReader(io.BytesIO(file.get_content())).pages
        numbers.append(file.get_filename().removeprefix("invoice-").removesuffix(".pdf"))
        assert numbers[-1] in page.extract_text()
        assert numbers[-1] in message.get_body().get_content()
    assert numbers == sorted(acme.invoice("2026-01", code).number for code in codes)


def test_a_line_explains_its_price_days_rule_and_source(acme):
    acme.bill("2026-01")
    assert explanation(acme.lines("2026-01")[1])[:4] == [
        ("計算", "¥5,200 × 1 × 12日 ÷ 31日 = ¥2,012(1円未満切り捨て)"),
        ("課金した日", "2025年12月20日 〜 2025年12月31日"),
        ("ルール", "2025年12月20日に開始。開始日から日割り。"),
        ("出典", "標準料金表の home-daily"),
    ]


def test_the_lines_csv_says_what_its_columns_say_of_each_line(acme):
    acme.contracts("K2,C2,home,2025-01-01", "K3,C2,home,2025-01-01", "K4,C2,home,2025-12-11")
    acme.load("contracts", '契約ID,顧客ID,プランコード,開始日,拠点名\nK5,C2,home,2025-01-01,"=本店,""𠮷"""')
    acme.close("2026-01")
    lines = InvoiceLineListing(acme.actor)
    by_column = Listing.csv_lines(lines, lines.rows(), lines.columns)
    assert acme.csv("invoice_lines", "utf-8").decode().split("\r\n")[1:-1] == list(by_column)
    with pytest.raises(Refused, match=r"2行目\(請求月 2026-01\)の「拠点名」にある文字「𠮷」"):
        acme.csv("invoice_lines", "cp932", contract=acme.contract("K5").pk)
    with pytest.raises(Refused, match="顧客 C2 の請求データの「拠点名」"):
        acme.tsv("2026-01", "cp932")
