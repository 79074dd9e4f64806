"""One link of a chain, by its design. `vocabulary.DESIGNS` has the rules of each."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Protocol, assert_never

import numpy as np

from equating_core.data.scale import Floats
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import chained_anchor, equivalent_groups, nonequivalent_groups
from equating_core.kernel.equating import Equating, equate_from
from equating_core.sequential import resit
from equating_core.sequential.anchor_links import require_anchor
from equating_core.sequential.cache import Cache, memoized
from equating_core.sequential.counting import Group, link_groups, scores_used
from equating_core.sequential.piles import blanks
from equating_core.sequential.study import Study
from equating_core.smoothing.fits import Fit, Observed
from equating_core.smoothing.loglinear import LogLinear, fit_model
from equating_core.smoothing.presmoothing import presmooth
from equating_core.vocabulary import PUBLISHED, Method


class Groups(Protocol):
    """What a link needs of an estimate: its groups, counted and fitted."""

    study: Study
    shared: Cache
    results: Cache

    @property
    def parent(self) -> "Groups | None": ...

    @property
    def fit(self) -> Callable[[Group, Method], Fit]: ...

    def table(self, group: Group) -> ScoreTable: ...

    def sizes(self, observed: Floats, sample: str) -> Floats: ...

    def naming(self, subject: str, administrations: str) -> AbstractContextManager[None]: ...


@dataclass(frozen=True, eq=False)
class FittedLink:
    new: Fit
    reference: Fit
    equating: Equating


@memoized
def link_equating(estimate: Groups, subject: str, administration: str) -> Equating:
    """The equating from an administration's form to that of its link's target."""
    forms = estimate.study.subjects[subject]
    link = forms.links[administration]
    match link.design:
        case "eg" | "nec":
            return fitted_link(estimate, subject, administration).equating
        case "anchor":
            with estimate.naming(subject, f"{administration} to {link.target}"):
                require_anchor(estimate.study, subject, administration, link)
            return fitted_link(estimate, subject, administration).equating
        case "resit":
            return fitted_resits(estimate, subject, administration).equating
        case "identity":
            return Equating("identity", forms.scales[administration], forms.scales[link.target])
        case _:
            assert_never(link.design)


def smooth(table: ScoreTable, method: Method, start: Fit | None = None) -> Fit:
    if not method.presmoothing:
        return Observed.of(table)
    if isinstance(start, LogLinear) and not start.candidates:
        return fit_model(table, start.model, start)
    paired_degree, interaction_degree = None, method.interaction_degree
    if table.paired:  # a few common items have too few distinct scores for a whole form's degrees
        highest = int(np.count_nonzero(table.counts.sum(axis=0))) - 1
        usual = PUBLISHED.degree if method.degree == "auto" else method.degree
        paired_degree = min(int(usual), highest)
        if interaction_degree != "auto":
            interaction_degree = min(interaction_degree, paired_degree)
    return presmooth(
        table,
        method.degree,
        interaction_degree,
        paired_degree=paired_degree,
        cell_totals=method.cell_totals,
        criterion=method.criterion,
        spikes=[score for score in method.spikes if score <= table.scale.maximum],
    )


def fit_link(new: Fit, reference: Fit, method: Method, start: Equating | None = None) -> FittedLink:
    """Equate two fits, by the design that their tables call for."""
    if new.table.paired:
        design = chained_anchor(new, reference)
    elif new.table.covariates:
        design = nonequivalent_groups(new, reference, method.weight)
    else:
        design = equivalent_groups(new, reference)
    equating = equate_from(start, design, method.kernel, method.bandwidth, method.penalty_weight)
    return FittedLink(new, reference, equating)


@memoized
def fitted_link(estimate: Groups, subject: str, administration: str) -> FittedLink:
    """A link whose design fits a model to each of its groups."""
    link, parent = estimate.study.subjects[subject].links[administration], estimate.parent
    groups = link_groups(estimate.study, subject, administration)
    new, reference = (estimate.fit(group, link.method) for group in groups)
    start = fitted_link(parent, subject, administration).equating if parent else None
    inputs = new, reference, link.method, start
    with estimate.naming(subject, f"{administration} to {link.target}"):
        return estimate.shared.once(inputs, partial(fit_link, *inputs))


def fitted_resits(estimate: Groups, subject: str, administration: str) -> resit.ResitLink:
    target = estimate.study.subjects[subject].links[administration].target
    ends = subject, administration, target
    return estimate.shared.once(ends, partial(_fit_resits, estimate, *ends))


def _fit_resits(
    estimate: Groups, subject: str, administration: str, target: str
) -> resit.ResitLink:
    study, ends = estimate.study, (administration, target)
    scales = study.subjects[subject].scales
    # A blank script is no draw from a true score, so a pile of them is left out.
    piles = [blanks(study, subject, name) for name in ends]
    earlier = estimate.table(Group(subject, target, left_out=piles[1]))
    counts = np.zeros([len(scales[name]) for name in ends])
    if pairs := study.cohorts[administration].results[subject].resits.get(target):
        sample = f"{administration}\nre-sits of {subject}"
        np.add.at(counts, (pairs.score, pairs.paired), estimate.sizes(pairs.sizes, sample))
    counts *= np.outer(*map(partial(scores_used, study, subject), ends, piles))
    with estimate.naming(subject, f"{administration} to {target}"):
        length = (len(earlier.scale) - 1) * _items_per_step(estimate, subject)
        return resit.resit_link(counts, scales[administration], earlier, length)


def _items_per_step(estimate: Groups, subject: str) -> float:
    """The test's effective number of items for each step of its scale.

    Reliability depends on the group, so it is read as that of the baseline's.
    """
    forms = estimate.study.subjects[subject]
    if forms.reliability is None:
        return 1
    pile = blanks(estimate.study, subject, forms.baseline)
    baseline = estimate.table(Group(subject, forms.baseline, left_out=pile))
    return resit.effective_length(baseline, forms.reliability) / (len(baseline.scale) - 1)
