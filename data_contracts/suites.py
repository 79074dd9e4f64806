"""Great Expectations suites for the extracts going in and the tables going out.

A suite is plain data here, so building one does not cost the import of Great Expectations.
Extract suites run on distinct values, not rows: the outcome is the same, in far less time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from data_contracts.plan import Plan
from data_contracts.study import form_scale
from equating_core import Scale

_LARGEST = 1e12


@dataclass(frozen=True)
class Rule:
    """One expectation. `description` says what should hold, and so why a value was refused."""

    expectation: str
    column: str
    description: str
    remedy: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Suite:
    name: str
    rules: Sequence[Rule]


@dataclass(frozen=True)
class Outcome:
    """`rows` are the rows of the validated table that broke the rule."""

    rule: Rule
    success: bool
    rows: Sequence[int]


PRESENT = "expect_column_values_to_not_be_null"
KNOWN = "expect_column_values_to_be_in_set"
BETWEEN = "expect_column_values_to_be_between"
CONTAINS = "expect_column_distinct_values_to_contain_set"
ONE_RESULT = Rule(
    BETWEEN,
    "results",
    "a candidate may have one result in a subject and term",
    "Remove the duplicate rows.",
    {"max_value": 1},
)


def _present(column: str) -> Rule:
    remedy = 'Add it, or in the plan name its header under "columns" or a value under "constants".'
    return Rule(PRESENT, column, f"the column {column} is required", remedy)


def _known(column: str, what: str, names: Sequence[str], key: str) -> Rule:
    description = f"the {what} are {', '.join(names)}"
    remedy = f'Correct the file, or add the spelling to "{key}" in the plan.'
    return Rule(KNOWN, column, description, remedy, {"value_set": list(names)})


def _filled(column: str, why: str, remedy: str) -> Rule:
    return Rule("expect_column_values_to_not_be_in_set", column, why, remedy, {"value_set": [""]})


def label_suite(plan: Plan) -> Suite:
    """For the distinct `year`, `term` and `subject` of all rows."""
    return Suite(
        "extracts",
        [
            *map(_present, ("year", "term", "subject")),
            Rule(
                BETWEEN,
                "year",
                "a year has four digits",
                "Correct the file.",
                {"min_value": 1000, "max_value": 9999},
            ),
            _known("term", "terms", list(plan.terms), "terms"),
            _known("subject", "subjects", list(plan.tests), "subjects"),
        ],
    )


def covariate_suite(plan: Plan, subject: str) -> Suite:
    """For the distinct covariate values of a subject's results, and whether each has an id."""
    rules = []
    for name, levels in plan.categorical(subject).items():
        known = _known(name, "levels", levels, f"covariates.{name}.levels")
        # An empty cell has a remedy of its own, and so a rule of its own.
        rules += [_present(name), replace(known, arguments={"value_set": [*levels, ""]})]
        if plan.covariates[name].when_empty == "refuse":
            remedy = (
                f"Fill it in, or set covariates.{name}.when_empty in the plan "
                'to "leave_out" or to the level that an empty cell means.'
            )
            rules.append(_filled(name, "each candidate with a score needs a level", remedy))
    if [subject] not in plan.families():
        why = "a measured covariate needs each candidate's id"
        rules += [
            Rule(
                PRESENT,
                "candidate_id",
                f"the column candidate_id is required: {why}",
                'Add it, or name its header under "columns".',
            ),
            _filled("candidate_id", why, "Fill in the ids."),
        ]
    return Suite(f"{subject} covariates", rules)


def score_suite(subject: str, scale: Scale) -> Suite:
    """For the distinct `score` of a subject's forms on one scale."""
    remedy = (
        "Correct the file. If the score is real, as with bonus points, give that form its scale: "
        'max_score_by_administration, max_score, min_score or step. List it under "missing" '
        "only if it is a code for no score, since those candidates then count as absent."
    )
    rule = Rule(
        KNOWN,
        "score",
        f"{subject} runs from {scale}" + (" in whole points" if scale.step == 1 else ""),
        remedy,
        {"value_set": scale.points.tolist()},
    )
    return Suite(f"{subject} scores", [rule])


def administration_suite(
    plan: Plan, subject: str, administrations: Sequence[str], forgotten: Sequence[str]
) -> Suite:
    """For a row an `administration`: its `candidates`, and the most `results` that one has."""
    settings, least = plan.subjects[subject], plan.checks.min_candidates
    targets = plan.targets(subject, [*forgotten, *administrations]).values()
    needed = [
        name for name in dict.fromkeys([settings.baseline, *targets]) if name not in forgotten
    ]
    return Suite(
        f"{subject} administrations",
        [
            Rule(
                CONTAINS,
                "administration",
                "the baseline and every link's target must have results",
                "Add that extract, or correct the plan.",
                {"value_set": list(needed)},
            ),
            Rule(
                BETWEEN,
                "candidates",
                f"an administration needs at least {least:,} candidates with a score",
                "Check that the extract is whole, or lower checks.min_candidates.",
                {"min_value": least},
            ),
            ONE_RESULT,
        ],
    )


def conversion_suite(
    plan: Plan, subject: str, table: str, administrations: Sequence[str], *, total: bool
) -> Suite:
    """For a subject's conversions, with `key` (administration and raw score) and `rise`."""
    settings = plan.subjects[subject]
    keys = [
        conversion_key(name, score)
        for name in administrations
        for score in form_scale(settings, name).points
    ]
    errors = ["see", "see_total"] if total else ["see"]
    rules = [
        Rule(
            "expect_column_distinct_values_to_equal_set",
            "key",
            "every possible score has a row",
            arguments={"value_set": keys},
        ),
        Rule("expect_column_values_to_be_unique", "key", "no score has two rows"),
        # Rounding alone can tie two scores in a stretch that nobody obtained.
        Rule(BETWEEN, "rise", "equated scores never fall", arguments={"min_value": -1e-9}),
        Rule(
            BETWEEN,
            "rise",
            "equated scores increase",
            arguments={"min_value": 0, "strict_min": True, "mostly": 0.5},
        ),
        Rule(
            KNOWN,
            "reported_score",
            "reported scores are on the baseline's scale",
            arguments={"value_set": form_scale(settings, settings.baseline).points.tolist()},
        ),
    ]
    for column in ("equated_score", *errors):
        lowest = 0 if column in errors else -_LARGEST
        rules += [
            Rule(PRESENT, column, f"{column} is never missing"),
            Rule(
                BETWEEN,
                column,
                f"{column} is finite",
                arguments={"min_value": lowest, "max_value": _LARGEST},
            ),
        ]
    return Suite(f"{subject} {table}", rules)


def conversion_key(administration: str, raw_score: float) -> str:
    return f"{administration} at {raw_score:.10g}"
