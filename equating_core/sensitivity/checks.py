"""The checks: other links, on other assumptions, by which to work the tables out again.

Each check is a rule from one planned link to its alternatives, or to an error that says why it has
none. A table is worked out again under all of a check's links together, so it inherits from the
tables behind it.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import assert_never, get_args

import numpy as np

from equating_core.data.errors import EquatingError
from equating_core.sensitivity.cohorts import as_equivalent_groups
from equating_core.sensitivity.drift import Screen, screen_links
from equating_core.sequential.anchor_links import unused_anchors
from equating_core.sequential.counting import (
    Group,
    counting,
    everyone,
    known_covariates,
    level_names,
    resit_counts,
)
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.piles import piles
from equating_core.sequential.study import Link, Study
from equating_core.vocabulary import BALANCED, DESIGNS, PRESETS, Check, Judging, Key

# What a check makes of one planned link: each variant's name, and its link.
Variants = Iterator[tuple[str, Link]]
# From a study, a subject and an administration.
Rule = Callable[[Study, str, str], Variants]

SKIPPED = "the plan skips it"
_SUBGROUP_SHARE, _SUBGROUP_SIZE = 0.2, 200
_RESIT_SHARE, _RESIT_SIZE = 0.1, 200


@dataclass(frozen=True)
class Alternative:
    """The links of one check, or of one `variant` of it, such as a subgroup; and the result.

    One that is `overruled` has a single link, through an anchor, in place of one between random
    groups. Those are the better evidence, so it can only warn, and no other table inherits it.
    """

    check: Check
    variant: str
    links: dict[Key, Link]
    estimate: Estimate
    overruled: bool = False


@dataclass(frozen=True)
class NotRun:
    """A check that leaves a table's link as it is, or whose links could not be fitted."""

    check: Check
    reason: str
    variant: str = ""


def alternatives(
    official: Estimate, marks: Mapping[Key, int], settings: Judging
) -> tuple[list[Alternative], dict[Key, list[NotRun]]]:
    """Fit every check's links, and list the checks that could not run on each table.

    `marks` has the index of the raw pass mark on each form that has one.
    """
    study = official.study
    tables = list(study.links)
    found: list[Alternative] = []
    not_run: dict[Key, list[NotRun]] = {key: [] for key in tables}
    for check in get_args(Check):
        variants: dict[str, dict[Key, Link]] = {}
        for key in tables:
            try:
                if check in settings.skip:
                    raise EquatingError(SKIPPED)
                for variant, link in _rule(check, official, marks, settings)(study, *key):
                    if _is_overruled(link, study.links[key]):
                        estimate = official.with_links({key: link})
                        found.append(Alternative(check, variant, {key: link}, estimate, True))
                    else:
                        variants.setdefault(variant, {})[key] = link
            except EquatingError as error:
                not_run[key].append(NotRun(check, error.cause))
        for variant, links in sorted(variants.items()):
            found.append(Alternative(check, variant, links, official.with_links(links)))
    return found, not_run


def _is_overruled(link: Link, planned: Link) -> bool:
    """Whether a check through an anchor is overruled by the planned link's random groups.

    A planned link that itself goes through an anchor makes no use of its random groups.
    """
    return link.anchor is not None and planned.compares_groups and planned.random_groups


def _rule(check: Check, official: Estimate, marks: Mapping[Key, int], settings: Judging) -> Rule:
    match check:
        case "model":
            return _model
        case "subgroup":
            return partial(_subgroup, marks)
        case "resit":
            return partial(_resit, settings.resit_gain)
        case "pile":
            return _pile
        case "anchor":
            return _anchor
        case "items":
            return partial(_items, settings)
        case "cohort":
            return lambda study, subject, name: iter(
                [("", as_equivalent_groups(official, Key(subject, name), settings.max_margin))]
            )
        case "shift":  # it changes no link: `Judge` compares the table with the raw scores
            return lambda study, subject, name: iter(())
        case _:
            assert_never(check)


def _modelled_link(study: Study, subject: str, name: str) -> Link:
    link = study.subjects[subject].links[name]
    if not DESIGNS[link.design].fits_models:
        raise EquatingError(f"its {link.design} link fits no model that could be varied")
    return link


def _model(study: Study, subject: str, name: str) -> Variants:
    link = _modelled_link(study, subject, name)
    planned = replace(link.method, spikes=())
    # Without covariates, these four settings have no effect.
    as_balanced = replace(
        planned, interaction_degree="auto", cell_totals="exact", banding="split", weight="overlap"
    )
    if not link.covariates and as_balanced == BALANCED:
        raise EquatingError("with no covariates, the balanced and adaptive presets agree")
    preset = "adaptive" if planned == BALANCED else "balanced"
    yield preset, replace(link, method=replace(PRESETS[preset], spikes=link.method.spikes))


def _subgroup(marks: Mapping[Key, int], study: Study, subject: str, name: str) -> Variants:
    link, variants = study.subjects[subject].links[name], {}
    if not link.compares_groups:
        raise EquatingError(f"its {link.design} link does not rest on covariates")
    for covariate, sizes in known_covariates(study, subject, name, link.target).items():
        large = sizes[0] >= _SUBGROUP_SHARE * sizes[0].sum()
        large &= sizes.min(axis=0) >= _SUBGROUP_SIZE
        if (mark := marks.get(Key(subject, name))) is not None:
            # A level with hardly anyone near the pass mark can only guess where that lies.
            counted = counting(study, Group(subject, name, (covariate,)), {})
            table = counted.counts(study.cohorts[name].sizes)
            near = table[np.abs(np.arange(len(table)) - mark) <= len(table) / 20].sum(axis=0)
            large &= near >= _SUBGROUP_SHARE / 2 * near.sum()
        for level in itertools.compress(level_names(study, covariate), large):
            variants[f"{covariate} = {level}"] = link.narrowed(covariate, level)
    if not variants:
        raise EquatingError(
            f"no level of a covariate that both groups have holds {_SUBGROUP_SHARE:.0%} of its "
            f"candidates, {_SUBGROUP_SHARE / 2:.0%} of any near the pass mark, "
            f"and {_SUBGROUP_SIZE} of each group"
        )
    yield from variants.items()


def _resit(gains: Collection[float], study: Study, subject: str, name: str) -> Variants:
    forms = study.subjects[subject]
    link = forms.links[name]
    if link.random_groups and link.target in study.forms_in_term(subject, name):
        raise EquatingError(f"its candidates were split from those of {link.target} by chance")
    if link.design != "resit":
        link = Link(last_sat(study, subject, name), (), link.method, "resit")
        # From spring through fall through spring, the assumed gains would add up without end.
        for step in forms.chain(link.target):
            if _resit_share(study, subject, step) >= _resit_share(study, subject, name):
                raise EquatingError(f"its re-sitters lead to {step}, which has as large a share")
    for gain in gains:
        yield f"gain {gain:g}", replace(link, gain=gain)


def _resit_share(study: Study, subject: str, name: str) -> float:
    """The largest share of a term's candidates that sat one earlier term, on any of its forms."""
    sizes = resit_counts(study, subject, name)
    terms = (study.forms_in_term(subject, earlier) for earlier in sizes)
    most = max((sum(sizes.get(form, 0) for form in forms) for forms in terms), default=0)
    return float(most / everyone(study, subject, name).sum())


def last_sat(study: Study, subject: str, name: str) -> str:
    """The administration from which most re-sitters came, if they are enough."""
    sizes, share = resit_counts(study, subject, name), _resit_share(study, subject, name)
    if (most := max(sizes.values(), default=0)) < _RESIT_SIZE or share < _RESIT_SHARE:
        raise EquatingError(
            f"{most:,.0f} of its candidates ({share:.0%}) are known to have sat one earlier term, "
            f"and the check needs {_RESIT_SIZE} and {_RESIT_SHARE:.0%}"
        )
    return max(sizes, key=sizes.__getitem__)


def _anchor(study: Study, subject: str, name: str) -> Variants:
    found = unused_anchors(study, subject, name)
    for link in found.links:
        yield str(link.anchor), link
    if found.not_kept:
        raise EquatingError("; ".join(found.not_kept))
    if not found.links:
        raise EquatingError("it shares no usable anchor with an earlier term, beside its link's")


def _items(settings: Judging, study: Study, subject: str, name: str) -> Variants:
    """Every screened link, without any drifted items. Drift is inherited along these links."""
    screens, failures = item_screens(settings, study, subject, name)
    for found in screens:
        without_drifted = replace(found.link, items=found.sound)
        yield str(found.link.anchor), without_drifted if found.drifted else found.link
    if failures:
        raise EquatingError("; ".join(failures))


def item_screens(
    settings: Judging, study: Study, subject: str, name: str
) -> tuple[list[Screen], list[str]]:
    """Screen the items of a table's link and of its `anchor` check, and list any failures."""
    planned = study.subjects[subject].links[name]
    links = [planned] if planned.anchor else []
    if "anchor" not in settings.skip:
        links += unused_anchors(study, subject, name).links
    if not links:
        return [], ["neither its link nor a check goes through an anchor"]
    return screen_links(study, subject, name, links)


def _pile(study: Study, subject: str, name: str) -> Variants:
    link = _modelled_link(study, subject, name)
    found = piles(study, subject, name, link.target)
    if not found:
        raise EquatingError("neither group has a pile at 0 or at an end that the other lacks")
    if not (indices := [at for at, score in found.items() if score not in link.method.spikes]):
        raise EquatingError("its groups differ by a pile, but spikes says that it belongs")
    yield "", replace(link, left_out=tuple(indices))
