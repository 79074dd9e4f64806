"""Truthful answers reach the right reading of the layouts that real tools export."""

import pandas as pd
import pytest

from tests.drafting.script import answer, put_all

pytestmark = pytest.mark.usefixtures("server")


@pytest.fixture
def export(shared, tmp_path):
    return lambda name, answers: answer(tmp_path, answers, shared / "drafts" / name)


def years(subject, size, first=2024):
    return {f"{subject} {year}-main": size for year in (first, first + 1)}


def test_a_maximum_in_the_header(export):
    answers = {"score": "Grade/", "candidate_id": "Email", "same maximum": "No"}
    done = export("maximum-in-the-header", answers | {"form's maximum": "39"})
    assert done.used() == years("maths", 300)
    assert done.plan.subjects["maths"].maxima == {39, 40}
    assert done.asked.count("candidate_id") == 1


def test_cumulative_counts(export):
    answers = {"row": "A score", "count": "Frequency", "score": "Raw Score", "maximum": "100"}
    done = export("cumulative-counts", answers | {"subject name": "algebra"})
    assert done.used() == years("algebra", 3000)


def test_a_total_and_its_anchor(export):
    answers = {"score": "total", "anchor": "a column", "maximum": ("15", "50"), "internal": "Yes"}
    done = export("total-and-anchor", answers | {"subject name": "test"})
    assert done.plan.extracts[0].scores == {"test": "total", "test_anchor": "anchor"}
    assert done.links("test") == [("*", "2024-main", "anchor")]
    assert done.used() == years("test", 1500) | years("test_anchor", 1500)


@pytest.mark.parametrize(("year", "baseline"), [("2023", "2023-fall"), ("2024", "2024-fall")])
def test_school_years(export, year, baseline):
    answers = {"score": "Raw", "term": "file's name", "candidate_id": "ID", "school year": year}
    answers |= {"term order": ["fall"], "alike terms": "Yes", "maximum": "50"}
    done = export("school-years", answers | {"subject name": "algebra"})
    assert list(done.plan.terms) == ["fall", "spring"]
    assert done.plan.subjects["algebra"].baseline == baseline
    assert len(done.used()) == 4


def test_items_alone(export):
    answers = {"score": "add up", "items": "It1 to It10", "maximum": "10", "subject name": "test"}
    done = export("items-alone", answers)
    assert done.plan.extracts[0].items == {"test": ["It[0-9]*"]}
    assert done.used() == years("test", 100)


def test_a_marking_tools_export(export):
    answers = {"score": "Total Score", "candidate_id": "SID", "subject name": "Final"}
    done = export("marking-tool-export", answers)
    (entry,) = done.plan.extracts
    assert (entry.columns, entry.scores) == ({"candidate_id": "SID"}, {"Final": "Total Score"})
    assert done.used() == years("Final", 200)


def test_a_sheet_for_each_subject(export):
    answers = {"score": "Mark", "subject": "sheet's name", "candidate_id": "id"}
    done = export("a-sheet-for-each-subject", answers | {"maximum": ("80", "40")})
    assert [entry.sheet for entry in done.plan.extracts] == ["Maths June", "English June"]
    assert {name.split()[0] for name in done.used()} == {"Maths", "English"}


def test_two_header_rows(export):
    answers = {"header": "Rows 1 and 2", "score": "each subject", "candidate_id": "Candidate No"}
    answers |= {"scores": ["Maths Mark", "English Mark"], "subject name": ("maths", "english")}
    done = export("two-header-rows", answers)
    assert done.plan.extracts[0].scores == {"maths": "Maths Mark", "english": "English Mark"}
    assert done.asked.count("header") == 1
    assert len(done.used()) == 4


def test_a_row_of_averages(export):
    done = export("row-of-averages", {"score": "Grade", "candidate_id": "Email", "step": "1"})
    assert done.codes == ["row_of_averages"]
    assert "line 123" in done.printed
    assert done.plan.subjects["maths"].step == 1


def test_a_homework_total(export):
    done = export("homework-total", {"score": "exam_score", "candidate_id": "id"})
    assert done.plan.extracts[0].scores == {"maths": "exam_score"}
    assert done.used() == years("maths", 120, 2023)


def test_options_without_an_item_list(export):
    done = export("option-codes", {"score": "options", "items": "Q1 to"})
    assert done.codes == ["plan"]
    assert 'subjects.maths.item_list: it still says "FILL IN"' in done.printed


def test_options_with_an_item_list(export, tmp_path):
    rows = [(f"{year}-main", f"Q{at}", 1 + at % 4) for year in (2023, 2024) for at in range(1, 30)]
    items = pd.DataFrame(rows, columns=["administration", "column", "key"])
    items.to_csv(tmp_path / "items.csv", index=False)
    done = export("option-codes", {"score": "options", "items": "Q1 to", "item list": "items.csv"})
    assert done.used() == years("maths", 120, 2023)


def test_a_row_for_each_answer(export):
    answers = {"row": "answer", "candidate_id": "id", "item": "item", "score": "resp"}
    done = export("a-row-for-each-answer", answers | {"options": "points", "maximum": "90"})
    assert done.used() == years("maths", 120, 2023)


def test_two_forms_by_chance(shared, tmp_path):
    answers = {"score": "Mark", "subject name": "maths", "form": "Version", "by chance": "Yes"}
    done = answer(tmp_path, answers, shared / "inputs/two-forms")
    assert done.links("maths") == [("*-main-B", "previous", "eg"), ("*-main", "2024-main", "eg")]
    assert sorted(done.used()) == [
        f"maths {n}" for n in ("2024-main", "2025-main-A", "2025-main-B")
    ]


@pytest.mark.parametrize(
    ("name", "answers"),
    [
        ("item-list", {"score": "options", "items": "Q1 to"}),
        ("item-list-by-rows", {"row": "answer", "item": "Question", "score": "Answer"}),
    ],
)
def test_an_item_list_gives_the_anchor(shared, tmp_path, name, answers):
    put_all(tmp_path, {"items.csv": (shared / "inputs" / name / "maths-items.csv").read_bytes()})
    answers |= {"candidate_id": "candidate_id", "options": "option", "subject name": "maths"}
    answers |= {"term name": "June", "anchor": "a year before"}
    done = answer(tmp_path, answers | {"item list": "items.csv"}, shared / "inputs" / name)
    assert done.links("maths") == [("*-June", "previous_year", "anchor")]
    assert len(done.used()) == 3
