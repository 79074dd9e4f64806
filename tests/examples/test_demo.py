"""The demo's synthetic exam, and the verdicts on it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.cases import load_study, true_scores
from benchmarks.in_memory import study_of
from benchmarks.judged import judged
from data_contracts.plan.file import read_plan
from equating_core.sequential.estimate import Estimate
from tasks.examples.demo import write_demo
from tasks.examples.starter import write_starter
from tasks.examples.synthetic import SyntheticForm


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo"))


@pytest.fixture(scope="module")
def rows(demo):
    return pd.concat(map(pd.read_csv, sorted((demo.root / "extracts").iterdir())))


@pytest.fixture(scope="module")
def truth(demo):
    return pd.read_csv(demo.root / "synthetic-truth.csv")


@pytest.fixture(scope="module")
def study(demo):
    return load_study(demo.root)


def test_its_plan_is_the_starter_without_a_sign_off(demo, tmp_path):
    starter = read_plan(write_starter(tmp_path).plan).model_dump()
    assert read_plan(demo.plan).model_dump() == starter | {"sign_off": {"required": False}}


def test_springs_are_first_attempts_and_falls_repeaters(rows):
    repeaters = (rows["attempt"] == "repeated").groupby([rows["term"], rows["year"]]).mean()
    assert repeaters["spring"].between(0.02, 0.1).tolist() == [True] * 3
    assert repeaters["fall"].between(0.7, 0.9).tolist() == [True] * 3


def test_a_falls_repeaters_failed_that_spring_and_did_better(rows, truth):
    rows = rows.assign(administration=rows["year"].astype(str) + "-" + rows["term"])
    rows = rows.merge(truth.rename(columns={"raw_score": "score"})).query("year == 2018")
    margins = rows["true_score"] - rows["subject"].map({"nl": 21.5, "el": 41.5})
    worst = margins.groupby([rows["candidate_id"], rows["term"]]).min().unstack()
    again = worst.loc[rows.query("term == 'fall' and attempt == 'repeated'")["candidate_id"]]
    assert (again["spring"] < 0).all()
    assert (again["fall"] - again["spring"]).mean() > 2


def test_the_truth_carries_one_ability_from_form_to_form():
    random = np.random.default_rng(0)
    baseline, harder = SyntheticForm.draw(50, -0.5, random), SyntheticForm.draw(50, 0.2, random)
    true = harder.true_scores(baseline)
    for ability in (-1.0, 0.0, 1.5):
        raw, expected = (f.sit(np.full(5000, ability), random).mean() for f in (harder, baseline))
        assert_allclose(np.interp(raw, np.arange(51), true), expected, atol=0.25)
    assert_allclose(baseline.true_scores(baseline), np.arange(51), atol=0.001)


def test_only_the_newest_fall_is_disputed_and_wrong(demo, study, truth):
    tables = list(judged(read_plan(demo.plan), study, partial(true_scores, truth)))
    disputed = [table.key for table in tables if table.disputed_by]
    assert sorted(disputed) == [("el", "2019-fall"), ("nl", "2019-fall")]
    for table in tables:
        assert (abs(table.error) > 0.08) == bool(table.disputed_by)
        assert (table.verdict == "consistent") == ("spring" in table.key[1])
        assert table.held == [True]


def test_the_benchmarks_count_candidates_as_a_run_does(demo, rows, study):
    numbered = rows.assign(candidate_id=pd.factorize(rows["candidate_id"])[0])
    direct = study_of(read_plan(demo.plan), numbered)
    for subject in study.subjects:
        assert direct.subjects[subject] == study.subjects[subject]
        ours, theirs = (Estimate(s).equated(subject, "2019-fall") for s in (direct, study))
        assert_allclose(ours, theirs, atol=1e-6)
        ours, theirs = (s.cohorts["2019-fall"].results[subject].resits for s in (direct, study))
        assert {name: pairs.sizes.tolist() for name, pairs in ours.items()} == {
            name: pairs.sizes.tolist() for name, pairs in theirs.items()
        }


def test_its_extracts_raise_no_warning_and_are_never_overwritten(samescale, demo):
    outcome = samescale("check", demo.root)
    assert outcome.status == 0
    assert "Warning" not in outcome.text
    statuses = [samescale(command, demo.root / "extracts").status for command in ("demo", "run")]
    assert statuses == [2, 3]
    assert samescale("init", demo.root).status == 2
