"""`init` drafts what the values prove, and its blanks can be filled from its comments."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from data_contracts.plan.file import read_plan
from data_contracts.problems import Refusal
from tests.examples.drafts import Office, blanks, drafted, fill, used, workbook
from tests.intake.formats import merged
from tests.workspaces import NL_PLAN, counted, csv, edit_plan, make, put, results

YEARS = 2023, 2024


@pytest.fixture
def office():
    return Office()


def entries(draft):
    return tomllib.loads(draft.text)["extracts"]


def each_year(*subjects, size):
    return {f"{subject} {year}-main": size for subject in subjects for year in YEARS}


def test_a_long_file_with_our_own_headers(server, tmp_path):
    assert blanks(drafted(tmp_path, {"all.csv": pd.concat(map(results, (2018, 2017)))})) == []
    fill(tmp_path)
    plan = read_plan(tmp_path / "equating.toml")
    assert [each.baseline for each in plan.subjects.values()] == ["2017-spring"] * 2
    assert plan.declared() == {"school": ["lycée", "střední"]}
    assert [account.used for account in counted(tmp_path).accounts] == [500] * 8


def test_ids_ages_percentages_and_grades_are_no_scores(tmp_path, office):
    def export():
        points = office.scores(200, 50)
        columns = {
            "Kód žáka": office.ids(200),
            "Příjmení": office.names(200),
            "Rok narození": office.random.integers(2003, 2006, 200),
            "Věk": office.random.integers(18, 23, 200),
            "%": 2 * points,
            "Výsledek": points,
            "Známka": 5 - points // 11,
        }
        return csv(pd.DataFrame(columns), sep=";").encode("cp1250")

    files = {f"mat_{year}_{term}.csv": export() for year in YEARS for term in ("podzim", "jaro")}
    draft = drafted(tmp_path, files)
    (entry,) = entries(draft)
    assert blanks(draft) == []
    assert entry["files"] == "extracts/mat_{year}_{term}.csv"
    assert (entry["scores"], entry["columns"]) == (
        {"mat": "Výsledek"},
        {"candidate_id": "Kód žáka"},
    )
    fill(tmp_path)
    assert read_plan(tmp_path / "equating.toml").subjects["mat"].baseline == "2023-jaro"
    assert list(used(tmp_path).values()) == [200] * 4


def test_a_header_s_word_orders_the_choices_and_does_not_decide(tmp_path, office):
    rows = pd.DataFrame({"Minutes": office.scores(99, 90), "Score": office.scores(99), "Year": 9})
    draft = drafted(tmp_path, {"2024.csv": rows})
    assert blanks(draft) == ["scores.exam"]
    low, high, distinct = rows["Score"].agg(["min", "max", "nunique"])
    assert (
        f'\n#   "Score": {low} to {high}, {distinct} distinct values\n#   "Minutes"' in draft.text
    )
    fill(tmp_path, {"scores.exam": "Score"}, ["scores.minutes", "[subjects.minutes]"])
    assert used(tmp_path) == {"exam 2024-main": 99, "minutes 2024-main": 99}


def test_a_part_of_the_score_is_offered_as_an_anchor(tmp_path, office):
    items = office.items(300, 30)
    rows = pd.DataFrame({"x": items.sum(axis=1), "v": items[:, :10].sum(axis=1)})
    draft = drafted(tmp_path, {"2024.csv": rows})
    assert list(tomllib.loads(draft.text)["subjects"]) == ["exam"]
    assert "[anchors.x]" not in draft.text
    fill(tmp_path, {"scores.exam": "x"}, ["scores.v", "[anchors.v]"])
    assert read_plan(tmp_path / "equating.toml").anchors["v"].subject == "exam"


def test_a_renamed_score_and_file_stay_one_subject(tmp_path, office):
    later = office.marks(120, 60).set_axis(["no", "Grade/60"], axis=1)
    draft = drafted(tmp_path, {"maths 2023.csv": office.marks(120), "maths final 2024.csv": later})
    assert blanks(draft) == ["max_score_by_administration.2024-main"]
    fill(tmp_path)
    assert used(tmp_path) == each_year("maths", size=120)


def test_items_are_summed_and_a_code_among_them_is_asked_about(tmp_path, office):
    rows = pd.DataFrame(office.items(100, 12)).add_prefix("V").assign(Vek=[1, 2] * 50)
    rows.loc[:4, "V3"] = 9
    draft = drafted(tmp_path, {"2024.csv": rows})
    assert (blanks(draft), entries(draft)[0]["items"]) == (["missing"], {"exam": "V[0-9]*"})
    fill(tmp_path, {"missing": ["9"]})
    assert used(tmp_path) == {"exam 2024-main": 100}


def test_chosen_options_are_not_summed_unasked(tmp_path, office):
    rows = pd.DataFrame(office.random.integers(1, 5, (100, 12))).add_prefix("Q")
    assert blanks(drafted(tmp_path, {"2024.csv": rows})) == ["items.exam"]


def test_the_count_is_neither_a_part_nor_a_running_sum(tmp_path, office):
    boys, girls = office.counts(4000), office.counts(5000)
    both = boys + girls
    columns = {
        "得点": range(41),
        "男": boys,
        "女": girls,
        "計": both,
        "累積": both[::-1].cumsum()[::-1],
    }
    assert blanks(drafted(tmp_path, {"2024.csv": pd.DataFrame(columns)[::-1]})) == []
    fill(tmp_path)
    assert used(tmp_path) == {"得点 2024-main": 9000}


def test_a_column_of_counts_for_each_year(tmp_path, office):
    rows = pd.DataFrame({"x": range(41)} | {year: office.counts(900) for year in YEARS})
    assert blanks(drafted(tmp_path, {"lengua.csv": rows})) == []
    fill(tmp_path)
    assert used(tmp_path) == each_year("lengua", size=900)


@pytest.mark.parametrize("seed", range(8))
def test_numbered_rows_and_thin_counts_are_never_mistaken_for_each_other(tmp_path, seed):
    office = Office(seed)
    size = int(office.random.integers(25, 120))
    marks = office.scores(size)
    listed = pd.DataFrame({"a": range(1, size + 1), "b": np.sort(marks) if seed % 2 else marks})
    (entry,) = entries(drafted(tmp_path, {"2024.csv": listed}))
    assert entry["scores"]["exam"] in ("b", "FILL IN")
    assert entry.get("columns", {}).get("count") in (None, "FILL IN")
    table = pd.DataFrame({"a": range(81), "b": office.counts(2 * size, 80)}).query("b > 0")
    (entry,) = entries(drafted(tmp_path, {"2024.csv": table}))
    assert entry["scores"]["exam"] in ("a", "FILL IN")
    assert entry["columns"]["count"] in ("b", "FILL IN")


def test_the_same_candidates_under_two_labels_sat_two_subjects(tmp_path, office):
    ids = office.ids(100)
    rows = pd.concat(office.marks(100, ids=ids).assign(Kurs=name) for name in ("Mathe", "Latein"))
    assert blanks(drafted(tmp_path, {"export_20240614.csv": rows})) == []
    fill(tmp_path)
    assert used(tmp_path) == {"Mathe 2024-main": 100, "Latein 2024-main": 100}


@pytest.mark.parametrize(
    ("subject", "term", "sections", "expected"),
    [
        ("fizika", "main", [], {"fizika 2024-main": 200}),
        ("fizika", "rok", [], {"fizika 2024-main": 100, "fizika 2024-rok": 100}),
        ("rok", "main", ["[subjects.rok]"], {"fizika 2024-main": 100, "rok 2024-main": 100}),
    ],
)
def test_two_files_of_one_year_are_asked_about(tmp_path, office, subject, term, sections, expected):
    drafted(tmp_path, {f"{name} 2024.csv": office.marks(100) for name in ("fizika", "rok")})
    fill(tmp_path, {"constants.subject": subject, "constants.term": term}, sections)
    assert used(tmp_path) == expected


def test_many_classes_get_one_question(tmp_path, office):
    files = {
        f"{y}/maths 9{c}.csv": office.marks(28, ids=range(1, 29)) for y in YEARS for c in "ABCD"
    }
    assert blanks(drafted(tmp_path, files)) == ["constants.subject"]
    fill(tmp_path, {"constants.subject": "maths"})
    assert used(tmp_path) == each_year("maths", size=112)


@pytest.mark.parametrize(
    ("names", "administrations"),
    [
        (["a 2023-24 spring", "a 2023-24 fall"], ["2024-fall", "2024-spring"]),
        (["a 2024 Herbst", "a 2024 Frühjahr"], ["2024-Frühjahr", "2024-Herbst"]),
        (["a 2011-12-05", "a 2012-12-03"], ["2011-main", "2012-main"]),
        (["a_14.06.2023", "a_12.06.2024"], ["2023-main", "2024-main"]),
        (["a 20240902", "a 20240610"], ["2024-06", "2024-09"]),
        (["a [v2] {2023}", "a [v2] {2024}"], ["2023-main", "2024-main"]),
        (["a 2023 (2025-01-07)", "a 2024 (2025-01-07)"], ["2023-main", "2024-main"]),
    ],
)
def test_years_and_terms_from_names(tmp_path, office, names, administrations):
    assert blanks(drafted(tmp_path, {f"{name}.csv": office.marks(60) for name in names})) == []
    fill(tmp_path)
    plan = read_plan(tmp_path / "equating.toml")
    ((subject, settings),) = plan.subjects.items()
    assert settings.baseline == administrations[0]
    assert sorted(administrations, key=plan.order) == administrations
    assert used(tmp_path) == {f"{subject} {name}": 60 for name in administrations}


def test_a_sheet_for_each_term_with_half_points_and_absences(tmp_path, office):
    def sheet():
        rows = office.marks(80).astype(object).assign(bodovi=lambda rows: rows["bodovi"] / 2)
        rows.loc[[5, 9], "bodovi"] = "dispensé"
        return rows

    notes = pd.DataFrame({"Note": ["Marked twice"], "By": ["the office"]})
    files = {
        f"bac {y}.xlsx": workbook({"Juin": sheet(), "Septembre": sheet(), "Lire": notes})
        for y in YEARS
    }
    draft = drafted(tmp_path, files)
    assert (blanks(draft), [entry["sheet"] for entry in entries(draft)]) == ([], ["{term}"])
    assert 'sheet "Lire"' in draft.warnings[0]
    fill(tmp_path)
    assert list(used(tmp_path).values()) == [78] * 4


@pytest.mark.parametrize(
    ("cells", "administrations"),
    [
        (["20234", "20241", "20244"], ["2023-4", "2024-1", "2024-4"]),
        (["Nov 2023", "June 2024"], ["2023-Nov", "2024-June"]),
        (["Fall 2023/24", "Spring 2023/24"], ["2024-Fall", "2024-Spring"]),
        (["14.06.2023", "12.06.2024"], ["2023-06", "2024-06"]),
    ],
)
def test_one_column_gives_year_and_term(tmp_path, office, cells, administrations):
    rows = pd.concat(office.marks(60).assign(kdy=cell) for cell in cells)
    assert blanks(drafted(tmp_path, {"mat.csv": rows})) == []
    fill(tmp_path)
    assert read_plan(tmp_path / "equating.toml").subjects["mat"].baseline == administrations[0]
    assert used(tmp_path) == {f"mat {name}": 60 for name in administrations}


def doubtful_layouts():
    office = Office()
    marks = office.marks(120)
    three = pd.DataFrame({name: office.scores(120) for name in ("Hindi", "Maths", "Art")})
    absent = np.arange(120) % 15 == 0
    return {
        "constants.term": marks.assign(rok=["ljetni"] * 60 + ["jesenski"] * 60),
        "columns.candidate_id": pd.concat([marks, office.marks(20, ids=marks["šifra"][:20])]),
        "missing": marks.assign(bodovi=marks["bodovi"] * ~absent, x=np.where(absent, "N", "P")),
        "scores.exam": three.assign(Total=three.sum(axis=1)),
        "items.exam": three.set_axis(["G1", "G2", "G3"], axis=1) // 2,
    }


@pytest.mark.parametrize("key", doubtful_layouts())
def test_what_could_be_read_in_two_ways_is_left_blank(tmp_path, key):
    assert blanks(drafted(tmp_path, {"2024.csv": doubtful_layouts()[key]})) == [key]


def test_an_age_is_not_drafted_where_the_result_is_text(tmp_path, office):
    results = [f"{points} / 40" for points in office.scores(99)]
    rows = pd.DataFrame({"Age": office.random.integers(18, 50, 99), "Score": results})
    assert blanks(drafted(tmp_path, {"2024.csv": rows})) == ["scores.exam"]


@pytest.mark.parametrize("header", ["Grade", "Ocjena"])
def test_nor_where_it_is_a_letter(tmp_path, office, header):
    ages, letters = 18 + office.random.geometric(0.2, 99), office.random.choice(list("ABCF"), 99)
    rows = pd.DataFrame({"Dob": ages, header: letters})
    assert blanks(drafted(tmp_path, {"2024.csv": rows})) == ["scores.exam"]


def test_a_row_for_each_question_gives_no_score_and_no_answer(tmp_path, office):
    points = office.scores(2400, 6)
    answers = np.where(points + office.random.normal(0, 4, 2400) > 3, "Paris", "Lyon")
    rows = pd.DataFrame({"who": office.ids(200).repeat(12), "said": answers, "points": points})
    draft = drafted(tmp_path, {"2024.csv": rows})
    assert blanks(draft) == ["scores.exam", "constants.count"]
    assert "Paris" not in draft.text


@pytest.mark.parametrize("decimals", [0, 1])
def test_percentages_are_neither_counts_nor_scores(tmp_path, office, decimals):
    rows = pd.DataFrame({"x": range(21), "y": (office.counts(3000, 20) / 30).round(decimals)})
    assert blanks(drafted(tmp_path, {"2024.csv": rows})) == ["scores.exam", "columns.count"]


@pytest.mark.parametrize("with_zeros", [False, True])
def test_a_score_and_its_anchor_counted_together(tmp_path, office, with_zeros):
    items = office.items(3000, 30)
    counts = pd.crosstab(items.sum(axis=1), items[:, :10].sum(axis=1), rownames="x", colnames="v")
    rows = counts.stack().rename("n").reset_index()
    drafted(tmp_path, {"2024.csv": rows if with_zeros else rows.query("n > 0")})
    fill(tmp_path, {"scores.exam": "x", "columns.count": "n"}, ["scores.v", "[anchors.v]"])
    assert used(tmp_path) == {"exam 2024-main": 3000, "v 2024-main": 3000}


def test_the_groups_of_a_frequency_table_are_not_added_up_unasked(tmp_path, office):
    girls, boys = office.counts(900), office.counts(900)
    groups = {"Ž": girls, "M": boys, "Svi": girls + boys}
    rows = pd.concat(pd.DataFrame({"spol": g, "x": range(41), "n": groups[g]}) for g in groups)
    draft = drafted(tmp_path, {"2024.csv": rows})
    assert blanks(draft) == ["columns.count"]
    assert 'each level of "spol"' in draft.text


def test_a_count_without_a_score_is_asked_about_and_a_total_is_no_absence(tmp_path, office):
    scores = [*range(41), "Ukupno", "bez", "bez"]
    rows = pd.DataFrame({"x": scores, "n": [*office.counts(900), 900, 30, 7]})
    totals_above = pd.concat([rows[41:], rows[:41]])
    draft = drafted(tmp_path, {"2024.csv": totals_above, "2023.csv": totals_above})
    assert blanks(draft) == ["missing"]
    assert '#   ["bez"]: ' in draft.text


def test_items_that_a_file_holds_twice_are_all_found(tmp_path, office):
    points = pd.DataFrame(office.scores((200, 8), 6) // 2).assign(long=office.scores(200, 9))
    points = points.set_axis(range(1, 10), axis=1)
    rows = pd.concat([points[[9]].add_prefix("kód "), points.add_prefix("b")], axis=1)
    draft = drafted(tmp_path, {"2024.csv": rows.assign(zbroj=points.sum(axis=1))})
    assert entries(draft)[0]["scores"] == {"zbroj": "zbroj"}


def test_times_within_one_sitting_are_no_terms(tmp_path, office):
    def export(year):
        starts = office.random.choice([f"12 janvier {year} 09:0{m}" for m in range(3)], 300)
        return office.marks(300).assign(début=starts)

    assert blanks(drafted(tmp_path, {f"bio {year}.csv": export(year) for year in YEARS})) == []


def test_terms_and_baseline_are_blank_while_their_column_is(tmp_path, office):
    first = office.marks(200).assign(pokus=1)
    rows = pd.concat([first, office.marks(60, ids=first["šifra"][:60]).assign(pokus=2)])
    draft = drafted(tmp_path, {"2024.csv": rows})
    assert blanks(draft) == ["terms", "columns.term", "baseline"]
    answers = {"terms": ["1", "2", "main"], "columns.term": "pokus", "baseline": "2024-1"}
    fill(tmp_path, answers)
    assert used(tmp_path) == {"bodovi 2024-1": 200, "bodovi 2024-2": 60}


def test_files_named_by_a_code_share_an_entry_and_may_have_any_delimiter(tmp_path, office):
    codes = 20232, 20241
    files = {f"sb_{code}.txt": csv(office.marks(60).assign(p=code), sep="¬") for code in codes}
    assert [entry["files"] for entry in entries(drafted(tmp_path, files))] == ["extracts/sb_*.txt"]
    fill(tmp_path)
    assert used(tmp_path) == {"sb 2023-2": 60, "sb 2024-1": 60}


def under_titles(office, upper, lower):
    rows = pd.DataFrame({"id": office.ids(80)})
    for at, name in enumerate(lower[1:]):
        rows[at] = office.random.choice(list("PF"), 80) if name == "Grade" else office.scores(80)
    return f"{','.join(upper)}\n{','.join(lower)}\n{csv(rows, header=False)}"


def test_a_remark_below_each_header_makes_no_subjects(tmp_path, office):
    def export(code):
        upper = ["ID", f"Quiz ({code})", f"Final ({code + 1})"]
        return under_titles(office, upper, ["", "Manual", "Manual"])

    draft = drafted(tmp_path, {"2023.csv": export(4812), "2024.csv": export(4903)})
    assert blanks(draft) == ["scores.exam"] * 2
    assert draft.text.count("# scores.final = ") == 2


def test_a_title_keeps_its_subject_if_its_number_changes_and_is_asked_if_its_word_does(
    tmp_path, office
):
    lower = ["", "Mark", "Grade", "Mark", "Grade"]
    files = {
        "2023.csv": under_titles(office, ["No", "Art (40)", "", "Maths", ""], lower),
        "2024.csv": under_titles(office, ["No", "Art (42)", "", "Mathematics", ""], lower),
    }
    drafted(tmp_path, files)
    fill(tmp_path, {"constants.subject": "maths"})
    assert used(tmp_path) == each_year("art", "maths", size=80)


def test_one_odd_cell_makes_no_second_term_and_no_absence(tmp_path, office):
    rows = office.marks(120).astype(object).assign(stanje=["gotovo."] + ["gotovo"] * 119)
    rows.loc[50, "bodovi"] = "O"
    assert blanks(drafted(tmp_path, {"2024.csv": rows})) == ["missing"]


def test_a_copy_that_gives_the_absent_0_is_not_the_score(tmp_path, office):
    points = pd.Series(office.scores(99), dtype="Int64").mask(np.arange(99) % 10 == 5)
    draft = drafted(tmp_path, {"2024.csv": pd.DataFrame({"a": points.fillna(0), "b": points})})
    assert entries(draft)[0]["scores"] == {"exam": "b"}


def test_two_header_rows_are_read_by_every_command(samescale, tmp_path, office):
    (tmp_path / "extracts").mkdir()
    for year in YEARS:
        marks = zip(office.ids(99).tolist(), *office.scores((2, 99)).tolist(), strict=True)
        rows = [["No", "Maths", None, "Art", None], [None, "Mark", "Grade", "Mark", "Grade"]]
        rows += [[number, a, "FPD"[a // 14], b, "FPD"[b // 14]] for number, a, b in marks]
        ranges = (0, 1, 0, 0), (0, 0, 1, 2), (0, 0, 3, 4)
        put(tmp_path, f"{year}.xlsx", merged("xlsx", rows, *ranges))
    assert samescale("init", tmp_path).status == 0
    edit_plan(tmp_path, 'max_score = "FILL IN"', "max_score = 40")
    edit_plan(tmp_path, "required = true", "required = false")
    fill(tmp_path)
    scores, out = tmp_path / "extracts/2024.xlsx", tmp_path / "out.xlsx"
    for command in (["run"], ["audit"], ["convert", "--scores", scores, "--out", out]):
        outcome = samescale(command[0], tmp_path, *command[1:])
        assert outcome.status == 0, outcome.text
    converted = pd.read_excel(out, header=None)
    assert converted[:2].isin(["maths_reported_score", "art_reported_score"]).sum().sum() == 2
    assert converted[2:].notna().all().all()


@pytest.mark.parametrize("header", ["%", "Ma\x07rk\x7f", 'a "b"\\', "two\nlines", "[x] = 1 # y"])
def test_any_header_gives_a_valid_plan(tmp_path, office, header):
    rows = pd.DataFrame({header: office.scores(60), f"{header}{header}": office.scores(60, 9)})
    draft = drafted(tmp_path, {"2024.csv": rows.iloc[:, :1], "2025.csv": rows})
    assert len(entries(draft)) == 2
    (tmp_path / "extracts/2025.csv").unlink()
    drafted(tmp_path)
    fill(tmp_path)
    assert list(used(tmp_path).values()) == [60]


def test_files_without_scores_never_get_the_paper_s_plan(samescale, tmp_path):
    (tmp_path / "extracts").mkdir()
    put(tmp_path, "notes.txt", "Nothing to see\n")
    assert "extracts/notes.txt: it has no numbers" in samescale("init", tmp_path).text
    assert list(tomllib.loads((tmp_path / "equating.toml").read_text())["subjects"]) == ["exam"]


@pytest.mark.parametrize(
    ("lines", "key"),
    [
        ('[[extracts]]\ncolumns.candidate_id = "FILL IN"', r"extracts\[1\].columns.candidate_id"),
        ('[[extracts]]\nmissing = ["", "FILL IN"]', r"extracts\[1\].missing\[2\]"),
        ('[covariates."FILL IN"]\nlevels = ["a"]', "covariates.FILL IN"),
    ],
)
def test_a_blank_is_refused_wherever_it_stands(tmp_path, lines, key):
    with pytest.raises(Refusal, match=f'{key}: it still says "FILL IN"'):
        read_plan(make(tmp_path, {}, f"{NL_PLAN}\n{lines}") / "equating.toml")


@pytest.mark.parametrize(("absent", "asked"), [(120, ["missing"]), (0, [])])
def test_a_pile_of_zeros_is_asked_about(tmp_path, office, absent, asked):
    rows = office.marks(400)
    rows.loc[: absent - 1, "bodovi"] = 0
    assert blanks(drafted(tmp_path, {"2024.csv": rows})) == asked
    fill(tmp_path, {"missing": ["0"]} if asked else {})
    assert list(used(tmp_path).values()) == [(rows["bodovi"] > 0).sum() if asked else 400]


def test_the_total_of_optional_subjects_is_not_taken_for_the_score(tmp_path, office):
    subjects = ["BI", "FY", "HI", "KE", "PS", "GE", "TE", "YH"]
    grades = pd.DataFrame({subject: office.scores(600, 7) for subject in subjects})
    grades = grades.where(office.random.random(grades.shape) < 0.35).astype("Int64")
    draft = drafted(tmp_path, {"2024.csv": grades.assign(yht=grades.sum(axis=1))})
    assert blanks(draft) == ["scores.exam"]
    fill(tmp_path, {"scores.exam": "FY"})
    assert used(tmp_path) == {"exam 2024-main": grades["FY"].count()}


def test_files_with_no_score_are_not_pooled_into_one_year(tmp_path, office):
    files = {
        f"{name}.csv": office.marks(100).assign(
            bodovi=lambda rows: rows["bodovi"].map("{} / 40".format)
        )
        for name in ("lani", "letos")
    }
    draft = drafted(tmp_path, files)
    assert "files" in blanks(draft)
    assert "23/40" in draft.text


def test_the_script_of_a_files_name_narrows_its_code_page(tmp_path, office):
    rows = pd.DataFrame({"표준점수": range(41), "인원": office.counts(900)})
    draft = drafted(tmp_path, {"수능 2024.csv": rows.to_csv(index=False).encode("cp949")})
    assert entries(draft)[0]["columns"]["count"] == "인원"


def test_a_code_that_is_issued_again_each_year_is_not_taken_for_the_id(tmp_path, office):
    seats = [f"A{number:03d}" for number in range(200)]
    files = {f"{year}.csv": office.marks(200) for year in YEARS}
    for rows in files.values():
        rows.insert(0, "mjesto", seats)
    assert blanks(drafted(tmp_path, files)) == ["columns.candidate_id"]
    fill(tmp_path, {"columns.candidate_id": "šifra"})
    assert used(tmp_path) == each_year("bodovi", size=200)
