"""Versions, corrections, audits, and what is in a release."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

from data_contracts.manifest import Manifest
from equating_core import Scale, ScoreTable, equate, nonequivalent_groups, presmooth
from tasks.workspace import sha256
from tests.workspaces import (
    NL_PLAN,
    edit_plan,
    hashes,
    make,
    manifest,
    put,
    results,
    table,
)

KEYS = ["subject", "administration", "raw_score"]


def test_the_tables_are_complete_and_carry_their_format(first_release):
    official, standard = table(first_release), table(first_release, "standard_gke")
    shared = [*KEYS, "equated_score", "reported_score", "see", "see_total"]
    assert list(official) == [*shared, "grade", "extrapolated", "scale_score", "passed"]
    assert list(standard) == [*shared, "difference", "difference_se"]
    assert (len(official), len(standard)) == (4 * (21 + 31), 4 * 31)
    baseline = official.query("administration == '2017-spring'")
    assert baseline["equated_score"].equals(baseline["raw_score"])
    assert not baseline[["see", "see_total"]].any(axis=None)
    english = official.query("subject == 'el'").reset_index(drop=True)
    assert_allclose(english["reported_score"], np.floor(english["equated_score"] + 0.5).clip(0, 30))
    assert_allclose(standard["difference"], english["equated_score"] - standard["equated_score"])
    assert_allclose(
        table(first_release, "diagnostics_ediff")["ediff"], standard["difference"].abs()[31:]
    )
    recorded, folder = manifest(first_release), first_release / "releases/v0001"
    assert recorded["outputs"] == {
        p.name: sha256(p) for p in folder.iterdir() if p.name != "manifest.json"
    }
    assert recorded["format_version"] == 5
    assert {pq.read_schema(p).metadata[b"format_version"] for p in folder.glob("*.parquet")} == {
        b"5"
    }
    assert hashes(first_release, "archive").keys() == {
        Path("archive", sha256(p)) for p in (first_release / "extracts").iterdir()
    }


def test_impact_and_term_summaries_against_the_rows(first_release):
    rows = results(2018).query("subject == 'el' and term == 'fall'")["score"]
    official, standard, (impact,), (term,) = (
        table(first_release, name)
        .query("subject == 'el' and administration == '2018-fall'")
        .to_records()
        for name in ("conversions", "standard_gke", "impact", "diagnostics_terms")
    )
    passes, mark = official.reported_score >= 13, int(impact.raw_pass_mark)
    assert (passes[mark - 1], passes[mark], impact.see_total) == (
        False,
        True,
        official.see_total[mark],
    )
    assert (impact.pass_rate_before, impact.pass_rate_after) == (
        (rows >= 13).mean(),
        passes[rows].mean(),
    )
    assert (
        impact.method_dependent_candidates
        == (passes != (standard.reported_score >= 13))[rows].sum()
    )
    assert_allclose([term.candidates, term["mean"], term.sd], [500, rows.mean(), rows.std()])


def test_a_carried_score_is_the_latest_and_takes_its_own_terms_table(samescale, tmp_path):
    """Fall's NL form is far easier. Half of fall's EL candidates bring NL from spring."""
    rows = results(2017)
    rows.loc[1000:1499, "score"] = (rows["score"] + 3).clip(upper=20)
    rows.loc[1500:1749, "candidate_id"] = rows.loc[:249, "candidate_id"].to_numpy()
    rows.loc[1000:1049, "candidate_id"] = rows.loc[:49, "candidate_id"].to_numpy()
    assert samescale("run", make(tmp_path, {"a.csv": rows})).status == 0
    reported = table(tmp_path).query("subject == 'nl'").set_index(KEYS[1:])["reported_score"]
    tables = {}
    for term, known in (("spring", rows[:500]), ("fall", rows.query("subject == 'nl'"))):
        latest = {
            row.candidate_id: reported[f"2017-{row.term}", row.score] for row in known.itertuples()
        }
        english = rows.query("subject == 'el' and term == @term")
        covariates = {
            "school": english["school"],
            "band": np.searchsorted([9, 13], english["candidate_id"].map(latest)),
        }
        tables[term] = presmooth(
            ScoreTable.from_scores(english["score"], Scale(0, 30), covariates=covariates), 6
        )
    expected = equate(nonequivalent_groups(tables["fall"], tables["spring"]))
    assert_allclose(
        table(tmp_path).query("subject == 'el'")["equated_score"][31:], expected(), atol=1e-6
    )
    assert table(tmp_path, "impact")["method_dependent_candidates"].max() > 0


@pytest.mark.filterwarnings("ignore:the standard error can be far too small")
@pytest.mark.parametrize(
    ("keys", "degree", "options"),
    [
        (
            'kernel = "logistic"\nbandwidth = "rule_of_thumb"',
            6,
            {"kernel": "logistic", "bandwidth": "rule_of_thumb"},
        ),
        ('bandwidth = "linear"\ndegree = 3', 3, {"bandwidth": "linear"}),
        (
            'presmoothing = false\nbandwidth = 0.8\nkernel = "uniform"',
            None,
            {"bandwidth": 0.8, "kernel": "uniform"},
        ),
    ],
)
def test_method_keys_on_negative_half_point_forms_of_unequal_length(
    samescale, tmp_path, keys, degree, options
):
    rows = (
        results()
        .query("(subject == 'nl') == (term == 'spring')")
        .assign(subject="nl", score=lambda f: f["score"] / 2 - 5)
    )
    scale = (
        "min_score = -5\nstep = 0.5\nmax_score = 5\nmax_score_by_administration = "
        "{ 2017-fall = 10 }"
    )
    plan = NL_PLAN.replace("max_score = 20", scale).replace(
        "bootstrap = 0", f"bootstrap = 3\n{keys}"
    )
    assert samescale("run", make(tmp_path, {"a.csv": rows}, plan)).status == 0
    forms = [
        ScoreTable.from_scores(
            own["score"], Scale(-5, top, 0.5), covariates={"school": own["school"]}
        )
        for top, (_, own) in zip((10, 5), rows.groupby("term"), strict=True)
    ]
    expected = equate(
        nonequivalent_groups(*(presmooth(f, degree) if degree else f for f in forms)), **options
    ).to_frame()
    assert_allclose(table(tmp_path)[21:][list(expected)], expected, atol=1e-6)


def test_unchanged_inputs_make_no_release(samescale, published):
    before = hashes(published)
    edit_plan(published, "[method]", "# a comment\n[method]\ndegree = 6")
    outcome = samescale("run", published)
    assert (outcome.status, outcome.text[:11], hashes(published)) == (0, "Nothing new", before)


def test_a_new_year_changes_no_earlier_value(samescale, published, monkeypatch):
    monkeypatch.setattr("tasks.releases.changes.TOLERANCE", 0)
    before = hashes(published, "releases/v0001")
    put(published, "0-new.csv", results(2019))
    assert samescale("run", published).status == 0
    assert hashes(published, "releases/v0001") == before
    for name in ("conversions", "standard_gke"):
        later = table(published, name, "v0002")
        assert (
            later[later["administration"] < "2019"]
            .reset_index(drop=True)
            .equals(table(published, name))
        )
    assert "Added: el 2019-fall: new table, 500 candidates" in samescale("diff", published).text
    assert "4 added" in samescale("releases", published).text


def test_a_correction_or_a_removal_needs_a_reason(samescale, published):
    corrected = results(2018)
    corrected.loc[1500:, "score"] = (corrected["score"] + 2).clip(upper=30)
    put(published, "2018.csv", corrected)
    before = hashes(published)
    refusal = samescale("run", published, "--reason", " ")
    assert (refusal.status, hashes(published)) == (3, before)
    assert "el 2018-fall: equated scores move by up to" in refusal.text
    assert "have another raw score" in refusal.text
    assert "nl 2018-fall: some standard errors (see_total) change" in refusal.text
    assert "2018-spring" not in refusal.text
    assert samescale("run", published, "--reason", "[red]Key corrected").status == 0
    assert manifest(published, "v0002")["reason"] == "[red]Key corrected"
    assert "[red]Key corrected" in samescale("releases", published).text
    assert (
        "Extract changed: extracts/2018.csv"
        in samescale("diff", published, "--old", "v0001", "--new", "v0002").text
    )
    (published / "extracts/2018.csv").unlink()
    assert "nl 2018-spring: table removed, 500 candidates" in samescale("run", published).text
    assert samescale("diff", published, "--old", "v0009").status == 2
    reseal(published / "releases/v0001", reason="rewritten")
    assert (
        "not the manifest that v0002 followed"
        in samescale("audit", published, "--release", "v0002").text
    )


def test_strict_refuses_on_any_flag_and_the_plan_sets_the_thresholds(samescale, published):
    edit_plan(
        published,
        "[method]",
        "[flags]\nmin_cell_size = 99\nmin_overlap = 0.99\nmax_misfit = "
        "0\nmax_pass_mark_error = 0.01\nmax_shift = 0.001\n[method]",
    )
    edit_plan(published, "bootstrap = 6", "bootstrap = 6\ndegree = 1\ninteraction_degree = 0")
    outcome = samescale("run", published, "--strict", "--reason", "x")
    assert outcome.status == 3
    for words in (
        "thin cells",
        "poor overlap",
        "poor fit",
        "error at the pass mark",
        "large shift",
    ):
        assert words in outcome.text
    lenient = (
        "[flags]\nmin_cell_size = 0\nmin_overlap = 0\nmax_misfit = 1\nmax_pass_mark_error = "
        "99\nmax_shift = 1\nmax_margin = 9\n"
    )
    make(
        published,
        {},
        (published / "equating.toml").read_text().partition("[flags]")[0]
        + lenient
        + '[method]\npreset = "published"\nbootstrap = 6',
    )
    assert samescale("run", published, "--strict").status == 0
    assert manifest(published, "v0002")["flags"] == []


def test_failed_replicates_are_counted_and_flagged(samescale, tmp_path):
    rows = results().query("subject == 'nl'").assign(school="střední")
    rows.loc[[0, 1, 1000, 1001], ["school", "score"]] = [["lycée", 9], ["lycée", 12]] * 2
    outcome = samescale(
        "run", make(tmp_path, {"a.csv": rows}, NL_PLAN.replace("bootstrap = 0", "bootstrap = 10"))
    )
    (record,) = manifest(tmp_path)["bootstrap"]
    assert 0 < record["failed"] < record["replicates"] == 10
    assert f"{record['failed']} of 10" in outcome.text
    assert "failed_replicates" in [flag["kind"] for flag in manifest(tmp_path)["flags"]]


def test_the_workbook_is_laid_out_for_staff(first_release):
    book = openpyxl.load_workbook(first_release / "releases/v0001/conversions.xlsx")
    header, *rows = list(book["el"].iter_rows(min_row=4))
    assert book.sheetnames == ["nl", "el", "Ranges"]
    assert [cell.value for cell in header] == [
        "Raw score",
        "2017-spring",
        "2017-fall",
        "2018-spring",
        "2018-fall",
    ]
    assert [row[4].value for row in rows] == table(first_release)["reported_score"][-31:].tolist()
    assert [row[0].value for row in rows if row[4].fill.fill_type] == [
        table(first_release, "impact")["raw_pass_mark"].iloc[-1]
    ]


def reseal(folder, **updates):
    """What someone who knows the format would do after an edit."""
    content = Manifest.model_validate_json((folder / "manifest.json").read_bytes())
    outputs = {name: sha256(folder / name) for name in content.outputs}
    (folder / "manifest.json").write_bytes(
        content.model_copy(update={"outputs": outputs, **updates}).sealed()
    )


def test_an_audit_needs_only_the_archive_and_names_other_software(samescale, published):
    shutil.rmtree(published / "extracts")
    (published / "warehouse.duckdb").unlink()
    (published / "equating.toml").write_text("not even TOML")
    reseal(published / "releases/v0001", software={"numpy": "1.0"})
    before, outcome = hashes(published), samescale("audit", published)
    assert (outcome.status, hashes(published)) == (0, before)
    assert "numpy was 1.0" in outcome.text
    (record,) = (json.loads(path.read_text()) for path in (published / "audits").iterdir())
    assert record["passed"]
    assert record["releases"][0]["recomputed"]


@pytest.mark.parametrize(
    "pattern",
    [
        "releases/v0001/conversions.parquet",
        "releases/v0001/report.html",
        "releases/v0001/manifest.json",
        "archive/*",
    ],
)
def test_an_audit_names_the_edited_file(samescale, published, pattern):
    path = next(published.glob(pattern))
    path.write_bytes(path.read_bytes() + b" ")
    outcome = samescale("audit", published)
    assert outcome.status == 1
    assert f"{path.relative_to(published)}" in outcome.text
    assert samescale("run", published).status == (0 if pattern == "archive/*" else 3)


def test_an_audit_recomputes_so_new_hashes_do_not_hide_an_edit(samescale, published):
    edited = table(published)
    edited.loc[30, "equated_score"] += 0.0001
    edited.to_parquet(published / "releases/v0001/conversions.parquet")
    reseal(published / "releases/v0001")
    outcome = samescale("audit", published)
    assert outcome.status == 1
    assert "conversions.parquet differs when recomputed: nl 2017-fall" in outcome.text
