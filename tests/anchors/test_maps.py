"""A map of an anchor's items, from the extracts to a release, an audit and `forget`."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from data_contracts.problems import Refusal
from tests.anchors.exams import COMMON, answers, column, exam, line, mapped, summed
from tests.workspaces import copy_of, counted, edit_plan, make, manifest, put, table

TWO, THREE = (2021, 2022), (2021, 2022, 2023)
SOUND = {2021: (), 2022: ()}


def write_plan(folder, plan):
    (folder / "equating.toml").write_text(plan, encoding="utf-8")


def record(folder, year, release="v0001"):
    tables = manifest(folder, release)["tables"]
    return next(each for each in tables if each["administration"] == f"{year}-spring")


def items_check(folder, year, release="v0001"):
    (found,) = (c for c in record(folder, year, release)["checks"] if c["check"] == "items")
    return found


def succeeds(samescale, *arguments):
    outcome = samescale(*arguments)
    assert outcome.status == 0, outcome.text
    return " ".join(outcome.text.split())


@pytest.mark.parametrize("method", ['preset = "balanced"', 'preset = "published"\nbootstrap = 8'])
def test_a_map_gives_the_table_and_the_margin_of_the_summed_anchor(samescale, tmp_path, method):
    for name, plan in (("mapped", mapped(TWO)), ("summed", summed(TWO))):
        plan = plan.replace('preset = "balanced"', method)
        succeeds(samescale, "run", exam(tmp_path / name, plan, SOUND))
    for name in ("conversions", "cuts"):
        pd.testing.assert_frame_equal(
            table(tmp_path / "mapped", name), table(tmp_path / "summed", name)
        )
    assert items_check(tmp_path / "mapped", 2022)["outcome"] == "agrees"
    unmatched = items_check(tmp_path / "summed", 2022)
    assert unmatched["outcome"] == "not_run"
    assert "a map under [anchors.common.items] would let the check run" in unmatched["message"]


def test_a_leak_is_named_inherited_and_retired_and_no_earlier_table_moves(samescale, tmp_path):
    succeeds(samescale, "run", exam(tmp_path, mapped(TWO), SOUND))
    years = (*THREE, 2024)
    exam(tmp_path, mapped(years), {2023: [8], 2024: [8]})
    text = succeeds(samescale, "run", tmp_path)
    assert f'item8 (column "{column(8, 2023)}" in maths 2023-spring) has become easier' in text
    assert record(tmp_path, 2022, "v0002")["carried_over"]
    assert [record(tmp_path, year, "v0002")["verdict"] for year in years[1:]] == [
        "consistent",
        "disputed",
        "disputed",
    ]
    assert items_check(tmp_path, 2024, "v0002")["inherited"]
    screened = table(tmp_path, "diagnostics_items", "v0002")
    assert len(screened) == 3 * COMMON
    (drifted,) = screened.query("drifted").itertuples()
    assert (drifted.administration, drifted.item) == ("2023-spring", "item8")
    report = (tmp_path / "releases/v0002/report.html").read_text(encoding="utf-8")
    assert re.findall('<text class="label".*?>(.*?)<', report) == ["item8"]
    assert drifted.new_share == pytest.approx(answers(2023, [8])[column(8, 2023)].mean())
    assert drifted.reference_share == pytest.approx(answers(2022)[column(8, 2022)].mean())

    found = items_check(tmp_path, 2023, "v0002")
    (offered,) = (piece["text"] for piece in found["advice"] if piece["kind"] == "setting")
    edit_plan(tmp_path, line(8, years), offered + "\n")
    succeeds(samescale, "run", tmp_path, "--reason", "An item leaked")
    assert {each["verdict"] for each in manifest(tmp_path, "v0003")["tables"]} == {"consistent"}
    latest = table(tmp_path, release="v0003")
    assert latest.query("administration < '2023'").equals(table(tmp_path))
    promised = table(tmp_path, "cross_checks", "v0002").query(
        "check == 'items' and administration == '2023-spring'"
    )
    assert_allclose(
        latest.query("administration == '2023-spring'")["equated_score"], promised["check_score"]
    )
    succeeds(samescale, "audit", tmp_path)


def test_forgetting_keeps_sums_alone_and_clears_no_dispute(samescale, tmp_path):
    succeeds(samescale, "run", exam(tmp_path, mapped(TWO), {2021: (), 2022: [8]}))
    succeeds(samescale, "forget", tmp_path, "--before", "2022", "--yes")
    (kept,) = (json.loads(path.read_bytes()) for path in tmp_path.glob("archive/counts/*"))
    sums = kept["subjects"]["maths"]["anchors"]["common"]["sums"]
    assert [len(each["columns"]) for each in sums] == [COMMON, COMMON - 1]
    assert all(len(item["total"]) <= 2 * COMMON for s in sums for item in s["columns"].values())

    exam(tmp_path, mapped(THREE, retired={3: 2023}), {2023: [8]})
    succeeds(samescale, "run", tmp_path)
    assert items_check(tmp_path, 2022, "v0002")["message"] == items_check(tmp_path, 2022)["message"]
    assert record(tmp_path, 2022, "v0002")["verdict"] == "disputed"
    succeeds(samescale, "audit", tmp_path)

    edit_plan(tmp_path, 'to = "previous"', 'to = "2021-spring"')
    outcome = samescale("check", tmp_path)
    assert outcome.status == 3
    assert re.search("2021-spring is forgotten.*Link to a term that is kept", outcome.text, re.S)


def test_a_leak_after_forget_is_disputed_though_its_table_cannot_be_mended(samescale, tmp_path):
    plan = mapped(THREE).replace('to = "previous"', 'to = "2021-spring"')
    succeeds(samescale, "run", exam(tmp_path, plan, SOUND))
    succeeds(samescale, "forget", tmp_path, "--before", "2022", "--yes")
    put(tmp_path, "2023.csv", answers(2023, [8]))
    text = succeeds(samescale, "run", tmp_path)
    found = items_check(tmp_path, 2023, "v0002")
    assert (found["outcome"], found["raw_pass_mark"]) == ("disputes", None)
    assert "link to a term that is kept" in text


def test_the_anchor_check_takes_a_map_and_its_items_are_screened(samescale, tmp_path):
    plan = mapped(TWO).replace('design = "anchor", anchor = "common"', 'design = "eg"')
    make(tmp_path, {"2021.csv": answers(2021), "2022.csv": answers(2022, ability=-0.5)}, plan)
    succeeds(samescale, "run", tmp_path)
    outcomes = {each["check"]: each["outcome"] for each in record(tmp_path, 2022)["checks"]}
    assert (outcomes["anchor"], outcomes["items"]) == ("disputes", "agrees")


def by_eg(plan):
    return plan.replace(
        '"previous", design = "anchor", anchor = "common"', '"2021-spring", design = "eg"'
    )


def test_drift_is_inherited_along_the_links_of_the_anchor_check(samescale, tmp_path):
    """2023 shares more items with 2022 than with 2021, so its check goes through 2022."""
    plan = by_eg(mapped(THREE)).replace(line(0, THREE), line(0, THREE[1:]))
    succeeds(samescale, "run", exam(tmp_path, plan, {2021: (), 2022: [8], 2023: [8]}))
    found = items_check(tmp_path, 2023)
    assert (found["outcome"], found["inherited"]) == ("disputes", True)


def test_a_check_that_a_forgotten_term_cannot_serve_is_warned_of(samescale, tmp_path):
    succeeds(samescale, "run", exam(tmp_path, by_eg(mapped(TWO)), SOUND))
    succeeds(samescale, "forget", tmp_path, "--before", "2022", "--yes")
    write_plan(tmp_path, by_eg(mapped(TWO, retired={3: 2022})))
    text = succeeds(samescale, "check", tmp_path)
    assert "cannot check this table, since 2021-spring is forgotten" in text


def test_the_check_says_when_more_items_stand_out_than_it_may_name(samescale, tmp_path):
    succeeds(samescale, "run", exam(tmp_path, mapped(TWO), {2021: (), 2022: [6, 7, 8, 9]}))
    assert table(tmp_path, "diagnostics_items")["drifted"].sum() == 3
    assert "others stand out too" in items_check(tmp_path, 2022)["message"]


@pytest.mark.parametrize("forget", [False, True])
def test_an_anchor_summed_from_fewer_items_is_refused(samescale, tmp_path, forget):
    succeeds(samescale, "run", exam(tmp_path, summed(TWO), SOUND))
    if forget:
        succeeds(samescale, "forget", tmp_path, "--before", "2022", "--yes")
    write_plan(tmp_path, summed(TWO, without={2022: 4}))
    outcome = samescale("run", tmp_path, "--reason", "An item leaked")
    assert outcome.status == 3
    text = " ".join(outcome.text.split())
    assert "10 items in 2021-spring but of 9 items in 2022-spring" in text
    assert "[anchors.common.items]" in text


def test_two_leaked_items_under_equal_headers(shared, samescale, tmp_path):
    folder = copy_of(shared / "inputs/anchor-leaked-items", tmp_path, "")
    edit_plan(folder, "\n[method]\n\n", "")
    succeeds(samescale, "run", folder)
    assert table(folder, "diagnostics_items").query("drifted")["item"].tolist() == ["a.11", "a.12"]
    (impact,) = table(folder, "impact").query("verdict == 'disputed'").itertuples()
    assert (impact.raw_pass_mark, impact.raw_pass_mark_high) == (13, 16)


def with_cell(value):
    rows = answers(2022).astype(object)
    rows.loc[4, column(0, 2022)] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "edit", "message"),
    [
        (with_cell(2), None, "line 6.*item0 runs from 0 to 1"),
        (with_cell(0.5), None, "marked in steps of 1"),
        (
            None,
            ('2022-spring = "Q4"', '2022-spring = "Q77"'),
            '"Q77" is missing, which holds item0',
        ),
        (None, ('2022-spring = "Q4"', '2022-spring = "Q5"'), 'another item has the column "Q5"'),
        (None, ('2022-spring = "Q4"', '2022-sprnig = "Q4"'), "anchors.common.items.item0"),
        (None, ('2022-spring = "Q4"', '2022-spring = "Q4", point = 2'), '"point" is not an admin'),
        (None, ('subject = "maths"', 'subject = "maths"\nmax_score = 10'), "Remove max_score"),
    ],
)
def test_a_faulty_map_or_cell_is_refused(server, tmp_path, rows, edit, message):
    exam(tmp_path, mapped(TWO), SOUND)
    if edit:
        edit_plan(tmp_path, *edit)
    else:
        put(tmp_path, "2022.csv", rows)
    with pytest.raises(Refusal) as refused:
        counted(tmp_path)
    said = " ".join(text for problem in refused.value.problems for text in problem.messages())
    assert re.search(message, said), said


def test_an_item_with_a_wrong_key_is_flagged(server, tmp_path):
    rows = answers(2022)
    exam(tmp_path, mapped(TWO), SOUND)
    assert counted(tmp_path).suspect_keys == []
    put(tmp_path, "2022.csv", rows.assign(Q25=1 - rows["Q25"]))
    (flag,) = counted(tmp_path).suspect_keys
    rest = rows.drop(columns=["Q25", "candidate_id"]).sum(axis=1)
    assert (flag.administration, '"Q25"' in flag.message) == ("2022-spring", True)
    assert flag.value == pytest.approx(-np.corrcoef(rows["Q25"], rest)[0, 1])
