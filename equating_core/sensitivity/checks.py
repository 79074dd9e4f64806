"""The cross-checks: other links, on other assumptions, by which to work the tables out again.

Each check is a rule from one planned link to its alternatives. A table is then worked out again
under all of a check's links together, so it inherits what matters from the tables behind it.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from equating_core.data.scale import Floats
from equating_core.sequential.counting import (
    Group,
    counting,
    everyone,
    level_counts,
    level_names,
    resit_counts,
)
from equating_core.sequential.piles import piles
from equating_core.sequential.study import Link, Study
from equating_core.vocabulary import BALANCED, PRESETS, Check, Key

# What a check makes of one planned link: each variant's name, and its link.
Variants = Iterator[tuple[str, Link]]

# A covariate that no link uses may be incomplete. Those who have it stand for their group
# only if they are this share of it.
_KNOWN_SHARE = 0.9
_MOST_CELLS, _MOST_ENTRIES = 200, 100_000
_SUBGROUP_SHARE, _SUBGROUP_SIZE = 0.2, 200
_RESIT_SHARE, _RESIT_SIZE = 0.1, 200
_NONE_HELD = f"its two groups share no covariate that is known for {_KNOWN_SHARE:.0%} of each"


@dataclass(frozen=True)
class Alternative:
    """The links of one check, or of one `variant` of it, such as a subgroup."""

    check: Check
    variant: str
    links: dict[Key, Link]

    def unsmoothed(self) -> "Alternative":
        """The same links from the counts as they are, which no thin or nested level defeats."""
        links = {
            key: replace(link, method=replace(link.method, presmoothing=False, weight="overlap"))
            for key, link in self.links.items()
        }
        return replace(self, links=links)


@dataclass(frozen=True)
class Alternatives:
    """`reasons` says, for each check that runs, why it leaves a link as it is."""

    found: list[Alternative]
    reasons: Mapping[Check, Mapping[Key, "InapplicableError"]]


class InapplicableError(Exception):
    """Its text is the reason."""


def alternatives(
    study: Study, marks: Mapping[Key, int], skip: Collection[str], resit_gain: Collection[float]
) -> Alternatives:
    """`marks` has the place of the raw pass mark on each form that has one."""
    rules: dict[Check, Callable[[Study, str, str], Variants]] = {
        "model": _model,
        "covariates": _covariates,
        "route": _route,
        "subgroup": partial(_subgroup, marks),
        "resit": partial(_resit, resit_gain),
        "pile": _pile,
    }
    tables = [(subject, name) for subject, plan in study.subjects.items() for name in plan.links]
    found: list[Alternative] = []
    reasons: dict[Check, dict[Key, InapplicableError]] = {check: {} for check in rules}
    for check, rule in rules.items():
        variants: dict[str, dict[Key, Link]] = {}
        for key in tables:
            try:
                if check in skip:
                    raise InapplicableError("the plan skips it")
                for variant, link in rule(study, *key):
                    variants.setdefault(variant, {})[key] = link
            except InapplicableError as reason:
                reasons[check][key] = reason
        found += [Alternative(check, variant, variants[variant]) for variant in sorted(variants)]
    return Alternatives(found, reasons)


def _link_of_groups(study: Study, subject: str, name: str) -> Link:
    link = study.subjects[subject].links[name]
    if not link.compares_groups:
        raise InapplicableError(f"its {link.design} link does not compare two groups")
    return link


def _model(study: Study, subject: str, name: str) -> Variants:
    link = _link_of_groups(study, subject, name)
    planned = replace(link.method, spikes=())
    # The other settings concern covariates alone.
    plain = replace(planned, interaction_degree="auto", cell_totals="exact", banding="split")
    if not link.covariates and replace(plain, weight="overlap") == BALANCED:
        raise InapplicableError("the balanced and adaptive presets give the same EG link")
    rival = "adaptive" if planned == BALANCED else "balanced"
    yield rival, replace(link, method=replace(PRESETS[rival], spikes=link.method.spikes))


def _covariates(study: Study, subject: str, name: str) -> Variants:
    """All that the link omits at once, and one by one those for which that model has no room."""
    link = _link_of_groups(study, subject, name)
    held = _held(study, subject, name, link.target)
    omitted = {
        covariate: own for covariate, own in held.items() if covariate not in link.covariates
    }
    together = _with_room(study, subject, name, link, omitted)
    if together:
        yield "", _adding(link, together)
    too_large = []
    for covariate in (c for c in omitted if c not in together):
        if alone := _with_room(study, subject, name, link, {covariate: held[covariate]}):
            yield covariate, _adding(link, alone)
        else:
            too_large.append(covariate)
    if too_large:
        raise InapplicableError(f"one model has no room for the levels of {', '.join(too_large)}")
    if not omitted:
        adjusted = "its link already adjusts for every covariate that the groups have"
        raise InapplicableError(adjusted if link.covariates else _NONE_HELD)


def _route(study: Study, subject: str, name: str) -> Variants:
    plan = study.subjects[subject]
    link = _link_of_groups(study, subject, name)
    route = [plan.links[step] for step in plan.chain(name)]
    if len(route) == 1:
        raise InapplicableError("its link already goes straight to the baseline")
    if any(step.design == "resit" for step in route):
        raise InapplicableError("its route has a resit link, where groups cannot be compared")
    covariates = tuple(dict.fromkeys(covariate for step in route for covariate in step.covariates))
    straight = replace(link, target=plan.baseline, covariates=covariates)
    if not covariates:
        held = _level_sizes(study, subject, name, straight)
        if not (added := _with_room(study, subject, name, straight, held)):
            raise InapplicableError("its covariates have too many levels for one model")
        straight = _adding(straight, added)
    yield "", straight


def _adding(link: Link, sizes: Mapping[str, Floats]) -> Link:
    method = link.method
    if any(((new > 0) != (reference > 0)).any() for new, reference in sizes.values()):
        method = replace(method, weight="overlap")  # no other allows for a level that a group lacks
    return replace(link, covariates=(*link.covariates, *sizes), method=method)


def shared_covariates(study: Study, subject: str, name: str, target: str) -> tuple[str, ...]:
    """As many of the covariates that two groups have as one model can take."""
    held = _held(study, subject, name, target)
    return tuple(_with_room(study, subject, name, Link(target), held))


def _with_room(
    study: Study, subject: str, name: str, link: Link, sizes: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Those covariates that one model can take beside the link's own, the smallest first."""
    points = max(len(study.subjects[subject].scales[group]) for group in (name, link.target))
    cells, taken = math.prod(len(level_names(study, own)) for own in link.covariates), {}
    for covariate in sorted(sizes, key=lambda own: sizes[own].shape[1]):
        cells *= sizes[covariate].shape[1]
        if cells <= min(_MOST_CELLS, _MOST_ENTRIES / points):
            taken[covariate] = sizes[covariate]
    return taken


def _held(study: Study, subject: str, name: str, target: str) -> dict[str, Floats]:
    """Candidates by group and level, for each categorical covariate that their extracts hold."""
    held, groups = {}, (name, target)
    for covariate in study.cohorts[name].results[subject].levels:
        counts = np.array([level_counts(study, subject, group, covariate) for group in groups])
        known = counts[:, 1:]
        complete = (known.sum(axis=1) >= _KNOWN_SHARE * counts.sum(axis=1)).all()
        if complete and np.count_nonzero(known.sum(axis=0)) > 1:
            held[covariate] = known
    return held


def _level_sizes(study: Study, subject: str, name: str, link: Link) -> dict[str, Floats]:
    if not (held := _held(study, subject, name, link.target)):
        raise InapplicableError(_NONE_HELD)
    return held


def _subgroup(marks: Mapping[Key, int], study: Study, subject: str, name: str) -> Variants:
    link, variants = _link_of_groups(study, subject, name), {}
    for covariate, sizes in _level_sizes(study, subject, name, link).items():
        large = (sizes[0] >= _SUBGROUP_SHARE * sizes[0].sum()) & (
            sizes.min(axis=0) >= _SUBGROUP_SIZE
        )
        if (mark := marks.get((subject, name))) is not None:
            # A level with hardly anyone near the pass mark can only guess where that lies.
            table = counting(study, Group(subject, name, (covariate,)), {}).counts(
                study.cohorts[name].sizes
            )
            near = table[np.abs(np.arange(len(table)) - mark) <= len(table) / 20].sum(axis=0)
            large &= near >= _SUBGROUP_SHARE / 2 * near.sum()
        for level in itertools.compress(level_names(study, covariate), large):
            variants[f"{covariate} = {level}"] = link.narrowed(covariate, level)
    if not variants:
        raise InapplicableError(
            f"no level holds {_SUBGROUP_SHARE:.0%} of its candidates, "
            f"{_SUBGROUP_SHARE / 2:.0%} of any near the pass mark, "
            f"and {_SUBGROUP_SIZE} of each group"
        )
    yield from variants.items()


def _resit(gains: Collection[float], study: Study, subject: str, name: str) -> Variants:
    link = study.subjects[subject].links[name]
    if link.design != "resit":
        link = Link(_resit_target(study, subject, name), (), link.method, "resit")
    for gain in gains:
        yield f"gain {gain:g}", replace(link, gain=gain)


def _resit_target(study: Study, subject: str, name: str) -> str:
    """A re-sit link runs back in time, and must go on to the baseline without returning here."""
    plan, share = study.subjects[subject], partial(_resit_share, study, subject)
    earlier = last_sat(study, subject, name)
    # From spring through fall through spring, the assumed gains would add up until anything agreed.
    for step in plan.chain(earlier):
        if share(step) >= share(name):
            raise InapplicableError(
                f"its re-sitters lead to {step}, which has as large a share of them"
            )
    return earlier


def _resit_share(study: Study, subject: str, name: str) -> float:
    most = max(resit_counts(study, subject, name).values(), default=0)
    return float(most / everyone(study, subject, name).sum())


def last_sat(study: Study, subject: str, name: str) -> str:
    """The administration from which most re-sitters came, if they are enough."""
    sizes = resit_counts(study, subject, name)
    if not sizes:
        raise InapplicableError("none of its candidates is known by id to have sat before")
    earlier = max(sizes, key=lambda earlier: sizes[earlier])
    share = _resit_share(study, subject, name)
    if sizes[earlier] < _RESIT_SIZE or share < _RESIT_SHARE:
        raise InapplicableError(
            f"{sizes[earlier]:,.0f} of its candidates ({share:.0%}) sat {earlier}, "
            f"and the check needs {_RESIT_SIZE} and {_RESIT_SHARE:.0%}"
        )
    return earlier


def _pile(study: Study, subject: str, name: str) -> Variants:
    link = _link_of_groups(study, subject, name)
    found = piles(study, subject, name, link.target)
    if not found:
        raise InapplicableError("neither group has a pile at 0 or at an end that the other lacks")
    if not (places := [at for at, score in found.items() if score not in link.method.spikes]):
        raise InapplicableError("its groups differ by a pile, but spikes says that it belongs")
    yield "", replace(link, left_out=tuple(places))
