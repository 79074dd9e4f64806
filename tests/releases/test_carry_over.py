"""Carrying a table over gives exactly what computing it afresh gives."""

import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from data_contracts.plan.file import parse_plan
from data_contracts.schemas import RELEASED
from tasks.counts.counted import Counted, loading, studies_by_subject
from tasks.counts.tabulate import tabulate
from tasks.equating.batches import Batches
from tasks.equating.stages import equate_subjects
from tasks.intake.sources import snapshot
from tasks.review.findings import gather_evidence
from tasks.workspace import Workspace
from tests.workspaces import (
    PLAN,
    edit_plan,
    make,
    manifest,
    put,
    results,
    returning,
    table,
    upgraded_copy,
)

EL_LINK = '{ from = "*", to = "2017-spring", design = "nec", covariates = ["school", "nl_band"] }'
BALANCED_SINCE = EL_LINK.replace(
    " }", ', since = "2019-spring", method = { preset = "balanced" } }'
)
corrections = st.tuples(
    st.integers(0, 2), st.sampled_from(["spring", "fall"]), st.sampled_from(["nl", "el"])
)


def work_out(years, text, tables=None, evidence=None):
    plan = parse_plan(tomllib.loads(text))
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(make(Path(folder, "w"), {"all.csv": pd.concat(years)}, text))
        with loading(snapshot(workspace, plan, Path(folder)), Path(folder)) as loaded:
            counts = tabulate(plan, loaded.warehouse)
    counted = Counted(loaded.inputs, [], [], counts, studies_by_subject(plan, counts), [], [])
    conversions = equate_subjects(counted, tables or {}, Batches(None, lambda *_: None))
    return conversions, gather_evidence(conversions, evidence or {})


def values(conversions, evidence):
    return conversions.tables, [
        (own.record, own.links, list(own.rows)) for own in evidence.values()
    ]


@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@given(st.lists(st.just("a new year") | corrections, min_size=3, max_size=3, unique=True))
def test_any_history_of_extracts(monkeypatch, history):
    monkeypatch.setattr("tasks.equating.batches.cores", lambda: 1)
    years, text = (
        [returning(2017), returning(2018)],
        PLAN.replace("bootstrap = 6", "bootstrap = 2\ndegree = 4"),
    )
    last = work_out(years, text)
    for event in history:
        if event == "a new year":
            years.append(returning(2017 + len(years)))
        else:
            rows = years[event[0] % len(years)]
            chosen = rows.index[(rows["term"] == event[1]) & (rows["subject"] == event[2])][:40]
            rows.loc[chosen, "score"] = np.maximum(rows["score"][chosen] - 1, 0)
        tables = {own.fingerprint: own for own in last[0].tables.values()}
        evidence = {own.record.review_fingerprint: own for own in last[1].values()}
        last = work_out(years, text, tables, evidence)
        assert values(*last) == values(*work_out(years, text))


def test_a_new_year_computes_only_its_own_tables_and_equals_a_first_run(
    samescale, published, tmp_path
):
    put(published, "2019.csv", results(2019))
    assert "unchanged: 8 tables" in samescale("run", published).text
    afresh = make(
        tmp_path / "afresh", {f"{year}.csv": results(year) for year in (2017, 2018, 2019)}
    )
    assert samescale("run", afresh).status == 0
    for name in (own.file.removesuffix(".parquet") for own in RELEASED):
        assert table(published, name, "v0002").equals(table(afresh, name)), name
    carried, first = manifest(published, "v0002"), manifest(afresh)
    assert [own.pop("carried_over") for own in carried["tables"]] == ([True] * 4 + [False] * 2) * 2
    assert {own.pop("carried_over") for own in first["tables"]} == {False}
    for key in ("tables", "links", "bootstrap", "flags", "model_checks", "accounts"):
        assert carried[key] == first[key]


def test_a_format_1_workspace_moves_to_the_balanced_preset_without_a_reason(samescale, tmp_path):
    folder = upgraded_copy("format-1", tmp_path / "kept")
    edit_plan(folder, EL_LINK, f"{BALANCED_SINCE}, {EL_LINK}")
    put(folder, "2019.csv", results(2019))
    assert samescale("run", folder).status == 0
    old, new = (table(folder, release=name) for name in ("v0002", "v0003"))
    assert new[new["administration"] < "2019"][list(old)].reset_index(drop=True).equals(old)
    recorded = manifest(folder, "v0003")
    assert ("el", "2019-fall") not in {
        (own["subject"], own["administration"]) for own in recorded["bootstrap"]
    }
    latest = new.query("subject == 'el' and administration == '2019-fall'")
    assert (latest["see_total"] > 0).all()
    assert not np.allclose(latest["see_total"], latest["see"], rtol=0.01)
    assert recorded["links"][-1]["new"]["candidates"]


@pytest.mark.parametrize("covariate", ["school", "nl_band"])
def test_a_covariate_used_since_a_term_moves_no_earlier_draw(samescale, tmp_path, covariate):
    """With nl_band, two subjects that were drawn apart become one family."""
    plain = '{ from = "*", to = "2018-spring", design = "eg" }'
    plan = PLAN[: PLAN.index("[subjects.nl]")] + "".join(
        f'[subjects.{name}]\nmax_score = {top}\nbaseline = "2018-spring"\n'
        f"links = [{plain}] # {name}\n"
        for name, top in (("nl", 20), ("el", 30))
    )
    files = {
        "2017.csv": results(2017).drop(columns=["school", "candidate_id"]),
        "2018.csv": results(2018),
    }
    folder = make(tmp_path, files, plan + '[method]\npreset = "published"\nbootstrap = 3')
    assert samescale("run", folder).status == 0
    adjusted = plain.replace('"eg"', f'"nec", covariates = ["{covariate}"], since = "2019-spring"')
    edit_plan(folder, f"{plain}] # el", f"{adjusted}, {plain}]")
    put(folder, "2019.csv", results(2019))
    outcome = samescale("run", folder)
    assert outcome.status == 0, outcome.text
    assert [own["design"] for own in manifest(folder, "v0002")["links"][-2:]] == ["nec"] * 2
