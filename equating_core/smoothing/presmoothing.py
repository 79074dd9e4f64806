"""Step 1: presmoothing, with the degrees given or chosen from the data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from equating_core.data.errors import EquatingError, within
from equating_core.data.tables import ScoreTable, not_a_table
from equating_core.smoothing.fits import Fit
from equating_core.smoothing.loglinear import Candidate, LogLinear, Model, fit_model
from equating_core.vocabulary import BALANCED, CellTotals, Criterion, Degree

_DEGREES = range(2, 11)
_INTERACTION_DEGREES = range(1, 5)


def presmooth(
    table: ScoreTable,
    degree: Degree | None = None,
    interaction_degree: Degree | None = None,
    *,
    paired_degree: int | None = None,
    cell_totals: CellTotals | None = None,
    criterion: Criterion = "bic",
    spikes: Sequence[float] = (),
    internal_anchor: bool = False,
) -> LogLinear:
    """Fit a Poisson log-linear model to a table. Impossible scores are fitted as 0.

    With no `degree`, the settings are the balanced preset's: the data choose both degrees, and
    cell totals are exact. With one, the model has linear interactions and modelled cell totals.

    Parameters
    ----------
    table : ScoreTable
        The observed counts.
    degree : int or "auto", optional
        The highest power of the score, and so the number of its moments that the fit keeps.
        "auto" chooses from 2 to 10.
    interaction_degree : int or "auto", optional
        The highest power of the score that is multiplied by each covariate's main effects, or by
        the paired score's powers up to the same degree. "auto" chooses from 1 to 4 for each.
    paired_degree : int, optional
        The highest power of the paired score; by default `degree`, fixed or chosen.
    cell_totals : {"modelled", "exact"}, optional
        "exact" reproduces the size of every cell: each combination of levels, or paired score.
    criterion : {"bic", "hqic", "aic"}, default "bic"
        The information criterion that chooses an "auto" degree.
    spikes : sequence of float, optional
        Scores with a pile of candidates, whose totals are reproduced. An empty one gets no term.
    internal_anchor : bool, default False
        Whether the paired score is part of the score. Pairs that cannot occur are fitted as 0.

    Returns
    -------
    LogLinear
        The fit, to pass to a design. It has `fitted_counts`, `deviance` and `plot`.

    Raises
    ------
    EquatingError
        If there are too few distinct scores for the degree, or the fit does not converge.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, presmooth
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> presmooth(new, degree=2).fitted_counts.round(1)
    array([20.8, 50. , 65.3, 46.2, 17.7])
    """
    if not isinstance(table, ScoreTable):
        raise not_a_table(table)
    usual: tuple[Degree, CellTotals] = 1, "modelled"
    if degree is None:
        degree, usual = BALANCED.degree, (BALANCED.interaction_degree, BALANCED.cell_totals)
    interaction_degree = usual[0] if interaction_degree is None else interaction_degree
    cell_totals = usual[1] if cell_totals is None else cell_totals
    for name, value, lowest in (
        ("degree", degree, 1),
        ("interaction_degree", interaction_degree, 0),
        ("paired_degree", 1 if paired_degree is None else paired_degree, 1),
    ):
        if value != "auto" and not (hasattr(value, "__index__") and value >= lowest):
            raise ValueError(f"{name} is {value!r}; it must be a whole number from {lowest}")
    for name, word, allowed in (
        ("cell_totals", cell_totals, get_args(CellTotals)),
        ("criterion", criterion, get_args(Criterion)),
    ):
        if word not in allowed:
            raise ValueError(f"{name} is {word!r}; it must be one of {', '.join(allowed)}")
    main = 6 if degree == "auto" else degree
    crossed = (1 if interaction_degree == "auto" else interaction_degree,) * (table.counts.ndim - 1)
    try:
        piles = tuple(table.scale.points[np.unique(table.scale.index(spikes))].tolist())
    except ValueError as error:
        raise ValueError(f"spikes: {error}") from error
    model = Model(main, crossed, paired_degree, cell_totals == "exact", piles, internal_anchor)
    if not _nested(model):
        raise ValueError(f"interaction_degree {interaction_degree} exceeds the degree of a score")
    if "auto" not in (degree, interaction_degree):
        return fit_model(table, model)
    return _choose(table, model, criterion, degree == "auto", interaction_degree == "auto")


def information_criterion(fit: Fit, criterion: Criterion) -> float:
    """Akaike's, Hannan and Quinn's, or Schwarz's criterion, with N the number of candidates.

    Weighted candidates count as their effective number, in N and in the deviance.
    """
    size = fit.table.effective_size
    log_size = math.log(size)
    penalty = {"aic": 2, "hqic": 2 * math.log(max(log_size, math.e)), "bic": log_size}[criterion]
    return fit.deviance * (size / fit.table.size) + penalty * fit.parameters


def _choose(
    table: ScoreTable,
    model: Model,
    criterion: Criterion,
    vary_degree: bool,
    vary_interactions: bool,
) -> LogLinear:
    """Move to the best neighbouring model until none is better.

    Each covariate has a separate interaction degree, so that a level with 25 candidates does not
    get the flexibility that a level with 25,000 calls for.
    """
    tried: dict[Model, Candidate] = {}
    failures: dict[Model, EquatingError] = {}
    best: LogLinear | None = None
    lowest, queue = math.inf, [model, *_neighbours(model, vary_degree, vary_interactions)]
    while queue:
        start = best
        for alternative in queue:
            try:
                fit = fit_model(table, alternative, start)
            except EquatingError as error:
                tried[alternative] = Candidate(alternative, None, str(error))
                failures[alternative] = error
                continue
            value = information_criterion(fit, criterion)
            tried[alternative] = Candidate(alternative, value)
            if value < lowest:
                best, lowest = fit, value
            start = start or fit
        # While nothing fits, keep lowering the degree.
        centre = best.model if best else min(tried, key=lambda failed: failed.degree)
        queue = [m for m in _neighbours(centre, vary_degree, vary_interactions) if m not in tried]
    if best is None:
        raise within("no candidate model could be fitted:", failures[centre])
    return replace(best, candidates=tuple(tried.values()))


def _neighbours(model: Model, vary_degree: bool, vary_interactions: bool) -> Iterator[Model]:
    # Two degrees at a time as well, since a symmetric distribution gains nothing from odd ones.
    degrees = [model.degree + move for move in (-2, -1, 1, 2) if vary_degree]
    models = [replace(model, degree=degree) for degree in degrees if degree in _DEGREES]
    old = model.interaction_degrees
    models += [
        replace(model, interaction_degrees=(*old[:axis], degree + move, *old[axis + 1 :]))
        for axis, degree in enumerate(old)
        for move in (1, -1)
        if vary_interactions and degree + move in _INTERACTION_DEGREES
    ]
    return filter(_nested, models)


def _nested(model: Model) -> bool:
    highest = min(model.degree, model.paired_degree or model.degree)
    return all(degree <= highest for degree in model.interaction_degrees)
