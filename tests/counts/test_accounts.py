"""Who is left out of an estimate, and why."""

import pytest

from tests.workspaces import PLAN, counted, make, results


def test_each_candidate_left_out_is_counted_once_by_reason(server, tmp_path):
    rows = results()
    rows.loc[:9, "score"] = 0  # nl, in spring
    rows.loc[[500, 510, 511], "school"] = ""  # el; the first of them has a blank nl script too
    plan = PLAN.replace("max_score = 20", "max_score = 20\nleave_out_scores = [0]")
    plan = plan.replace('["2"] }', '["2"] }\nwhen_empty = "leave_out"')
    blank = (rows["score"][:500] == 0).sum()
    found = {
        row.key: row.left_out for row in counted(make(tmp_path, {"a.csv": rows}, plan)).accounts
    }
    assert found["nl", "2017-spring"] == {"leave_out_scores": blank}
    assert found["el", "2017-spring"] == {
        "empty:school": 3,
        "leave_out_scores_of:nl": blank - 1,
    }


@pytest.mark.parametrize("ids", [True, False])
def test_ids_are_blamed_only_where_there_are_some(server, tmp_path, ids):
    keys = ["candidate_id", "year", "term", "school"]
    wide = results().pivot(index=keys, columns="subject", values="score").reset_index()
    wide.loc[:39, "nl"] = None
    plan = '[[extracts]]\nscores = { nl = "nl", el = "el" }\n' + PLAN
    folder = make(tmp_path, {"a.csv": wide if ids else wide.drop(columns="candidate_id")}, plan)
    (warning,) = counted(folder).warnings
    assert ("40 of 500" in warning, "leading zeros" in warning) == (True, ids)
