"""Great Expectations suites for the extracts going in and the tables going out.

A suite is plain data here, so building one does not cost the import of Great Expectations.
Extract suites run on distinct values, not rows: the outcome is the same, in far less time.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from data_contracts.plan.keys import Plan
from data_contracts.plan.study import form_scale
from equating_core import Scale

_LARGEST = 1e12
_CODES = {
    "year": "year",
    "term": "unknown_term",
    "subject": "unknown_subject",
    "score": "off_scale",
    "results": "duplicate_candidate",
    "administration": "missing_administration",
    "candidates": "too_few",
}


@dataclass(frozen=True)
class Rule:
    """One expectation. `description` says what should hold, and so why a value was refused."""

    expectation: str
    column: str
    description: str
    remedy: str = ""
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def code(self) -> str:
        """The code of the `Problem` for rows that break the rule."""
        if self.expectation in (PRESENT, _NOT_AMONG):
            return "missing_column" if self.expectation == PRESENT else "empty_cell"
        return _CODES.get(self.column, "unknown_level")


@dataclass(frozen=True)
class Suite:
    name: str
    rules: Sequence[Rule]


@dataclass(frozen=True)
class Outcome:
    """Whether a rule held, and the `rows` of the validated table that broke it."""

    rule: Rule
    success: bool
    rows: Sequence[int]


PRESENT = "expect_column_values_to_not_be_null"
_AMONG, _NOT_AMONG = "expect_column_values_to_be_in_set", "expect_column_values_to_not_be_in_set"
_CONTAINS = "expect_column_distinct_values_to_contain_set"
_EQUALS = "expect_column_distinct_values_to_equal_set"


def _between(column: str, description: str, remedy: str = "", **bounds: float) -> Rule:
    return Rule("expect_column_values_to_be_between", column, description, remedy, bounds)


def _against(kind: str, values: Iterable[object], column: str, why: str, remedy: str = "") -> Rule:
    """A rule that compares a column with a set of values."""
    return Rule(kind, column, why, remedy, {"value_set": list(values)})


def one_result() -> Rule:
    why = "a candidate may have one result in a subject and term"
    remedy = (
        "If each row is one answer, name the column of questions as columns.item in the plan, "
        "and keep all of a candidate's answers in one file or sheet. "
        "Otherwise remove the duplicate rows."
    )
    return _between("results", why, remedy, max_value=1)


def _present(column: str) -> Rule:
    remedy = 'Add it, or in the plan name its header under "columns" or a value under "constants".'
    return Rule(PRESENT, column, f"the column {column} is required", remedy)


def _known(column: str, what: str, names: Sequence[str], key: str, *also: str) -> Rule:
    remedy = f'Correct the file, or add the spelling to "{key}" in the plan.'
    return _against(_AMONG, [*names, *also], column, f"the {what} are {', '.join(names)}", remedy)


def label_suite(plan: Plan) -> Suite:
    """The suite for the distinct `year`, `term` and `subject` of all rows."""
    remedy = "Correct the file."
    rules = [
        *map(_present, ("year", "term", "subject")),
        _between("year", "a year has four digits", remedy, min_value=1000, max_value=9999),
        _known("term", "terms", list(plan.terms), "terms"),
        _known("subject", "subjects", list(plan.tests), "subjects"),
    ]
    return Suite("extracts", rules)


def covariate_suite(plan: Plan, subject: str) -> Suite:
    """The suite for a subject's distinct covariate values, and whether each result has an id."""
    rules = []
    for name, levels in plan.categorical(subject).items():
        # An empty cell has a remedy of its own, and so a rule of its own.
        rules += [_present(name), _known(name, "levels", levels, f"covariates.{name}.levels", "")]
        if plan.covariates[name].when_empty == "refuse":
            remedy = (
                f"Fill it in, or set covariates.{name}.when_empty in the plan "
                'to "leave_out" or to the level that an empty cell means.'
            )
            why = "each candidate with a score needs a level"
            rules.append(_against(_NOT_AMONG, [""], name, why, remedy))
    if [subject] not in plan.families():
        column, why = "candidate_id", "a measured covariate needs each candidate's id"
        remedy = 'Add it, or name its header under "columns".'
        rules.append(Rule(PRESENT, column, f"the column {column} is required: {why}", remedy))
        rules.append(_against(_NOT_AMONG, [""], column, why, "Fill in the ids."))
    return Suite(f"{subject} covariates", rules)


def score_suite(subject: str, scale: Scale) -> Suite:
    """The suite for the distinct `score` of a subject's forms on one scale."""
    remedy = (
        "Correct the file. If the score is real, as with bonus points, give that form its scale: "
        'max_score_by_administration, max_score, min_score or step. List it under "missing" '
        "only if it is a code for no score, since those candidates then count as absent."
    )
    why = f"{subject} runs from {scale}" + (" in whole points" if scale.step == 1 else "")
    rule = _against(_AMONG, scale.points.tolist(), "score", why, remedy)
    return Suite(f"{subject} scores", [rule])


def administration_suite(
    plan: Plan, subject: str, administrations: Sequence[str], forgotten: Sequence[str]
) -> Suite:
    """The suite for a subject's administrations, one a row.

    Each has its `candidates`, and the most `results` that one of them has.
    """
    settings, least = plan.subjects[subject], plan.checks.min_candidates
    targets = plan.targets(subject, [*forgotten, *administrations]).values()
    needed = dict.fromkeys(name for name in [settings.baseline, *targets] if name not in forgotten)
    why = "the baseline and every link's target must have results"
    remedy = "Add that extract, or correct the plan."
    complete = _against(_CONTAINS, needed, "administration", why, remedy)
    why = f"an administration needs at least {least:,} candidates with a score"
    remedy = "Check that the extract is whole, or lower checks.min_candidates."
    large_enough = _between("candidates", why, remedy, min_value=least)
    return Suite(f"{subject} administrations", [complete, large_enough, one_result()])


def conversion_suite(
    plan: Plan, subject: str, table: str, administrations: Sequence[str], *, total: bool
) -> Suite:
    """The suite for conversions, with a `key` (administration and raw score) and a `rise`."""
    settings = plan.subjects[subject]
    keys = [
        conversion_key(name, score)
        for name in administrations
        for score in form_scale(settings, name).points
    ]
    errors = ["see", "see_total"] if total else ["see"]
    points = form_scale(settings, settings.baseline).points.tolist()
    rules = [
        _against(_EQUALS, keys, "key", "every possible score has a row"),
        Rule("expect_column_values_to_be_unique", "key", "no score has two rows"),
        # Rounding alone can tie two scores in a stretch that nobody obtained.
        _between("rise", "equated scores never fall", min_value=-1e-9),
        _between("rise", "equated scores increase", min_value=0, strict_min=True, mostly=0.5),
        _against(_AMONG, points, "reported_score", "reported scores are on the baseline's scale"),
    ]
    for column in ("equated_score", *errors):
        lowest = 0 if column in errors else -_LARGEST
        rules.append(Rule(PRESENT, column, f"{column} is never missing"))
        rules.append(_between(column, f"{column} is finite", min_value=lowest, max_value=_LARGEST))
    return Suite(f"{subject} {table}", rules)


def conversion_key(administration: str, raw_score: float) -> str:
    return f"{administration} at {raw_score:.10g}"
