"""A header of two rows, with each subject's title above its columns."""

import pytest

from tests.intake.formats import merged
from tests.intake.steps import take

PLAN = """
[[extracts]]
constants = {{ year = 2017, term = "spring" }}
columns = {{ candidate_id = "No" }}
{}

[subjects.nl]
max_score = 20
baseline = "2017-spring"

[subjects.el]
max_score = 30
baseline = "2017-spring"
"""
ROWS = [
    ["Results", None, None, None, None],
    ["No", "Czech", None, "English", None],
    [None, "Mark", "Grade", "Mark", "Grade"],
    ["a1", 11, "C", 21, "B"],
    ["a2", 12, "B", 22, "A"],
]
RANGES = (0, 0, 0, 4), (1, 2, 0, 0), (1, 1, 1, 2), (1, 1, 3, 4)


def saved(ending, rows):
    if ending == "csv":
        return "".join(";".join(str(cell or "") for cell in row) + "\n" for row in rows)
    return merged(ending, rows, *RANGES)


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods", "csv"])
def test_a_column_is_named_by_its_title_and_its_own_header(ending):
    plan = PLAN.format('scores = { nl = "Czech Mark", el = "English Mark" }')
    taken = take({"a": saved(ending, ROWS)}, plan)
    assert taken.problems == taken.ingested.warnings == []
    assert taken.rows[["source_line", "candidate_id", "subject", "score"]].to_numpy().tolist() == [
        [4, "a1", "el", 21],
        [5, "a2", "el", 22],
        [4, "a1", "nl", 11],
        [5, "a2", "nl", 12],
    ]
    assert taken.ingested.readings[0].title_rows == 1


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
@pytest.mark.parametrize("entry", ['scores = { nl = "C1" }', 'items = { nl = "c*" }'])
def test_a_plan_that_the_lower_row_satisfies_reads_that_row_alone(ending, entry):
    rows = [*ROWS[:2], [None, "C1", "Grade", "E1", "Grade"], *ROWS[3:]]
    rows[1] = ["No", "Czech" if "scores" in entry else "Tasks", None, "English", None]
    taken = take({"a": saved(ending, rows)}, PLAN.format(entry))
    assert taken.rows["score"].tolist() == [11, 12]
    assert taken.rows["candidate_id"].isna().all()
    assert taken.ingested.readings[0].title_rows == 2


def test_the_first_candidate_is_not_taken_for_a_lower_row():
    taken = take({"a": "No,Q1,Q2\na1,1,0\na2,1,1\n"}, PLAN.format('items = { nl = "Q? *" }'))
    assert "none of its first 100 rows is a header" in taken.text
