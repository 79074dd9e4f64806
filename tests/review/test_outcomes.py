"""`outcomes.parquet`, against the candidates' own rows."""

import pandas as pd
import pytest

from tests.workspaces import NL_PLAN, make, results, table


@pytest.mark.parametrize("standard", ["", "pass_score = 9\ngrades = { A = 16 }"])
def test_outcomes_are_those_of_the_candidates(samescale, tmp_path, standard):
    rows = results().query("subject == 'nl'").assign(needs="none")
    rows.loc[[*range(9), *range(1000, 1010)], "needs"] = "extra time"
    rows.loc[20, "needs"] = ""
    plan = NL_PLAN.replace("max_score = 20", f"max_score = 20\n{standard}")
    plan += '[covariates.needs]\nlevels = ["none", "extra time"]\nwhen_empty = "leave_out"'
    assert samescale("run", make(tmp_path, {"a.csv": rows}, plan)).status == 0
    rows = rows.assign(administration="2017-" + rows.term, raw_score=rows.score)
    rows = rows.merge(table(tmp_path), on=["administration", "raw_score"])
    outcomes = table(tmp_path, "outcomes")
    assert len(outcomes) == 2 * 5 * (2 if standard else 1)
    for row in outcomes.itertuples():
        group = rows[rows.administration == row.administration]
        if pd.notna(row.covariate):
            group = group[group[row.covariate] == row.level]
        assert row.candidates == len(group)
        if len(group) < 10:
            assert pd.isna([row.equated_mean, row.share]).all()
            continue
        assert row.equated_mean == pytest.approx(group.equated_score.mean())
        if standard:
            lowest = {"pass": 9, "A": 16}[row.cut]
            assert row.share == pytest.approx((group.reported_score >= lowest).mean())
        else:
            assert pd.isna([row.cut, row.share]).all()
    assert set(outcomes.query("level == 'extra time'").candidates) == {9, 10}
