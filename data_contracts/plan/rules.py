"""The rules that hold between the keys of a plan."""

import graphlib
import itertools
import math
from collections.abc import Iterable, Iterator

from data_contracts import limits
from data_contracts.plan.anchor_rules import anchor_breaches
from data_contracts.plan.decision_rules import decision_breaches
from data_contracts.plan.extract_rules import extract_breaches
from data_contracts.plan.keys import FORM, STANDARD_COLUMNS, Anchor, Plan, Subject
from data_contracts.plan.link_rules import keyed_links, link_breaches, route_breaches
from data_contracts.plan.standard_rules import scale_score_breaches, standard_breaches
from data_contracts.problems import Breach, suggestion, unknown
from data_contracts.spelling import fold, vocabulary
from data_contracts.steps import in_steps
from equating_core.vocabulary import MOST_LEVELS

RESERVED = (
    *STANDARD_COLUMNS,
    FORM,
    "administration",
    "source",
    "source_file",
    "source_line",
    "rowid",
)
_COVARIATE_KEYS = {"levels"}, {"subject", "upper_bounds"}, {"subject", "upper_bounds_percent"}


def breaches(plan: Plan) -> list[Breach]:
    """Every broken rule. Those that follow references wait until the references hold."""
    found = [*_names(plan), *_covariates(plan), *_anchors(plan)]
    for name, subject in plan.subjects.items():
        found += [*_scale(f"subjects.{name}", subject), *standard_breaches(plan, name)]
        found += [*link_breaches(plan, name), *_methods(plan, name)]
    for number, extracts in enumerate(plan.extracts, 1):
        found += extract_breaches(plan, f"extracts[{number}]", extracts)
    if found:
        return found
    for name in plan.subjects:
        found += route_breaches(plan, name)
        found += [*_size(plan, name), *scale_score_breaches(plan, name)]
        found += decision_breaches(plan, name)
    return [*found, *_bands(plan), *_circular(plan)]


def _names(plan: Plan) -> Iterator[Breach]:
    columns: dict[str, list[str]] = {name: [] for name in plan.covariates}
    for key, names in (("subjects", plan.spellings()["subject"]), ("covariates", columns)):
        try:
            vocabulary(names)
        except ValueError as error:
            yield key, str(error), "Rename one of them."
    if plan.cross_checks.resit_gain[0] > plan.cross_checks.resit_gain[1]:
        yield "cross_checks.resit_gain", "the range runs backwards", "Put the lower gain first."


def _covariates(plan: Plan) -> Iterator[Breach]:
    for name, covariate in plan.covariates.items():
        key = f"covariates.{name}"
        if fold(name) in map(fold, RESERVED):
            remedy = 'Rename it, and give the header under "columns".'
            yield key, "this name is taken by a standard column", remedy
        given = set(covariate.model_dump(exclude_none=True, exclude={"when_empty"}))
        if given not in _COVARIATE_KEYS:
            bounds = '"upper_bounds" or "upper_bounds_percent"'
            remedy = f'Give "levels" alone, or "subject" with {bounds}.'
            yield key, f"it has {', '.join(sorted(given)) or 'no keys'}", remedy
        elif covariate.subject is not None:
            yield from unknown(key, "subject", [covariate.subject], plan.subjects)
        choices = ["refuse", *(["leave_out", *covariate.levels] if covariate.levels else [])]
        if covariate.when_empty not in choices:
            cause = f'"{covariate.when_empty}" is not a choice for this covariate'
            yield f"{key}.when_empty", cause, suggestion(covariate.when_empty, choices)


def _anchors(plan: Plan) -> Iterator[Breach]:
    for name, anchor in plan.anchors.items():
        key = f"anchors.{name}"
        found = list(anchor_breaches(plan, name)) or list(_scale(key, anchor))
        yield from found
        if found:
            continue
        if _points(anchor) * _points(plan.subjects[anchor.subject]) > limits.TABLE_ENTRIES:
            cause = f"its scores times its subject's are over the limit of {limits.TABLE_ENTRIES:,}"
            yield key, cause, "Round its scores to a larger step."


def _points(test: Subject | Anchor) -> int:
    return round((max(test.maxima) - test.min_score) / test.step) + 1


def _scale(key: str, test: Subject | Anchor) -> Iterator[Breach]:
    low = test.min_score
    for high in test.maxima:
        steps = (high - low) / test.step
        if round(steps) < 1 or not in_steps(high - low, test.step):
            cause = f"max_score {high:g} is not min_score {low:g} plus steps of {test.step:g}"
            yield key, cause, "Correct max_score, min_score or step."
        elif round(steps) >= limits.SCALE_POINTS:
            cause = f"the scale has {steps + 1:,.0f} points; the limit is {limits.SCALE_POINTS:,}"
            yield key, cause, "Check max_score and step."


def _methods(plan: Plan, name: str) -> Iterator[Breach]:
    """Check a subject's method sections, and the scores that it leaves out."""
    subject = plan.subjects[name]
    yield from _scores(f"subjects.{name}.leave_out_scores", name, subject, subject.leave_out_scores)
    measured = {column for column, covariate in plan.covariates.items() if covariate.subject}
    sections = [(f"subjects.{name}", subject.method, [k for k in subject.links if not k.method])]
    sections += [(key, k.method, [k]) for key, k in keyed_links(plan, name) if k.method]
    for place, method, links in sections:
        key = f"{place}.method"
        degree = method.degree
        interaction = method.interaction_degree
        yield from _scores(f"{key}.spikes", name, subject, method.spikes)
        if isinstance(degree, int) and isinstance(interaction, int) and interaction > degree:
            yield key, "interaction_degree exceeds degree", "Lower interaction_degree."
        if method.bootstrap == 1:
            remedy = "Use 0 for none, or several hundred."
            yield key, "one bootstrap replicate has no spread", remedy
        banded = any(measured.intersection(link.covariates) for link in links)
        if banded and (method.total_error, method.banding) == ("analytic", "nearest"):
            cause = 'total_error = "analytic" needs a derivative, and nearest bands move by jumps'
            yield key, cause, 'Set banding = "split", or total_error = "bootstrap".'


def _scores(key: str, name: str, subject: Subject, scores: Iterable[float]) -> Iterator[Breach]:
    low, high = subject.min_score, max(subject.maxima)
    for score in scores:
        if not low <= score <= high or not in_steps(score - low, subject.step):
            yield key, f"{score:g} is not a score of {name}", "Correct it."


def _size(plan: Plan, name: str) -> Iterator[Breach]:
    key, subject = f"subjects.{name}", plan.subjects[name]
    levels = [len(plan.covariates[c].levels or plan.upper_bounds(c)) for c in subject.covariates]
    cells, points = math.prod(levels), _points(subject)
    if cells > limits.COVARIATE_CELLS or cells * points > limits.TABLE_ENTRIES:
        cause = (
            f"{cells:,} covariate cells by {points:,} scores; the limits are "
            f"{limits.COVARIATE_CELLS:,} cells, and {limits.TABLE_ENTRIES:,} cells times scores"
        )
        yield key, cause, "Merge levels, or use fewer covariates."
    elif (most := max(levels, default=0)) > MOST_LEVELS:
        yield key, f"a covariate has {most} levels; the limit is {MOST_LEVELS}", "Merge levels."


def _bands(plan: Plan) -> Iterator[Breach]:
    for name, covariate in plan.covariates.items():
        if covariate.subject is None:
            continue
        subject, bounds = plan.subjects[covariate.subject], plan.upper_bounds(name)
        low, high = subject.baseline_ends
        tops = [math.floor((bound - low) / subject.step + 1e-9) for bound in bounds]
        last = round((high - low) / subject.step)
        rising = all(a < b for a, b in itertools.pairwise([-1, *tops]))
        last_band_ends_the_scale = len(tops) >= 2 and tops[-2] < last <= tops[-1]
        if not (rising and last_band_ends_the_scale):
            cause = (
                f"the upper bounds must rise and cut {covariate.subject}'s scale, "
                f"{low:g} to {high:g}, into two or more bands that each hold a score"
            )
            remedy = 'End on the maximum. For percent, use "upper_bounds_percent".'
            yield f"covariates.{name}", cause, remedy


def equating_order(plan: Plan) -> list[str]:
    """Subjects, each after those that it needs as covariates."""
    needs = {name: plan.measured(name) for name in plan.subjects}
    return list(graphlib.TopologicalSorter(needs).static_order())


def _circular(plan: Plan) -> Iterator[Breach]:
    try:
        equating_order(plan)
    except graphlib.CycleError as error:
        cause = f"the measured covariates form a cycle: {' → '.join(error.args[1])}"
        yield "covariates", cause, "One subject must be equated without the others."
