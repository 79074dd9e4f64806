"""Workspaces with kequate's results or a known truth, through the command."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.workspaces import DATA, copy_of, manifest, table

KEYS = ["subject", "administration", "raw_score"]
REPLICATES = {"six-terms": 0, "shifted-covariate": 200, "czech-maths": 20}


@pytest.fixture(scope="module")
def case(request, samescale, tmp_path_factory):
    """A case's workspace, run once. Only those that the tests do not hold need ../shared."""

    @cache
    def published(name):
        home = DATA if (DATA / name).is_dir() else request.getfixturevalue("shared") / "cases"
        method = f'preset = "published"\nbootstrap = {REPLICATES[name]}'
        folder = copy_of(home / name, tmp_path_factory.mktemp(name), method)
        assert samescale("run", folder).status == 0
        return folder

    return published


def beside_expected(folder, name, subject):
    expected = pd.read_csv(folder / "expected.csv").query("table == @name and subject == @subject")
    assert len(expected) > 50
    return expected.astype({"raw_score": float}).merge(
        table(folder, name), "left", KEYS, suffixes=("_expected", "")
    )


TABLES = [
    ("six-terms", "conversions", "nl"),
    ("six-terms", "conversions", "el"),
    ("six-terms", "standard_gke", "el"),
    ("czech-maths", "conversions", "maths"),
    ("shifted-covariate", "conversions", "other"),
    ("shifted-covariate", "conversions", "main"),
    ("shifted-covariate", "standard_gke", "main"),
]


@pytest.mark.parametrize(("workspace", "name", "subject"), TABLES)
def test_equated_scores_match_kequate(case, workspace, name, subject):
    both = beside_expected(case(workspace), name, subject)
    assert_allclose(both["equated_score"], both["equated_score_expected"], rtol=0, atol=0.001)


@pytest.mark.parametrize(("workspace", "name", "subject"), TABLES)
def test_standard_errors_match_kequate(case, workspace, name, subject):
    both = beside_expected(case(workspace), name, subject).dropna(subset="see_expected")
    assert_allclose(both["see"], both["see_expected"], rtol=0.01, atol=0.001)


def test_the_total_error_matches_the_real_sampling_error(case):
    folder = case("shifted-covariate")
    both = (
        pd.read_csv(folder / "sampling_sd.csv")
        .astype({"raw_score": float})
        .merge(table(folder), on=KEYS)
    )
    means = both.query("10 <= raw_score <= 90")[["see", "see_total", "sampling_sd"]].mean()
    assert 0.85 < means["see_total"] / means["sampling_sd"] < 1.15
    assert means["see"] < 0.5 * means["sampling_sd"]


def test_the_published_model_is_reported_as_rejected(case):
    folder = case("six-terms")
    assert [check["subject"] for check in manifest(folder)["model_checks"]] == ["nl", "el"]
    assert (
        "clearly reject the published model" in (folder / "releases/v0001/report.html").read_text()
    )
    assert (
        table(folder, "diagnostics_adaptive").query("subject == 'el'")["difference"].abs().max() > 2
    )
    assert table(folder)["see_total"].isna().all()


def test_the_adaptive_preset_is_close_to_the_truth(shared, samescale, tmp_path):
    folder = copy_of(shared / "cases/six-terms", tmp_path, 'preset = "adaptive"\nbootstrap = 3')
    assert samescale("run", folder).status == 0
    both = (
        pd.read_csv(folder / "truth.csv").astype({"raw_score": float}).merge(table(folder), on=KEYS)
    )
    english = both.query(
        "subject == 'el' and 20 <= raw_score <= 90 and administration != '2017-spring'"
    )
    assert np.sqrt(((english["equated_score"] - english["true_score"]) ** 2).mean()) <= 0.75
    assert (english[["see", "see_total"]] > 0).all(axis=None)
    for link in manifest(folder)["links"]:
        assert (
            sum(rival["chosen"] for rival in link["new"]["candidates"])
            == 1
            < len(link["new"]["candidates"])
        )
    assert "Candidate models" in (folder / "releases/v0001/report.html").read_text()
