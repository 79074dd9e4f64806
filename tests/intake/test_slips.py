"""No slip in a file changes a result in silence."""

import shutil

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from data_contracts.problems import Refusal
from tests.intake.formats import xlsx
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN, edit_plan, manifest, table

ENTRY = '[[extracts]]\nconstants = { year = 2017, term = "spring" }\n'
SUBJECT = '[subjects.nl]\nmax_score = 8\nbaseline = "2017-spring"\n'
ITEMS = [f"Q{number}" for number in range(1, 9)]
SCORES = ['scores = { nl = "Mark" }\n', 'items = { nl = "Q*" }\n']


def marked(with_note):
    random = np.random.default_rng(0)
    rows = [["candidate_id", "Name", *ITEMS, "Oral", "Mark", "Note"]]
    for number, points in enumerate(random.integers(0, 2, (12, 8)).tolist()):
        rows.append([100 + number, "A Name", *points, random.integers(9), sum(points), ""])
    return [[str(cell) for cell in row[: None if with_note else -1]] for row in rows]


def saved(rows, trailing):
    return "".join(",".join(row) + "," * trailing + "\n" for row in rows)


def slip(kind, rows, row, at, other, cell):
    """Change the rows in place."""
    at %= len(rows[row])
    if kind in ("drop a field", "move a field"):
        cell = rows[row].pop(at)
    if kind in ("add a field", "move a field"):
        target = row if kind == "add a field" else (row + other) % len(rows)
        rows[target].insert(at + (kind == "add a field"), cell)
    if kind in ("drop a row end", "move a row end"):
        row = min(row, len(rows) - 2)
        first, second = rows[row : row + 2]
        rows[row : row + 2] = [[*first[:-1], first[-1] + second[0], *second[1:]]]
    if kind in ("add a row end", "move a row end"):
        rows[row : row + 1] = rows[row][: max(at, 1)], rows[row][max(at, 1) :]
    if "item" in kind:
        for number, each in enumerate(rows):
            column = each[2 + at % 8] if kind == "add an item" else each.pop(2 + at % 8)
            if kind != "drop an item":
                each.insert(2 + other % 7, "Q9" if kind == "add an item" and not number else column)


KINDS = [f"{verb} {what}" for verb in ("move", "add", "drop") for what in ("a field", "a row end")]
KINDS += [f"{verb} an item" for verb in ("move", "add", "drop")]


@settings(max_examples=150)
@example("add a field", (0, 0, 1), "", SCORES[0], False, True)
@example("drop a field", (0, 1, 1), "", SCORES[0], True, True)
@example("move a field", (0, 11, 3), "", SCORES[0], True, False)
@given(
    st.sampled_from(KINDS),
    st.tuples(st.integers(0, 12), st.integers(0, 25), st.integers(1, 12)),
    st.sampled_from(["", "1", "late"]),
    st.sampled_from(SCORES),
    st.booleans(),
    st.booleans(),
)
def test_one_slip_is_refused_or_changes_nothing(kind, place, cell, scores, with_note, trailing):
    rows = marked(with_note)
    expected = [[row[0], float(row[11])] for row in rows[1:]]
    slip(kind, rows, *place, cell)
    # A header that lacks a name, above an empty last column, is byte for byte a sound file whose
    # rows end in a separator. The manual states that limit.
    header = max(rows[:2], key=lambda row: "Mark" in row)
    lacks_a_name = all(len(row) == len(header) + 1 for row in rows[2:])
    assume(not (lacks_a_name and with_note and not trailing))
    taken = take({"a.csv": saved(rows, trailing)}, ENTRY + scores + SUBJECT)
    assert taken.problems or taken.rows[["candidate_id", "score"]].to_numpy().tolist() == expected


def codes(content, entry=""):
    return take({"a": content}, ENTRY + SCORES[0] + entry + SUBJECT).codes


def test_stray_quotes_may_not_swallow_rows():
    rows = marked(with_note=True)
    rows[3][-1] = '"Two lines,\nof a note"'
    assert codes(saved(rows, 0)) == []
    rows[5][1] = rows[6][1] = '"'
    assert codes(saved(rows, 0)) == ["swallowed_row"]


def test_a_workbook_s_rows_line_up_with_its_header():
    header, *rows = marked(with_note=False)
    assert codes(xlsx(Marks=[header, [*rows[0], "late"], [*rows[1], "=1+1"], *rows[2:]])) == []
    assert codes(xlsx(Marks=[header, ["x", *rows[0]], *rows[1:]])) == ["unnamed_field"]
    named = xlsx(Marks=[header, *([at, *row] for at, row in enumerate(rows))])
    assert codes(named) == ["unnamed_field"]
    taken = take({"a": named}, f"{ENTRY}{SCORES[0]}row_names = true\n{SUBJECT}")
    assert taken.rows["score"].tolist() == [float(row[-1]) for row in rows]


def test_row_names_do_not_excuse_a_note_beside_one_row():
    header, first, *rows = marked(with_note=False)
    text = saved([header, [*first, "late"]], 0) + saved(rows, 1)
    assert codes(text, "row_names = true\n") == ["row_names"]


@pytest.mark.parametrize(("first", "above"), [(0, 1), (1, 5)])
def test_results_that_a_sort_left_above_the_header(first, above):
    header, *rows = (row[first:] for row in marked(with_note=True))
    assert codes(saved([*rows[:above], header, *rows[above:]], 0)) == ["above_header"]
    maxima = ["Out of", *[""] * (9 - first), "9", "8", ""]
    assert codes(saved([maxima, header, *rows], 0)) == []


@pytest.mark.parametrize(
    ("other", "refused"),
    [
        ([["No", "Points"], [99, 3]], True),
        ([[mark] for mark in range(10)], True),
        ([["Exported", "2017-06-01"], ["Version", 2]], False),
        ([], False),
    ],
)
def test_a_further_sheet(other, refused):
    assert codes(xlsx(Marks=marked(with_note=False), Other=other)) == ["unread_sheet"] * refused


@pytest.mark.parametrize(
    "name", ["south.xlsx", "2017.CSV.part", "old/2016.sav", "south.txt", "a.out"]
)
def test_a_file_of_results_is_read_or_ignored(name):
    files = {"2017.csv": few(), name: few(2018), "notes.txt": "Sent in 2017\n", "cover.pdf": "%PDF"}
    plan = f'[[extracts]]\nfiles = "extracts/2017.csv"\n{NL_PLAN}'
    with pytest.raises(Refusal) as refused:
        take(files, plan)
    assert [(p.code, p.file) for p in refused.value.problems] == [
        ("unread_file", f"extracts/{name}")
    ]
    for glob in (name, f"extracts/{name[0]}*{name[-1]}".replace("o*v", "old")):
        assert take(files, f'ignore = ["{glob}"]\n{plan}').holds(few())


def test_a_row_that_nobody_owns_is_refused_only_with_answers():
    rows = marked(with_note=False)
    rows.insert(3, ["", "Page 2", *[""] * 10])
    assert take({"a": saved(rows, 0)}, ENTRY + SCORES[0] + SUBJECT).problems == []
    rows[3][2:4] = "1", "0"
    (problem,) = take({"a": saved(rows, 0)}, ENTRY + SCORES[0] + SUBJECT).problems
    assert (problem.code, problem.lines) == ("unowned_answers", [4])
    rows[3][2:4] = "B", "D"
    assert codes(saved(rows, 0)) == ["unowned_answers"]


@pytest.mark.parametrize(
    ("parts", "step"), [(4, "0.25"), (3, "0.333333333333"), (1, "1"), (15 / 8, "0.533333333333")]
)
def test_a_step_far_finer_than_the_marks(parts, step):
    marks = (np.random.default_rng(0).integers(0, int(8 * parts), 400) / parts).round(2)
    files = {"a": "Mark\n" + "".join(f"{mark}\n" for mark in [*marks, 3.1])}
    plan = ENTRY + SCORES[0] + SUBJECT
    (problem,) = take(files, f"{plan}step = 0.01").problems
    assert (problem.code, f"step = {step}," in problem.remedy) == ("fine_step", True)
    taken = take(files, f"{plan}step = {step}\nround_scores = true")
    assert taken.problems == []
    np.testing.assert_allclose(
        taken.rows["score"], [*marks, round(3.1 * parts) / parts], atol=0.004
    )


def test_rounding_may_not_take_a_score_on_the_pass_mark_below_it():
    files, plan = {"a": "Mark\n4.67\n"}, f"{ENTRY}{SCORES[0]}{SUBJECT}step = 0.333333333333\n"
    with pytest.raises(Refusal, match=r"Write 4\.666666667 if that is enough, or else 5\."):
        take(files, f"{plan}round_scores = true\npass_score = 4.67")
    taken = take(files, f"{plan}round_scores = true\npass_score = 4.666666667")
    assert taken.rows["score"].tolist() == [4.666666667]


def test_scores_are_rounded_halves_up_and_only_between_two_steps():
    taken = take(
        {"a": "Mark\n2.5\n2.49\n3\n8.2\n"}, f"{ENTRY}{SCORES[0]}{SUBJECT}round_scores = true"
    )
    assert taken.rows["score"].tolist() == [3, 2, 3, 8.2]
    assert taken.rows["is_rounded"].tolist() == [True, True, False, False]


@pytest.fixture
def copy(shared, tmp_path):
    def copied(name):
        shutil.copytree(shared / "inputs" / name, tmp_path / name, copy_function=shutil.copyfile)
        for folder in (tmp_path / name, tmp_path / name / "extracts"):
            folder.chmod(0o700)
        return tmp_path / name

    return copied


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a-note-beside-one-row", "2025.csv, line 9: the row has a field past the header"),
        ("unnamed-last-column", "2025.csv, line 2: the row has a field past the header"),
        ("name-with-a-comma", "2025.csv, line 2: the row does not have 25 fields"),
        ("subtotal-among-items", 'The likeliest cause is the column "Q19to20"'),
        ("omitted-coded-9", 'The likeliest cause is the column "Q20"'),
        ("two-files-other-items", "it lacks Q1, Q2"),
        ("unread-file-of-results", "2025-south.xlsx: it may hold results"),
        ("attempts-on-nameless-rows", "no id and no score (66 such rows)"),
        ("rare-fine-marks", "Set step = 0.25, and round_scores = true"),
    ],
)
def test_the_shared_slips(samescale, copy, name, message):
    outcome = samescale("check", copy(name))
    assert (outcome.status, message in outcome.text) == (3, True), outcome.text


def test_rare_fine_marks_once_they_are_rounded(samescale, copy):
    folder = copy("rare-fine-marks")
    edit_plan(folder, "step = 0.01", "step = 0.25\nround_scores = true")
    assert samescale("run", folder).status == 0
    assert table(folder, "impact")["raw_pass_mark"].tolist() == [5, 5]
    assert manifest(folder)["accounts"][1]["rounded"] == 26


def test_names_in_another_encoding_are_refused_only_where_they_are_copied(samescale, copy):
    folder = copy("names-in-cp1252")
    assert samescale("run", folder).status == 0
    call = "convert", folder, "--scores", folder / "extracts/2025.csv", "--out", folder / "out.csv"
    refused = samescale(*call)
    assert (refused.status, "--encoding" in refused.text) == (3, True)
    assert samescale(*call, "--encoding", "cp1252").status == 0
    assert "Muñoz" in (folder / "out.csv").read_text("utf-8-sig")
