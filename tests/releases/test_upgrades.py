"""Workspaces that earlier versions published: they audit, and go on with their history unmoved."""

import json
import re
import shutil
from typing import get_args

import pandas as pd
import pytest

from data_contracts.plan.file import parse_plan
from data_contracts.reasons import Kind
from tasks.formats.manifests import load_manifest
from tests.releases.desk import Desk
from tests.workspaces import DATA, edit_plan, hashes, manifest, put, table


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_plan_with_no_preset_keeps_its_history_after_the_upgrade_step(
    samescale, tmp_path, version
):
    """Never regenerate these workspaces: they stand for what users have stored."""
    do = Desk(samescale, DATA / f"format-{version}", tmp_path)
    stored = hashes(do.folder, "releases")
    assert do("audit").count("passed") == 2
    do("diff")
    refused = do("run", status=3)
    assert 'method.preset was "published", and is now "balanced"' in refused
    assert 'method.degree was 6, and is now "auto"' in refused
    edit_plan(do.folder, "[method]", '[method]\npreset = "published"')
    assert "Nothing new" in do("run")
    assert hashes(do.folder, "releases") == stored
    last = max(do.folder.glob("extracts/*.csv"))
    year, next_year = last.stem, str(int(last.stem) + 1)
    put(do.folder, f"{next_year}.csv", last.read_text(encoding="utf-8").replace(year, next_year))
    plan = do.folder / "equating.toml"
    mapped = f'{year}-spring = ("Q[0-9]+")', rf"\g<0>, {next_year}-spring = \1"
    plan.write_text(re.sub(*mapped, plan.read_text(encoding="utf-8")), encoding="utf-8")
    before = max(path.name for path in do.folder.glob("releases/v*"))
    do("run")
    after = max(path.name for path in do.folder.glob("releases/v*"))
    old, new = (table(do.folder, release=name) for name in (before, after))
    added = new["administration"].str.startswith(next_year)
    assert added.any()
    assert new[~added][list(old)].reset_index(drop=True).equals(old)


def test_format_5_keeps_its_item_list_its_forms_and_its_decision(samescale, tmp_path):
    """Never regenerate this workspace either. Its first year is forgotten."""
    do = Desk(samescale, DATA / "format-5", tmp_path)
    stored = hashes(do.folder, "releases")
    assert do("audit").count("passed") == 2
    assert "A fire alarm cost ten minutes" in do("diff")
    assert "Nothing new" in do("run")
    assert hashes(do.folder, "releases") == stored
    scores, out = tmp_path / "scores.csv", tmp_path / "converted.csv"
    rows = "year,term,subject,score\n2024,June,maths,9\n2024,June,maths,10\n"
    scores.write_text(rows, encoding="utf-8")
    do("convert", "--scores", scores, "--out", out)
    assert list(pd.read_csv(out)["passed"]) == [False, True], "the board moved 11 to 10"


def test_an_old_release_that_would_now_be_refused_passes_its_audit_with_the_fault_named(
    samescale, tmp_path
):
    """Format 3 published it, and then forgot the years whose anchor was whole."""
    folder = shutil.copytree(DATA / "unequal-anchor", tmp_path / "kept")
    outcome = samescale("audit", folder)
    assert outcome.status == 0, outcome.text
    (record,) = (folder / "audits").iterdir()
    sound, faulty = json.loads(record.read_text(encoding="utf-8"))["releases"]
    assert sound["faults"] == []
    (fault,) = faulty["faults"]
    assert "10 items in extracts/2021.csv but of 9 items in 2023-spring" in fault
    assert fault in outcome.text
    refused = samescale("check", folder)
    assert refused.status == 3
    assert "[anchors.common.items]" in refused.text


def test_an_old_manifest_is_loaded_in_todays_shape():
    stored = manifest(DATA / "format-2", "v0002")
    stored["warnings"] = ["A warning."]
    stored["plan"]["cross_checks"]["skip"] = ["route", "model", "covariates"]
    stored["accounts"][0]["left_out"] = {
        "a score in leave_out_scores": 1,
        "a score in leave_out_scores of no score": 2,
        "an empty kind: of {school}": 3,
        "no nl score at or before this term": 4,
        "no nl score in the same term": 5,
    }
    dispute = {"variant": "", "outcome": "disputes", "message": "", "remedy": "Look again."}
    stored["tables"][0]["checks"] = [{"check": name, **dispute} for name in ("route", "model")]
    loaded = load_manifest(json.dumps(stored).encode(), "")
    left_out = loaded.accounts[0].left_out
    assert [code.partition(":")[0] for code in left_out] == list(get_args(Kind))
    assert left_out["empty:kind: of {school}"] == 3
    assert [notice.message for notice in loaded.notices] == ["A warning."]
    assert parse_plan(loaded.plan).cross_checks.skip == ["model"]
    found = [(each.check, each.remedy) for each in loaded.tables[0].disputes]
    assert found == [("model", "Look again."), ("route", "Look again.")]
