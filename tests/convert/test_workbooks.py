"""What `convert` keeps of a workbook, and what it refuses in one."""

import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from data_contracts.plan_file import read_plan
from data_contracts.problems import Refusal
from tasks.convert import lookup
from tasks.releases.stored import Release, latest_release
from tasks.workspace import Workspace
from tests.intake.formats import ods, statistical, xls, xlsx
from tests.workspaces import PLAN, table

NL_FALL = {"subject": "nl", "administration": "2017-fall"}


@pytest.fixture
def convert(first_release, tmp_path, monkeypatch):
    def call(content, entry="", out="out.xlsx", subject=None, administration=None, sheet=None):
        (tmp_path / "plan").write_text(entry + PLAN, encoding="utf-8")
        monkeypatch.setattr(Release, "plan", read_plan(tmp_path / "plan"))
        (tmp_path / "in").write_bytes(content)
        workspace, given = (
            Workspace(first_release),
            lookup.stated(subject, administration, sheet, None),
        )
        return lookup.convert(
            workspace, latest_release(workspace), tmp_path / "in", tmp_path / out, given
        )

    return call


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


def test_the_user_s_cells_keep_their_values_and_formats(convert, equated, tmp_path, monkeypatch):
    monkeypatch.setitem(lookup._ADDED, "subject", "string")
    content = grade_book()
    assert convert(content, **NL_FALL).warnings == []
    for data_only in (False, True):
        before = openpyxl.load_workbook(io.BytesIO(content), data_only=data_only)["Data"]
        after = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=data_only)["Data"]
        for cell in (cell for row in before["A1:G6"] for cell in row):
            for kept in ("value", "data_type", "number_format"):
                assert getattr(after[cell.coordinate], kept) == getattr(cell, kept)
    assert [cell.value for cell in after[3][7:10]] == ["equated_score", "reported_score", "subject"]
    assert [after[at].value for at in ("F4", "H4", "J4", "H6")] == [7, equated[7], "nl", None]
    assert (after["H3"].font.b, after["M4"].border.left.style) == (True, "thin")
    assert after.auto_filter.ref == "B3:J6"
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(tmp_path / "out.xlsx") as new:
        changed = [name for name in old.namelist() if old.read(name) != new.read(name)]
    assert changed == ["xl/worksheets/sheet2.xml"]


def test_added_text_never_becomes_a_formula(convert, tmp_path, monkeypatch):
    monkeypatch.setattr(lookup, "_ADDED", {"real": "string"})
    grade = type("Row", (), {"real": "=A1<&"})
    monkeypatch.setattr(lookup._Lookup, "rows", lambda *_: [grade])
    for content in (xlsx(Data=[["score"], [7]]), b"score\n7\n"):
        convert(content, **NL_FALL)
        cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B2"]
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
def test_other_formats_keep_their_values(convert, equated, tmp_path, content):
    convert(content, **NL_FALL)
    row = [cell.value for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]]
    assert row[:6] == [*ROW, pytest.approx(equated[7])]


def test_a_formula_without_a_result_is_refused_only_where_it_decides(convert, tmp_path):
    with pytest.raises(Refusal, match='row 2: the formula in the column "score" was never'):
        convert(xlsx(Data=[["score"], ["=10+5"]]), **NL_FALL)
    assert not (tmp_path / "out.xlsx").exists()
    result = convert(xlsx(Data=[["score", "school"], [5, "=A1"]]), out="out.csv", **NL_FALL)
    assert 'formulas in "school" were never calculated' in result.warnings[0]


def test_items_of_one_subject_on_a_sheet_for_each_term(convert, equated, tmp_path):
    rows = [["candidate_id", "n1", "n2", "n3", "e1"], ["a", 1, "4,0", 2, 9], [None, 5, 9, None, 9]]
    content = xlsx(**{"2017 spring": rows, "2017 fall": rows})
    entry = '[[extracts]]\nsheet = "{year} {term}"\nitems = { nl = "n?", el = "e?" }\n'
    with pytest.raises(Refusal, match="Give --sheet"):
        convert(content, entry)
    _, partial, no_id = convert(content, entry, subject="nl", sheet="2017 fall").warnings
    assert ("row 3: some of the items" in partial, "row 3: a score has no id" in no_id) == (
        True,
        True,
    )
    found = pd.read_excel(tmp_path / "out.xlsx", "2017 fall")
    assert found["nl_equated_score"].tolist() == pytest.approx(equated[[7, 14]].tolist())
    assert "el_equated_score" not in found
