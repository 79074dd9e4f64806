"""An anchor's scores, from the extracts to a release."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from data_contracts.problems import Refusal
from tests.workspaces import NL_PLAN, counted, edit_plan, make, manifest, put, results, table

ANCHOR = '[anchors.ref]\nsubject = "nl"\nmax_score = 10\nspellings = ["Reference"]\n'
LINK = '{ from = "2018-fall", to = "2017-spring", design = "anchor", anchor = "ref" }'


def anchor_rows(year, term, sitters=300):
    rows = results(year).query("subject == 'nl' and term == @term")[:sitters]
    scores = np.random.default_rng(year).hypergeometric(rows["score"], 20 - rows["score"], 10)
    return rows.assign(subject="Reference", score=scores).drop(columns="school")


def test_the_textbook_result_of_kequate_through_the_pipeline(shared, samescale, tmp_path):
    data = json.loads((shared / "reference/neat_kolen_brennan.json").read_text())
    rows = pd.DataFrame(
        {"year": year, "term": "spring", "total": total, "common": common, "count": count}
        for year, form in ((2001, "y"), (2002, "x"))
        for (total, common), count in np.ndenumerate(data[f"{form}_counts_total_by_anchor"])
    )
    plan = """
        [[extracts]]
        scores = { test = "total", common = "common" }
        [anchors.common]
        subject = "test"
        max_score = 12
        [subjects.test]
        max_score = 36
        baseline = "2001-spring"
        links = [{ from = "*", to = "2001-spring", design = "anchor", anchor = "common" }]
        method = { preset = "published", degree = 4, penalty_weight = 0, bootstrap = 20 }
    """
    outcome = samescale("run", make(tmp_path, {"counts.csv": rows}, plan))
    assert outcome.status == 0, outcome.text
    (expected,) = (found for found in data["results"] if "chain" in found["name"])
    ours = table(tmp_path).query("administration == '2002-spring'")
    assert_allclose(ours["equated_score"], expected["equated"], atol=0.001)
    assert_allclose(ours["see"], expected["see"], rtol=0.01, atol=0.001)
    assert_allclose(ours["see_total"][12:24], ours["see"][12:24], rtol=0.5)


def test_an_anchor_is_added_then_linked_through_then_forgotten(samescale, published):
    edit_plan(published, "[method]", ANCHOR + "[method]")
    put(published, "ref-2017.csv", anchor_rows(2017, "spring"))
    put(published, "ref-2018.csv", anchor_rows(2018, "fall"))
    outcome = samescale("run", published)
    assert outcome.status == 0, outcome.text
    second = manifest(published, "v0002")
    assert table(published, release="v0002").equals(table(published))
    assert [record["carried_over"] for record in second["tables"]] == [True] * 8
    assert [
        (a["administration"], a["used"]) for a in second["accounts"] if a["subject"] == "ref"
    ] == [
        ("2017-spring", 300),
        ("2018-fall", 300),
    ]
    checked = table(published, "cross_checks", "v0002").query("check == 'anchor'")
    assert set(checked["subject"] + " " + checked["administration"]) == {
        "nl 2018-fall",
        "el 2018-fall",
    }

    edit_plan(published, "links = [\n", f"links = [\n{LINK},\n")
    assert samescale("run", published, "--reason", "The anchor").status == 0
    linked = table(published, release="v0003").query("administration == '2018-fall'")
    assert_allclose(linked["equated_score"], checked["check_score"])
    assert (linked["see_total"] > 0).all()

    assert samescale("forget", published, "--before", "2018", "--yes").status == 0
    assert not (published / "extracts/ref-2017.csv").exists()
    put(published, "2019.csv", results(2019))
    assert samescale("run", published).status == 0
    assert samescale("audit", published, "--release", "v0004").status == 0

    out = published / "out.csv"
    pd.concat([results(2018)[-3:], anchor_rows(2018, "fall", 2)]).to_csv(published / "in.csv")
    assert (
        samescale("convert", published, "--scores", published / "in.csv", "--out", out).status == 0
    )
    assert pd.read_csv(out)["reported_score"].notna().tolist() == [True] * 3 + [False] * 2


def test_items_may_be_the_subjects_own_and_only_some_years_need_have_them(samescale, tmp_path):
    random, files = np.random.default_rng(0), {}
    for year, common in ((2017, "c"), (2018, "x"), (2019, "c")):
        points = (random.random((400, 20)) < random.beta(4, 4, (400, 1))).astype(int)
        headers = [f"q{common if at < 10 else ''}{at}" for at in range(20)]
        files[f"{year}.csv"] = pd.DataFrame(points, columns=headers).assign(
            year=year, term="spring"
        )
    plan = (
        ANCHOR
        + """
        [[extracts]]
        items = { nl = "q*", ref = "qc*" }
        [subjects.nl]
        max_score = 20
        baseline = "2017-spring"
        links = [{ from = "*", to = "2017-spring", design = "eg" }]
        method = { preset = "balanced" }
    """
    )
    outcome = samescale("run", make(tmp_path, files, plan))
    assert (outcome.status, "Warning" in outcome.text) == (0, False), outcome.text
    used = {
        a["administration"]: a["used"]
        for a in manifest(tmp_path)["accounts"]
        if a["subject"] == "ref"
    }
    assert used == {"2017-spring": 400, "2019-spring": 400}
    out = tmp_path / "out.csv"
    assert (
        samescale(
            "convert", tmp_path, "--scores", tmp_path / "extracts/2019.csv", "--out", out
        ).status
        == 0
    )
    assert list(pd.read_csv(out))[22:] == ["nl_equated_score", "nl_reported_score", "release"]


def workspace(folder, anchor):
    return make(
        folder, {"a.csv": results().query("subject == 'nl'"), "ref.csv": anchor}, NL_PLAN + ANCHOR
    )


def test_every_score_of_an_anchor_is_counted(server, tmp_path):
    rows = pd.concat(
        [anchor_rows(2017, "spring"), anchor_rows(2018, "fall", 60)], ignore_index=True
    )
    rows.loc[:39, "candidate_id"] += "x"
    rows.loc[40:41, "candidate_id"] = ""
    rows.loc[42:46, "score"] = None
    found = counted(workspace(tmp_path, rows))
    assert [(a.read, a.used, a.absent, *a.left_out.values()) for a in found.accounts[2:]] == [
        (300, 253, 5, 42),
        (60, 0, 0, 60),
    ]
    assert (
        "nl 2017-spring: 253 of the 295 scores on the anchor ref can be paired"
        in found.warnings[-2]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(score=rows["score"] + 4), "ref runs from 0 to 10"),
        (lambda rows: pd.concat([rows, rows[:2]]), "appears twice in ref 2017-spring"),
    ],
)
def test_an_anchor_is_validated_as_a_subject_is(server, tmp_path, change, message):
    with pytest.raises(Refusal, match=message):
        counted(workspace(tmp_path, change(anchor_rows(2017, "spring"))))


def test_an_anchor_that_hardly_correlates_is_warned_of_and_cannot_link(samescale, tmp_path):
    rows = pd.concat([anchor_rows(2017, "spring"), anchor_rows(2017, "fall")])
    folder = workspace(tmp_path, rows.assign(score=rows["score"].to_numpy()[::-1]))
    edit_plan(folder, '"nec", covariates = ["school"]', '"anchor", anchor = "ref"')
    outcome = samescale("run", folder)
    assert outcome.status == 3
    assert "correlate only" in outcome.text
    assert "the anchor ref hardly correlates with the score" in outcome.text
