"""Scores that are the sum of item columns."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.plan.file import parse_plan
from data_contracts.problems import Refusal
from tests.intake.formats import xlsx
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN, PLAN, csv


def itemized(frame, prefix="item_"):
    third = frame["score"] // 3
    points = {f"{prefix}1": third, f"{prefix}2": third, f"{prefix}3": frame["score"] - 2 * third}
    return frame.drop(columns="score").assign(**points)


def entry(items='"item_*"', more=""):
    return f"[[extracts]]\nitems = {items}\n{more}\n"


@pytest.mark.parametrize("save", [lambda f: "Item scores\n" + csv(f), lambda f: xlsx(Data=f)])
@pytest.mark.parametrize("items", ['"Item *"', '["item_1", "item_[2-3]"]'])
def test_items_without_a_total(save, items):
    taken = take({"a": save(itemized(few()))}, entry(items) + NL_PLAN)
    assert (taken.holds(few()), taken.ingested.warnings) == (True, [])
    assert taken.ingested.readings[0].format.endswith("the sum of 3 items, item_1 to item_3")


@settings(max_examples=15)
@given(
    st.lists(
        st.lists(st.sampled_from([0, 0.1, 0.2, 2, "", "x"]), min_size=3, max_size=3),
        min_size=1,
        max_size=9,
    )
)
def test_an_empty_item_earns_nothing_and_all_empty_is_absent(points):
    rows = few()[: len(points)].drop(columns="score").join(pd.DataFrame(points).add_prefix("item_"))
    taken = take({"a": rows}, entry(more='missing = ["x"]') + NL_PLAN)
    given = [[p for p in row if not isinstance(p, str)] for row in points]
    expected = [round(sum(row), 1) if row else np.nan for row in given]
    np.testing.assert_array_equal(taken.rows["score"], expected)
    used = [at for at in range(3) if any(not isinstance(row[at], str) for row in points)]
    partial = [str(at + 2) for at, row in enumerate(given) if 0 < len(row) < len(used)]
    warned = [w for w in taken.ingested.warnings if "count as 0 points" in w]
    assert [f" {', '.join(partial)}: " in w for w in warned] == ([True] if partial else [])


def test_a_wide_frequency_table_with_items_for_one_subject():
    rows = (
        itemized(few(), "n").drop(columns=["subject", "candidate_id"]).assign(English=25, count=2)
    )
    taken = take({"a": rows}, entry('{ nl = "n?" }', 'scores = { el = "English" }') + PLAN)
    totals = (taken.rows["score"] * taken.rows["count"]).groupby(taken.rows["subject"]).sum()
    assert totals.to_dict() == {"el": 3000, "nl": 2 * few()["score"].sum()}


@pytest.mark.parametrize(
    ("items", "columns", "message"),
    [
        ('"item*"', {"item_all": few()["score"]}, 'likeliest cause is the column "item_all"'),
        ('"*i*_*"', {}, '"candidate_id", which is also read as something else'),
        ('["item_1", "item_9"]', {}, 'the column "item_9" is missing'),
        ('"item*"', {"Item 1": 0}, 'the column "item_1" appears twice'),
        ('"item*"', {"item_4": "B"}, "line 2: item_4 is 'B', but a score must be a number"),
        ('"q*"', {}, 'none of its first 100 rows is a header with the column "q*"'),
    ],
)
def test_items_that_cannot_be_summed(items, columns, message):
    assert message in take({"a": itemized(few()).assign(**columns)}, entry(items) + NL_PLAN).text


def answers(rows=60, items=20):
    right = np.random.default_rng(0).integers(0, 2, (rows, items))
    return few()[:rows].drop(columns="score").join(pd.DataFrame(right).add_prefix("item_"))


@pytest.mark.parametrize(
    ("change", "code", "named"),
    [
        (lambda f: f.assign(item_part=f.item_1 + f.item_2), "items_over_maximum", '"item_part"'),
        (lambda f: f.assign(item_4=[0, 9, *[1] * 58]), "items_over_maximum", "highest in line 3"),
        (lambda f: f.assign(item_4=[0, -9, *[1] * 58]), "negative_item", "line 3"),
        (lambda f: f.drop(columns="item_4"), "missing_item", "only 19 items"),
        (lambda f: f.assign(item_4=""), "missing_item", "only 19 items"),
    ],
)
def test_items_that_are_not_the_form_s(change, code, named):
    taken = take({"a": change(answers())}, entry() + NL_PLAN)
    assert taken.codes == [code]
    assert named in taken.text


def test_optional_questions_may_together_be_worth_more_than_the_form():
    rows = answers(items=15).assign(item_a=[5, None] * 30, item_b=[None, 5] * 30)
    assert take({"a": rows}, entry() + NL_PLAN).problems == []
    rows.loc[7, "item_a"] = 0
    assert take({"a": rows}, entry() + NL_PLAN).codes == ["items_over_maximum"]


def test_the_files_of_a_table_have_the_same_items():
    rows = answers(items=18).assign(item_essay=[0, 0, 1, *[2] * 57])
    few_late, rest = rows[:2], rows[2:]
    taken = take({"a": few_late[rows.columns[::-1]], "b": rest}, entry() + NL_PLAN)
    assert (taken.problems, len(taken.ingested.papers[0].items)) == ([], 19)
    taken = take({"a": few_late.drop(columns="item_3"), "b": rest}, entry() + NL_PLAN)
    assert [(p.code, p.file) for p in taken.problems] == [("other_items", "extracts/a")]
    assert "it lacks item_3" in taken.text


def test_a_file_is_judged_by_what_the_table_s_other_files_show():
    rows, plan = answers(), entry() + NL_PLAN
    late = rows[:1].assign(**dict.fromkeys(rows.filter(like="item_"), 0)).assign(item_3=9)
    taken = take({"a": late, "b": rows[1:]}, plan)
    assert [(p.code, p.file) for p in taken.problems] == [("items_over_maximum", "extracts/a")]
    assert '"item_3"' in taken.text
    unmarked = rows.assign(item_3=None)
    assert take({"a": unmarked, "b": rows}, plan).codes == ["other_items"]
    taken = take({"a": unmarked[:5], "b": rows[5:]}, plan)
    assert (taken.codes, "item_3 have no points" in taken.ingested.warnings[0]) == ([], True)


def test_one_mistyped_item_is_the_likeliest_cause():
    rows = answers()
    rows.loc[4, "item_3"] = 2
    assert 'the column "item_3"' in take({"a": rows}, entry() + NL_PLAN).text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (entry('{ art = "a*" }'), 'unknown key "art"'),
        (entry(more='scores = { el = "el" }'), "needs the subject of its items"),
        (entry(more='columns = { score = "total" }'), "a score is given both"),
        (entry('{ nl = "a*" }', 'scores = { nl = "nl" }'), "a score is given both"),
        (entry('{ nl = "a*" }', 'constants = { subject = "nl" }'), "already gives each score"),
        (entry('["a", "A"]'), "two columns are read from the same header"),
    ],
)
def test_the_plan_s_rules_for_items(text, message):
    with pytest.raises(Refusal, match=message):
        parse_plan(tomllib.loads(text + PLAN))
