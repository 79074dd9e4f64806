"""A corrected term keeps the scores that its candidates carried from a forgotten year."""

import pandas as pd
import pytest

from data_contracts.plan.file import read_plan
from tasks.counts.corrections import corrected
from tasks.counts.counted import loading
from tasks.counts.studies import cohort
from tasks.counts.tabulate import tabulate
from tasks.intake.sources import snapshot
from tasks.workspace import Workspace
from tests.workspaces import make, returning


@pytest.fixture
def spring(tmp_path):
    """The counts of 2018-spring, and their cohort, from these years' rows."""

    def count(*years):
        workspace = Workspace(make(tmp_path / "w", {"all.csv": pd.concat(years)}))
        plan = read_plan(workspace.plan)
        with loading(snapshot(workspace, plan, tmp_path), tmp_path) as loaded:
            (own,) = (
                c for c in tabulate(plan, loaded.warehouse) if c.administration == "2018-spring"
            )
        return own

    count.cohort = lambda own: cohort(
        read_plan(tmp_path / "w/equating.toml"), ["el", "nl"], [own], fine=True
    )
    return count


def test_a_small_correction_gives_what_the_records_would_have(spring):
    old, rows = returning(2017), returning(2018)
    rows.loc[[0, 1], "candidate_id"] = old["candidate_id"][[1400, 1401]].to_numpy()  # NL re-sitters
    alone, whole = spring(rows), spring(old, rows)
    rows.loc[600:609, "score"] = 0
    found, expected = corrected(alone, whole, spring(rows), 2018), spring(old, rows)
    assert expected.first_year == 2017
    assert spring.cohort(found).digest == spring.cohort(expected).digest


def test_a_corrected_carrier_loses_the_score_and_a_rescoring_loses_them_all(spring):
    old, rows = returning(2017), returning(2018)
    alone, whole = spring(rows), spring(old, rows)
    rows.loc[500, "score"] = 0
    found = spring.cohort(corrected(alone, whole, spring(rows), 2018))
    results = found.results["el"]
    lacking = results.carried["nl"].source < 0
    assert 0 in results.score[lacking]
    assert found.sizes[results.profile][lacking].sum() <= 4
    assert found.sizes[results.profile].sum() == 500
    rows.loc[500:999, "score"] = (rows["score"] - 1).clip(lower=0)
    assert corrected(alone, whole, spring(rows), 2018) is None
