"""Verdicts in a release, and the remedies that they name."""

import math
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.workspaces import NL_PLAN, copy_of, edit_plan, make, manifest, results, returning, table


def disputes(folder, release="v0001"):
    checks = (check for own in manifest(folder, release)["tables"] for check in own["checks"])
    return {check["check"]: check for check in checks if check["outcome"] == "disputes"}


def test_a_moved_covariate_is_named_and_its_advice_works(shared, samescale, tmp_path):
    folder = copy_of(
        shared / "known-truth/changed-mix", tmp_path, 'preset = "published"\nbootstrap = 0'
    )
    edit_plan(folder, "[method]", '[cross_checks]\nskip = ["subgroup"]\n[method]')
    assert samescale("run", folder, "--strict").status == 3
    text = samescale("run", folder).text
    assert "Uncertain: nl 2018-spring" in text
    assert 'the same "school_type" are equally able' in text
    assert "wide_margin" in [flag["kind"] for flag in manifest(folder)["flags"]]
    row, cut = table(folder, "impact").iloc[1], table(folder, "cuts").iloc[1]
    assert row[["verdict", "raw_pass_mark"]].tolist() == ["unchecked", 23]
    assert cut["raw_cut_low"] == row["raw_pass_mark_low"] <= 22
    assert cut["margin"] == pytest.approx(math.hypot(*cut.filter(like="margin_")))
    counts = table(folder, "score_counts").query("administration == '2018-spring'")
    doubtful = counts["raw_score"].between(cut["raw_cut_low"], cut["raw_cut_high"], "left")
    assert cut["candidates_in_doubt"] == counts["candidates"][doubtful].sum()
    assert table(folder, "diagnostics_links")["overlap"][0] == pytest.approx(0.82, abs=0.01)
    (line,) = (
        p["text"] for p in manifest(folder)["tables"][1]["margin_advice"] if p["kind"] == "link"
    )
    edit_plan(folder, "links = [", f"links = [{line}, ")
    assert (
        "The table assumes that candidates with the same"
        in samescale("run", folder, "--reason", "More academic").text
    )
    assert table(folder, "impact", "v0002")["raw_pass_mark"][1] == 22


def test_real_repeaters_are_disputed_with_the_true_mark_in_range(shared, samescale, tmp_path):
    folder = shutil.copytree(
        shared / "known-truth/czech-repeaters", tmp_path / "exam", copy_function=shutil.copyfile
    )
    assert "Disputed: maths 2019-fall (shift)" in samescale("run", folder).text
    row = table(folder, "impact").iloc[1]
    assert row["raw_pass_mark_low"] <= row["raw_pass_mark"] == 10 < 17 <= row["raw_pass_mark_high"]


def test_blank_scripts_are_disputed_then_left_out_and_counted(shared, samescale, tmp_path):
    folder = copy_of(shared / "known-truth/blank-scripts", tmp_path, 'preset = "balanced"')
    assert samescale("run", folder).status == 0
    assert list(disputes(folder)) == ["pile"]
    assert "leave_out_scores = [0]" in str(disputes(folder)["pile"]["advice"])
    edit_plan(folder, "pass_score = 22", "pass_score = 22\nleave_out_scores = [0]")
    assert samescale("run", folder, "--reason", "Blank scripts").status == 0
    rows = pd.read_csv(folder / "extracts/counts.csv").query("year == 2018")
    blank = rows.query("score == 0")["count"].sum()
    assert manifest(folder, "v0002")["accounts"][1]["left_out"] == {"leave_out_scores": blank}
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
    assert f"made from only {share:.0%} of the candidates of 2017-spring" in outcome.text
    fall = table(tmp_path).query("administration == '2017-fall'")
    assert fall["extrapolated"][:6].tolist() == [True] * 4 + [False] * 2
    pile = table(tmp_path, "diagnostics_residuals").query(
        "sample == '2017-fall' and raw_score == 4"
    )
    assert pile["fitted"].item() == pytest.approx(pile["observed"].item())


def test_a_disputed_table_of_a_small_unlike_term_is_offered_its_covariate(samescale, tmp_path):
    """The sizes differ by more than the mix does, but only the mix can be adjusted for."""
    rows = results().query("subject == 'nl'").drop(columns="candidate_id")
    fall = rows["term"] == "fall"
    rows["score"] = np.where(fall, (rows["score"] - 3).clip(lower=0), rows["score"])
    rows["count"] = np.where(fall, 1, 5)
    plan = NL_PLAN.replace('"nec", covariates = ["school"]', '"eg"')
    text = samescale(
        "run", make(tmp_path, {"a.csv": rows}, plan + "[flags]\nmax_margin = 0.05")
    ).text
    assert "Disputed: nl 2017-fall (shift)" in text
    assert 'design = "nec", covariates = ["school"]' in text


def test_a_model_that_fits_is_not_said_to_be_rejected(first_release):
    """BIC prefers smaller models for these 500 candidates, but no larger one."""
    assert manifest(first_release)["model_checks"] == []


def test_subgroups_stand_side_by_side_and_a_balanced_link_is_not_sent_back(samescale, tmp_path):
    """In fall, one kind of school gains three points, and has far more candidates."""
    rows = results().query("subject == 'nl'").drop(columns="candidate_id")
    gains = (rows["term"] == "fall") & (rows["school"] == "lycée")
    rows["score"] += 3 * gains
    rows["count"] = np.where(gains, 30, 10) * np.where(rows["term"] == "fall", 10, 100)
    plan = NL_PLAN.replace("max_score = 20", "max_score = 26\npass_score = 11")
    samescale(
        "run", make(tmp_path, {"a.csv": rows}, plan.replace("published", "balanced") + "dtm = 0.02")
    )
    found = disputes(tmp_path)
    pattern = r"(\d+) for school = lycée and (\d+) for school = střední"
    gained, unchanged = map(int, re.search(pattern, found["subgroup"]["message"]).groups())
    assert gained - unchanged in (2, 3, 4)
    assert found["model"]["variant"] == "adaptive"
    report = (tmp_path / "releases/v0001/report.html").read_text(encoding="utf-8")
    assert report.partition('id="checks"')[0].count("from each subgroup alone") == 1
    assert "adaptive" not in str(found["model"]["advice"])


def test_a_small_exam_is_told_to_try_linear_equating_once(samescale, tmp_path):
    rows = results().query("subject == 'nl'").iloc[::4]
    plan = NL_PLAN.replace('"nec", covariates = ["school"]', '"eg", random_groups = true')
    assert (
        'Try linear equating: set bandwidth = "linear"'
        in samescale("run", make(tmp_path, {"a.csv": rows}, plan)).text
    )
    edit_plan(tmp_path, "[method]", '[method]\nbandwidth = "linear"')
    assert "only larger groups would help" in samescale("preview", tmp_path).text


def test_a_resit_link_between_unequal_forms_or_unreliable_sittings_is_warned_of(
    samescale, tmp_path
):
    plan = NL_PLAN.replace('"nec", covariates = ["school"]', '"resit", gain = 0.2')
    plan = plan.replace(
        "baseline", "max_score_by_administration = { 2017-fall = 26 }\nreliability = 0.97\nbaseline"
    )
    rows = returning(2017).query("subject == 'nl'")
    outcome = samescale("run", make(tmp_path, {"a.csv": rows}, plan))
    assert "differ in length by more than a fifth" in outcome.text
    assert "that of a retest" in outcome.text
