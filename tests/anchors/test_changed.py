"""An anchor that has changed as a whole, from the extracts to a release and its report."""

import pandas as pd
import pytest

from tests.anchors.exams import COMMON, PLAN, QUESTIONS, answers, column, mapped
from tests.anchors.test_maps import THREE, TWO, record, succeeds
from tests.workspaces import counted, edit_plan, make, manifest, put, table

THROUGH = 'design = "anchor", anchor = "common"'


def two_years(folder, new, plan=None):
    return make(folder, {"2021.csv": answers(2021), "2022.csv": new}, plan or mapped(TWO))


def check(folder, name, release="v0001"):
    (found,) = (each for each in record(folder, 2022, release)["checks"] if each["check"] == name)
    return found


def flags(folder, release="v0001"):
    return {flag["kind"]: flag for flag in manifest(folder, release)["flags"]}


def positions(folder):
    anchor = counted(folder).studies["maths"].anchors["common"]
    return [item.positions for item in anchor.items.values()]


def test_a_weaker_year_gets_both_readings_and_unlike_groups_answers_it(samescale, tmp_path):
    text = succeeds(samescale, "run", two_years(tmp_path, answers(2022, ability=-0.55)))
    assert "weaker than those of 2021-spring. Either they are, or the anchor has become h" in text
    offered = [p["text"] for p in check(tmp_path, "cohort")["advice"] if p["kind"] == "link"]
    ends = 'from = "2022-spring", to = "2021-spring"'
    assert offered[1:] == [f'{{ {ends}, design = "eg" }}']

    edit_plan(tmp_path, "links = [", f"links = [{offered[0]}, ")
    succeeds(samescale, "run", tmp_path)
    before, after = (record(tmp_path, 2022, release) for release in ("v0001", "v0002"))
    assert (before["verdict"], after["verdict"]) == ("disputed", "consistent")
    assert before["margin_sd"] == after["margin_sd"]
    pd.testing.assert_frame_equal(table(tmp_path), table(tmp_path, release="v0002"))


def test_a_slow_drift_is_offered_one_link_across_all_its_steps(samescale, tmp_path):
    years = {f"{2021 + at}.csv": answers(2021 + at, ability=0.2 * at) for at in range(3)}
    succeeds(samescale, "run", make(tmp_path, years, mapped(THREE)))
    assert record(tmp_path, 2022)["verdict"] == "consistent"
    (found,) = (c for c in record(tmp_path, 2023)["checks"] if c["outcome"] == "disputes")
    assert "abler than those of 2021-spring" in found["message"]
    *_, offered = (piece["text"] for piece in found["advice"] if piece["kind"] == "link")
    edit_plan(tmp_path, "links = [", f"links = [{offered}, ")
    succeeds(samescale, "run", tmp_path, "--reason", "The anchor has worn")
    marks = table(tmp_path, "impact", "v0002").set_index("administration")["raw_pass_mark"]
    assert marks["2023-spring"] == found["raw_pass_mark"]


def test_positions_follow_the_columns_order_and_outlast_forget(samescale, tmp_path):
    new = answers(2022)
    succeeds(samescale, "run", two_years(tmp_path, new))
    assert record(tmp_path, 2022)["verdict"] == "consistent"
    items = table(tmp_path, "diagnostics_items")
    assert items["reference_position"].tolist() == [(n + 0.5) / QUESTIONS for n in range(COMMON)]
    succeeds(samescale, "forget", tmp_path, "--before", "2022", "--yes")

    common = [column(item, 2022) for item in range(COMMON)]
    put(tmp_path, "2022.csv", new[[*new.columns.drop(common), *common]])
    text = succeeds(samescale, "run", tmp_path)
    assert record(tmp_path, 2022, "v0002")["verdict"] == "unchecked"
    assert "83% of the way through the paper of 2022-spring, and 17%" in text
    (flag,) = flags(tmp_path, "v0002").values()
    assert (flag["kind"], flag["value"]) == ("anchor_moved", pytest.approx(20 / QUESTIONS))
    refused = samescale("approve", tmp_path, "--by", "Board")
    assert (refused.status, "--note" in refused.text) == (3, True)

    edit_plan(tmp_path, "[method]", "[flags]\nmax_anchor_move = 0.7\n[method]")
    succeeds(samescale, "run", tmp_path)
    assert record(tmp_path, 2022, "v0003")["verdict"] == "consistent"


def test_a_leak_only_warns_between_random_groups(samescale, tmp_path):
    plan = mapped(TWO).replace(THROUGH, 'design = "eg", random_groups = true')
    text = succeeds(samescale, "run", two_years(tmp_path, answers(2022, leaked=[7, 8, 9]), plan))
    assert record(tmp_path, 2022)["verdict"] == "consistent"
    for name in ("anchor", "items"):
        assert (check(tmp_path, name)["outcome"], check(tmp_path, name)["advice"]) == ("warns", [])
    assert "So the anchor has changed." in text


@pytest.mark.parametrize(("leaked", "verdict"), [([0], "unchecked"), ([7, 8, 9], "disputed")])
def test_under_a_wide_margin_drift_disputes_only_if_it_moves_the_table_far(
    samescale, tmp_path, leaked, verdict
):
    plan = mapped(TWO).replace(THROUGH, f"{THROUGH}, unlike_groups = true")
    new = answers(2022, leaked, ability=-2)
    text = succeeds(samescale, "run", two_years(tmp_path, new, plan))
    assert record(tmp_path, 2022)["verdict"] == verdict
    assert f"item{leaked[0]} (column" in text
    assert "only on outside evidence" in text
    (impact,) = table(tmp_path, "impact").query("administration == '2022-spring'").itertuples()
    margin = record(tmp_path, 2022)["margin_points"]
    assert impact.raw_pass_mark_high >= check(tmp_path, "items")["raw_pass_mark"] + int(margin / 2)


def test_the_order_of_rows_of_answers_gives_no_positions(server, tmp_path):
    plan = mapped(TWO).replace(
        'term = "spring" }\nitems = { maths = "Q*" }',
        'term = "spring", subject = "maths" }\ncolumns = { item = "variable", score = "value" }',
    )
    rows = {year: answers(year, size=200).melt("candidate_id") for year in TWO}
    files = {"2021.csv": rows[2021], "2022.csv": rows[2022].sort_values("variable")}
    assert positions(make(tmp_path, files, plan)) == [{}] * COMMON


def test_a_separate_anchor_takes_no_positions_from_the_subjects_headers(server, tmp_path):
    plan = PLAN + (
        f'max_score = {COMMON}\n[[extracts]]\nfiles = "extracts/anchor/{{year}}.csv"\n'
        'constants = { term = "spring" }\nitems = { common = "Q*" }\n'
    )
    files = {f"{year}.csv": answers(year, size=200) for year in TWO}
    own = ["candidate_id", *(column(item, 2021) for item in range(COMMON))]
    files |= {f"anchor/{name}": rows[own] for name, rows in files.items()}
    assert positions(make(tmp_path, files, plan)) == [{}] * COMMON


def test_random_groups_are_offered_within_a_term_and_never_across_years(samescale, tmp_path):
    """The later form's chain leads through its term's first form to the year before."""
    plan = mapped(TWO).replace("constants", 'columns = { form = "Version" }\nconstants')
    forms = answers(2022).assign(Version="A"), answers(2022, ability=-0.55).assign(Version="B")
    new = pd.concat(forms).assign(candidate_id=range(3000))
    succeeds(samescale, "run", two_years(tmp_path, new, plan))
    (found,) = (c for c in manifest(tmp_path)["tables"][-1]["checks"] if c["check"] == "cohort")
    start = '{ from = "2022-spring-B", to = "2022-spring-A", design = "eg"'
    offered = [piece["text"] for piece in found["advice"] if "random_groups" in piece["text"]]
    assert offered == [start + ", random_groups = true }"]

    edit_plan(tmp_path, "links = [", f"links = [{offered[0]}, ")
    succeeds(samescale, "run", tmp_path, "--reason", "The forms were spiralled")
    assert manifest(tmp_path, "v0002")["tables"][-1]["verdict"] == "consistent"
