"""A refusal gives each real cause once, at a bounded length."""

import re
from pathlib import Path

import pandas as pd
import pytest

from data_contracts import limits
from data_contracts.plan.rules import RESERVED
from data_contracts.problems import Refusal
from tasks.counts import tabulate
from tasks.intake import ingest, loaded_rows, validate, warehouse
from tasks.intake.problem_file import listing_problems
from tasks.workspace import Workspace
from tests.intake.formats import xlsx
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN, PLAN, counted, csv, make, results


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (few(2018), "nl 2017-spring is missing, but the baseline"),
        (few()[:9], "nl 2017-spring has 9, but an administration needs at least 50"),
        (few().assign(score=""), "at least 50 candidates with a score. Fill in the scores"),
        (few().assign(score="ill"), "a score must be a number"),
        (few().assign(term="winter"), "the terms are"),
        (few().drop(columns="score"), "none of its first 100 rows"),
    ],
)
def test_a_problem_that_follows_from_another_is_left_out(server, rows, message):
    taken = take({"a.csv": rows}, validate=True)
    assert (len(taken.problems), message in taken.text) == (1, True)


def test_a_wide_file_s_bad_row_is_reported_once(server):
    keys = ["candidate_id", "year", "term", "school"]
    wide = (
        results().pivot(index=keys, columns="subject", values="score").reset_index().astype(object)
    )
    wide.loc[0, "term"], wide.loc[1:2, "school"], wide.loc[2, "el"] = "winter", "gym", ""
    wide.loc[4, "candidate_id"], wide.loc[5, "candidate_id"] = wide["candidate_id"][3], "1.23E+11"
    plan = '[[extracts]]\nscores = { nl = "nl", el = "el" }\n' + PLAN
    taken = take({"a.csv": wide}, plan, validate=True)
    assert [(p.column, p.lines, p.unlisted) for p in taken.problems] == [
        ("candidate_id", [7], 0),
        ("term", [2], 0),
        ("school", [3, 4], 0),
        ("candidate_id", [6], 0),
    ]


def test_rows_past_the_limit_are_counted(server, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "LISTED_ROWS", 4)
    files = {
        "a.csv": few().assign(term="winter", score="ill"),
        "b.csv": pd.concat([few(2018)] * 2),
        "c.csv": csv(few(2019)) + "1\n" * 60,
    }
    taken = take(files, validate=True)
    assert [(len(p.lines), p.unlisted) for p in taken.problems] == [(4, 56)] * 4
    assert "extracts/a.csv: 60 values in all are refused for this cause." in taken.text
    with pytest.raises(Refusal, match="60 such rows"), listing_problems(Workspace(tmp_path)):
        raise Refusal(*taken.problems)
    places = pd.read_csv(tmp_path / "problems.csv")["place"].tolist()
    assert (len(places), places[3:5]) == (20, ["line 5", "56 more rows, not listed"])


def test_numbers_are_taken_for_counts_only_if_they_look_like_them():
    rows = results().query("subject == 'nl'").drop(columns="candidate_id")
    taken = take({"a.csv": rows.assign(name="Novák", age=18, n=range(1000))})
    assert taken.problems == taken.ingested.warnings == []
    assert take({"a.csv": rows.assign(Freq=2)}).codes == ["unnamed_counts"]
    by_sex = rows.assign(sex=[1, 2] * 500).value_counts().reset_index(name="počet")
    assert 'count = "počet"' in take({"a.csv": by_sex}).text
    said = f"[[extracts]]\nconstants = {{ count = 1 }}\n{NL_PLAN}"
    assert take({"a.csv": by_sex}, said).problems == []
    suppressed = rows.drop_duplicates().assign(n="under 5")
    assert 'write columns = { count = "…" }' in take({"a": suppressed}).text


def test_each_duplicate_is_listed_with_its_own_first_row(server, tmp_path):
    taken = take({"a.csv": pd.concat([few(), few()[3:5]])}, validate=True)
    with pytest.raises(Refusal), listing_problems(Workspace(tmp_path)):
        raise Refusal(*taken.problems)
    listed = pd.read_csv(tmp_path / "problems.csv")
    assert listed["place"].tolist() == ["line 62", "line 63"]
    assert [cause[-6:] for cause in listed["cause"]] == ["line 5", "line 6"]


@pytest.mark.parametrize("code", ["ABS", 99])
def test_an_unknown_code_is_one_message_and_every_cell_is_listed(server, tmp_path, code):
    files = {
        f"{year}.csv": few(year)
        .drop(columns="subject")
        .assign(el=[code, *[5] * 59], nl=[code, *[5] * 59])
        for year in (2017, 2018, 2019)
    }
    taken = take(files, '[[extracts]]\nscores = { nl = "nl", el = "el" }\n' + PLAN, validate=True)
    assert len(taken.problems) == 1
    assert "The same is refused in 5 more of the cells of" in taken.text
    with pytest.raises(Refusal), listing_problems(Workspace(tmp_path)):
        raise Refusal(*taken.problems)
    assert pd.read_csv(tmp_path / "problems.csv")["file"].value_counts().tolist() == [2, 2, 2]


def test_the_remedies_for_bonus_points_and_suppressed_counts(server):
    bonus = take({"a.csv": few().assign(score=22)}, validate=True).text
    assert "as with bonus points, give that form its scale: max_score_by_administration" in bonus
    assert "ask for the table with every count" in take({"a.csv": few().assign(count="<10")}).text


def test_a_covariate_may_have_any_name_that_our_sql_uses(server, tmp_path):
    code = "".join(
        Path(m.__file__).read_text("utf-8")
        for m in (ingest, loaded_rows, validate, warehouse, tabulate)
    )
    names = {*re.findall(r"(?:AS|FROM|JOIN|OVER) ([a-z_]+)\b", code), "unit", "wide", "numeric_ids"}
    names = sorted(name for name in names - {*RESERVED} if not name.endswith("_"))
    assert {"unit", "first", "place"} <= set(names)
    plan = "".join(f'[covariates.{name}]\nlevels = ["x"]\n' for name in names) + NL_PLAN
    rows = few().assign(**dict.fromkeys(names, "x"))
    files = {
        "a.csv": rows.assign(candidate_id="0" + rows["candidate_id"]),
        "b.xlsx": xlsx(Data=rows.astype({"candidate_id": int}).assign(term="fall")),
    }
    assert (
        "60 results have ids stored as numbers" in counted(make(tmp_path, files, plan)).warnings[0]
    )
    bad = pd.concat([rows, rows[:1]]).assign(school="gym")
    causes = [problem.cause[:14] for problem in take({"a": bad}, plan, validate=True).problems]
    assert causes == ["the levels are", "a candidate ap"]
