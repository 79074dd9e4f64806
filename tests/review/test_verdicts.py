"""Verdicts in a release, and the remedies that they name."""

import re

import pandas as pd
import pytest

from tests.workspaces import NL_PLAN, copy_of, edit_plan, make, manifest, results, returning, table


def disputes(folder, release="v0001"):
    checks = (check for own in manifest(folder, release)["tables"] for check in own["checks"])
    return {check["check"]: check for check in checks if check["outcome"] == "disputes"}


def test_a_changed_mix_is_disputed_and_its_remedy_works(shared, samescale, tmp_path):
    folder = copy_of(shared / "known-truth/changed-mix", tmp_path, "bootstrap = 0")
    assert samescale("run", folder, "--strict").status == 3
    assert samescale("run", folder).status == 0
    found, row = disputes(folder)["covariates"], table(folder, "impact").iloc[1]
    assert "the raw pass mark is 22, not 23" in found["message"]
    assert "1,167 candidates who now fail would pass" in found["message"]
    columns = ["verdict", "raw_pass_mark_low", "raw_pass_mark_high", "candidates_in_doubt"]
    assert row[columns].tolist() == ["disputed", 22, 23, 1167]
    assert table(folder, "diagnostics_links")["overlap"][0] == pytest.approx(0.82, abs=0.01)
    checks = table(folder, "cross_checks").query("check == 'covariates'")
    assert checks["equated_score"].tolist() == table(folder)["equated_score"][51:].tolist()
    edit_plan(folder, "links = [", f"links = [{re.search('{.*}', found['remedy'])[0]}, ")
    assert samescale("run", folder, "--strict", "--reason", "The mix changed").status == 0
    assert table(folder, release="v0002")["equated_score"][51:].tolist() == pytest.approx(
        checks["check_score"].tolist()
    )
    assert table(folder, "impact", "v0002").loc[1, ["raw_pass_mark", "verdict"]].tolist() == [
        22,
        "consistent",
    ]


def test_blank_scripts_are_disputed_then_left_out_and_counted(shared, samescale, tmp_path):
    folder = copy_of(shared / "known-truth/blank-scripts", tmp_path, 'preset = "balanced"')
    assert samescale("run", folder).status == 0
    assert list(disputes(folder)) == ["pile"]
    assert "leave_out_scores = [0]" in disputes(folder)["pile"]["remedy"]
    edit_plan(folder, "pass_score = 22", "pass_score = 22\nleave_out_scores = [0]")
    assert samescale("run", folder, "--reason", "Blank scripts").status == 0
    rows = pd.read_csv(folder / "extracts/counts.csv").query("year == 2018")
    blank = rows.query("score == 0")["count"].sum()
    assert manifest(folder, "v0002")["accounts"][1]["left_out"] == {
        "a score in leave_out_scores": blank
    }
    row = table(folder, "impact", "v0002").iloc[1]
    assert row[["raw_pass_mark", "verdict", "candidates"]].tolist() == [
        22,
        "consistent",
        rows["count"].sum(),
    ]


def test_a_level_that_one_group_lacks_and_scores_that_nobody_has(samescale, tmp_path):
    rows = results().query("subject == 'nl'")
    rows.loc[1000:, "school"] = "střední"
    rows.loc[1000:, "score"] = rows["score"].clip(lower=4)
    plan = NL_PLAN + 'weight = "overlap"\nspikes = [4]\n'
    outcome = samescale("run", make(tmp_path, {"a.csv": rows}, plan))
    share = (rows["school"][:500] == "střední").mean()
    assert f"rests on {share:.0%} of the candidates of 2017-spring" in outcome.text
    fall = table(tmp_path).query("administration == '2017-fall'")
    assert fall["extrapolated"][:6].tolist() == [True] * 4 + [False] * 2
    pile = table(tmp_path, "diagnostics_residuals").query(
        "sample == '2017-fall' and raw_score == 4"
    )
    assert pile["fitted"].item() == pytest.approx(pile["observed"].item())


def test_a_model_that_fits_is_not_said_to_be_rejected(first_release):
    """BIC prefers smaller models for these 500 candidates, but no larger one."""
    assert manifest(first_release)["model_checks"] == []


def test_a_check_without_a_model_says_so_and_its_remedy_works(samescale, tmp_path):
    """Sector only repeats school, and the scale is so short that one point is a gross error."""
    rows = results().query("subject == 'nl'").assign(sector=lambda rows: rows["school"])
    rows["score"] = (rows["score"] + 10 * (rows["school"] == "lycée")) / 10
    plan = NL_PLAN.replace('design = "nec", covariates = ["school"]', 'design = "eg"')
    plan = plan.replace("max_score = 20", "max_score = 3\nstep = 0.1")
    plan += 'preset = "balanced"\n[covariates.sector]\nlevels = ["střední", "lycée"]\n'
    outcome = samescale("run", make(tmp_path, {"a.csv": rows}, plan))
    assert "no check disputes a smaller error. Set dtm = 0.1 under" in outcome.text
    edit_plan(tmp_path, "bootstrap = 0", "bootstrap = 0\ndtm = 0.1")
    assert "smaller error" not in samescale("run", tmp_path).text
    found = disputes(tmp_path, "v0002")["covariates"]
    assert "(unsmoothed, since the model cannot be fitted)" in found["message"]
    edit_plan(tmp_path, "links = [", f"links = [{re.search('{.*}', found['remedy'])[0]}, ")
    assert samescale("run", tmp_path, "--reason", "The mix changed").status == 0
    checks = table(tmp_path, "cross_checks", "v0002").query("check == 'covariates'")
    assert table(tmp_path, release="v0003")["equated_score"][31:].tolist() == pytest.approx(
        checks["check_score"].tolist()
    )


def test_a_resit_link_between_forms_of_unequal_length_is_warned_of(samescale, tmp_path):
    plan = NL_PLAN.replace('"nec", covariates = ["school"]', '"resit", gain = 0.2')
    plan = plan.replace("baseline", "max_score_by_administration = { 2017-fall = 26 }\nbaseline")
    rows = returning(2017).query("subject == 'nl'")
    outcome = samescale("run", make(tmp_path, {"a.csv": rows}, plan))
    assert "differ in length by more than a fifth" in outcome.text
