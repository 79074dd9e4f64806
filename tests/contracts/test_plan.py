import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.plan.file import parse_plan, read_plan
from data_contracts.plan.study import core_subject
from data_contracts.problems import Refusal
from tasks.intake.sources import capture
from tests.workspaces import PLAN


def parse(text):
    return parse_plan(tomllib.loads(text))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "max_score = 20",
            "max_scor = 20",
            'subjects.nl.max_scor: unknown key. Did you mean "max_score"',
        ),
        ("bootstrap", "bootstraps", 'Did you mean "bootstrap"'),
        ("bootstrap = 6", 'terms = ["a"]', "belongs at the top"),
        ("pass_score = 9", "degree = 4", "belongs under method"),
        (
            'design = "eg" },\n]',
            'design = "eg", form = 1 },\n]',
            r'links\[3\].form: unknown key. Did you mean "from"',
        ),
        ("bootstrap = 6", "degree = 0", "method.degree: 0 is refused.*or it should be 'auto'"),
        ("bootstrap = 6", "weight = true", "method.weight"),
        ("bootstrap = 6", "degree = 1\ninteraction_degree = 2", "exceeds degree"),
        (
            '"2017-fall", to = "2017-spring"',
            '"2017-fall", to = "2018-fall"',
            "cycle.*2018-fall → 2017-fall",
        ),
        (
            '{ from = "*", to = "2017-spring"',
            '{ from = "*-fall", to = "2018-spring"',
            "no link matches 2018-spring",
        ),
        ('"*-fall"', '"*-autumn"', "can match no term"),
        ('covariates = ["school"]', 'covariates = ["shool"]', 'Did you mean "school"'),
        ('covariates = ["school"]', 'covariates = ["nl_band"]', "covariates form a cycle"),
        (', covariates = ["school"]', "", "needs covariates"),
        ("upper_bounds_percent", "upper_bounds", "upper_bounds_percent"),
        ("[45, 65, 100]", "[45, 46, 100]", "each hold a score"),
        ("max_score = 20", "max_score = 20\nstep = 3", "steps of 3"),
        ("max_score = 20", "max_score = 900000", "limit is 2,001"),
        ('{ "střední" = ["1"], "lycée" = ["2"] }', str(list(range(400))), "1,200 covariate cells"),
        ('{ "střední" = ["1"], "lycée" = ["2"] }', str(list(range(201))), "201 levels"),
        ("pass_score = 9", "pass_score = 44", "not percent"),
        ('["2"]', '["1.0"]', "would mean both"),
        ("bootstrap = 6", 'total_error = "analytic"', "nearest bands move by jumps"),
        ("bootstrap = 6", "spikes = [0.5]", "0.5 is not a score of nl"),
        ("pass_score = 9", "leave_out_scores = [21]", "21 is not a score of nl"),
        ("pass_score = 9", "grades = { A = 90 }", "grades.A: 90 is outside"),
        ("pass_score = 9", "grades = { A = 9, B = 9 }", "start at the same score"),
        ('design = "eg" },\n]', 'design = "resit" },\n]', "needs the gain that you assume"),
        ('design = "eg" },\n]', 'design = "eg", gain = 0.2 },\n]', "gain is for resit links alone"),
        ('design = "eg" },\n]', 'design = "eg", since = "2019" },\n]', "not an administration"),
        (
            'design = "eg" },\n]',
            'design = "eg" }, { from = "*", to = "previous", design = "eg", since = "2020-fall" }]',
            r"links\[4\]: this link would never be used",
        ),
        ("[method]", '[cross_checks]\nskip = ["resits"]\n[method]', "'subgroup', 'resit'"),
        ("[method]", "[cross_checks]\nresit_gain = [0.4, 0]\n[method]", "runs backwards"),
        ("[method]", '[[extracts]]\nfiles = "../*"\n[method]', "inside the workspace"),
        ("[method]", '[[extracts]]\nencoding = "hex"\n[method]', "not an encoding"),
    ],
)
def test_a_wrong_plan_is_refused_with_its_key(old, new, message):
    assert old in PLAN
    with pytest.raises(Refusal, match=message):
        parse(PLAN.replace(old, new))


def test_a_subjects_keys_beat_the_general_ones_and_both_beat_the_preset():
    plan = parse(
        PLAN + 'degree = 5\n[subjects.el.method]\npreset = "adaptive"\nbanding = "nearest"'
    )
    chosen = [
        (m.degree, m.interaction_degree, m.banding, m.bootstrap)
        for m in (s.method for s in plan.subjects.values())
    ]
    assert chosen == [(5, 1, "nearest", 6), (5, "auto", "nearest", 6)]
    assert parse_plan(plan.model_dump(mode="json")) == plan


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "plan").write_bytes(PLAN.replace("\n", "\r\n").encode(encoding))
    assert read_plan(tmp_path / "plan") == parse(PLAN)


def test_captures_prefer_the_plans_own_spellings():
    plan = parse('terms = { late_spring = ["jaro"], spring = [], fall = [] }\n' + PLAN)
    pattern = "extracts/**/{term}_{subject}_{year}.cs[uv]"
    assert capture(plan, pattern, "extracts/a/late_spring_NL_2019.CSV") == {
        "term": "late_spring",
        "subject": "NL",
        "year": "2019",
    }
    assert capture(plan, pattern, "extracts/winter_nl_2019.csv")["term"] == "winter"
    assert capture(plan, "extracts/*", "extracts/a/b.csv") is None


def places(node):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    for key, child in children:
        yield node, key
        yield from places(child)


scalars = st.one_of(
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=6),
    st.dates(),
    st.sampled_from(
        ["auto", "nl", "el", "2017-fall", "*", "school", "[", "{term}{term}", 0, 1, 0.5, 10**400]
    ),
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=600)
@given(st.integers(0, 10**4), values)
def test_any_value_anywhere_gives_a_plan_or_a_refusal(at, value):
    content = parse(PLAN).model_dump(mode="json")
    every = list(places(content))
    node, key = every[at % len(every)]
    node[key] = value
    try:
        plan = parse_plan(content)
    except Refusal as refusal:
        assert all(
            problem.remedy and problem.file == "equating.toml" for problem in refusal.problems
        )
    else:
        assert parse_plan(plan.model_dump(mode="json")) == plan
        assert all(
            core_subject(plan, name, [s.baseline]).baseline_scale
            for name, s in plan.subjects.items()
        )


@given(st.integers(0, len(PLAN)), st.binary(min_size=1, max_size=4))
def test_any_bytes_give_a_plan_or_a_refusal(tmp_path, at, junk):
    (tmp_path / "plan").write_bytes(PLAN.encode()[:at] + junk + PLAN.encode()[at:])
    try:
        assert read_plan(tmp_path / "plan").subjects
    except Refusal as refusal:
        assert "equating.toml" in str(refusal)


@pytest.mark.parametrize(
    ("scale", "method", "dtm"),
    [
        ("max_score = 20", "", 1),
        ("min_score = 1\nmax_score = 10\nstep = 0.1", "", 0.1),
        ("max_score = 20\nstep = 0.01", "", 0.2),
        ("max_score = 120\nstep = 0.5", "", 1),
        ("max_score = 80\nstep = 0.1\nmax_score_by_administration.2017-spring = 20", "", 0.2),
        ("max_score = 10\nstep = 0.1", "dtm = 1", 1),
    ],
)
def test_the_difference_that_matters_suits_a_short_scale(scale, method, dtm):
    link = '{ from = "*", to = "2017-spring", design = "eg", method = { degree = 3 } }'
    subject = f'[subjects.a]\n{scale}\nbaseline = "2017-spring"\nlinks = [{link}]'
    assert parse(f"{subject}\n[method]\n{method}").method_for("a", "2018-fall").dtm == dtm
