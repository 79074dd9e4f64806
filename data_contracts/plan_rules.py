"""The rules that hold between the keys of a plan."""

import graphlib
import itertools
import math
import re
from collections.abc import Collection, Iterator

from data_contracts import limits
from data_contracts.extract_rules import extract_faults
from data_contracts.plan import STANDARD_COLUMNS, Plan, Subject
from data_contracts.problems import Fault, suggestion
from data_contracts.spelling import fold, vocabulary

PLAN_FILE = "equating.toml"
_RESERVED = (*STANDARD_COLUMNS, "administration", "source", "source_file", "source_line", "rowid")


def faults(plan: Plan) -> list[Fault]:
    """Every broken rule. Those that follow references wait until the references hold."""
    found = [*_names(plan), *_covariates(plan)]
    for name, subject in plan.subjects.items():
        found += [
            *_scale(name, subject),
            *_references(plan, name, subject),
            *_method(name, subject),
        ]
    for number, extracts in enumerate(plan.extracts, 1):
        found += extract_faults(plan, f"extracts[{number}]", extracts)
    if found:
        return found
    for name, subject in plan.subjects.items():
        targets = dict.fromkeys(link.to for link in subject.links)
        found += [*unreachable(name, subject, targets), *_size(plan, name, subject)]
    return [*found, *_bands(plan), *_circular(plan)]


def unreachable(name: str, subject: Subject, administrations: Collection[str]) -> Iterator[Fault]:
    key = f"subjects.{name}.links"
    for administration in administrations:
        path = [administration]
        while path[-1] != subject.baseline:
            link = subject.link(path[-1])
            if link is None:
                cause = (
                    f"no link matches {path[-1]}, so it cannot reach the baseline "
                    f"{subject.baseline}"
                )
                yield key, cause, f'Add a link with from = "{path[-1]}".'
                break
            path.append(link.to)
            if path.count(link.to) > 1:
                cause = (
                    f"the links form a cycle that never reaches the baseline: {' → '.join(path)}"
                )
                yield key, cause, "The first match wins, so put the link to the baseline first."
                break


def _names(plan: Plan) -> Iterator[Fault]:
    columns: dict[str, list[str]] = {name: [] for name in plan.covariates}
    for key, names in (("subjects", plan.spellings()["subject"]), ("covariates", columns)):
        try:
            vocabulary(names)
        except ValueError as error:
            yield key, str(error), "Rename one of them."
    for name in plan.covariates:
        if fold(name) in map(fold, _RESERVED):
            remedy = 'Rename it, and give the header under "columns".'
            yield f"covariates.{name}", "this name is taken by a standard column", remedy


def _covariates(plan: Plan) -> Iterator[Fault]:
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
            yield key, f"it has {', '.join(sorted(given)) or 'no keys'}", remedy
        elif covariate.subject is not None and covariate.subject not in plan.subjects:
            yield (
                key,
                f'unknown subject "{covariate.subject}"',
                suggestion(covariate.subject, plan.subjects),
            )
        choices = ["refuse", *(["leave_out", *covariate.levels] if covariate.levels else [])]
        if covariate.when_empty not in choices:
            cause = f'"{covariate.when_empty}" is not a choice for this covariate'
            yield f"{key}.when_empty", cause, suggestion(covariate.when_empty, choices)


def _scale(name: str, subject: Subject) -> Iterator[Fault]:
    key, low = f"subjects.{name}", subject.min_score
    for high in {subject.max_score, *subject.max_score_by_administration.values()}:
        steps = (high - low) / subject.step
        if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
            cause = f"max_score {high:g} is not min_score {low:g} plus steps of {subject.step:g}"
            yield key, cause, "Correct max_score, min_score or step."
        elif round(steps) >= limits.SCALE_POINTS:
            cause = f"the scale has {steps + 1:,.0f} points; the limit is {limits.SCALE_POINTS:,}"
            yield key, cause, "Check max_score and step."
    high = subject.maximum(subject.baseline)
    if subject.pass_score is not None and not low <= subject.pass_score <= high:
        cause = f"{subject.pass_score:g} is outside the baseline's scale, {low:g} to {high:g}"
        yield f"{key}.pass_score", cause, "Give it in points, not percent."


def _references(plan: Plan, name: str, subject: Subject) -> Iterator[Fault]:
    key = f"subjects.{name}"
    named = [(f"{key}.baseline", subject.baseline)]
    named += [
        (f"{key}.max_score_by_administration", a) for a in subject.max_score_by_administration
    ]
    for number, link in enumerate(subject.links, 1):
        place = f"{key}.links[{number}]"
        named += [(place, link.to)] + [(place, link.source)] * ("*" not in link.source)
        ending = link.source.rpartition("*")[2]
        if "*" in link.source and not any(
            f"0-{term}".endswith(ending.lstrip("0123456789")) for term in plan.terms
        ):
            yield (
                place,
                f'"{link.source}" can match no term',
                f"The terms are {', '.join(plan.terms)}.",
            )
        if (link.design == "nec") != bool(link.covariates):
            yield (
                place,
                "a nec link needs covariates, and an eg link takes none",
                "Correct the link.",
            )
        if len(set(link.covariates)) < len(link.covariates):
            yield place, "a covariate is listed twice", "List it once."
        for covariate in link.covariates:
            if covariate not in plan.covariates:
                yield (
                    place,
                    f'unknown covariate "{covariate}"',
                    suggestion(covariate, plan.covariates),
                )
    for place, administration in named:
        year, _, term = administration.partition("-")
        if not re.fullmatch("[1-9][0-9]{3}", year) or term not in plan.terms:
            remedy = f"Write a year, a hyphen and a term ({', '.join(plan.terms)})."
            yield place, f'"{administration}" is not an administration', remedy


def _method(name: str, subject: Subject) -> Iterator[Fault]:
    key, method = f"subjects.{name}.method", subject.method
    degrees = method.degree, method.interaction_degree
    if isinstance(degrees[0], int) and isinstance(degrees[1], int) and degrees[1] > degrees[0]:
        yield key, "interaction_degree exceeds degree", "Lower interaction_degree."
    if method.bootstrap == 1:
        yield key, "one bootstrap replicate has no spread", "Use 0 for none, or several hundred."


def _size(plan: Plan, name: str, subject: Subject) -> Iterator[Fault]:
    levels = [len(plan.covariates[c].levels or plan.upper_bounds(c)) for c in subject.covariates]
    cells = math.prod(levels)
    high = max([subject.max_score, *subject.max_score_by_administration.values()])
    points = round((high - subject.min_score) / subject.step) + 1
    if cells > limits.COVARIATE_CELLS or cells * points > limits.TABLE_ENTRIES:
        cause = (
            f"{cells:,} covariate cells by {points:,} scores; the limits are "
            f"{limits.COVARIATE_CELLS:,} cells and {limits.TABLE_ENTRIES:,} cells times scores"
        )
        yield f"subjects.{name}", cause, "Merge levels, or use fewer covariates."
    elif max(levels, default=0) > limits.COVARIATE_LEVELS:
        cause = f"a covariate has {max(levels)} levels; the limit is {limits.COVARIATE_LEVELS}"
        yield f"subjects.{name}", cause, "Merge levels."


def _bands(plan: Plan) -> Iterator[Fault]:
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
                f"the upper bounds must rise and cut {covariate.subject}'s scale, {low:g} to "
                f"{high:g}, into two or more bands that each hold a score"
            )
            remedy = 'End on the maximum. For percent, use "upper_bounds_percent".'
            yield f"covariates.{name}", cause, remedy


def equating_order(plan: Plan) -> list[str]:
    """Subjects, each after those that it needs as covariates."""
    needs = {name: plan.measured(name) for name in plan.subjects}
    return list(graphlib.TopologicalSorter(needs).static_order())


def _circular(plan: Plan) -> Iterator[Fault]:
    try:
        equating_order(plan)
    except graphlib.CycleError as error:
        cause = f"the measured covariates form a cycle: {' → '.join(error.args[1])}"
        yield "covariates", cause, "One subject must be equated without the others."
