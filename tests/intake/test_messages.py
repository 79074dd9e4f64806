"""A refusal gives each real cause once, at a bounded length."""

import pandas as pd
import pytest

from data_contracts import limits
from data_contracts.problems import Refusal
from tasks.intake.problem_file import listing_problems
from tasks.workspace import Workspace
from tests.intake.steps import few, take
from tests.workspaces import PLAN, csv, results


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (few(2018), "nl 2017-spring is missing, but the baseline"),
        (few()[:9], "nl 2017-spring has 9, but an administration needs at least 50"),
        (few().assign(score=""), "nl 2017-spring has 0, but"),
        (few().assign(score="ill"), "a score must be a number"),
        (few().assign(term="winter"), "the terms are"),
        (few().drop(columns="score"), "no row near the top"),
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
        "b.csv": csv(pd.concat([few(2018)] * 2)) + "1\n" * 60,
    }
    taken = take(files, validate=True)
    assert [(len(p.lines), p.unlisted) for p in taken.problems] == [(4, 56)] * 4
    assert "extracts/a.csv: 60 rows in all are refused for this cause." in taken.text
    with pytest.raises(Refusal, match="60 such rows"), listing_problems(Workspace(tmp_path)):
        raise Refusal(*taken.problems)
    places = pd.read_csv(tmp_path / "problems.csv")["place"].tolist()
    assert (len(places), places[3:5]) == (20, ["line 5", "56 more rows, not listed"])


def test_only_a_column_of_numbers_is_suggested_as_the_count():
    rows = few().drop(columns="candidate_id")
    assert take({"a.csv": rows.assign(name="Novák")}).ingested.warnings == []
    (warning,) = take({"a.csv": rows.assign(počet=2, name="Novák")}).ingested.warnings
    assert 'count = "počet"' in warning
    table = results().drop(columns="candidate_id").drop_duplicates().assign(n="under 5")
    assert (
        'frequency table. If it is, write columns = { count = "…" }'
        in take({"a": table}, PLAN).text
    )
