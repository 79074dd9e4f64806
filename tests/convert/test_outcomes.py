"""What `convert` tells candidates beside their scores, and what it tells the staff."""

import shutil

import pandas as pd
import pytest

from equating_core.vocabulary import VERDICTS
from tests.intake.formats import xlsx
from tests.workspaces import DATA, PLAN, table

WIDE = '[[extracts]]\nscores = { nl = "cz", el = "en" }\nmissing = ["ABS"]\n'


@pytest.fixture
def converted(convert_file, tmp_path):
    def call(text, entry="", **options):
        result = convert_file(text.encode(), entry, "out.csv", **options)
        return pd.read_csv(tmp_path / "out.csv", dtype=str, keep_default_na=False), result

    return call


def test_a_pass_agrees_with_the_published_pass_mark(converted, first_release):
    marks = table(first_release, "impact")
    rows = [
        f"{mark.subject},{mark.administration},{mark.raw_pass_mark + step}"
        for mark in marks.itertuples()
        for step in (-1, 0)
    ]
    found, _ = converted("\n".join(["subject,administration,score", *rows]))
    assert found["passed"].tolist() == ["false", "true"] * 8


def test_a_standard_holds_from_its_term_on(converted):
    standard = 'standards = [{ since = "2018-spring", pass_score = 18, grades = { A = 12 } }]'
    text = "administration,score\n2017-fall,15\n2018-spring,15\n2018-fall,15\n"
    found, _ = converted(
        text, plan=PLAN.replace("pass_score = 9", f"pass_score = 9\n{standard}"), subject="nl"
    )
    assert found["passed"].tolist() == ["true", "false", "false"]
    assert found["grade"].tolist() == ["", "A", "A"]
    found, _ = converted(text, plan=PLAN.replace("pass_score = 9", standard), subject="nl")
    assert found["passed"].tolist() == ["", "false", "false"]


def test_new_columns_of_a_wide_file_follow_the_old_ones(converted):
    scaled = "scale_scores = [[0, 0], [20, 100]]\ngrades = { A = 12 }"
    plan = PLAN.replace("pass_score = 9", scaled)
    found, _ = converted("cz,en\n15,12\n", WIDE, plan=plan, administration="2017-spring")
    assert list(found.iloc[0].items())[2:] == [
        ("nl_equated_score", "15"),
        ("nl_reported_score", "15"),
        ("nl_grade", "A"),
        ("el_equated_score", "12"),
        ("el_reported_score", "12"),
        ("nl_scale_score", "75"),
        ("el_passed", "false"),
        ("release", "v0001"),
        ("administration", "2017-spring"),
    ]


def test_sittings_share_their_columns_where_no_row_has_two(converted):
    entries = "".join(
        f'[[extracts]]\nscores = {{ nl = "y{year}" }}\nconstants = {{ year = {year} }}\n'
        for year in (2017, 2018)
    )
    found, result = converted("term,y2017,y2018\nspring,,5\nspring,15,\nspring,,\n", entries)
    assert list(found)[-3:] == ["nl_passed", "release", "administration"]
    assert found["administration"].tolist() == ["2018-spring", "2017-spring", ""]
    assert (found["nl_passed"].tolist(), result.warnings) == (["false", "true", ""], [])


def test_a_scale_that_only_a_later_standard_has_gets_its_column(converted):
    scale = "scale_scores = [[0, 0], [20, 100]]"
    standard = f'standards = [{{ since = "2018-spring", pass_score = 9, {scale} }}]'
    plan = PLAN.replace("pass_score = 9", standard)
    found, _ = converted("score\n5\n", plan=plan, subject="nl", administration="2017-fall")
    assert "scale_score" in found


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("year,term,score\n2017,fall,5\n2017,fall,\n", None),
        ("administration,score\n2017-fall,5\n2017-fall,\n", None),
        ("year,score\n2017,5\n2017,\n", "administration"),
        ("administration,score\non paper,5\nonline,\n", "administration_new"),
    ],
)
def test_the_administration_is_added_unless_the_file_gives_it(converted, text, added):
    found, _ = converted(text, subject="nl", administration="2017-fall")
    assert list(found)[-1] == (added or "release")
    assert found.iloc[:, -1].tolist() == ["2017-fall" if added else "v0001"] * 2


@pytest.mark.parametrize("text", ["score\n15\n", "score,Q1\n15,unmarked\n"])
def test_a_mapped_anchor_s_columns_are_not_needed(converted, text):
    anchor = """
        [anchors.common]
        subject = "nl"
        items.first = { 2017-spring = "Q1", 2018-spring = "Q2" }
        items.second = { 2017-spring = "Q2", 2018-spring = "Q1" }
    """
    found, result = converted(text, plan=PLAN + anchor, subject="nl", administration="2017-spring")
    assert (found["reported_score"].tolist(), result.warnings) == (["15"], [])


def test_each_table_is_accounted_for(samescale, first_release, tmp_path):
    marks = table(first_release, "impact").set_index(["subject", "administration"])
    mark = marks["raw_pass_mark"]["el", "2018-fall"]
    rows = ["el,2018-fall,,1", f"el,2018-fall,{mark - 1},4", f"el,2018-fall,{mark},3"]
    text = "\n".join(["subject,administration,score,count", *rows, "nl,2017-spring,3,1"])
    (tmp_path / "in.csv").write_text(text)
    files = "--scores", tmp_path / "in.csv", "--out", tmp_path / "out.csv"
    lines = samescale("convert", first_release, *files).text.splitlines()
    accounts = dict(line.split(": ", 1) for line in lines if "Raw pass mark" in line)
    verdict = VERDICTS[marks["verdict"]["el", "2018-fall"]]
    assert accounts.pop("nl 2017-spring").endswith("Raw pass mark: 9. Rows: 1. Passed: 0.")
    assert accounts == {
        "el 2018-fall": f"{verdict}. Raw pass mark: {mark:g}. Rows: 2. Candidates: 7. Passed: 3."
    }


def test_the_user_s_own_passed_and_release_stay(converted):
    text = "score,Passed,passed_new,release\n15,no,?,June\n"
    found, result = converted(text, subject="nl", administration="2017-spring")
    assert list(found)[-3:] == ["passed_new_new", "release_new", "administration"]
    assert found.iloc[0].tolist()[:-1] == ["15", "no", "?", "June", "15", "15", "true", "v0001"]
    assert ["already has a column" in text for text in result.warnings] == [True, True]


@pytest.mark.parametrize(
    ("text", "entry", "subject", "absent"),
    [
        ("id,cz,en\na,5,\nb,NA,7\n", WIDE, None, 0),
        ("id,cz,en\na,5,ABS\nb,ABS,ABS\nc,,\n", WIDE, None, 3),
        ("id,cz,en\na,5,\nb,5,ABS\nc,5,7\n", WIDE, "el", 1),
        ("id,score\na,\nb,5\n", "", "el", 1),
        ("n1,n2,e1\n1,2,\n1,,4\n", '[[extracts]]\nitems = { nl = "n?", el = "e?" }\n', None, 0),
    ],
)
def test_a_subject_not_taken_is_no_absence(converted, text, entry, subject, absent):
    assert converted(text, entry, subject=subject, administration="2017-fall")[1].absent == absent


def test_only_the_doubtful_tables_that_were_used_are_named(converted):
    verdicts = {
        ("nl", "2017-fall"): "disputed",
        ("nl", "2018-fall"): "disputed",
        ("el", "2017-fall"): "unchecked",
    }
    text = "administration,cz,en\n2017-fall,5,6\n2017-fall,5,\n2018-fall,,6\n"
    warnings = converted(text, WIDE, verdicts=verdicts)[1].warnings
    assert [text.partition(". See")[0] for text in warnings] == [
        "Disputed tables were used: nl 2017-fall (scores: 2)",
        "Uncertain tables were used: el 2017-fall (scores: 1)",
    ]


def test_one_appeal_with_a_release_of_format_1(samescale, tmp_path):
    (tmp_path / "in.csv").write_text("candidate_id,year,term,subject,score\n7,2017,spring,nl,9\n")
    files = "--scores", tmp_path / "in.csv", "--out", tmp_path / "out.csv"
    outcome = samescale("convert", shutil.copytree(DATA / "format-1", tmp_path / "old"), *files)
    assert "nl 2017-spring: no verdict. Raw pass mark: 9. Rows: 1. Passed: 1." in outcome.text
    assert (outcome.status, "Warning" in outcome.text) == (0, False)
    assert (tmp_path / "out.csv").read_text().endswith(",9,9,true,v0002\n")


def test_the_call_picks_the_entry_of_its_sitting_or_sheet(converted, convert_file, tmp_path):
    def entries(key):
        return "".join(
            f'[[extracts]]\n{key % term}\nconstants = {{ year = 2017, term = "{term}" }}\n'
            for term in ("fall", "spring")
        )

    columns = entries('columns = { score = "%s" }')
    found, result = converted("fall,spring\n5,15\n", columns, subject="nl")
    added = ["equated_score", "reported_score", "passed"]
    second = [f"spring_{name}" for name in [*added, "administration"]]
    assert list(found)[2:] == [*added, "release", "administration", *second]
    assert found.filter(like="administration").values.tolist() == [["2017-fall", "2017-spring"]]
    assert 'The first new columns are for "fall"' in result.warnings[0]
    found, _ = converted("fall,spring\n5,15\n", columns, subject="nl", administration="2017-spring")
    assert found["equated_score"].tolist() == ["15"]
    book = xlsx(fall=[["score"], [5]], spring=[["score"], [15]])
    convert_file(book, entries('sheet = "%s"'), "out.csv", subject="nl", sheet="spring")
    assert pd.read_csv(tmp_path / "out.csv")["equated_score"].tolist() == [15]
