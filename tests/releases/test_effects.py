"""A correction's effect, against what `convert` told each candidate before and tells them now."""

import pandas as pd
import pytest

from tests.releases.desk import Desk
from tests.workspaces import edit_plan, make, manifest, put, results, table

PLAN = """
[subjects.nl]
max_score = 20
pass_score = 9
baseline = "2017-spring"
links = [{ from = "*", to = "2017-spring", design = "eg" }]
"""


def sat(year):
    return results(year).query("subject == 'nl'").drop(columns="school").reset_index(drop=True)


def credited(rows):
    """A third of the fall's candidates gain the point of an item that they had wrong."""
    gains = (rows.term == "fall") & (rows.index % 3 == 0) & (rows.score < 20)
    return rows.assign(score=rows.score + gains)


def told(folder, release, rows):
    tables = table(folder, release=release).rename(columns={"raw_score": "score"})
    rows = rows.assign(administration=rows.year.astype(str) + "-" + rows.term)
    return rows.merge(tables, on=["administration", "score"])


def felt(folder, old, before, new, after):
    both = told(folder, old, before).merge(told(folder, new, after), on="candidate_id")
    gain = both.reported_score_y - both.reported_score_x
    return (
        f"{(both.passed_y > both.passed_x).sum()} now pass and "
        f"{(both.passed_y < both.passed_x).sum()} now fail; "
        f"{(gain > 0).sum():,} get a higher reported score and {(gain < 0).sum():,} a lower one"
    )


@pytest.fixture(scope="module")
def first(samescale, tmp_path_factory):
    files = {f"{year}.csv": sat(year) for year in (2017, 2018)}
    folder = make(tmp_path_factory.mktemp("effects"), files, PLAN)
    assert samescale("run", folder).status == 0
    return folder


@pytest.fixture
def do(samescale, first, tmp_path):
    return Desk(samescale, first, tmp_path)


def test_a_credited_item_is_counted_by_id_and_told_alike_everywhere(do):
    before, after = sat(2018), credited(sat(2018)).drop([600, 601]).sample(frac=1, random_state=0)
    after.loc[1000] = "late", 2018, "fall", "nl", 20
    put(do.folder, "2018.csv", after)
    texts = [do("preview"), do("run", status=3), do("run", "--reason", "Item 7"), do("diff")]
    effect = felt(do.folder, "v0001", before, "v0002", after)
    passes = [told(do.folder, *each) for each in (("v0001", before), ("v0002", after))]
    was, now = (rows.query("term == 'fall'").passed.sum() for rows in passes)
    assert not effect.startswith("0 now pass")
    for text in (*texts, do.report("v0002")):
        assert f"{effect}; 1 added and 2 removed, so that passes go from {was} to {now}" in text
    files = (do.folder / "releases/v0002").iterdir()
    assert not any(b"0020181" in path.read_bytes() for path in files)

    again = credited(credited(before))
    put(do.folder, "2018.csv", again)
    do("run", "--reason", "Item 8")
    across = felt(do.folder, "v0001", before, "v0003", again)
    assert across in do("diff", "--old", "v0001")

    do("forget", "--before", 2018, "--yes")
    assert across in do("diff", "--old", "v0001")
    (archived,) = [f for f in manifest(do.folder)["inputs"] if f["path"].endswith("2018.csv")]
    (do.folder / "archive" / archived["sha256"]).unlink()
    assert "net change" in do("diff", "--old", "v0001")


def test_two_swapped_scores_move_no_table_but_two_results(do):
    rows = sat(2018)
    lowest, highest = rows.score[:500].idxmin(), rows.score[:500].idxmax()
    rows.loc[[lowest, highest], "score"] = rows.score[[highest, lowest]].to_numpy()
    put(do.folder, "2018.csv", rows)
    text = do("run")
    (change,) = manifest(do.folder, "v0002")["changes"]
    assert (change["kind"], change["administration"]) == ("rescored", "2018-spring")
    assert (change["now_pass"], change["now_fail"], change["raw_score_changes"]) == (1, 1, 2)
    assert "1 now pass and 1 now fail" in text
    assert "1 now pass and 1 now fail" in do.report("v0002")
    pd.testing.assert_frame_equal(table(do.folder), table(do.folder, release="v0002"))


def test_without_ids_the_change_is_net_and_says_so(do):
    after = credited(sat(2018))
    put(do.folder, "2018.csv", after.drop(columns="candidate_id"))
    text = do("run", "--reason", "Item 7")
    sides = told(do.folder, "v0001", sat(2018)), told(do.folder, "v0002", after)
    was, now = (rows.query("term == 'fall'").passed.sum() for rows in sides)
    for shown in (text, do.report("v0002")):
        assert "cannot be matched by id" in shown
        assert f"passes go from {was} to {now} ({now - was:+})" in shown
        assert "now fail" not in shown
    (change,) = manifest(do.folder, "v0002")["changes"]
    assert (change["counted"], change["now_pass"]) == ("net", None)


def test_the_effect_is_summed_over_the_tables_that_a_correction_reaches(do):
    before = pd.concat([sat(2017), sat(2018)])
    after = before.assign(score=before.score.where(before.candidate_id >= "00201702", 10))
    put(do.folder, "2017.csv", after.query("year == 2017"))
    text = do("run", "--reason", "A centre's scripts were marked again")
    total = f"Effect on results: {felt(do.folder, 'v0001', before, 'v0002', after)}."
    assert total in text
    assert total in do.report("v0002")
    kinds = [change["kind"] for change in manifest(do.folder, "v0002")["changes"]]
    assert kinds == ["rescored", "changed", "changed", "changed"]


def test_a_longer_form_changes_nobodys_raw_score(do):
    longer = 'max_score = 20\nmax_score_by_administration = { "2018-fall" = 22 }'
    edit_plan(do.folder, "max_score = 20", longer)
    text = do("run", "--reason", "Two questions that nobody reached")
    assert "the form's highest score goes from 20 to 22" in text
    assert "another raw score" not in text
    assert felt(do.folder, "v0001", sat(2018), "v0002", sat(2018)) in text


def test_a_candidate_whose_form_changes_is_followed_to_the_new_table(do):
    before = sat(2018)
    is_b = (before.term == "fall") & (before.index % 2 == 0)
    after = before.assign(form=is_b.map({True: "B", False: "A"}).where(before.term == "fall", ""))
    after = after.assign(score=after.score.where(~is_b, (after.score - 2).clip(lower=0)))
    put(do.folder, "2018.csv", after)
    entries = '{ files = "extracts/2017.csv" }, { files = "*/2018.csv", columns.form = "form" }'
    decided = '[{ administration = "2018-fall", raw_pass_mark = 6, reason = "Noise" }]'
    edit_plan(do.folder, "[subjects.nl]", f"extracts = [{entries}]\n[subjects.nl]")
    edit_plan(do.folder, "max_score = 20", f"max_score = 20\ndecisions = {decided}")
    assert "Name one in each decision: 2018-fall-A, 2018-fall-B" in do("check", status=3)
    edit_plan(do.folder, '"2018-fall"', '"2018-fall-B"')
    text = do("run", "--reason", "There were two versions")
    after = after.assign(term=(after.term + "-" + after.form).str.rstrip("-"))
    assert f"Effect on results: {felt(do.folder, 'v0001', before, 'v0002', after)}." in text
    changes = manifest(do.folder, "v0002")["changes"]
    assert [(c["kind"], c["form_changes"]) for c in changes] == [
        ("removed", None),
        *[("added", 250)] * 2,
    ]
    fall = told(do.folder, "v0002", after).query("term != 'spring'")
    (pooled,) = table(do.folder, "outcomes", "v0002").query("administration == '2018-fall'").share
    assert pooled == pytest.approx(fall.passed.mean())
