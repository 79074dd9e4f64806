"""The shared workspaces, through the command."""

import importlib.util
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tasks.starter import write_demo
from tasks.synthetic import PAPER
from tests.pipeline.workspaces import manifest, table

KEYS = ["subject", "administration", "raw_score"]
METHODS = {"six-terms": "bootstrap = 0", "shifted-covariate": "", "czech-maths": "bootstrap = 20"}
DISPUTED = "shifted-covariate", "conversions", "main"


def copy_of(shared, case, target, method):
    shutil.copytree(
        shared / "cases" / case, target, copy_function=shutil.copyfile, dirs_exist_ok=True
    )
    target.chmod(0o700)
    with (target / "equating.toml").open("a") as plan:
        plan.write(f"\n[method]\n{method}\n")
    return target


@pytest.fixture(scope="module")
def cases(shared, samescale, tmp_path_factory):
    folders = {
        case: copy_of(shared, case, tmp_path_factory.mktemp(case), method)
        for case, method in METHODS.items()
    }
    for folder in folders.values():
        assert samescale("run", folder).status == 0
    return folders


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
    ("shifted-covariate", "standard_gke", "main"),
]
KNOWN_GAP = pytest.mark.xfail(strict=True, reason="0.008 from expected.csv; see docs/evidence.md")


@pytest.mark.parametrize(
    ("case", "name", "subject"), [*TABLES, pytest.param(*DISPUTED, marks=KNOWN_GAP)]
)
def test_equated_scores_match_kequate(cases, case, name, subject):
    both = beside_expected(cases[case], name, subject)
    assert_allclose(both["equated_score"], both["equated_score_expected"], rtol=0, atol=0.001)


@pytest.mark.parametrize(("case", "name", "subject"), [*TABLES, DISPUTED])
def test_standard_errors_match_kequate(cases, case, name, subject):
    both = beside_expected(cases[case], name, subject).dropna(subset="see_expected")
    assert_allclose(both["see"], both["see_expected"], rtol=0.01, atol=0.001)


def test_the_disputed_table_matches_an_independent_implementation(cases, shared):
    """The yardstick's own fit and equating, on bands cut from kequate's equated covariate."""
    specification = importlib.util.spec_from_file_location("yardstick", shared / "baseline.py")
    yardstick = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(yardstick)
    folder = cases["shifted-covariate"]
    covariate = beside_expected(folder, "conversions", "other")["equated_score_expected"].to_numpy()
    counts = {}
    for term, rows in pd.read_csv(folder / "extracts/2020.csv.gz").groupby("term"):
        scores = (
            np.floor(covariate[rows["other_test"]] + 0.5) if term == "fall" else rows["other_test"]
        )
        cell = 10 * (rows["school_type"] == "academic") + 5 * (rows["attempt"] == "first")
        counts[term] = np.zeros((20, 101))
        np.add.at(
            counts[term], (cell + np.searchsorted([50, 60, 70, 80], scores), rows["main_test"]), 1
        )
    theirs = yardstick.link(counts["fall"], counts["spring"], yardstick.design(101, (2, 2, 5)))(
        np.arange(101)
    )
    assert_allclose(
        beside_expected(folder, "conversions", "main")["equated_score"], theirs, atol=1e-5
    )


def test_the_total_error_matches_the_real_sampling_error(cases):
    folder = cases["shifted-covariate"]
    both = (
        pd.read_csv(folder / "sampling_sd.csv")
        .astype({"raw_score": float})
        .merge(table(folder), on=KEYS)
    )
    means = both.query("10 <= raw_score <= 90")[["see", "see_total", "sampling_sd"]].mean()
    assert 0.85 < means["see_total"] / means["sampling_sd"] < 1.15
    assert means["see"] < 0.5 * means["sampling_sd"]


def test_the_published_model_is_reported_as_rejected(cases):
    folder = cases["six-terms"]
    assert [check["subject"] for check in manifest(folder)["model_checks"]] == ["nl", "el"]
    assert (
        "clearly reject the published model" in (folder / "releases/v0001/report.html").read_text()
    )
    assert (
        table(folder, "diagnostics_adaptive").query("subject == 'el'")["difference"].abs().max() > 2
    )
    assert table(folder)["see_total"].isna().all()


def test_the_adaptive_preset_is_close_to_the_truth(shared, samescale, tmp_path):
    folder = copy_of(shared, "six-terms", tmp_path, 'preset = "adaptive"\nbootstrap = 3')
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


def test_the_demo_is_shaped_like_the_papers_table(samescale, tmp_path):
    workspace = write_demo(tmp_path)
    rows = pd.concat(map(pd.read_csv, (workspace.root / "extracts").iterdir()))
    for (year, term, subject), own in rows.groupby(["year", "term", "subject"]):
        assert_allclose(
            [own["score"].mean(), own["score"].std(), len(own)],
            PAPER[year, term][subject],
            rtol=0.01,
        )
        assert ((own["attempt"] == "repeated").mean() > 0.7) == (term == "fall")
    outcome = samescale("check", tmp_path)
    assert outcome.status == 0
    assert "Warning" not in outcome.text
    assert [samescale(command, tmp_path / "extracts").status for command in ("demo", "run")] == [
        2,
        3,
    ]
    assert samescale("init", tmp_path).status == 2
