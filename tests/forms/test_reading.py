"""Which form each row of the extracts belongs to, and what is refused."""

import pandas as pd
import pytest

from data_contracts.problems import Refusal
from tests.forms.exams import PLAN, sitting, total, years
from tests.intake.formats import as_rows, xlsx
from tests.workspaces import counted, make

pytestmark = pytest.mark.usefixtures("server")
COLUMN = 'columns = { form = "Version" }\n'
ENTRY = PLAN[PLAN.index("[[extracts]]") : PLAN.index("[subjects")]
OLD, NEW = sitting(2023), sitting(2024)
A, B = (NEW[NEW["Version"] == form].drop(columns="Version") for form in "AB")
SIZES = {"2023-June": 1200, "2024-June-A": len(A), "2024-June-B": len(B)}


def entry(files, line=""):
    return ENTRY.replace("{year}.csv", files).replace(COLUMN, line)


def sizes(found, column="used"):
    return {row.administration: getattr(row, column) for row in found.accounts}


def refused(folder, files, plan=PLAN):
    with pytest.raises(Refusal) as refusal:
        counted(make(folder, files, plan))
    return refusal.value.problems


@pytest.mark.parametrize(
    ("entries", "files"),
    [
        (ENTRY, {"2024.csv": NEW}),
        (entry("{year}-{form}.csv") + entry("{year}.csv"), {"2024-A.csv": A, "2024-B.csv": B}),
        (
            entry("{year}a.csv").replace('"June"', '"June", form = "A"')
            + entry("{year}b.csv").replace('"June"', '"June", form = "B"')
            + entry("{year}.csv"),
            {"2024a.csv": A, "2024b.csv": B},
        ),
        (
            entry("{year}.xlsx", 'sheet = "Form {form}"\n') + entry("{year}.csv"),
            {"2024.xlsx": lambda: xlsx(**{"Form B": as_rows(B), "Form A": as_rows(A)})},
        ),
    ],
    ids=["column", "file name", "constant", "sheet name"],
)
def test_each_way_of_naming_a_form_gives_its_own_candidates(tmp_path, entries, files):
    files = {name: content() if callable(content) else content for name, content in files.items()}
    files["2023.csv"] = OLD.drop(columns="Version")
    found = counted(make(tmp_path, files, PLAN.replace(ENTRY, entries)))
    assert (sizes(found), found.warnings) == (SIZES, [])
    (counts,) = (each for each in found.counts if each.administration == "2024-June-B")
    by_score = dict(zip(counts.subjects["maths"].score, counts.sizes, strict=True))
    assert by_score == total(B).value_counts().to_dict()


def with_cell(row, **cells):
    rows = sitting(2024)
    for column, cell in cells.items():
        rows.loc[row, column] = cell
    return rows


@pytest.mark.parametrize(
    ("files", "code", "lines"),
    [
        ({"2024.csv": with_cell(7, Version="")}, "empty_form", [9]),
        ({"2024.csv": with_cell(7, Version="NA")}, "empty_form", [9]),
        ({"2024.csv": with_cell(7, Version="A*")}, "form", [9]),
        ({"2024.csv": NEW.assign(Version=NEW["candidate_id"])}, "form", []),
        ({"2024.csv": with_cell(NEW.index[NEW["Version"] == "A"][:99], Version="a")}, "form", []),
        ({"2024.csv": NEW.rename(columns={"Version": "Paper"})}, "missing_column", []),
    ],
)
def test_a_row_whose_form_is_in_doubt_is_refused(tmp_path, files, code, lines):
    first, *_ = refused(tmp_path, years(2023) | files)
    assert (first.code, list(first.lines)) == (code, lines)


def test_nobody_sits_two_forms_in_a_term(tmp_path):
    twice = pd.concat([NEW, NEW[NEW["Version"] == "A"][:1].assign(Version="B")])
    (problem,) = refused(tmp_path, years(2023) | {"2024.csv": twice})
    assert list(problem.lines) == [1202]
    assert "two forms" in problem.remedy


def test_a_form_may_not_make_the_name_of_another_term(tmp_path):
    plan = PLAN.replace('["June"]', '["June", "June-B"]')
    assert refused(tmp_path, years(2023, 2024), plan)[0].code == "form"


def test_an_absent_candidate_needs_no_form(tmp_path):
    absent = pd.DataFrame({"candidate_id": ["x1", "x2", "x3"], "Version": ["", "ABS", "B"]})
    plan = PLAN.replace(COLUMN, COLUMN + 'missing = ["ABS", "B"]\n')
    found = counted(make(tmp_path, years(2023) | {"2024.csv": pd.concat([NEW, absent])}, plan))
    assert sizes(found) == SIZES
    assert sizes(found, "absent") == {"2023-June": 0, "2024-June-A": 2, "2024-June-B": 1}


def test_each_form_has_its_own_length_and_items(tmp_path):
    rows = NEW.assign(Q20=None, Q19=NEW["Q19"].where(NEW["Version"] == "A"))
    lengths = "max_score_by_administration = { 2024-June = 19, 2024-June-B = 18 }\nbaseline"
    files = years(2023) | {"2024.csv": rows}
    found = counted(make(tmp_path, files, PLAN.replace("baseline", lengths)))
    scales = found.studies["maths"].subjects["maths"].scales
    assert [scale.maximum for scale in scales.values()] == [20, 19, 18]
    assert [len(paper.items) for paper in sorted(found.papers, key=lambda p: p.key)] == [20, 19, 18]


def test_sizes_are_compared_by_whole_terms(tmp_path):
    files = years(2023, 2024) | {"2025.csv": sitting(2025).query("Version == 'A'")}
    (notice,) = counted(make(tmp_path, files, PLAN)).notices
    assert notice.table == ("maths", "2025-June-A")
    assert "against 1,200" in notice.message


def test_a_covariate_named_form_comes_first_and_is_asked_about(tmp_path):
    plan = PLAN.replace('  { from = "*-B"', "#") + '[covariates.form]\nlevels = ["A", "B"]'
    found = counted(make(tmp_path, years(2023, 2024), plan))
    assert sizes(found) == {"2023-June": 1200, "2024-June": 1200}
    assert set(found.counts[1].subjects["maths"].levels["form"]) == {"A", "B"}
    (warning,) = found.warnings
    assert "Ask whether form says which form" in warning


def test_a_column_is_no_form_unless_the_plan_says_so(tmp_path):
    plan = PLAN.replace(COLUMN, "").replace('  { from = "*-B"', "#")
    files = years(2023) | {"2024.csv": NEW.rename(columns={"Version": "form"})}
    assert sizes(counted(make(tmp_path, files, plan))) == {"2023-June": 1200, "2024-June": 1200}
