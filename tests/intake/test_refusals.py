"""Bad extracts are refused with their place and remedy, and every row is accounted for."""

import gzip

import duckdb
import pandas as pd
import pytest

from tests.intake.formats import as_rows, xlsx
from tests.workspaces import (
    NL_PLAN,
    PLAN,
    csv,
    edit_plan,
    hashes,
    make,
    manifest,
    put,
    results,
)


def spoiled(year, /, **cells):
    """The rows, with each column's given values from line 12 on."""
    rows = results(year).astype(object)
    for column, values in cells.items():
        rows.loc[10 : 9 + len(values), column] = values
    return rows


BAD_FILES = {
    "off.csv": (
        spoiled(2020, score=[59, 59, -1]),
        "line 12: score is 59, but nl runs from 0 to 20 in whole points (2 such rows)",
    ),
    "half.csv": (spoiled(2021, score=[7.5]), "line 12: score is 7.5, but"),
    "word.csv": (
        spoiled(2022, score=["ill"]),
        "line 12: score is 'ill', but a score must be a number",
    ),
    "negative.csv": (spoiled(2023, count=[-1, 0.5]).fillna(1), "line 13: count is 0.5, but"),
    "level.csv": (
        spoiled(2024, school=["=gym"]),
        "line 12: school is '=gym', but the levels are střední, lycée",
    ),
    "blank.csv": (spoiled(2025, school=[""]), "line 12: school is empty"),
    "term.csv": (
        spoiled(2026, term=["winter"]),
        "line 12: term is 'winter', but the terms are spring, fall",
    ),
    "subject.csv": (spoiled(2027, subject=["art"]), "line 12: subject is 'art'"),
    "year.csv": (spoiled(2028, year=[28, "x"]), "line 12: year is 28, but a year has four digits"),
    "covariate.csv": (results(2029).drop(columns="school"), ": the column school is required"),
    "noterm.csv": (results(2030).drop(columns="term"), ": the column term is required"),
    "noid.csv": (
        results(2031).drop(columns="candidate_id"),
        ": the column candidate_id is required",
    ),
    "noscore.csv": (
        results(2032).drop(columns="score"),
        ': none of its first 100 rows is a header with the column "score"',
    ),
    "twice.csv": (
        spoiled(2033, candidate_id=["secret"] * 2),
        "line 13: candidate_id is refused: a candidate appears twice in nl 2033-spring, "
        "first at extracts/twice.csv, "
        "line 12",
    ),
    "rounded.csv": (
        spoiled(2034, candidate_id=["1.23E+11"]),
        "line 12: candidate_id is refused: a spreadsheet has rounded",
    ),
    "zcopy.csv": (results(2018), ": it is the same file as extracts/2018.csv"),
    "cut.csv": (csv(results(2035))[:-15], "line 2001: the row does not have 6 fields"),
    "cut.gz": (gzip.compress(csv(results(2036)).encode())[:-99], ": the gzip file is cut off"),
    "cut.xlsx": (xlsx(a=[["score"]])[:-99], ": it is cut off or damaged"),
    "cut.parquet": (results().to_parquet()[:-9], ": the Parquet file is cut off"),
    "quote.csv": ('score,note\n1,"open\n2,x\n', ": line 2 has a quoted cell that is not closed"),
    "empty.csv": ("", ": the file is empty"),
    "header.csv": (results()[:0], ": it has a header but no rows"),
    "spaces.txt": (results(2037)[:9].to_string(index=False), ": it is not delimited"),
    "locked.xlsx": (b"\xd0\xcf\x11\xe0" + bytes(999), ": it is cut off or damaged, has a password"),
    "freq.csv": (
        results(2041).drop(columns="candidate_id").value_counts().reset_index(name="počet"),
        ": it seems a frequency table, but the plan reads each row as one candidate. "
        'If it is, write columns = { count = "počet" }',
    ),
    "by region.csv": (
        pd.concat([results(2042).assign(region=region) for region in "abcdef"])
        .drop(columns="candidate_id")
        .value_counts()
        .reset_index(name="počet"),
        ": it seems a frequency table",
    ),
    "row.xlsx": (
        xlsx(Data=[["Title"], [], *as_rows(spoiled(2039, score=[99]))]),
        'sheet "Data", row 14: score is 99',
    ),
    "renamed.xlsx": (
        xlsx(a=results(2043), b=results(2044).rename(columns={"score": "points"})),
        ": several sheets look like data: a, b",
    ),
    "sheets.xlsx": (
        xlsx(a=results()[:2], b=results()[:2]),
        ': several sheets look like data: a, b. Set "sheet"',
    ),
    "page.csv": (
        csv(results(2040)).replace("střední", "1").replace("\n00", "\nè").encode("cp1252"),
        'line 2: the column "candidate_id" has text that is not utf-8 (2,000 such rows). Set "enc',
    ),
    "web.xls": ("<html><table><tr><td>score</td></tr></table>", ": it is a web page"),
    "low.csv": ("title\n" * 100 + csv(results(2045)), ": none of its first 100 rows is a header"),
    "nul.csv": (csv(spoiled(2046, score=["~"])).replace("~", "\0"), "line 12: score is '\\x00'"),
    "joined.csv": ('score,note\n1,a\n"2"3,b\n', ": line 3 has a quoted cell that is not closed"),
    "sorted.csv": (
        "".join(sorted(csv(results(2047)[:9]).splitlines(keepends=True))) + "z,2047,fall,nl,1,1\n",
        "line 1: the row lies above the header",
    ),
    "further.xlsx": (
        xlsx(a=results(2048), b=as_rows(results(2049))[1:]),
        ': the sheet "b" was not read, but could hold results',
    ),
    "bomb.gz": (gzip.compress(bytes(2**24)) * 400, ": it unpacks past the limit"),
    "far.xlsx": (
        xlsx(a=[["score"], *[[]] * 9000, [None] * 16000 + [1]]),
        ': its sheets together are over the limit of 20,000,000 cells: "a" reaches row 9,002',
    ),
}


@pytest.fixture(scope="module")
def refused(samescale, tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("refused"), {"2018.csv": results(2018)})
    for name, (content, _) in BAD_FILES.items():
        put(folder, name, content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.display._SHOWN_PROBLEMS", 999)
        return folder, samescale("check", folder)


@pytest.mark.parametrize("name", BAD_FILES)
def test_all_problems_are_reported_together(refused, name):
    message = BAD_FILES[name][1]
    assert f"extracts/{name}{'' if message[0] == ':' else ', '}{message}" in refused[1].text


def test_the_full_list_is_in_a_file_that_holds_no_formula(refused):
    folder, outcome = refused
    assert outcome.status == 3
    assert "is missing, but the baseline" not in outcome.text
    assert "secret" not in outcome.text
    listed = pd.read_csv(folder / "problems.csv", dtype=str).set_index("file")
    assert listed.loc["extracts/off.csv", "value"].tolist() == ["59", "59", "-1"]
    assert listed.loc["extracts/twice.csv", "value"] == "secret"
    assert listed.loc["extracts/level.csv", "value"] == "'=gym"
    assert listed["remedy"].notna().all()
    assert hashes(folder) == {}


def test_a_refused_run_changes_nothing_and_a_mended_one_clears_the_list(samescale, published):
    before = hashes(published, "releases", "archive", "warehouse.duckdb")
    put(published, "2019.csv", spoiled(2019, score=[59]))
    assert samescale("run", published).status == 3
    assert hashes(published, "releases", "archive", "warehouse.duckdb") == before
    put(published, "2019.csv", results(2019).assign(surname="Private"))
    assert samescale("check", published).status == 0
    assert not (published / "problems.csv").exists()
    assert [path.name for path in (published / "releases").iterdir()] == ["v0001"]
    with duckdb.connect(published / "warehouse.duckdb") as warehouse:
        rows = warehouse.sql("FROM results WHERE administration = '2019-fall'").df()
    assert (len(rows), "surname" in rows, rows["candidate_id"].min()) == (1000, False, "0020191000")


def test_an_excel_error_is_not_an_absence(samescale, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in as_rows(spoiled(2017, score=["#N/A"])):
        book.active.append(row)
    book.save(make(tmp_path, {}) / "extracts/a.xlsx")
    assert "row 12: score is '#ERROR'" in samescale("check", tmp_path).text


def test_rows_are_accounted_for_and_half_an_upload_is_noticed(samescale, tmp_path):
    later = results(2018).astype(object).drop(range(1250, 1500)).drop(range(1750, 2000))
    later.loc[:39, "score"] = "NA"
    outcome = samescale(
        "run", make(tmp_path, {"a.csv": results(2017), "b.csv": later}), "--reason", "Few"
    )
    accounts = {
        (row.pop("subject"), row.pop("administration")): {
            name: row[name] for name in ("read", "used", "absent", "left_out")
        }
        for row in manifest(tmp_path)["accounts"]
    }
    assert accounts["nl", "2018-spring"] == {"read": 500, "used": 460, "absent": 40, "left_out": {}}
    assert accounts["el", "2018-spring"] == {
        "read": 500,
        "used": 460,
        "absent": 0,
        "left_out": {"no_earlier_score:nl": 40},
    }
    assert "40 of 500 candidates (8.0%) are left out" in outcome.text
    assert (
        "nl 2018-fall: it is far from earlier years: its size is 250 candidates against 500"
        in outcome.text
    )
    assert len(manifest(tmp_path)["notices"]) == 3
    edit_plan(tmp_path, "[method]", "[checks]\nrefuse_left_out = 0.07\n[method]")
    assert samescale("check", tmp_path).status == 3


def test_a_shifted_mean_or_mix_is_noticed(samescale, tmp_path):
    first, later = (results(year).query("subject == 'nl'") for year in (2017, 2018))
    later = later.assign(score=later["score"] // 2, school="lycée")
    text = samescale("check", make(tmp_path, {"a.csv": first, "b.csv": later}, NL_PLAN)).text
    assert "its mean is" in text
    assert "its mix of school has 0% střední" in text


def test_a_model_that_cannot_be_fitted_stops_the_run(samescale, tmp_path):
    later = results(2018)
    later.loc[later["term"] == "fall", "school"] = "střední"
    later.loc[:499, "score"] = later["score"].clip(9, 12)
    outcome = samescale("run", make(tmp_path, {"a.csv": results(2017), "b.csv": later}))
    assert outcome.status == 3
    assert "nl 2018-spring: 4 distinct scores cannot fit degree 6" in outcome.text
    put(tmp_path, "b.csv", later.query("term == 'fall'"))
    assert (
        "el 2018-fall to 2017-spring: nobody in the new form's group has school = lycée"
        in samescale("run", tmp_path).text
    )
    assert hashes(tmp_path) == {}


def test_names_stay_text_in_sql(samescale, tmp_path):
    name = 'sch"ool); DROP TABLE entries; -- ?'
    plan = PLAN.replace("covariates.school", f"covariates.'{name}'").replace(
        '"school"', f"'{name}'"
    )
    folder = make(
        tmp_path, {"a.csv": spoiled(2017, school=["x'"]).rename(columns={"school": name})}, plan
    )
    assert f'line 12: {name} is "x\'"' in samescale("check", folder).text


@pytest.mark.parametrize(("name", "remedy"), [("what?", "Rename"), ("zkou\udcb9ka", "UTF-8")])
def test_a_path_that_our_libraries_cannot_take(samescale, tmp_path, name, remedy):
    outcome = samescale("run", make(tmp_path / name, {"a.csv": results(2017)}))
    assert outcome.status == 2
    assert remedy in outcome.text


def test_a_reason_in_another_encoding(samescale, published):
    outcome = samescale("run", published, "--reason", "opraven\udcfd")
    assert outcome.status == 2
    assert "UTF-8" in outcome.text


def test_a_mistyped_year_in_the_plan_is_noticed(samescale, tmp_path):
    folder = make(tmp_path)
    edit_plan(folder, "pass_score = 9", "max_score_by_administration = { 2071-fall = 18 }")
    edit_plan(
        folder,
        '{ from = "*",',
        '{ from = "2081-fall", to = "2017-spring", design = "eg" }, { from = "*",',
    )
    outcome = samescale("check", folder)
    assert outcome.status == 0
    assert "subjects.nl.max_score_by_administration names 2071-fall" in outcome.text
    assert "subjects.el.links names 2081-fall" in outcome.text
