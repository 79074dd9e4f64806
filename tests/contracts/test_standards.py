"""Standards and scale scores."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_contracts.manifest import Account
from data_contracts.plan.file import parse_plan
from data_contracts.plan.scale_scores import scale_score
from data_contracts.plan.standards import standard_changes
from data_contracts.problems import Refusal
from tasks.counts.plan_warnings import plan_warnings


def plan(keys):
    text = f'[subjects.a]\nmax_score = 50\nbaseline = "2020-spring"\npass_score = 22\n{keys}'
    return parse_plan(tomllib.loads(text))


@pytest.mark.parametrize(
    ("pairs", "reported", "expected"),
    [
        ("[[0, 200], [22, 500], [50, 800]]", 0, 200),
        ("[[0, 200], [22, 500], [50, 800]]", 21, 486),
        ("[[0, 200], [22, 500], [50, 800]]", 29, 575),
        ("[[0, 200], [22, 500], [50, 800]]", 50, 800),
        ("[[0, 0], [50, 125]]", 1, 3),
        ("[[0, -125], [50, 0]]", 1, -122),
        ("[[0, 0], [50, 7.5]]", 3, 0.5),  # 3 times 0.15 is under 0.45 in binary
        ("[[0, 1.01], [50, 3.26]]", 3, 1.15),
        ("[[0, 1], [21, 3], [22, 4], [50, 6]]", 5, 1),
        ("[[0, 1.0], [21, 3], [22, 4], [50, 6]]", 5, 1.5),
        ("[[0, 0], [21.5, 50], [50, 100]]", 1, 2),
        ("[[0, 5.0], [21, 4.1], [22, 4.0], [50, 1.0]]", 36, 2.5),
        ("[[0, 125], [50, 0]]", 1, 123),
    ],
)
def test_scale_scores_are_rounded_halves_up_and_survive_the_manifest(pairs, reported, expected):
    written = plan(f"scale_scores = {pairs}")
    stored = parse_plan(json.loads(json.dumps(written.model_dump(mode="json"))))
    assert stored.model_dump_json() == written.model_dump_json()
    assert scale_score(stored.subjects["a"].scale_scores, float(reported)) == expected


TENS = "scale_scores = [[0, 0], [21, 4], [22, 5], [50, 10]]\n"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("scale_scores = [[0, 0], [50, 10]]", "21 and 22 would share the scale score 4"),
        (TENS + "grades = { A = 40.5 }", "40 and 41 would share .* subjects.a.grades.A"),
        (TENS + 'standards = [{ since = "2030-fall", pass_score = 23 }]', r"standards\[1\].pass"),
        ("scale_scores = [[0, 0], [22, 60], [50, 59]]", "never fall"),
        ("scale_scores = [[0, 5], [22, 4], [30, 4], [50, 6]]", "or else never rise"),
        ("scale_scores = [[0, 5], [50, 1]]", "21 and 22 would share the scale score 3"),
        (
            'standards = [{ since = "2030-fall", scale_scores = [[0, 0], [50, 10]] }]',
            r"standards\[1\].scale_scores.* 21 and 22 would share .* subjects.a.pass_score",
        ),
        (
            'standards = [{ since = "2030-fall", scale_scores = [[0, 0], [60, 90]] }]',
            r"standards\[1\].scale_scores.* span the baseline's scale",
        ),
        ("scale_scores = [[0, 0], [0, 60], [50, 99]]", "must rise"),
        ("scale_scores = [[0, 200], [100, 800]]", "span the baseline's scale, 0 to 50"),
        ("scale_scores = [[0, 200]]", "span the baseline's scale"),
        ('scale_scores = [[0, "A"], [50, 1]]', r"scale_scores\[1\]\[2\]: 'A' is refused"),
        ('standards = [{ since = "2030", pass_score = 2 }]', "is not an administration"),
        ('standards = [{ since = "2030-fall" }]', "changes nothing"),
        ('standards = [{ since = "2030-fall", pass_score = 56 }]', "not percent"),
        ('standards = [{ since = "2030-fall", grades = { A = 9, B = 9 } }]', "the same score"),
        (
            'standards = [{ since = "2030-fall", pass_score = 2 }, '
            '{ since = "2030-fall", pass_score = 3 }]',
            "two standards begin in 2030-fall",
        ),
    ],
)
def test_what_would_contradict_a_result_is_refused(keys, message):
    with pytest.raises(Refusal, match=message):
        plan(keys)


@given(st.lists(st.integers(-999, 999), min_size=3, max_size=3), st.booleans(), st.integers(1, 49))
def test_a_scale_meets_its_pairs_and_keeps_its_direction(tenths, falls, knee):
    ends = sorted((value / 10 for value in tenths), reverse=falls)
    pairs = [list(pair) for pair in zip((0, knee, 50), ends, strict=True)]
    scores = [scale_score(pairs, reported) for reported in range(51)]
    assert [scores[0], scores[knee], scores[50]] == ends
    assert scores == sorted(scores, reverse=falls)


def test_a_scale_need_only_suit_the_standard_of_its_own_time():
    later = '{ since = "2030-fall", pass_score = 23, scale_scores = [[0, 200], [50, 800]] }'
    written = plan(f"{TENS}standards = [{later}]")
    scales = [written.subject_at("a", term).scale_scores for term in ("2030-spring", "2031-fall")]
    assert [scale_score(scale, 50) for scale in scales] == [10, 800]


def accounts(*terms):
    counts = {"read": 1, "used": 1, "absent": 0, "left_out": {}}
    return [Account(subject="a", administration=term, **counts) for term in terms]


HELD = accounts("2020-spring", "2020-fall", "2021-spring", "2021-fall", "2022-spring")
GRADES = "grades = { A = 40, B = 22, F = 0 }\n"


@pytest.mark.parametrize(
    ("standards", "warning"),
    [
        ('{ since = "2052-fall", grades = { B = 22 } }', '"2052-fall", which no term reaches'),
        ('{ since = "2002-fall", grades = { B = 22 } }', "from the very first term"),
        ('{ since = "2021-fall", pass_score = 24 }', "B holds both passes and fails from 2021-f"),
        ('{ since = "2021-fall", pass_score = 20 }', "grade F holds both passes and fails"),
        (
            '{ since = "2021-fall", pass_score = 24 }, '
            '{ since = "2022-spring", scale_scores = [[0, 0], [50, 100]] }',
            "B holds both passes and fails from 2021-fall",
        ),
        ('{ since = "2022-spring", pass_score = 24, grades = { B = 24, F = 0 } }', None),
        ('{ since = "2020-spring", pass_score = 21.5 }', None),  # no score lies between the two
    ],
)
def test_a_likely_slip_is_warned_of_once(standards, warning):
    found = list(plan_warnings(plan(f"{GRADES}standards = [{standards}]"), HELD))
    assert [warning in text for text in found] == ([True] if warning else [])


def test_a_new_standard_is_told_until_no_pass_rate_of_a_year_before_is_under_the_old_one():
    later = (
        'since = "2021-spring", pass_score = 24, grades = {}, scale_scores = [[0, 5.0], [50, 0]]'
    )
    written = plan(f"{GRADES}standards = [{{ {later} }}]")

    def told(term):
        changes = standard_changes(written, HELD, [("a", term)])
        return [(change.administration, change.was, change.now) for change in changes]

    assert told("2021-spring") == [
        ("2021-spring", "22", "24"),
        ("2021-spring", "(A = 40, B = 22, F = 0)", "none"),
        ("2021-spring", "none", "(0 gives 5.0, 50 gives 0)"),
    ]
    assert told("2021-fall") == told("2021-spring")
    assert told("2020-fall") == told("2022-spring") == []
