"""The questions about files of other shapes, and those that a refusal brings."""

import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_contracts.plan.file import parse_plan, parse_text
from tasks.drafting import names
from tasks.drafting.names import Name
from tasks.drafting.questions import StepBack
from tasks.examples.starter import paper_plan
from tasks.intake.sources import capture
from tests.drafting.script import PLAIN, answer, marks, put_all
from tests.workspaces import csv

pytestmark = pytest.mark.usefixtures("server")
BOTH = {"maths 2024-main": 120, "maths 2025-main": 120}


@pytest.fixture
def init(tmp_path):
    """On two years of marks, of which the second is given."""

    def run(second, answers=(), **others):
        files = {"maths-2024.csv": marks(2024), "maths-2025.csv": second, **others}
        return answer(put_all(tmp_path, files), PLAIN | dict(answers))

    return run


def changed(column, value, rows=slice(0, 1)):
    frame = marks(2025).astype({column: object})
    frame.loc[rows, column] = value
    return frame


def test_the_same_headers_are_asked_about_once_and_no_cell_is_written(init):
    done = init(marks(2025).iloc[:, ::-1], {"covariates": ["School"]})
    assert done.used() == BOTH
    assert len(done.asked) == len(set(done.asked))
    assert [entry.files for entry in done.plan.extracts] == ["extracts/maths-{year}.csv"]
    assert not any(cell in done.text for cell in ("P202", "Name202"))


def test_the_same_headers_under_a_longer_name_keep_their_subjects(tmp_path):
    files = {"2024.csv": marks(2024), "2025 final.csv": marks(2025)}
    files = {name: rows.assign(Oral=rows["Mark"]) for name, rows in files.items()}
    answers = {"score": "each subject", "scores": ["Mark", "Oral"], "subject name": ("a", "b")}
    done = answer(put_all(tmp_path, files), answers)
    assert (done.asked.count("subject name"), len(done.used())) == (2, 4)


def test_a_new_column_reopens_the_questions_that_it_could_answer(init):
    done = init(marks(2025).assign(Room=["east", "west"] * 60))
    assert (done.asked.count("form"), done.asked.count("score")) == (2, 1)
    assert done.used() == BOTH


def test_a_covariate_under_another_header(init):
    answers = {"covariates": (["School"], ["Škola"]), "same covariate": "Yes", "alike years": "No"}
    done = init(marks(2025).rename(columns={"School": "Škola"}), answers)
    assert [entry.columns["school"] for entry in done.plan.extracts] == ["School", "Škola"]
    assert done.used() == BOTH


def test_titles_notes_and_other_files(tmp_path):
    files = {"rooms.csv": "Room,Seats\n1,30\n2,28\n", "appeal of Jane Doe.pdf": b"%PDF\0\0"}
    for year in (2024, 2025):
        with pd.ExcelWriter(content := io.BytesIO(), engine="xlsxwriter") as book:
            marks(year).to_excel(book, sheet_name="Marks", index=False, startrow=2)
            book.sheets["Marks"].write(0, 0, f"Synthetic results of {year}")
            book.book.add_worksheet("Empty")
        files[f"maths {year}.xlsx"] = content.getvalue()
    answers = {"header": "Row 3", "row": ("A candidate", "No result"), "subject name": "maths"}
    done = answer(put_all(tmp_path, files), PLAIN | answers)
    assert (done.used(), done.plan.ignore) == (BOTH, ["extracts/rooms.csv"])
    assert done.asked.count("header") == 1


def test_a_sheet_for_each_term_and_a_file_for_each_version(tmp_path):
    files = {}
    for seed, form in enumerate("AB"):
        with pd.ExcelWriter(content := io.BytesIO(), engine="xlsxwriter") as book:
            for at, sheet in enumerate(["2024 May", "2024 June", "2025 May"]):
                marks(10 * seed + at).to_excel(book, sheet_name=sheet, index=False)
        files[f"maths {form}.xlsx"] = content.getvalue()
    answers = {"year": "sheet's name", "term": "sheet's name", "form": "file's name"}
    answers |= {"subject name": "maths", "term order": ["May"], "by chance": "Yes"}
    done = answer(put_all(tmp_path, files), PLAIN | answers | {"alike terms": "Yes"})
    (entry,) = done.plan.extracts
    assert (entry.files, entry.sheet) == ("extracts/maths {form}.xlsx", "{year} {term}")
    assert len(done.used()) == 6


def test_one_cell_for_year_and_term(tmp_path):
    rows = pd.concat(marks(year).assign(Session=f"June {year}") for year in (2024, 2025))
    answers = PLAIN | {"year": "Session", "term": "Session"}
    done = answer(put_all(tmp_path, {"maths.csv": rows}), answers)
    assert done.used() == {"maths 2024-June": 120, "maths 2025-June": 120}


def test_a_column_for_each_year(tmp_path):
    rows = pd.DataFrame({f"points {year}": marks(year)["Mark"] for year in (2024, 2025)})
    answers = {"score": "each year", "scores": list(rows), "year": "score columns"}
    answers |= {"year name": lambda question: question.default}
    assert answer(put_all(tmp_path, {"maths.csv": rows}), answers).used() == BOTH


def test_a_column_for_each_term_in_a_file_for_each_year(tmp_path):
    files = {
        f"maths {year}.csv": pd.DataFrame({"May": marks(year)["Mark"], "Nov": marks(1)["Mark"]})
        for year in (2024, 2025)
    }
    answers = {"score": "each year", "scores": ["May", "Nov"], "term": "score columns"}
    answers |= {"term name": ("May", "Nov"), "term order": ["May"], "alike terms": "Yes"}
    used = answer(put_all(tmp_path, files), answers).used()
    assert used == {f"maths {y}-{term}": 120 for y in (2024, 2025) for term in ("May", "Nov")}


def test_a_version_in_a_file_that_is_named_unlike_the_others(init):
    answers = {"form": "ask me for each", "form name": ("", "A", "B"), "by chance": "Yes"}
    done = init(marks(2025), answers, **{"maths-2025 second paper.csv": marks(7, 130)})
    assert sorted(done.used()) == ["maths 2024-main", "maths 2025-main-A", "maths 2025-main-B"]
    assert done.used()["maths 2025-main-B"] == 130


def test_numbered_headers_need_not_be_questions(tmp_path):
    rows = pd.concat(marks(year).assign(year=year, term="May") for year in (2024, 2025))
    rows.columns = [f"V{at}" for at in range(1, 7)]
    answers = {"score": "V4", "year": "V5", "term": "V6", "candidate_id": "V1"}
    done = answer(put_all(tmp_path, {"maths.csv": rows}), answers | {"covariates": ["V3"]})
    assert done.used() == {"maths 2024-May": 120, "maths 2025-May": 120}


@pytest.mark.parametrize(("are_questions", "is_offered"), [("Yes", False), ("No", True)])
def test_questions_beside_a_total_are_set_aside(tmp_path, are_questions, is_offered):
    def covariates(question):
        assert any("Q5" in choice for choice in question.choices) == is_offered
        return []

    rows = marks(2024).assign(**{f"Q{at}": [0, 1] * 60 for at in range(1, 6)})
    answers = PLAIN | {"questions": are_questions, "covariates": covariates}
    assert "covariates" in answer(put_all(tmp_path, {"maths 2024.csv": rows}), answers).asked


def test_a_name_in_the_wrong_cell_is_no_level_however_many_subjects_a_row_has(tmp_path):
    rows = changed("School", "Jane Doe", slice(0, 0))
    rows = rows.assign(**dict.fromkeys("abcde", rows["Mark"]))
    answers = {"score": "each subject", "scores": [f"{name}:" for name in "abcde"]}
    answers |= {"subject name": tuple("abcde"), "covariates": ["School"]}
    done = answer(put_all(tmp_path, {"2025.csv": rows}), answers)
    assert list(done.plan.covariates["school"].levels) == ["town", "village"]


def test_names_that_say_nothing(tmp_path):
    files = {"old [a].csv": marks(2024), "new [b].csv": marks(2025, 130)}
    answers = {"year": "ask me for each", "year name": ("2025", "2024"), "subject name": "maths"}
    done = answer(put_all(tmp_path, files), PLAIN | answers)
    assert done.used() == BOTH | {"maths 2025-main": 130}


def test_a_subject_and_a_term_that_were_renamed(tmp_path):
    files = {"maths 2024 May.csv": marks(2024), "mathematics 2025 June.csv": marks(2025)}
    answers = {"term": "file's name: June", "subject": "file's name", "same subject": "Yes"}
    done = answer(put_all(tmp_path, files), PLAIN | answers | {"term order": ["June", "May"]})
    assert done.used() == {"mathematics 2024-June": 120, "mathematics 2025-June": 120}


def test_the_items_of_two_subjects(tmp_path):
    items = {f"{part}{at}": marks(at, top=8)["Mark"] for part in "AB" for at in range(1, 6)}
    answers = {"score": "add up", "items": ("A1", "B1"), "other items": [], "more items": "Yes"}
    answers |= {"subject name": ("art", "biology")}
    done = answer(put_all(tmp_path, {"2024.csv": pd.DataFrame(items)}), answers)
    assert done.plan.extracts[0].items == {"art": ["A[0-9]*"], "biology": ["B[0-9]*"]}
    assert done.used() == {"art 2024-main": 120, "biology 2024-main": 120}


@pytest.mark.parametrize("maxima", [("10", "40"), ("5", "40", "10")], ids=["right", "asked again"])
def test_an_anchor_among_the_subjects(tmp_path, maxima):
    tests = {"common": 10, "maths": 40}
    parts = [
        marks(y, top=top).assign(Test=t, year=y) for y in (2024, 2025) for t, top in tests.items()
    ]
    answers = {"subject": "Test", "sharing": ["maths"], "anchor": "common", "internal": "No"}
    answers |= {"maximum": maxima, "wrong score": "scale", "which subject": "common"}
    done = answer(put_all(tmp_path, {"all.csv": pd.concat(parts)}), PLAIN | answers)
    assert (list(done.plan.subjects), list(done.plan.anchors)) == (["maths"], ["common"])
    assert not done.codes


def back(_):
    raise StepBack


def test_a_step_back_takes_one_answer_back(init):
    done = init(marks(2025), {"candidate_id": ("Surname", "Pupil"), "form": (back, "No")})
    assert done.plan.extracts[0].columns == {"candidate_id": "Pupil"}
    assert done.asked.count("score") == 1


def test_a_step_back_from_a_refusals_question_changes_nothing(init):
    answers = {"wrong score": ("scale", "The file"), "maximum": ("40", "45", back)}
    done = init(changed("Mark", 45), answers | {"same maximum": ("Yes", back)})
    assert done.plan.subjects["maths"].max_score == 40


def test_absences(init):
    frame = changed("Mark", "ABS")
    frame.loc[5, "Mark"] = 99
    done = init(frame, {"absences": ["ABS", "99"]})
    assert done.used() == BOTH | {"maths 2025-main": 117}


def test_an_encoding_is_chosen_by_a_word_of_the_file(init):
    content = csv(changed("School", "město", slice(0, 59))).encode("cp1250")
    done = init(content, {"encoding": "město", "covariates": ["School"]})
    assert "město" in done.plan.covariates["school"].levels
    assert done.used() == BOTH


def test_rs_row_names(init):
    done = init(csv(marks(2025), index=True, index_label=False), {"row_names": "Yes"})
    assert [entry.row_names for entry in done.plan.extracts] == [False, True]
    assert done.used() == BOTH


NEC = {"covariates": ["School"], "alike years": "No"}


@pytest.mark.parametrize(
    ("second", "answers", "used", "line"),
    [
        (changed("Mark", 45), {"wrong score": "scale", "maximum": ("40", "45")}, 120, "score = 45"),
        (changed("Mark", "n/a"), {"wrong score": "code", "codes": ["n/a"]}, 118, '["n/a"]'),
        (changed("Mark", 7.3), {"step": "1", "wrong score": "round"}, 120, "round_scores = true"),
        (changed("School", ""), NEC | {"empty level": "Nobody"}, 120, '"leave_out"'),
        (changed("School", ""), NEC | {"empty level": "its own"}, 120, '"village", "unmarked"]'),
        (changed("School", "twon"), NEC | {"unknown name": "as town"}, 120, 'town = ["twon"]'),
        (marks(2025, 30), {"too few": "Yes", "fewest": "30"}, 30, "min_candidates = 30"),
    ],
)
def test_a_refusal_becomes_a_question(init, second, answers, used, line):
    done = init(second, answers)
    assert done.used() == BOTH | {"maths 2025-main": used}
    assert line in done.text


def test_a_count_that_may_have_decimals(tmp_path):
    rows = pd.DataFrame({"Mark": range(41), "N": ["1,200", *range(40)]})
    answers = {"row": "A score", "count": "N", "score": "Mark", "decimal": "point"}
    done = answer(put_all(tmp_path, {"maths 2024.csv": rows}), answers)
    assert done.used() == {"maths 2024-main": 1200 + sum(range(40))}


def test_a_file_to_mend_keeps_the_answers(init):
    done = init(changed("Mark", 45), {"wrong score": "The file"})
    assert done.codes == ["off_scale"]
    assert done.plan.subjects["maths"].max_score == 40
    assert done.workspace.problems.exists()


def test_stopping_at_the_last_question_leaves_nothing(init, tmp_path):
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        init(changed("Mark", 45), {"wrong score": stop})
    assert [path.name for path in tmp_path.iterdir()] == ["extracts"]


def test_a_column_called_count_is_not_read_as_one(init):
    done = init(marks(2025).assign(count=2))
    assert 'the column "count"' in done.printed
    assert not done.workspace.plan.exists()


WORDS = st.text("ab1 _-.[]{}*?é", max_size=5)


@given(before=WORDS, between=st.sampled_from([" ", "_", "-", "/", " ["]), after=WORDS)
def test_a_pattern_gives_back_each_names_year_and_term(before, between, after):
    expected = {
        Name(f"extracts/{before}_{year}{between}{term} {after}.csv"): {"year": year, "term": term}
        for year, term in [("2024", "spring"), ("2025", "fall")]
    }
    year, term = names.parts(list(expected))[-2:]
    pattern = names.pattern(list(expected), {"year": year, "term": term})
    plan = parse_plan(parse_text(paper_plan()))
    assert {name: capture(plan, pattern.file, name.file) for name in expected} == expected
