"""Which changes of plan a `forget` leaves possible."""

import tomllib

import pytest

from data_contracts.plan.file import read_plan
from data_contracts.plan.keys import Extracts, Plan, Subject
from data_contracts.problems import Refusal
from tasks.releases.frozen_keys import check_frozen_keys
from tasks.releases.past import Past
from tasks.releases.stored import Release
from tasks.workspace import Workspace
from tests.workspaces import NL_PLAN, edit_plan, make, results, table

ENTRY = """
[[extracts]]
files = "extracts/{year}.csv"
items = { nl = "q*" }
scores = { el = "english" }
"""
PLAN = f"""
terms = {{ spring = ["1"], fall = ["2"] }}
{ENTRY}
[covariates]
school = {{ levels = ["střední", "lycée"] }}
sex = {{ levels = ["f", "m"] }}

[subjects.nl]
max_score = 20
spellings = ["cz"]
baseline = "2017-spring"
links = [{{ from = "*", to = "2017-spring", design = "eg" }}]

[subjects.el]
max_score = 30
baseline = "2017-spring"
links = [{{ from = "*", to = "2017-spring", design = "nec", covariates = ["school"] }}]

[method]
bootstrap = 0
"""
BIOLOGY = ("[method]", '[subjects.bio]\nmax_score = 9\nbaseline = "2018-fall"\n[method]')
ANCHOR = ("[method]", '[anchors.core]\nsubject = "nl"\nmax_score = 9\n[method]')
DECISION = '{ administration = "2018-fall", raw_pass_mark = 8, reason = "An alarm" }'
BY_SEX = '["school"]', '["school", "sex"]'


def in_entry(line):
    return "scores =", f"{line}\nscores ="


def in_subject(line):
    return "max_score = 20", f"max_score = 20\n{line}"


def covariate(line):
    return "[covariates]", f"[covariates]\n{line}"


@pytest.fixture(scope="module")
def workspace(samescale, tmp_path_factory):
    """2017 is forgotten. No link uses `sex`, and one of its codes is not in the plan."""
    files = {}
    for year in (2017, 2018):
        rows = results(year)
        nl, el = (rows[rows["subject"] == name] for name in ("nl", "el"))
        files[f"{year}.csv"] = nl[["term", "school"]].assign(
            q1=nl["score"] // 2,
            q2=nl["score"] - nl["score"] // 2,
            english=el["score"].to_numpy(),
            sex=["f", "m", "f", "m", "x"] * 200,
        )
    folder = make(tmp_path_factory.mktemp("frozen"), files, PLAN)
    assert samescale("run", folder).status == 0
    assert samescale("forget", folder, "--before", 2018, "--yes").status == 0
    return Workspace(folder)


def edited(edits, text=PLAN):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return text


def refusal(workspace, plan):
    try:
        check_frozen_keys(Past(workspace), plan)
    except Refusal as refused:
        return str(refused)
    return ""


@pytest.fixture
def verdict(workspace, tmp_path):
    def call(edits):
        (tmp_path / "plan").write_text(edited(edits), encoding="utf-8")
        return refusal(workspace, read_plan(tmp_path / "plan"))

    return call


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ([('"q*"', '"q1"')], "extracts.items.nl: it has changed for extracts/2017.csv"),
        ([('"english"', '"oral"')], "extracts.scores.el"),
        ([in_entry('columns = { school = "type" }')], "extracts.columns.school"),
        ([in_entry("constants = { count = 2 }")], "extracts.constants.count"),
        ([in_entry('missing = ["0"]')], "extracts.missing"),
        ([in_entry('missing = ["15"]')], "extracts.missing"),
        ([("{year}", "*"), in_entry("constants = { year = 2018 }")], "extracts.constants.year"),
        ([("{year}", "2018"), ('"q*"', '"q1"')], "extracts.files"),
        ([(ENTRY, ENTRY.replace("q*", "q1").replace("{year}.", "{year}*.") + ENTRY)], "items.nl"),
        ([covariate("q2 = { levels = [0, 1] }")], "the covariates that it matches"),
        ([('spring = ["1"], fall = ["2"]', 'fall = ["2"], spring = ["1"]')], "their order"),
        ([('spring = ["1"], fall = ["2"]', 'spring = ["2"], fall = ["1"]')], '"1" has left'),
        ([('["cz"]', "[]"), ("= 30", '= 30\nspellings = ["cz"]')], '"cz" has left "nl"'),
        ([('["f", "m"]', '{ f = ["x"], m = [] }'), BY_SEX], "sex is new"),
        (
            [
                covariate('band = { subject = "nl", upper_bounds = [9, 20] }'),
                ('["school"]', '["band"]'),
            ],
            "band is new",
        ),
    ],
)
def test_what_decided_the_counts_is_frozen(verdict, edits, cause):
    assert cause in verdict(edits)


@pytest.mark.parametrize(
    "edits",
    [
        [BIOLOGY, ('"english"', '"english", bio = "biology"')],
        [BIOLOGY, ('"q*"', '"q*", bio = "b*"')],
        [BIOLOGY, (ENTRY, ENTRY + ENTRY.partition("items")[0] + 'scores = { bio = "b" }\n')],
        [covariate('region = { levels = ["n"] }'), in_entry('columns = { region = "kraj" }')],
        [(ENTRY, ENTRY.replace("{year}", "2019").replace("q*", "item*") + ENTRY)],
        [("extracts/{year}.csv", "extracts/**/{year}.*")],
        [in_entry('decimal = ","\nschool_year = "end"\nconstants = { count = 1 }')],
        [in_entry('missing = ["ABS", "99", "-1", "0.5"]')],
        [in_entry('sheet = "final"\nencoding = "cp1250"\nrow_names = true')],
        [("terms =", 'ignore = ["extracts/notes*"]\nterms ='), in_subject("round_scores = true")],
        [in_subject(f"pass_score = 9\ndecisions = [{DECISION}]")],
        [('design = "eg"', 'design = "eg", unlike_groups = true')],
        [('spring = ["1"],', 'spring = ["1", "jaro"], summer = [],'), ('["cz"]', '["cz", "cj"]')],
        [in_subject('pass_score = 9\ngrades = { A = 15 }\ntitle = "Czech"\nends = "fixed"')],
        [in_subject('standards = [{ since = "2018-fall", pass_score = 9 }]')],
        [in_subject("scale_scores = [[0, 0], [20, 100]]\nreliability = 0.8")],
        [in_subject("max_score_by_administration = { 2019-fall = 40 }\nleave_out_scores = [0]")],
        [
            (
                "bootstrap = 0",
                'preset = "balanced"\n[flags]\nmax_shift = 1\n[checks]\nmin_candidates = 9',
            )
        ],
        [("[method]", '[sign_off]\nrequired = true\n[cross_checks]\nskip = ["resit"]\n[method]')],
        [('design = "eg"', 'design = "nec", covariates = ["school"]'), BY_SEX],
    ],
)
def test_what_reaches_every_year_alike_may_change(verdict, edits):
    assert verdict(edits) == ""


class LaterExtracts(Extracts):
    skip_rows: int = 0


class LaterSubject(Subject):
    rounding: str = "none"
    items: str = "all"


class LaterPlan(Plan):
    """A plan with keys that `frozen_keys.py` has never heard of."""

    extracts: list[LaterExtracts]
    subjects: dict[str, LaterSubject]
    duplicates: str = "refuse"


@pytest.mark.parametrize(
    ("edits", "key"),
    [
        ([], ""),
        ([ANCHOR, ('"english"', '"english", core = "anchor"')], ""),
        ([in_entry("skip_rows = 1")], "extracts.skip_rows"),
        ([in_subject('rounding = "up"')], "subjects.nl.rounding"),
        ([in_subject('items = "some"')], "subjects.nl.items"),
        ([("terms =", 'duplicates = "best"\nterms =')], "duplicates"),
    ],
)
def test_a_key_added_in_future_is_frozen(workspace, monkeypatch, edits, key):
    then, now = (LaterPlan.model_validate(tomllib.loads(text)) for text in (PLAN, edited(edits)))
    monkeypatch.setattr(Release, "plan", then)
    assert refusal(workspace, now).removeprefix("equating.toml: ").partition(":")[0] == key


def test_kept_scores_follow_round_scores(samescale, tmp_path):
    """The remedy for a step that is too fine must reach a forgotten year as it does the others."""
    plan = NL_PLAN.replace("max_score = 20", "max_score = 20\nstep = 0.5")
    files = {f"{y}.csv": results(y).query("subject == 'nl'") for y in (2017, 2018)}
    files = {
        name: rows.assign(score=rows["score"].clip(1) - rows.index % 2 / 2)
        for name, rows in files.items()
    }
    forgotten, whole = (make(tmp_path / name, files, plan) for name in ("forgotten", "whole"))
    assert samescale("run", forgotten).status == 0
    assert samescale("forget", forgotten, "--before", 2018, "--yes").status == 0
    for folder in (forgotten, whole):
        edit_plan(folder, "step = 0.5", "step = 1\nround_scores = true")
        assert samescale("run", folder, "--reason", "Whole marks").status == 0
    assert table(forgotten, release="v0002").equals(table(whole))
