"""The checks: other links, on other assumptions, by which to work the tables out again.

Each check is a rule from one planned link to its alternatives. A table is then worked out again
under all of a check's links together, so it inherits what matters from the tables behind it.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from equating_core.sequential.anchors import anchor_pairs
from equating_core.sequential.counting import (
    Group,
    counting,
    everyone,
    known_covariates,
    level_names,
    resit_counts,
)
from equating_core.sequential.piles import piles
from equating_core.sequential.resit import FEWEST_PAIRS
from equating_core.sequential.study import Link, Study
from equating_core.vocabulary import BALANCED, DESIGNS, PRESETS, Check, Key

# What a check makes of one planned link: each variant's name, and its link.
Variants = Iterator[tuple[str, Link]]

_SUBGROUP_SHARE, _SUBGROUP_SIZE = 0.2, 200
_RESIT_SHARE, _RESIT_SIZE = 0.1, 200


@dataclass(frozen=True)
class Alternative:
    """The links of one check, or of one `variant` of it, such as a subgroup."""

    check: Check
    variant: str
    links: dict[Key, Link]


@dataclass(frozen=True)
class NotRun:
    """A check that leaves a table's link as it is, or whose links could not be fitted."""

    check: Check
    reason: str
    variant: str = ""


class InapplicableError(Exception):
    """Its text is the reason."""


def alternatives(
    study: Study, marks: Mapping[Key, int], skip: Collection[str], resit_gain: Collection[float]
) -> tuple[list[Alternative], dict[Key, list[NotRun]]]:
    """`marks` has the index of the raw pass mark on each form that has one."""
    rules: dict[Check, Callable[[Study, str, str], Variants]] = {
        "model": _model,
        "subgroup": partial(_subgroup, marks),
        "resit": partial(_resit, resit_gain),
        "pile": _pile,
        "anchor": _anchor,
    }
    tables = [(subject, name) for subject, forms in study.subjects.items() for name in forms.links]
    found: list[Alternative] = []
    not_run: dict[Key, list[NotRun]] = {key: [] for key in tables}
    for check, rule in rules.items():
        variants: dict[str, dict[Key, Link]] = {}
        for key in tables:
            try:
                check_wanted(check, skip)
                for variant, link in rule(study, *key):
                    variants.setdefault(variant, {})[key] = link
            except InapplicableError as reason:
                not_run[key].append(NotRun(check, str(reason)))
        found += [Alternative(check, variant, variants[variant]) for variant in sorted(variants)]
    return found, not_run


def check_wanted(check: Check, skip: Collection[str]) -> None:
    if check in skip:
        raise InapplicableError("the plan skips it")


def _modelled_link(study: Study, subject: str, name: str) -> Link:
    link = study.subjects[subject].links[name]
    if not DESIGNS[link.design].fits_models:
        raise InapplicableError(f"its {link.design} link does not compare two groups")
    return link


def _model(study: Study, subject: str, name: str) -> Variants:
    link = _modelled_link(study, subject, name)
    planned = replace(link.method, spikes=())
    # The other settings concern covariates alone.
    plain = replace(planned, interaction_degree="auto", cell_totals="exact", banding="split")
    if not link.covariates and replace(plain, weight="overlap") == BALANCED:
        raise InapplicableError("with no covariates, the balanced and adaptive presets agree")
    preset = "adaptive" if planned == BALANCED else "balanced"
    yield preset, replace(link, method=replace(PRESETS[preset], spikes=link.method.spikes))


def _subgroup(marks: Mapping[Key, int], study: Study, subject: str, name: str) -> Variants:
    link, variants = study.subjects[subject].links[name], {}
    if not link.compares_groups:
        raise InapplicableError(f"its {link.design} link does not rest on covariates")
    for covariate, sizes in known_covariates(study, subject, name, link.target).items():
        large = sizes[0] >= _SUBGROUP_SHARE * sizes[0].sum()
        large &= sizes.min(axis=0) >= _SUBGROUP_SIZE
        if (mark := marks.get((subject, name))) is not None:
            # A level with hardly anyone near the pass mark can only guess where that lies.
            counted = counting(study, Group(subject, name, (covariate,)), {})
            table = counted.counts(study.cohorts[name].sizes)
            near = table[np.abs(np.arange(len(table)) - mark) <= len(table) / 20].sum(axis=0)
            large &= near >= _SUBGROUP_SHARE / 2 * near.sum()
        for level in itertools.compress(level_names(study, covariate), large):
            variants[f"{covariate} = {level}"] = link.narrowed(covariate, level)
    if not variants:
        raise InapplicableError(
            f"no level of a covariate that both groups have holds {_SUBGROUP_SHARE:.0%} of its "
            f"candidates, {_SUBGROUP_SHARE / 2:.0%} of any near the pass mark, "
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
    forms, share = study.subjects[subject], partial(_resit_share, study, subject)
    earlier = last_sat(study, subject, name)
    # From spring through fall through spring, the assumed gains would add up until anything agreed.
    for step in forms.chain(earlier):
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


def _anchor(study: Study, subject: str, name: str) -> Variants:
    """To the baseline if that has the anchor, or else to the first term that has."""
    forms = study.subjects[subject]
    link, variants = forms.links[name], {}
    for anchor in study.cohorts[name].results[subject].anchors.keys() - {link.anchor}:
        holders = [
            term
            for term in (forms.baseline, *forms.scales)
            if anchor_pairs(study, subject, term, anchor).sum() >= FEWEST_PAIRS
        ]
        if name in holders and name not in forms.chain(holders[0]):
            variants[anchor] = Link(holders[0], (), link.method, "anchor", anchor=anchor)
    if not variants:
        raise InapplicableError("it shares no unused anchor with an earlier term")
    yield from variants.items()


def _pile(study: Study, subject: str, name: str) -> Variants:
    link = _modelled_link(study, subject, name)
    found = piles(study, subject, name, link.target)
    if not found:
        raise InapplicableError("neither group has a pile at 0 or at an end that the other lacks")
    if not (indices := [at for at, score in found.items() if score not in link.method.spikes]):
        raise InapplicableError("its groups differ by a pile, but spikes says that it belongs")
    yield "", replace(link, left_out=tuple(indices))
