"""A board's decision on one table's raw cuts."""

import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from data_contracts.plan.file import parse_plan
from data_contracts.plan.specification import specification
from data_contracts.problems import Refusal
from equating_core.vocabulary import Key
from tasks.equating.tables import EquatedScores, TotalErrors, Values, conversion_table
from tests.releases.desk import Desk
from tests.workspaces import edit_plan, make, manifest, results, table

PLAN = """
[covariates.school]
levels = ["střední", "lycée"]

[subjects.nl]
max_score = 20
pass_score = 9
grades = { A = 17, B = 13, C = 9, D = 5 }
scale_scores = [[0, 100], [9, 500], [20, 900]]
baseline = "2017-spring"
links = [{ from = "*", to = "previous", design = "nec", covariates = ["school"] }]
# decisions

[sign_off]
required = true
"""
FALL = Key("nl", "2017-fall")
REASON = "A fire alarm cost ten minutes"


def decisions(keys, term="2017-fall"):
    return f'decisions = [{{ administration = "{term}", {keys}, reason = "{REASON}" }}]'


def rows_of(line, equated, text=PLAN):
    plan = parse_plan(tomllib.loads(text.replace("# decisions", line)))
    scores = EquatedScores(np.array(equated, dtype=float), np.zeros(21))
    values = Values("", scores, None, [False] * 21, TotalErrors())
    return pd.DataFrame(conversion_table(specification(plan, FALL), values).official)


@pytest.fixture(scope="module")
def approved(samescale, tmp_path_factory):
    files = {f"{year}.csv": results(year).query("subject == 'nl'") for year in (2017, 2018)}
    folder = make(tmp_path_factory.mktemp("board"), files, PLAN)
    for command, *options in (["run"], ["approve", "--by", "The board", "--note", "Reviewed"]):
        outcome = samescale(command, folder, *options)
        assert outcome.status == 0, outcome.text
    return folder


def test_a_dispute_of_a_decided_table_is_told_at_the_statistical_mark(samescale, tmp_path):
    files = {f"{year}.csv": results(year).query("subject == 'nl'") for year in (2017, 2018)}
    blank = files["2017.csv"].query("term == 'fall'")[:100]
    files["blank.csv"] = blank.assign(score=0, candidate_id=range(100))
    plan = PLAN.replace("# decisions", decisions("raw_pass_mark = 10"))
    do = Desk(samescale, make(tmp_path / "new", files, plan), tmp_path)
    said = do("run").partition("Disputed: nl 2017-fall")[2].splitlines()[0]
    assert "the statistical pass mark is" in said
    assert "who now" not in said
    # Its year is not the newest, but the board's pages do not fold its table away.
    board = do.report("v0001").partition("Find a raw score")[2]
    assert "2017-fall" in board.partition("The conversion tables of nl")[0]


def test_a_board_lowers_one_terms_mark_by_a_point(samescale, approved, tmp_path):
    do = Desk(samescale, approved, tmp_path)

    def converted(name):
        do("convert", "--scores", do.folder / "extracts/2017.csv", "--out", tmp_path / name)
        return pd.read_csv(tmp_path / name)

    before, impact = converted("before.csv"), table(do.folder, "impact")
    mark = impact.set_index("administration").raw_pass_mark["2017-fall"]
    on_it = (before.term == "fall") & (before.score == mark - 1)
    edit_plan(do.folder, "# decisions", decisions(f"raw_pass_mark = {mark - 1:g}"))

    effect = f"{on_it.sum()} now pass and 0 now fail"
    assert effect in do("run", status=3)
    told = [do("run", "--reason", "The board's meeting"), do("diff")]
    told += [do("approve", "--by", "The board", status=3)]
    told += [do("approve", "--by", "The board", "--note", "As minuted")]
    for text in told:
        assert f"pass mark is {mark - 1:g}, where the statistical one is {mark:g}" in text
        assert f"who gain a pass: {on_it.sum()}." in text
        assert effect in text
        assert REASON in text
    assert effect in do.report("v0002")
    assert REASON in do.report("v0002")

    after = converted("after.csv")
    told_columns = ["equated_score", "reported_score", "grade", "scale_score", "passed"]
    differs = (before[told_columns].fillna("") != after[told_columns].fillna("")).any(axis=1)
    assert on_it.any()
    assert differs.equals(on_it)
    assert after.loc[on_it, told_columns[1:]].drop_duplicates().values.tolist() == [
        [9, "C", 500, True]
    ]

    old, new = table(do.folder), table(do.folder, release="v0002")
    moved = old.compare(new)
    assert new.loc[moved.index, ["administration", "raw_score"]].values.tolist() == [
        ["2017-fall", mark - 1]
    ]
    assert set(moved.columns.get_level_values(0)) == set(told_columns[1:])
    moved = impact.compare(table(do.folder, "impact", "v0002"))
    assert set(moved.columns.get_level_values(0)) == {"raw_pass_mark", "pass_rate_after"}
    cuts = table(do.folder, "cuts", "v0002").dropna(subset="reason")
    assert cuts[["cut", "raw_cut", "statistical_raw_cut"]].values.tolist() == [
        ["pass", mark - 1, mark],
        ["C", mark - 1, mark],
    ]
    shares = table(do.folder, "outcomes", "v0002").query("covariate.isna() and cut == 'pass'")
    assert shares.share.iloc[1] == pytest.approx(after.query("term == 'fall'").passed.mean())
    covered = [record["approved_in"] for record in manifest(do.folder, "v0002")["tables"]]
    assert covered == ["v0001", None, "v0001", "v0001"]
    book = openpyxl.load_workbook(do.folder / "releases/v0002/conversions.xlsx")
    heading, first, _ = book["Decisions"].iter_rows(4, values_only=True)
    shown = dict(zip(heading, first, strict=True))
    assert (shown["In force"], shown["Statistical"]) == (mark - 1, mark)
    assert (shown["Candidates between"], shown["Reason"]) == (on_it.sum(), REASON)
    do("audit")


@given(
    shift=st.floats(-2, 2),
    slope=st.floats(0.7, 1.3),
    cuts=st.dictionaries(st.sampled_from("ABCD"), st.integers(-3, 3), min_size=1),
)
def test_a_decision_moves_the_fewest_scores_and_no_other_cut(shift, slope, cuts):
    equated = 10 + shift + slope * (np.arange(21) - 10)
    plain, lowest = rows_of("", equated), {"A": 17, "B": 13, "C": 9, "D": 5}
    raw_cuts = {grade: (plain.reported_score < score).sum() for grade, score in lowest.items()}
    raw_cuts |= {grade: raw_cuts[grade] + move for grade, move in cuts.items()}
    assume(0 <= raw_cuts["D"] < raw_cuts["C"] < raw_cuts["B"] < raw_cuts["A"] <= 20)
    keys = ", ".join(f"{grade} = {raw_cuts[grade]}" for grade in cuts)
    decided = rows_of(decisions(f"raw_grades = {{ {keys} }}"), equated)
    assert decided.groupby("grade").raw_score.min().to_dict() == raw_cuts
    assert decided.passed.equals(decided.raw_score >= raw_cuts["C"])
    assert decided.passed.equals(decided.scale_score >= 500)
    assert decided.reported_score.is_monotonic_increasing
    assert decided.equated_score.equals(plain.equated_score)
    moved = decided.reported_score - plain.reported_score
    assert (moved != 0).equals(decided.grade.fillna("") != plain.grade.fillna(""))
    assert set(decided.reported_score[moved > 0]) <= set(lowest.values())
    assert set(decided.reported_score[moved < 0] + 1) <= set(lowest.values())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (decisions("raw_grades = {}"), "decides nothing"),
        (decisions("raw_pass_mark = 8").replace(REASON, " "), "reason: it is empty"),
        ('decisions = [{ administration = "2017-fall", raw_pass_mark = 8 }]', "reason"),
        (decisions("raw_pass_mark = 8", "2017-autumn"), "not an administration"),
        (decisions("raw_grades = { E = 3 }"), 'unknown grade "E"'),
        (decisions("raw_grades = { A = 12, B = 12 }"), "out of order"),
        (decisions("raw_pass_mark = 8, raw_grades = { C = 7 }"), "out of order"),
        (decisions("raw_pass_mark = 4"), "crosses the cut for D, which is at 5"),
        (decisions("raw_grades = { B = 18 }"), "crosses the cut for A, which is at 17"),
        (
            decisions("raw_pass_mark = 8")[:-1] + ", " + decisions("raw_pass_mark = 7")[13:],
            "has another decision",
        ),
    ],
)
def test_a_decision_that_cannot_hold_is_refused(line, cause):
    with pytest.raises(Refusal, match=cause):
        rows_of(line, range(21))


def test_a_decision_needs_a_cut_that_someone_can_miss():
    with pytest.raises(Refusal, match="has no pass score"):
        rows_of(decisions("raw_pass_mark = 8"), range(21), PLAN.replace("pass_score = 9", ""))
    with pytest.raises(Refusal, match="the lowest reported score already reaches"):
        rows_of(decisions("raw_grades = { D = 2 }"), range(21), PLAN.replace("D = 5", "D = 0"))


def test_a_decision_must_name_a_table_and_scores_of_its_form(samescale, approved, tmp_path):
    do = Desk(samescale, approved, tmp_path)
    line = decisions("raw_pass_mark = 8.5, raw_grades = { A = 21 }")[:-1]
    edit_plan(
        do.folder, "# decisions", f"{line}, {decisions('raw_pass_mark = 8', '2071-fall')[13:]}"
    )
    text = do("check", status=3)
    assert "8.5 is no raw score of 2017-fall" in text
    assert "21 is no raw score of 2017-fall" in text
    assert "2071-fall has no results" in text
