"""Two groups' fits on the same cells, and the checks that a design can join them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from equating_core.errors import EquatingError
from equating_core.fits import Fit, Observed
from equating_core.levels import Levels, common_levels
from equating_core.loglinear import LogLinear, fit_model
from equating_core.scale import Floats
from equating_core.tables import ScoreTable, cell_names, level_sizes, on_levels


def on_common_cells(new: Fit, reference: Fit) -> tuple[Fit, Fit]:
    """Both fits with the covariates in one order, and with every level that either lists."""
    check_same_variables(new.table, reference.table)
    own, other = new.table.covariates, reference.table.covariates
    if list(own.items()) == list(other.items()):
        return new, reference
    levels = {name: common_levels(own[name], other[name]) for name in own}
    return _on_levels(new, levels), _on_levels(reference, levels)


def _on_levels(fit: Fit, levels: Mapping[str, Levels]) -> Fit:
    """The same estimate in another layout: a level that nobody has adds no term to a model."""
    if list(fit.table.covariates.items()) == list(levels.items()):
        return fit
    table = on_levels(fit.table, levels)
    if not isinstance(fit, LogLinear):
        return Observed.of(table)
    degrees = dict(zip(fit.table.covariates, fit.model.interaction_degrees, strict=True))
    model = replace(fit.model, interaction_degrees=tuple(degrees[name] for name in levels))
    return fit_model(table, model)


def check_same_variables(new: ScoreTable, reference: ScoreTable) -> None:
    if set(new.covariates) != set(reference.covariates) or new.paired != reference.paired:
        raise ValueError(f"the tables need the same covariates or anchor: {new!r}, {reference!r}")


def check_common_levels(new: Fit, reference: Fit) -> None:
    if new.shares.all() and reference.shares.all():
        return
    for group, fit, other in (("new", new, reference), ("reference", reference, new)):
        sizes, other_sizes = level_sizes(fit.table), level_sizes(other.table)
        for name, levels in fit.table.covariates.items():
            lacking = np.flatnonzero((sizes[name] == 0) & (other_sizes[name] > 0))
            if lacking.size:
                raise EquatingError(
                    f"nobody in the {group} form's group has {name} = {levels[lacking[0]]}, "
                    "but the other group does, so that level cannot be estimated. "
                    "Merge it with another level."
                )


def check_common_cells(new: Fit, reference: Fit, target_shares: Floats) -> None:
    for group, fit in (("new", new), ("reference", reference)):
        unknown = np.flatnonzero((target_shares > 0) & ~fit.conditional.any(axis=0))
        if unknown.size:
            raise EquatingError(
                f"nobody in the {group} form's group has {cell_names(fit.table)[unknown[0]]}, "
                "but the other group does. Presmooth, or merge levels."
            )
