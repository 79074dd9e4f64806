"""Formulas, numbers typed as text, and a sheet for each term."""

import io
import re
import struct

import openpyxl
import pytest
import xlsxwriter

from tests.intake.formats import as_rows, merged, ods, rezipped, titled, xls, xlsx
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN

NEVER = 'the formula in the column "{}" was never calculated'


def by_openpyxl(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "Data"
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def with_results(frame, formulas):
    """`formulas` maps a cell to its formula and stored result. Excel would drop the mark."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet("Data")
        for at, row in enumerate(as_rows(frame)):
            sheet.write_row(at, 0, row)
        for cell, (formula, result) in formulas.items():
            sheet.write_formula(cell, formula, None, result)
    return content.getvalue()


def unmarked(content):
    return rezipped(content, lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))


def without_references(rows):
    content = xlsx(Data=[[cell or " " for cell in row or [None]] for row in rows])
    return rezipped(content, lambda xml: re.sub(rb'(<c|<row) r="\w+"', rb"\1", xml))


SAVES = {
    "no result": (by_openpyxl, "=SUM(A1:A2)"),
    "stored as 0": (lambda rows: xlsx(Data=rows), "=SUM(A1:A2)"),
    "0, saved again": (lambda rows: unmarked(xlsx(Data=rows)), "=20 + 15"),
    "no references": (without_references, "=SUM(A1:A2)"),
    "xls": (xls, "=20+15"),
    "opendocument": (ods, 'table:formula="of:=20+15"'),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("column", ["score", "candidate_id", "school", "note"])
def test_a_formula_that_was_never_calculated(save, column):
    write, formula = SAVES[save]
    rows = few().assign(note="x").astype(object)
    rows.loc[3, column] = formula
    taken = take({"a": write(titled(rows))})
    if column == "note":
        assert taken.holds(few())
        assert taken.misread == []
    else:
        assert taken.text.startswith(f'extracts/a, sheet "Data", row 7: {NEVER.format(column)}')
        assert len(taken.problems) == 1
        assert taken.misread == ["FORMULAS"]


def test_rows_of_formulas_are_refused_but_a_footer_is_not():
    footer = [None] * 4 + ["=AVERAGE(E2:E61)"]
    assert take({"a": by_openpyxl([*as_rows(few()), footer])}).holds(few())
    taken = take({"a": by_openpyxl([*as_rows(few()), ["=Other!A1"] * 6])})
    assert f"row 62: {NEVER.format('score')}" in taken.text


def test_calculated_formulas_may_give_zero_or_empty_text():
    expected = few().astype({"score": float})
    expected.loc[:2, "score"] = [0, float("nan"), 0]
    formulas = {"E2": ("=A9*0", 0), "E3": ('=IF(1,"",2)', "gone"), "E4": ("=5-5", 0)}
    content = rezipped(with_results(few(), formulas), lambda xml: xml.replace(b">gone<", b"><"))
    taken = take({"a": unmarked(content)})
    assert taken.holds(expected)
    assert taken.ingested.warnings == taken.misread == []
    assert take({"a": content}).codes == ["maybe_uncalculated"]


def test_empty_text_from_a_library_that_stores_the_other_results():
    formulas = {"E2": ('=IF(1,"",2)', ""), "E3": ('=IF(0,"",2)', 2)}
    taken = take({"a": with_results(few()[:2], formulas)})
    assert [(p.code, p.lines) for p in taken.problems] == [("maybe_uncalculated", [2])]
    rows = as_rows(few()[:2].assign(score=[formula for formula, _ in formulas.values()]))
    assert take({"a": by_openpyxl(rows)}).problems[0].lines == [2, 3]


def test_a_formula_in_an_unused_covariate_is_no_level():
    rows = few().assign(region=["=A1", *[0] * 59])
    taken = take({"a": xlsx(Data=rows)}, "[covariates.region]\nlevels = [0, 1]\n" + NL_PLAN)
    assert taken.holds(few())
    assert taken.rows["region"].isna().tolist() == [True, *[False] * 59]


@pytest.mark.parametrize("entry", ["", '[[extracts]]\ndecimal = ","\n'])
def test_a_decimal_comma_typed_among_numbers(entry):
    rows = few()[:4].assign(score=["16,5", 16.5, 1.125, "7"])
    taken = take({"a": xlsx(Data=rows[:2] if entry else rows)}, entry + NL_PLAN)
    assert taken.problems == []
    assert taken.rows["score"].tolist() == [16.5, 16.5, 1.125, 7][: 2 if entry else 4]


def test_a_sheet_for_each_term():
    bare = few().drop(columns=["year", "term"])
    sheets = {"2017 Spring": bare, "2018 fall": bare, "2019 fall": bare, "2019 sprng": bare}
    entries = (
        '[[extracts]]\nsheet = "{year} {term}"\n'
        '[[extracts]]\nsheet = "2019 fall"\nconstants = { year = 2020, term = "fall" }\n'
    )
    files = {"a": xlsx(**sheets, Notes=[["Hello"]]), "b.csv": few(2021)}
    taken = take(files, entries + NL_PLAN)
    sizes = taken.rows.value_counts(["year", "term"]).to_dict()
    assert [sizes[key] for key in [(2017, "spring"), (2018, "fall"), (2020, "fall")]] == [60] * 3
    assert (taken.problems, len(sizes)) == ([], 4)
    assert taken.ingested.warnings == [
        'extracts/a: the sheet "2019 sprng" was not read. Check that it holds no results.'
    ]


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Data", 'no sheet matches "{year} {term}"'),
        ("2018 spring", "its name says 2017, but a sheet's name says 2018"),
        ("2017 fall", "term is 'spring', but the name of the file or sheet says fall"),
    ],
)
def test_a_sheet_s_name_must_fit_and_agree(title, message):
    entry = '[[extracts]]\nfiles = "extracts/{year}"\nsheet = "{year} {term}"\n'
    assert message in take({"2017": xlsx(**{title: few()})}, entry + NL_PLAN).text


@pytest.mark.parametrize("title", ["{year}", "Data {final}"])
def test_a_sheet_whose_name_has_braces(title):
    content = xlsx(**{title: few(), "2018": few(2018)})
    assert take({"a": content}, f'[[extracts]]\nsheet = "{title}"\n' + NL_PLAN).holds(few())


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_merged_level_term_or_year_holds_for_all_its_rows(ending):
    rows = few().assign(school=["lycée"] * 40 + ["střední"] * 20)
    ranges = [(0, 0, 1, 6), (3, 62, 2, 2), (3, 62, 3, 3), (3, 42, 6, 6), (43, 62, 6, 6)]
    plan = NL_PLAN.replace("[subjects", 'when_empty = "střední"\n[subjects')
    taken = take({"a": merged(ending, titled(rows), *ranges)}, plan)
    assert taken.holds(rows)
    assert taken.misread == ["MERGED"]
    assert taken.ingested.warnings == []


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize(("column", "at"), [("candidate_id", 1), ("score", 5)])
def test_a_merged_score_or_id_is_refused(ending, column, at):
    (problem,) = take({"a": merged(ending, titled(few()), (4, 6, at, at))}).problems
    assert (problem.column, problem.lines) == (column, [6, 7])
    assert problem.cause == "it is merged with another cell"


def test_an_absence_or_a_note_may_span_cells_but_points_may_not():
    plan = '[[extracts]]\nitems = "q*"\nmissing = ["ill"]\nconstants = { year = 2017 }\n' + NL_PLAN
    items = few()[:3].assign(q1=["ill", 2, 3], q2=4)[["school", "candidate_id", "q1", "q2"]]
    rows = [*as_rows(items), ["Checked", None, None, None]]
    taken = take({"a": merged("xlsx", rows, (1, 1, 2, 3), (4, 4, 0, 3))}, plan)
    assert taken.rows["score"].fillna(-1).tolist() == [-1, 6, 7, -1]
    assert taken.problems == taken.misread == []
    assert (
        "row 3: q2 is 2, but it is merged"
        in take({"a": merged("xlsx", rows, (2, 2, 2, 3))}, plan).text
    )


def test_an_xls_whose_sectors_are_out_of_order():
    rows = few().assign(school="lycée")
    content = bytearray(merged("xls", as_rows(rows), (1, 60, 5, 5)))
    table = 512 * (1 + int.from_bytes(content[76:80], "little"))
    content[2560:3584] = content[3072:3584] + content[2560:3072]  # the sectors 4 and 5
    struct.pack_into("<3I", content, table + 4 * 3, 5, 6, 4)
    assert take({"a": bytes(content)}).holds(rows)
