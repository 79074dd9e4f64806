"""Missing codes and value labels in SPSS, Stata and SAS files."""

import pytest

from tasks.intake.readers import statistical as reader
from tests.intake.formats import labelled, statistical
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN


@pytest.mark.parametrize(
    ("ending", "code", "options"),
    [
        ("sav", 99, {"missing_ranges": {"score": [99], "school": [99]}}),
        ("dta", "a", {"missing_user_values": {"score": ["a"], "school": ["a"]}}),
    ],
)
def test_a_declared_missing_code_is_an_empty_cell(ending, code, options):
    rows = few()[:3].assign(score=[code, 5, 6], school=[1, code, 1])
    labels = {"school": {1: "lycée", code: "unknown"}, "score": {code: "ill"}}
    content = statistical(ending, rows, variable_value_labels=labels, **options)
    plan = NL_PLAN.replace("[subjects", 'when_empty = "střední"\n[subjects')
    taken = take({"a": content}, plan)
    assert taken.holds(rows.assign(score=[None, 5, 6], school=["lycée", "střední", "lycée"]))
    assert taken.ingested.warnings == []


def test_labels_on_a_score():
    rows = few()[:3].assign(score=[1, 0, 2])
    worded = take({"a": statistical("sav", rows, variable_value_labels={"score": {0: "absent"}})})
    assert 'row 2: the score in "score" is a code with a value label' in worded.ingested.warnings[0]
    encoded = statistical("dta", rows, variable_value_labels={"score": {1: "0", 2: "1"}})
    assert "are other numbers than its codes" in take({"a": encoded}).text


@pytest.mark.parametrize("ending", ["sav", "dta", "xport"])
@pytest.mark.parametrize("batch", [25, 30])
def test_a_file_is_read_whole_or_refused(monkeypatch, ending, batch):
    monkeypatch.setattr(reader, "_BATCH_ROWS", batch)
    content = statistical(ending, few()) if ending == "xport" else labelled(ending, few())
    assert take({"a": content}).holds(few())
    assert "cut off" in take({"a": content[:-501]}).text
