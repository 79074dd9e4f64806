"""The settings in which two plans differ."""

import tomllib

import pytest

from data_contracts.plan.differences import differences
from data_contracts.plan.file import parse_plan
from tests.workspaces import PLAN

FIRST_LINK = '{ from = "2017-fall"'
SINCE = '{ from = "*", to = "2017-spring", design = "eg", since = "2020-spring" }'


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[method]", "# a comment\n[method]\ndegree = 6", []),
        ("bootstrap = 6", "bootstrap = 7", ["method.bootstrap was 6, and is now 7"]),
        (
            "[method]",
            "[subjects.el.method]\ndegree = 3\n[method]\ndegree = 4",
            ["method.degree was 6, and is now 4", "subjects.el.method.degree was 6, and is now 3"],
        ),
        ("pass_score = 9\n", "", ["subjects.nl.pass_score was 9.0, and is now not set"]),
        (
            FIRST_LINK,
            f"{SINCE}, {FIRST_LINK}",
            [f"subjects.nl.links[1] was not set, and is now {SINCE}"],
        ),
        (
            FIRST_LINK,
            f'{SINCE[:-2]}, method = {{ preset = "balanced" }} }}, {FIRST_LINK}',
            [
                f"subjects.nl.links[1] was not set, and is now {SINCE[:-2]}, "
                'method = { preset = "balanced", bootstrap = 6 } }'
            ],
        ),
        (
            'to = "2017-fall"',
            'to = "previous"',
            ['subjects.nl.links[3].to was "2017-fall", and is now "previous"'],
        ),
        (
            '"střední" = ["1"], "lycée" = ["2"]',
            '"lycée" = ["2"], "střední" = ["1"]',
            [
                'the order of covariates.school.levels was ["střední", "lycée"], '
                'and is now ["lycée", "střední"]'
            ],
        ),
    ],
)
def test_each_difference_is_listed_once_with_both_values(old, new, expected):
    assert old in PLAN
    plans = (parse_plan(tomllib.loads(text)) for text in (PLAN, PLAN.replace(old, new)))
    assert list(map(str, differences(*plans))) == expected
