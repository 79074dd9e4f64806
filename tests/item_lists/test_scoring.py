"""Answers earn what the item list says, in either layout, or are refused."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.problems import Refusal
from tasks.intake.ingest import ingest
from tasks.intake.plans import load_plan
from tasks.intake.sources import snapshot
from tasks.intake.warehouse import new_warehouse
from tasks.workspace import Workspace
from tests.intake.formats import statistical, xlsx
from tests.intake.steps import Taken
from tests.item_lists import papers
from tests.item_lists.papers import BY_ROWS, COLUMNS, by_rows, item_list, letters, points


@pytest.fixture
def take(tmp_path_factory):
    def call(rows, listed=None, entry="", subject=papers.SUBJECT):
        folder = tmp_path_factory.mktemp("listed")
        listed = item_list(2024, 2025) if listed is None else listed
        workspace = Workspace(
            papers.workspace(folder, listed, {2025: rows}, papers.ENTRY + entry + subject)
        )
        plan = load_plan(workspace)
        with new_warehouse(folder, plan.declared()) as warehouse:
            ingested = ingest(snapshot(workspace, plan, folder), warehouse, folder)
            stored = warehouse.query("FROM entries ORDER BY source_line").to_pandas()
        return Taken(ingested, stored, ingested.problems)

    return call


STATUSES = st.sampled_from(["", "retired", "unscored", "withdrawn", "credited"])


@settings(max_examples=15)
@given(st.lists(STATUSES, min_size=6, max_size=6), st.sets(st.integers(0, 99)), st.booleans())
def test_a_score_is_the_sum_that_the_list_describes(take, statuses, omitted, long):
    changes = {
        c: {"status": s, "reason": "why"} for c, s in zip(COLUMNS[-6:], statuses, strict=True)
    }
    listed, earned, rows = item_list(2024, 2025, **changes), points(2025, 6), letters(2025, 6)
    rows = rows.astype(object)
    for row, column in (divmod(cell, 20) for cell in omitted if cell % 20):
        rows.iloc[row, column], earned.iloc[row, column] = "", 0
    for column, status in zip(COLUMNS[-6:], statuses, strict=True):
        if status in ("unscored", "withdrawn", "credited"):
            earned[column] = (status == "credited") * (3 if column == "Q20" else 1)
    written = by_rows(rows).query("Answer != ''") if long else rows
    taken = take(written, listed, BY_ROWS * long)
    assert taken.problems == []
    assert taken.rows["score"].tolist() == earned[COLUMNS].sum(axis=1).tolist()


def test_no_answer_at_all_is_an_absence_and_earns_no_credit(take):
    rows = letters(2025, 2).astype(object)
    rows.loc[0, COLUMNS] = ""
    rows.loc[1, COLUMNS] = [" b ", "*", *[""] * 18]
    changes = {"Q1": {"key": "B|C"}, "Q3": {"status": "credited", "reason": "Misprint"}}
    taken = take(rows, item_list(2024, 2025, **changes), 'missing = ["*"]\n')
    assert taken.rows["score"].fillna(-1).tolist() == [-1, 2]


def test_options_may_be_value_labels(take):
    rows, labels = letters(2025, 9), dict(enumerate("ABCD", 1))
    coded = rows.assign(**{c: rows[c].map("_ABCD".index) for c in COLUMNS[:19]})
    content = statistical("sav", coded, variable_value_labels=dict.fromkeys(COLUMNS[:19], labels))
    assert take(content).rows["score"].equals(take(rows).rows["score"])


def totalled(rows):
    return rows.assign(score=points(2025, 9)[COLUMNS].sum(axis=1))


@pytest.mark.parametrize(
    ("change", "entry", "code", "lines"),
    [
        (lambda f: f.assign(Q2=["A", "E", *"A" * 7]), "", "no_such_option", [3]),
        (lambda f: f.assign(Q20=[4, *[0] * 8]), "", "item_off_scale", [2]),
        (lambda f: f.drop(columns="Q15"), "", "listed_column", []),
        (lambda f: totalled(f)[["candidate_id", "score"]], "", "listed_column", []),
        (lambda f: totalled(f).eval("score = score + (index == 3)"), "", "total_disagrees", [5]),
        (lambda f: f[:1].assign(Q21="A"), 'items = "Q*"\n', "unlisted_question", [2]),
        (lambda f: letters(2025, 50).assign(Q7=""), "", "unanswered", []),
        (lambda f: f[:1].assign(term="Jume"), 'items = "Q*"\n', "unknown_paper", [2]),
        (lambda f: f[:1].assign(V="B"), 'columns.form = "V"\n', "unlisted_form", [2]),
        (
            lambda f: by_rows(f[:1]).replace({"Answer": {"A": "Z"}})[:20],
            BY_ROWS,
            "no_such_option",
            None,
        ),
        (lambda f: by_rows(f).replace("Q2", "Q1")[:10], BY_ROWS, "answered_twice", [11]),
        (lambda f: by_rows(f[:2]).replace("c20251", "")[:3], BY_ROWS, "empty_cell", [3]),
        (lambda f: by_rows(f).drop(columns="candidate_id"), BY_ROWS, "missing_column", []),
    ],
    ids=range(13),
)
def test_answers_that_are_refused(take, change, entry, code, lines):
    rows = change(letters(2025, 9))
    taken = take(rows, entry=entry)
    assert set(taken.codes) == {code}
    if lines is None:  # each refused answer is named by its own row
        found = [line for p in taken.problems for line in p.lines]
        assert found == [at + 2 for at in rows.index[rows["Answer"] == "Z"]] != []
    else:
        assert list(taken.problems[0].lines) == lines


def test_an_answered_question_of_another_form_is_not_passed_over(take):
    assert take(letters(2025, 9), item_list(2024, 2025)[:-1]).codes == ["unlisted_question"]


def test_a_question_whose_rows_are_lost_for_one_form_is_refused(take):
    listed = pd.concat([papers.paper(2025).assign(administration=f"2025-June-{v}") for v in "AB"])
    rows = by_rows(letters(2025, 100).assign(V=["A", "B"] * 50)).query("V + Question != 'BQ7'")
    entry = BY_ROWS.replace("{", '{ form = "V",')
    (problem,) = take(rows, pd.concat([papers.paper(2024), listed]), entry).problems
    assert (problem.code, "2025-June-B has an answer to Q7" in problem.cause) == (
        "unanswered",
        True,
    )


@pytest.mark.parametrize(
    ("column", "spellings"),
    [
        ("candidate_id", ["7", " 7.0"]),
        ("term", ["June", "JUNE "]),
        ("year", ["2025", "2025.0"]),
        ("route", ["work", "Work"]),
    ],
)
def test_another_spelling_does_not_part_a_candidate_s_answers(take, column, spellings):
    rows = by_rows(letters(2025, 1)).assign(**{column: spellings * 10})
    taken = take(rows, entry=BY_ROWS + '[covariates.route]\nlevels = ["work", "degree"]\n')
    assert taken.problems == []
    assert taken.rows["score"].tolist() == points(2025, 1)[COLUMNS].sum(axis=1).tolist()


def test_two_subjects_cannot_sum_the_same_list(tmp_path):
    entry = papers.ENTRY.replace(', subject = "maths"', "") + 'scores = { maths = "m", art = "a" }'
    plan = entry + papers.SUBJECT + papers.SUBJECT.replace("maths", "art")
    workspace = Workspace(
        papers.workspace(tmp_path, item_list(2024, 2025), {2025: letters(2025, 9)}, plan)
    )
    with new_warehouse(tmp_path, []) as warehouse:
        found = ingest(snapshot(workspace, load_plan(workspace), tmp_path), warehouse, tmp_path)
    assert [problem.code for problem in found.problems] == ["read_twice"]


def suspicion(take, rows, **changes):
    flags = take(rows, item_list(2024, 2025, **changes)).ingested.suspect_keys
    return flags[0] if flags else None


def test_a_key_that_nobody_chose_is_suspect(take):
    key = papers.paper(2025)["key"][3]
    assert suspicion(take, letters(2025)) is None
    assert f"ablest chose {key}." in suspicion(take, letters(2025), Q4={"key": "AC"}).message


def test_a_wrong_key_is_suspect_though_few_chose_it(take):
    """Its correlation is significant only among those who chose it or the right option."""
    rows, key = letters(2025), papers.paper(2025)["key"][3]
    rare, common = [option for option in "ABCD" if option != key][:2]
    rest = points(2025)[COLUMNS].drop(columns="Q4").sum(axis=1)
    four_weak = rest.rank(method="first").between(81, 84)
    rows["Q4"] = rows["Q4"].where(rows["Q4"] == key, common).mask(four_weak, rare)
    flag = suspicion(take, rows, Q4={"key": rare})
    ablest = rows["Q4"][rest >= rest.nlargest(100).min()]
    assert flag.value == pytest.approx(rest.corr(four_weak))
    assert -2.5 / 400**0.5 < flag.value < flag.threshold == 0
    assert f"{(ablest == key).mean():.0%} of the ablest chose {key}." in flag.message


def test_a_total_that_agrees_is_read(take):
    taken = take(totalled(letters(2025, 9)))
    assert (taken.problems, len(taken.rows)) == ([], 9)


def test_a_term_that_the_list_lacks_is_read_as_before(take):
    subject = papers.SUBJECT.replace('"anchor"', '"eg"')
    rows = points(2025, 9)
    assert take(rows, item_list(2024), subject=subject).codes == ["unlisted_term"]
    taken = take(rows, item_list(2024), 'items = "Q*"\n', subject)
    assert taken.rows["score"].tolist() == rows[COLUMNS].sum(axis=1).tolist()


def test_a_row_for_each_answer_needs_no_list(take):
    subject = '[subjects.maths]\nmax_score = 22\nbaseline = "2025-June"\n'
    rows = points(2025, 9)
    taken = take(by_rows(rows).sample(frac=1, random_state=0), entry=BY_ROWS, subject=subject)
    scores = taken.rows.set_index("candidate_id")["score"][rows["candidate_id"]]
    assert scores.tolist() == rows[COLUMNS].sum(axis=1).tolist()


@pytest.mark.parametrize(("written", "score"), [("17 / 22", 17), ("17/22", 17), ("17 / 40", None)])
def test_a_score_out_of_its_form_s_maximum(take, written, score):
    subject = '[subjects.maths]\nmax_score = 40\nbaseline = "2024-June"\n'
    subject += "max_score_by_administration = { 2025-June = 22 }"
    taken = take(
        pd.DataFrame({"score": [written, "n/a"]}), entry='missing = ["n/a"]\n', subject=subject
    )
    assert taken.codes == ([] if score else ["out_of"])
    assert taken.rows["score"].fillna(0).tolist() == [score or 0, 0]


@pytest.mark.parametrize(
    "cells",
    [
        {"administration": "2025-July"},
        {"column": "q1"},
        {"column": ""},
        {"item": "Bank-0"},
        {"points": 2},
        {"points": 0},
        {"points": "one"},
        {"key": "A, C"},
        {"status": "dropped"},
        {"status": "withdrawn"},
    ],
    ids=str,
)
def test_a_mistake_in_the_list_is_refused_by_its_row(take, cells):
    with pytest.raises(Refusal) as refused:
        take(letters(2025, 1), item_list(2024, 2025, Q2=cells))
    assert [(p.code, p.file, p.lines) for p in refused.value.problems] == [
        ("item_list", "items.csv", [23])
    ]


@pytest.mark.parametrize(
    ("listed", "keys", "message"),
    [
        (item_list(2024, 2025), "max_score = 20", "the item list gives 2024-June 22"),
        (item_list(2024, 2025), "max_score_by_administration.2025-June = 9", "gives it 22"),
        (item_list(2025), "", "lacks the baseline"),
        (item_list(2024), "", "no two forms"),
        (item_list(2024, 2025).rename(columns={"key": "Keys"}), "", 'but none "key"'),
        (item_list(2024, 2025).rename(columns={"points": "Max mark"}), "", 'but none "points"'),
        (item_list(2024, 2025).rename(columns={"status": "Dropped"}), "", 'but none "status"'),
    ],
    ids=range(7),
)
def test_a_list_and_a_plan_that_disagree(take, listed, keys, message):
    with pytest.raises(Refusal, match=message):
        take(letters(2025, 1), listed, subject=papers.SUBJECT + keys)


def test_a_list_may_have_a_sheet_for_each_paper(take):
    book = xlsx(Notes=[["Keep secret"]], a=papers.paper(2024), b=papers.paper(2025))
    assert take(letters(2025, 9), book).rows.equals(take(letters(2025, 9)).rows)
    second = papers.paper(2025).rename(columns={"administration": "Sitting"})
    with pytest.raises(Refusal, match='"administration" is missing'):
        take(letters(2025, 9), xlsx(a=papers.paper(2024), b=second))
