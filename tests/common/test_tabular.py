import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import Refused
from common.tabular.reader import MAX_BYTES, read_table
from common.tabular.writer import csv_chunks

CLEAN = '氏名,メモ\n髙﨑 構,能表ソ\n㈱①,"a,b"\n'
ROWS = [["髙﨑 構", "能表ソ"], ["㈱①", "a,b"]]


def rows_of(content, max_rows=100):
    return [cells for _, cells in read_table(content, headers=["氏名", "メモ"], max_rows=max_rows).rows]


def workbook(*rows):
    book = openpyxl.Workbook()
    file = io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-le")},
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "title": f"顧客一覧,\n\n{CLEAN},\n\n".encode("cp932"),
    "tabs": "氏名\tメモ\n髙﨑 構\t能表ソ\n㈱①\ta,b\n".encode("utf-16"),
    "semicolons": "氏名*; メモ\n 髙﨑 構　;能表ソ\n㈱①;a,b\x1a".encode(),
    "xlsx": workbook(["顧客一覧"], [], ["氏名", "メモ"], *ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(form):
    assert rows_of(SAVED[form]) == ROWS


def test_a_workbooks_numbers_and_dates_become_text():
    content = workbook(["氏名", "メモ"], [9012345678, datetime.fromisoformat("2024-01-25")])
    assert rows_of(content) == [["9012345678", "2024-01-25"]]


def test_among_times_a_workbooks_bare_date_is_midnight():
    content = workbook(["氏名", "メモ"], [datetime.fromisoformat(text) for text in ("2024-01-25", "2024-01-25 09:30")])
    assert rows_of(content) == [["2024-01-25 00:00:00", "2024-01-25 09:30:00"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "空です"),
        (b"a,b\n1,2", "見出し行"),
        ('氏名,メモ\n"a,b\nc,d'.encode(), "2行目の引用符"),
        ("氏名,メモ\n".encode() + b"\x81\x20", "2行目"),
        (b"PK\x03\x04broken", "Excel"),
        (workbook(["氏名", "メモ"], ["=A1", "x"]), "A2"),
        (("氏名,メモ\n" + "a,b\n" * 101).encode(), "上限の 100 行"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(Refused, match=cause):
        rows_of(content)


@given(st.text("=+-@'\",;\n あ\\1", min_size=1).map(lambda text: f"{text.lstrip()}x"))
def test_text_is_never_a_formula_and_survives_a_round_trip(text):
    content = b"".join(csv_chunks(["氏名", "メモ"], [[text, "z"]], encoding="cp932"))
    assert content.split(b"\r\n", 1)[1].removeprefix(b'"')[:1] not in b"=+-@"
    assert rows_of(content) == [[text, "z"]]


@given(st.binary(max_size=60))
def test_any_bytes_are_read_or_refused(tail):
    try:
        assert all(map(any, rows_of("氏名,メモ\n".encode("cp932") + tail)))
    except Refused as refusal:
        assert str(refusal)  # noqa: PT017


@pytest.mark.parametrize("character", "𠮷—¥")
def test_a_cp932_export_names_the_cell_that_it_cannot_write(character):
    with pytest.raises(Refused, match=f"2行目.*「メモ」.*{character}"):
        list(csv_chunks(["氏名", "メモ"], [["a", character]], encoding="cp932"))


def repacked(content, name, blocks):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, 1, 1) as new:
        for member in set(old.namelist()) - {name}:
            new.writestr(member, old.read(member))
        with new.open(name, "w") as member:
            member.writelines(blocks)
    return file.getvalue()


def test_a_file_that_is_or_would_become_huge_is_refused_unread(monkeypatch):
    monkeypatch.setattr("common.tabular.workbook.CalamineWorkbook", None)
    small = workbook(["氏名", "メモ"])
    sheet = "xl/worksheets/sheet1.xml"
    for content, cause in (
        (bytes(MAX_BYTES + 1), "上限の 200MB"),
        (repacked(small, "xl/sharedStrings.xml", [bytes(1 << 20)] * 401), "展開後の大きさ"),
        (repacked(small, sheet, [b'<c r="XFD1048576"><v>1</v></c>']), "表が大きすぎます"),
    ):
        with pytest.raises(Refused, match=cause):
            rows_of(content)
