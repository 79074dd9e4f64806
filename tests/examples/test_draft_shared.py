"""The synthetic workspaces beside the project get drafts that are right or blank."""

import shutil

import pytest

from data_contracts.plan.file import read_plan
from tests.examples.drafts import blanks, drafted, fill, used
from tests.workspaces import edit_plan


def copy_extracts(source, folder):
    shutil.copytree(source / "extracts", folder / "extracts")


def sizes(subjects, terms, size):
    return {f"{s} {y}-{t}": size for s in subjects for y in (2024, 2025) for t in terms}


PLAIN = {
    "a-sheet-for-each-subject": sizes(["maths", "english"], ["June"], 300),
    "cumulative-counts": sizes(["algebra"], ["main"], 3000),
    "items-alone": sizes(["exam"], ["main"], 100),
    "marking-tool-export": sizes(["exam"], ["main"], 200),
    "maximum-in-the-header": sizes(["maths"], ["main"], 300),
    "school-years": sizes(["algebra"], ["fall", "spring"], 200),
    "two-header-rows": sizes(["maths", "english"], ["main"], 200),
}


@pytest.mark.parametrize("case", PLAIN)
def test_the_layouts_of_real_tools_need_no_choice(shared, tmp_path, case):
    copy_extracts(shared / "drafts" / case, tmp_path)
    assert blanks(drafted(tmp_path)) == []
    fill(tmp_path)
    assert used(tmp_path) == PLAIN[case]
    plan = read_plan(tmp_path / "equating.toml")
    first = next(iter(PLAIN[case])).split()[1]
    assert {subject.baseline for subject in plan.subjects.values()} == {first}


def test_a_total_and_its_anchor(shared, tmp_path):
    copy_extracts(shared / "drafts/total-and-anchor", tmp_path)
    assert blanks(drafted(tmp_path)) == ["scores.exam"]
    fill(tmp_path, {"scores.exam": "total"}, ["scores.anchor", "[anchors.anchor]"])
    assert used(tmp_path) == sizes(["exam", "anchor"], ["main"], 1500)
    assert list(read_plan(tmp_path / "equating.toml").subjects) == ["exam"]


def test_a_row_of_averages_is_named_by_init_and_by_check(samescale, shared, tmp_path):
    copy_extracts(shared / "drafts/row-of-averages", tmp_path)
    assert "line 123: this is unlike the other rows" in drafted(tmp_path).warnings[0]
    edit_plan(tmp_path, 'max_score = "FILL IN"', "max_score = 40")
    fill(tmp_path)
    assert "line 123: this is the average" in samescale("check", tmp_path).text
    extract = tmp_path / "extracts/maths-2024.csv"
    extract.write_bytes(b"".join(extract.read_bytes().splitlines(keepends=True)[:-1]))
    assert used(tmp_path) == {"maths 2024-main": 121}


@pytest.mark.parametrize(
    "case",
    [
        "a-column-for-each-term",
        "decimal-comma-in-workbook",
        "items-without-total",
        "merged-cells",
        "open-document",
        "school-year",
        "spss",
        "stata",
    ],
)
def test_results_saved_another_way_get_the_counts_of_their_own_plan(shared, tmp_path, case):
    copy_extracts(shared / "inputs" / case, tmp_path)
    assert blanks(drafted(tmp_path)) == []
    fill(tmp_path)
    assert used(tmp_path) == used(shared / "inputs/clean")
