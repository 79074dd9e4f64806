"""The paper's method in one call: equate a measured covariate, then the score that needs it."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from equating_core.data.errors import EquatingError, warn
from equating_core.data.scale import Floats
from equating_core.data.tables import cell_names
from equating_core.kernel.designs import Jacobians
from equating_core.kernel.equating import Equating
from equating_core.kernel.steps import Equipercentile
from equating_core.sequential.bootstrap import resamples, spread
from equating_core.sequential.counting import Group, everyone
from equating_core.sequential.diagnostics import NARROW_SHARE, share_used, target_shares
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.frames import NEW, REFERENCE, Frame, Scales, study_of_frames
from equating_core.sequential.links import fitted_link
from equating_core.sequential.total_error import differentiable, through_bands
from equating_core.vocabulary import PRESETS

_LEFT_OUT = (
    "takes the bands as given. It leaves out the error of equating the covariate, "
    "which can be most of the whole"
)


def sequential_equate(
    new: Frame,
    reference: Frame,
    *,
    score: str,
    scales: Scales,
    covariates: Sequence[str] = (),
    bands: Mapping[str, Sequence[float]],
    preset: str = "balanced",
) -> "SequentialEquating":
    """Sequential generalized kernel equating (GKE), for covariates that are test scores too.

    Each measured covariate is equated first, on the categorical `covariates`. Its equated score,
    cut into bands, then joins them as a covariate for `score`. The paper is by Vařejková,
    Martinková & Potužníková.

    Parameters
    ----------
    new, reference : DataFrame or mapping of str to array_like
        The two groups, with a row for each candidate and NaN for no score. A candidate who lacks
        a measured covariate is left out, with a warning.
    score : str
        The column to equate.
    scales : mapping of str to Scale or (Scale, Scale)
        The scale of each score column, or the new form's and the reference form's.
    covariates : sequence of str, optional
        The categorical columns.
    bands : mapping of str to sequence of float
        Each measured covariate's column, and two or more inclusive upper bounds on its reference
        form's scale. The last is that scale's maximum.
    preset : {"balanced", "published"}, default "balanced"
        "balanced" chooses the degrees from the data, splits a score between bands, and weights
        the cells by overlap. "published" is the paper's model, and gives kequate's numbers.

    Returns
    -------
    SequentialEquating
        An `Equating`, with `covariates` and `standard` beside it.

    Examples
    --------
    >>> import numpy as np
    >>> from equating_core import Scale, sequential_equate
    >>> random = np.random.RandomState(0)
    >>> new = {"nl": random.binomial(9, 0.6, 900), "el": random.binomial(9, 0.4, 900)}
    >>> reference = {"nl": random.binomial(9, 0.5, 900), "el": random.binomial(9, 0.5, 900)}
    >>> scales = {"nl": Scale(0, 9), "el": Scale(0, 9)}
    >>> result = sequential_equate(new, reference, score="el", scales=scales, bands={"nl": [4, 9]})
    >>> result([4]).round(1), result.covariates["nl"]([5]).round(1)
    (array([4.8]), array([4.1]))
    """
    if preset not in PRESETS:
        raise ValueError(f"preset is {preset!r}; it must be one of {', '.join(PRESETS)}")
    if not (isinstance(bands, Mapping) and bands):
        raise ValueError(f"bands is {bands!r}; it must map a column to its upper bounds")
    named = [covariates] if isinstance(covariates, str) else covariates
    categorical = [name for name in dict.fromkeys(named) if name not in bands]
    if score in (*bands, *categorical):
        raise ValueError(f"{score} is the score, so it cannot be a covariate too")
    frames = {NEW: new, REFERENCE: reference}
    study = study_of_frames(frames, score, scales, categorical, bands, PRESETS[preset])
    estimate = Estimate(study)
    total = differentiable(study, score, NEW)
    extend = partial(through_bands, estimate, score, NEW) if total else _with_warning
    new_form, reference_form = estimate.conversion(score, NEW)._steps[0].forms
    step = _ThroughBands(new_form, reference_form, extend)
    _warn_left_out(estimate, score)
    for name in bands:
        if not all(form.possible.all() for form in study.subjects[name].scales.values()):
            warn(
                f"{name} has impossible scores, which bias its bands and so the equating. "
                "Number its possible scores 0, 1, 2 and so on, and give its bounds likewise."
            )
    description = f"sequential GKE, {preset} preset"
    return SequentialEquating(
        description, new_form.scale, reference_form.scale, (step,), _estimate=estimate, _score=score
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SequentialEquating(Equating):
    """An `Equating`, with those of the covariates and standard GKE: see `sequential_equate`."""

    _estimate: Estimate
    _score: str
    _inverted: bool = False

    @property
    def covariates(self) -> dict[str, Equating]:
        """The equating of each measured covariate, by its column."""
        names = [name for name in self._estimate.study.subjects if name != self._score]
        return {name: self._equating(self._estimate, name) for name in names}

    @property
    def standard(self) -> Equating:
        """Standard GKE, which cuts the bands from the covariates' raw scores."""
        return self._equating(self._estimate, self._score, sequential=False)

    def standard_error(
        self, scores: ArrayLike | None = None, *, bootstrap: int = 0, seed: int = 0
    ) -> Floats:
        """The standard error of the whole procedure, by the delta method or the bootstrap.

        With the "published" preset, the delta method omits the covariate's equating, and warns.

        Parameters
        ----------
        scores : array_like, optional
            Any real scores on the new form; by default every possible score. NaN stays NaN.
        bootstrap : int, default 0
            The number of replicates: several hundred, or 0 for the delta method.
        seed : int, default 0
            The seed of the replicates.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import numpy as np
        >>> from equating_core import Scale, sequential_equate
        >>> draws = np.random.RandomState(0).binomial(9, 0.5, (2, 2, 900))
        >>> groups = [{"nl": nl, "el": el} for nl, el in draws]
        >>> scales = {"nl": Scale(0, 9), "el": Scale(0, 9)}
        >>> result = sequential_equate(*groups, score="el", scales=scales, bands={"nl": [4, 9]})
        >>> result.standard_error([4], bootstrap=50).round(1)
        array([0.1])
        """
        if bootstrap:
            return self._bootstrap(self._scores(scores), bootstrap, seed)
        return super().standard_error(scores)

    def inverse(self) -> "SequentialEquating":
        """The equating of the reference form to the new one."""
        turned = super().inverse()
        return replace(self, **vars(turned), _inverted=not self._inverted)

    def __repr__(self) -> str:
        total = differentiable(self._estimate.study, self._score, NEW)
        note = "includes the error of equating the covariate" if total else _LEFT_OUT
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the note says it
            return f"{super().__repr__()}\nsee {note}."

    def _equating(self, estimate: Estimate, subject: str, sequential: bool = True) -> Equating:
        equating = estimate.by_method(sequential).conversion(subject, NEW)
        return equating.inverse() if self._inverted else equating

    def _bootstrap(self, scores: Floats, replicates: int, seed: int) -> Floats:
        if replicates < 2:
            raise ValueError(f"bootstrap is {replicates!r}; it must be 0, or several hundred")
        known, errors = ~np.isnan(scores), np.full(scores.shape, np.nan)
        rows = np.full((replicates, known.sum()), np.nan)
        for number, estimate in enumerate(resamples(self._estimate, seed, range(replicates))):
            with contextlib.suppress(EquatingError):  # `spread` counts the rows left NaN
                rows[number] = self._equating(estimate, self._score)._convert(scores[known])
        found = spread(rows)
        if found.failed > replicates - 2:
            raise EquatingError("the model fits fewer than two of the bootstrap's resamples")
        if found.failed:
            warn(f"{found.failed} of {replicates} replicates could not be fitted, and are left out")
        errors[known] = found.standard_error
        return errors


@dataclass(frozen=True, eq=False)
class _ThroughBands(Equipercentile):
    """A step whose derivatives reach the covariates' fits, or warn that they cannot.

    Chains, comparisons and plots take their errors from it, so they do the same.
    """

    extend: Callable[[Jacobians], Jacobians]

    def differentiate(self, scores: Floats) -> tuple[Floats, Floats, Jacobians]:
        equated, slope, direct = super().differentiate(scores)
        return equated, slope, self.extend(direct)


def _with_warning(direct: Jacobians) -> Jacobians:
    remedy = 'Use standard_error(bootstrap=500), or preset="balanced"'
    warn(f"this standard error {_LEFT_OUT}. {remedy}.")
    return direct


def _warn_left_out(estimate: Estimate, score: str) -> None:
    planned, link = estimate.study.subjects[score].links[NEW], fitted_link(estimate, score, NEW)
    shares = target_shares(link, planned.method)
    for group, fit in ((NEW, link.new), (REFERENCE, link.reference)):
        used = estimate.table(Group.of(score, group, planned)).size
        if lacking := round(everyone(estimate.study, score, group).sum() - used):
            warn(f"{lacking:,} candidates in the {group} lack a covariate's score and are left out")
        if (share := share_used(fit.table, shares)) < NARROW_SHARE:
            sizes = fit.table.by_cell.sum(axis=0)
            largest = cell_names(fit.table)[int(np.argmax(sizes * (shares == 0)))]
            warn(
                f"the link rests on {share:.0%} of those in the {group}. "
                f"The other group has none like the rest, such as those with {largest}."
            )
