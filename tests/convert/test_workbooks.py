"""What `convert` keeps of a workbook, and what it refuses in one."""

import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from data_contracts.problems import Refusal
from tests.intake.formats import ods, statistical, xls, xlsx
from tests.workspaces import PLAN, table

ADDED = ["equated_score", "reported_score", "passed", "release"]
NL_FALL = {"subject": "nl", "administration": "2017-fall"}


@pytest.fixture(scope="module")
def equated(first_release):
    rows = table(first_release).query("subject == 'nl' and administration == '2017-fall'")
    return rows.set_index("raw_score")["equated_score"]


def grade_book():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        book.add_worksheet("Notes").write_formula("A1", "=Data!F4", None, 7)
        sheet = book.add_worksheet("Data")
        sheet.merge_range("B1:D1", "Results", book.add_format({"italic": True}))
        header = ["id", "born", "began", "note", "score", "later"]
        sheet.write_row("B3", header, book.add_format({"bold": True}))
        sheet.write("B4", 123, book.add_format({"num_format": "000000"}))
        sheet.write("C4", datetime.date(2001, 3, 4), book.add_format({"num_format": "d.m.yyyy"}))
        sheet.write("D4", datetime.time(9, 30), book.add_format({"num_format": "h:mm"}))
        sheet.write_string("E4", "=1+1")
        sheet.write_formula("F4", "=3+4", None, 7)
        sheet.write_formula("G4", "=F4*2")
        sheet.write_row("H4", [None] * 6, book.add_format({"border": 1}))
        sheet.write("B6", "007")
        sheet.autofilter("B3:G6")
    return content.getvalue()


def test_the_user_s_cells_keep_their_values_and_formats(convert_file, equated, tmp_path):
    content = grade_book()
    assert convert_file(content, **NL_FALL).warnings == []
    for data_only in (False, True):
        before = openpyxl.load_workbook(io.BytesIO(content), data_only=data_only)["Data"]
        after = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=data_only)["Data"]
        for cell in (cell for row in before["A1:G6"] for cell in row):
            for kept in ("value", "data_type", "number_format"):
                assert getattr(after[cell.coordinate], kept) == getattr(cell, kept)
    assert [cell.value for cell in after[3][7:11]] == ADDED
    assert [after[at].value for at in ("F4", "H4", "J4", "H6")] == [7, equated[7], False, None]
    assert (after["H3"].font.b, after["M4"].border.left.style) == (True, "thin")
    assert after.auto_filter.ref == "B3:L6"
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(tmp_path / "out.xlsx") as new:
        changed = [name for name in old.namelist() if old.read(name) != new.read(name)]
    assert changed == ["xl/worksheets/sheet2.xml", "xl/workbook.xml"]


def test_added_text_never_becomes_a_formula(convert_file, tmp_path):
    plan = PLAN.replace("pass_score = 9", 'grades = { "=A1<&" = 0 }')
    for content in (xlsx(Data=[["score"], [7]]), b"score\n7\n"):
        convert_file(content, plan=plan, **NL_FALL)
        cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["D2"]
        assert (cell.value, cell.data_type) == ("=A1<&", "s")


DATE = 'table:style-name="a" office:value-type="date" office:date-value="2001-03-04"'
TIME = 'table:style-name="a" office:value-type="time" office:time-value="PT09H30M00S"'
HEADER = ["score", "id", "fee", "born", "began"]
ROW = [7, "007", 12.5, datetime.datetime(2001, 3, 4), datetime.time(9, 30)]


@pytest.mark.parametrize(
    "content",
    [
        ods([HEADER, [*ROW[:3], DATE, TIME]]),
        xls([HEADER, ROW]),
        pd.DataFrame([ROW], columns=HEADER).to_parquet(),
        statistical("sav", pd.DataFrame([ROW], columns=HEADER)),
    ],
    ids=["ods", "xls", "parquet", "spss"],
)
def test_other_formats_keep_their_values(convert_file, equated, tmp_path, content):
    convert_file(content, **NL_FALL)
    row = [cell.value for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]]
    assert row[:6] == [*ROW, pytest.approx(equated[7])]


def test_a_formula_without_a_result_is_refused_only_where_it_decides(convert_file, tmp_path):
    with pytest.raises(Refusal, match='row 2: the formula in the column "score" was never'):
        convert_file(xlsx(Data=[["score"], ["=10+5"]]), **NL_FALL)
    assert not (tmp_path / "out.xlsx").exists()
    result = convert_file(xlsx(Data=[["score", "school"], [5, "=A1"]]), out="out.csv", **NL_FALL)
    assert 'formulas in "school" were never calculated' in result.warnings[0]


def test_items_of_one_subject_on_a_sheet_for_each_term(convert_file, equated, tmp_path):
    rows = [["candidate_id", "n1", "n2", "n3", "e1"], ["a", 1, "4,0", 2, 9], [None, 5, 9, None, 9]]
    content = xlsx(**{"2017 spring": rows, "2017 fall": rows})
    entry = '[[extracts]]\nsheet = "{year} {term}"\nitems = { nl = "n?", el = "e?" }\n'
    no_id, partial = convert_file(content, entry, subject="nl", sheet="2017 fall").warnings
    assert ("row 3: some of the items" in partial, "row 3: a score has no id" in no_id) == (
        True,
        True,
    )
    found = pd.read_excel(tmp_path / "out.xlsx", "2017 fall")
    assert found["nl_equated_score"].tolist() == pytest.approx(equated[[7, 14]].tolist())
    assert "el_equated_score" not in found


def laid_out(arrange):
    """Ids in A and scores in B, on a sheet that `arrange` adds to."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        other, sheet = book.add_worksheet("Other"), book.add_worksheet("Jo's & co")
        for at, row in enumerate([["id", "score", "note"], ["a", 7], ["b", 15]], 1):
            sheet.write_row(at, 0, row)
        arrange(book, sheet, other)
    return content.getvalue()


DATA = "'Jo''s & co'!"


def chart(book, sheet, other):
    bars = book.add_chart({"type": "bar"})
    bars.add_series({"values": f"={DATA}$B$3:$H$3"})
    other.insert_chart("A1", bars)


@pytest.mark.parametrize(
    ("arrange", "first"),
    [
        (lambda book, sheet, other: sheet.merge_range("C3:F3", "ill"), "G"),
        (lambda book, sheet, other: sheet.merge_range("F2:G2", ""), "H"),
        (lambda book, sheet, other: sheet.merge_range("A1:Z1", "Results"), "D"),
        (lambda book, sheet, other: sheet.write("C3", "=SUM(F3:Z3)"), "AA"),
        (lambda book, sheet, other: sheet.write("C3", "=B3+$E$1+H3"), "I"),
        (lambda book, sheet, other: sheet.write("C3", "=COUNT($D:$E)"), "F"),
        (lambda book, sheet, other: sheet.write("C3", "=SUM(I3:Z3)"), "D"),
        (lambda book, sheet, other: sheet.write("C3", '=LOG10(Other!D3:E3)&"D3"'), "D"),
        (lambda book, sheet, other: other.write("A1", f"=SUM({DATA}B3:K9)"), "L"),
        (lambda book, sheet, other: other.write("A1", "=SUM(B3:K9)"), "D"),
        (lambda book, sheet, other: book.define_name("marks", f"={DATA}$B$3:$E$9"), "F"),
        (lambda book, sheet, other: sheet.repeat_rows(1), "D"),
        (chart, "I"),
    ],
)
def test_new_columns_keep_clear_of_merged_cells_and_formulas(
    convert_file, tmp_path, arrange, first
):
    warnings = convert_file(laid_out(arrange), **NL_FALL).warnings
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[1]
    start = sheet[f"{first}2"]
    assert [start.offset(0, at).value for at in range(4)] == ADDED
    assert [start.offset(at, 2).value for at in (1, 2)] == [False, True]
    assert [f"start at {first} " in text for text in warnings] == [True] * (first != "D")


def test_a_shared_formula_claims_the_ranges_of_all_its_copies(convert_file, tmp_path):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "b", "c", "score"], ["=C2", 0, 0, 7]):
        book.active.append(row)
    book.save(content)
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(tmp_path / "shared", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<f>", b'<f t="shared" si="0" ref="A2:C2">'))
    (warning,) = convert_file((tmp_path / "shared").read_bytes(), **NL_FALL).warnings
    assert "start at F " in warning


@pytest.mark.parametrize("formula", ["=SUM(D3:XFD3)", "=COUNT(4:4)"])
def test_a_range_that_cannot_be_avoided_is_named(convert_file, formula):
    content = laid_out(lambda book, sheet, other: sheet.write("C3", formula))
    (warning,) = convert_file(content, **NL_FALL).warnings
    assert "in a range that runs to the row's end" in warning


@pytest.mark.parametrize(("hidden", "still"), [("C:XFD", [(3, 3), (9, 16384)]), ("E:F", [])])
def test_new_columns_are_never_hidden(convert_file, tmp_path, hidden, still):
    content = laid_out(lambda book, sheet, other: sheet.set_column(hidden, 0, None, {"hidden": 1}))
    assert convert_file(content, **NL_FALL).warnings == []
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[1]
    columns = sheet.column_dimensions
    assert [(each.min, each.max) for each in columns.values() if each.hidden] == still
    assert (sheet["D2"].value, columns["D"].max, columns["D"].width) == ("equated_score", 8, 16)


@pytest.mark.parametrize(
    ("area", "after"),
    [("A1:C4", "$A$1:$H$4"), ("A1:K4", "$A$1:$K$4"), ("A1:B4", "$A$1:$B$4")],
)
def test_the_print_area_grows_unless_it_leaves_columns_out(convert_file, tmp_path, area, after):
    def arrange(book, sheet, other):
        sheet.print_area(area)
        other.print_area("A1:C4")

    warnings = convert_file(laid_out(arrange), **NL_FALL).warnings
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        areas = re.findall(r"!([$\w:]+)<", book.read("xl/workbook.xml").decode())
    assert areas == [after, "$A$1:$C$4"]
    assert ["print area" in text for text in warnings] == [True] * (area == "A1:B4")
