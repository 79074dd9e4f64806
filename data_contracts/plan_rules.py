"""The rules that hold between the keys of a plan."""

import graphlib
import itertools
import math
from collections.abc import Iterator

from data_contracts import limits
from data_contracts.extract_rules import extract_problems
from data_contracts.link_rules import link_problems, shadowed, unreachable
from data_contracts.plan import PREVIOUS, STANDARD_COLUMNS, Anchor, Link, Method, Plan, Subject
from data_contracts.problems import Problem, in_plan, suggestion
from data_contracts.spelling import fold, vocabulary
from data_contracts.standard_rules import scale_score_problems, standard_problems
from equating_core.vocabulary import MOST_LEVELS

_RESERVED = (*STANDARD_COLUMNS, "administration", "source", "source_file", "source_line", "rowid")


def plan_problems(plan: Plan) -> list[Problem]:
    """Every broken rule. Those that follow references wait until the references hold."""
    found = [*_names(plan), *_covariates(plan), *_anchors(plan)]
    for name, subject in plan.subjects.items():
        found += [
            *_scale(f"subjects.{name}", subject),
            *standard_problems(plan, name),
            *_scores_named(name, subject),
            *link_problems(plan, name),
        ]
        for section in _methods(name, subject):
            found += _method(plan, *section)
    for number, extracts in enumerate(plan.extracts, 1):
        found += extract_problems(plan, f"extracts[{number}]", extracts)
    if found:
        return found
    for name, subject in plan.subjects.items():
        targets = dict.fromkeys(link.to for link in subject.links if link.to != PREVIOUS)
        found += [*unreachable(plan, name, targets, held=None), *shadowed(plan, name)]
        found += [*_size(plan, name, subject), *scale_score_problems(name, subject)]
    return [*found, *_bands(plan), *_circular(plan)]


def _names(plan: Plan) -> Iterator[Problem]:
    columns: dict[str, list[str]] = {name: [] for name in plan.covariates}
    for key, names in (("subjects", plan.spellings()["subject"]), ("covariates", columns)):
        try:
            vocabulary(names)
        except ValueError as error:
            yield in_plan(key, str(error), "Rename one of them.")
    if plan.cross_checks.resit_gain[0] > plan.cross_checks.resit_gain[1]:
        yield in_plan(
            "cross_checks.resit_gain", "the range runs backwards", "Put the lower gain first."
        )
    for name in plan.covariates:
        if fold(name) in map(fold, _RESERVED):
            remedy = 'Rename it, and give the header under "columns".'
            yield in_plan(f"covariates.{name}", "this name is taken by a standard column", remedy)


def _covariates(plan: Plan) -> Iterator[Problem]:
    for name, covariate in plan.covariates.items():
        key = f"covariates.{name}"
        given = set(covariate.model_dump(exclude_none=True, exclude={"when_empty"}))
        if given not in (
            {"levels"},
            {"subject", "upper_bounds"},
            {"subject", "upper_bounds_percent"},
        ):
            remedy = (
                'Give "levels" alone, or "subject" with "upper_bounds" or "upper_bounds_percent".'
            )
            yield in_plan(key, f"it has {', '.join(sorted(given)) or 'no keys'}", remedy)
        elif covariate.subject is not None and covariate.subject not in plan.subjects:
            yield in_plan(
                key,
                f'unknown subject "{covariate.subject}"',
                suggestion(covariate.subject, plan.subjects),
            )
        choices = ["refuse", *(["leave_out", *covariate.levels] if covariate.levels else [])]
        if covariate.when_empty not in choices:
            cause = f'"{covariate.when_empty}" is not a choice for this covariate'
            yield in_plan(f"{key}.when_empty", cause, suggestion(covariate.when_empty, choices))


def _anchors(plan: Plan) -> Iterator[Problem]:
    for name, anchor in plan.anchors.items():
        key = f"anchors.{name}"
        yield from _scale(key, anchor)
        if name in plan.subjects:
            yield in_plan(key, "a subject has this name", "Rename one of them.")
        if anchor.subject not in plan.subjects:
            cause = f'unknown subject "{anchor.subject}"'
            yield in_plan(key, cause, suggestion(anchor.subject, plan.subjects))
        elif _points(anchor) * _points(plan.subjects[anchor.subject]) > limits.TABLE_ENTRIES:
            cause = f"its scores times its subject's are over the limit of {limits.TABLE_ENTRIES:,}"
            yield in_plan(key, cause, "Round its scores to a larger step.")


def _points(test: Subject | Anchor) -> int:
    return round((max(test.maxima) - test.min_score) / test.step) + 1


def _scale(key: str, subject: Subject | Anchor) -> Iterator[Problem]:
    low = subject.min_score
    for high in subject.maxima:
        steps = (high - low) / subject.step
        if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
            cause = f"max_score {high:g} is not min_score {low:g} plus steps of {subject.step:g}"
            yield in_plan(key, cause, "Correct max_score, min_score or step.")
        elif round(steps) >= limits.SCALE_POINTS:
            cause = f"the scale has {steps + 1:,.0f} points; the limit is {limits.SCALE_POINTS:,}"
            yield in_plan(key, cause, "Check max_score and step.")


def _scores_named(name: str, subject: Subject) -> Iterator[Problem]:
    key, low, longest = f"subjects.{name}", subject.min_score, max(subject.maxima)
    listed = [(f"{key}.leave_out_scores", subject.leave_out_scores)]
    listed += [(f"{place}.spikes", method.spikes) for place, method, _ in _methods(name, subject)]
    for place, scores in listed:
        for score in scores:
            steps = (score - low) / subject.step
            if not low <= score <= longest or abs(steps - round(steps)) > 1e-6:
                yield in_plan(place, f"{score:g} is not a score of {name}", "Correct it.")


def _methods(name: str, subject: Subject) -> Iterator[tuple[str, Method, list[Link]]]:
    """Each method section, and the links that follow it."""
    yield f"subjects.{name}.method", subject.method, [k for k in subject.links if not k.method]
    for number, link in enumerate(subject.links, 1):
        if link.method:
            yield f"subjects.{name}.links[{number}].method", link.method, [link]


def _method(plan: Plan, key: str, method: Method, links: list[Link]) -> Iterator[Problem]:
    degrees = method.degree, method.interaction_degree
    if isinstance(degrees[0], int) and isinstance(degrees[1], int) and degrees[1] > degrees[0]:
        yield in_plan(key, "interaction_degree exceeds degree", "Lower interaction_degree.")
    if method.bootstrap == 1:
        yield in_plan(
            key, "one bootstrap replicate has no spread", "Use 0 for none, or several hundred."
        )
    measured = {name for name, covariate in plan.covariates.items() if covariate.subject}
    banded = any(measured.intersection(link.covariates) for link in links)
    if banded and (method.total_error, method.banding) == ("analytic", "nearest"):
        cause = 'total_error = "analytic" needs a derivative, and nearest bands move by jumps'
        yield in_plan(key, cause, 'Set banding = "split", or total_error = "bootstrap".')


def _size(plan: Plan, name: str, subject: Subject) -> Iterator[Problem]:
    levels = [len(plan.covariates[c].levels or plan.upper_bounds(c)) for c in subject.covariates]
    cells = math.prod(levels)
    points = _points(subject)
    if cells > limits.COVARIATE_CELLS or cells * points > limits.TABLE_ENTRIES:
        cause = (
            f"{cells:,} covariate cells by {points:,} scores; "
            f"the limits are {limits.COVARIATE_CELLS:,} cells, "
            f"and {limits.TABLE_ENTRIES:,} cells times scores"
        )
        yield in_plan(f"subjects.{name}", cause, "Merge levels, or use fewer covariates.")
    elif max(levels, default=0) > MOST_LEVELS:
        cause = f"a covariate has {max(levels)} levels; the limit is {MOST_LEVELS}"
        yield in_plan(f"subjects.{name}", cause, "Merge levels.")


def _bands(plan: Plan) -> Iterator[Problem]:
    for name, covariate in plan.covariates.items():
        if covariate.subject is None:
            continue
        subject = plan.subjects[covariate.subject]
        low, high = subject.min_score, subject.maximum(subject.baseline)
        tops = [
            math.floor((bound - low) / subject.step + 1e-9) for bound in plan.upper_bounds(name)
        ]
        last = round((high - low) / subject.step)
        rising = all(a < b for a, b in itertools.pairwise([-1, *tops]))
        if len(tops) < 2 or not rising or tops[-1] < last or tops[-2] >= last:
            cause = (
                f"the upper bounds must rise and cut {covariate.subject}'s scale, "
                f"{low:g} to {high:g}, into two or more bands that each hold a score"
            )
            remedy = 'End on the maximum. For percent, use "upper_bounds_percent".'
            yield in_plan(f"covariates.{name}", cause, remedy)


def equating_order(plan: Plan) -> list[str]:
    """Subjects, each after those that it needs as covariates."""
    needs = {name: plan.measured(name) for name in plan.subjects}
    return list(graphlib.TopologicalSorter(needs).static_order())


def _circular(plan: Plan) -> Iterator[Problem]:
    try:
        equating_order(plan)
    except graphlib.CycleError as error:
        cause = f"the measured covariates form a cycle: {' → '.join(error.args[1])}"
        yield in_plan("covariates", cause, "One subject must be equated without the others.")
