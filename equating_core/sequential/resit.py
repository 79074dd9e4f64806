"""The re-sit link: candidates who sat two forms, with their regression to the mean taken out.

Those who re-sit were chosen by a low score, so they would score higher on a second sitting of the
very same form. The link predicts that second sitting, and equates the new form to it.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Mask, Scale
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import Design, Jacobians, ScoreProbabilities, single_group
from equating_core.kernel.equating import Equating, equate
from equating_core.kernel.steps import Step
from equating_core.smoothing.fits import Fit, Observed

FEWEST_PAIRS = 50
_TRUE_SCORES = (np.arange(100) + 0.5) / 100
# Stopping EM early is what keeps the distribution of true scores smooth.
_EM_STEPS = 300
# The link holds within this many standard deviations of the re-sitters' mean.
_REACH = 2


@dataclass(frozen=True, eq=False)
class ResitLink:
    """An equating through the candidates who sat both forms.

    The `correlation` of its `size` pairs of scores, and what the model of errors `expected`.
    """

    equating: Equating
    size: float
    correlation: float
    expected: float

    @property
    def overstates_reliability(self) -> bool:
        """Whether the scores correlate clearly less than expected, even allowing for sampling."""
        return self.expected - self.correlation > 0.1 + 2 / math.sqrt(self.size)


def resit_link(pairs: Floats, scale: Scale, earlier: ScoreTable, length: float) -> ResitLink:
    """Equate the new form to the earlier one through re-sitters, assuming that nobody learned.

    `pairs` counts re-sitters by new and earlier score, and `earlier` everyone who sat that form.
    Its errors are those of a test with `length` items.
    """
    if pairs.sum() < FEWEST_PAIRS:
        raise EquatingError(
            f"{pairs.sum():.0f} candidates sat both, and a re-sit link needs {FEWEST_PAIRS}",
            "Check that the extracts have ids, or choose another design.",
        )
    both = ScoreTable(pairs, scale, {}, earlier.scale)
    ((observed, first),) = single_group(both).pairs
    predicted, again = second_sitting(first, earlier, length)
    found, expected = correlation(pairs), correlation(again * first.values)
    _check_same_people(both.size, found, expected)
    design = Design("re-sit", ((observed, predicted),))
    # Neither distribution is presmoothed, so the kernel does the smoothing.
    (step,) = equate(design, bandwidth="rule_of_thumb")._steps
    slope = (earlier.scale.maximum - earlier.scale.minimum) / (scale.maximum - scale.minimum)
    extended = Extended(step, both.mean - _REACH * both.sd, both.mean + _REACH * both.sd, slope)
    return ResitLink(
        Equating("re-sit", scale, earlier.scale, (extended,)), both.size, found, expected
    )


def _check_same_people(size: float, found: float, expected: float) -> None:
    """Refuse pairs of scores that do not correlate as one person's would.

    Ids that start again each term, such as row numbers, pair strangers. Their scores are unrelated
    or, if the files were sorted by score, all but the same. On real retests, true re-sitters'
    scores correlate far less than binomial errors predict, but above 0.
    """
    unrelated = found < min(2 / math.sqrt(size), expected / 3, expected - 0.35)
    if unrelated or found > max(0.97, expected + 0.1):
        raise EquatingError(
            f"the two scores of those who sat both correlate {found:.2f}, "
            f"where one person's would correlate about {expected:.2f}",
            "Check that an id means the same person in both terms. "
            "If it does, give the subject's retest reliability.",
        )


def correlation(counts: Floats) -> float:
    """Pearson's r of a table of counts by two scores."""
    scores = np.nonzero(counts)
    covariance = np.cov(scores, aweights=counts[scores], bias=True)
    return float(covariance[0, 1] / max(np.sqrt(covariance.diagonal().prod()), 1e-300))


def learning(baseline: Scale, points: float) -> Equating:
    return Equating(f"a gain of {points:.2f} points", baseline, baseline, (Shift(points),))


def second_sitting(
    first: ScoreProbabilities, earlier: ScoreTable, length: float
) -> tuple[ScoreProbabilities, Floats]:
    """The scores that those with the `first` ones would get on the same form, with no learning.

    Also the chance of each second score (row) after each first one (column).
    """
    everyone, errors = Observed.of(earlier), error_model(len(earlier.scale) - 1, length)
    true = np.full(len(_TRUE_SCORES), 1 / len(_TRUE_SCORES))
    history = [true]
    for _ in range(_EM_STEPS):
        true = true * (everyone.conditional[:, 0] / (errors @ true) @ errors)
        history.append(true)
    again = errors @ (errors * true / (errors @ true)[:, None]).T
    jacobians = partial(_second_sitting_jacobians, first, everyone, errors, history, again)
    values, seen = again @ first.values, earlier.counts > 0
    return ScoreProbabilities(first.scale, values, first.size, seen, jacobians), again


def effective_length(table: ScoreTable, reliability: float) -> float:
    """The items of a binomial test that is as reliable in this group (Livingston & Lewis 1995)."""
    room = (table.mean - table.scale.minimum) * (table.scale.maximum - table.mean)
    if not (variance := table.sd**2):
        raise EquatingError("every candidate of the baseline has the same score")
    return (room - reliability * variance) / (variance * (1 - reliability))


def error_model(steps: int, length: float) -> Floats:
    """P(score | true score) on a scale of so many `steps`: binomial, over `length` items.

    An effective length is not a whole number, so the binomial distribution function is continued
    by the incomplete beta function.
    """
    right = (np.arange(steps)[:, None] + 0.5) * length / steps - 0.5
    at_most = special.betainc(length - right, right + 1, 1 - _TRUE_SCORES)
    return np.maximum(np.diff(at_most, axis=0, prepend=0, append=1), 1e-100)


def _second_sitting_jacobians(
    first: ScoreProbabilities, everyone: Fit, errors: Floats, history: list[Floats], again: Floats
) -> Jacobians:
    """The derivatives of the score probabilities of a second sitting.

    Through the re-sitters' first scores, and through each EM step, at a fixed test length.
    """
    observed, moved = everyone.conditional[:, 0], everyone.score_jacobian(np.ones(1))
    by_true = np.zeros((len(_TRUE_SCORES), moved.shape[1]))
    for true in history[:-1]:
        by_true = _posterior_jacobian(errors, true, by_true, observed, moved)
    by_true = _posterior_jacobian(errors, history[-1], by_true, first.values, np.zeros_like(moved))
    through_first = {fit: again @ jacobian for fit, jacobian in first.jacobians().items()}
    return through_first | {everyone: errors @ by_true}


def _posterior_jacobian(
    errors: Floats, prior: Floats, by_prior: Floats, scores: Floats, by_scores: Floats
) -> Floats:
    """Derivative of the true scores of a group with these `scores`, by Bayes' rule."""
    expected = errors @ prior
    ratio = scores / expected
    by_ratio = (by_scores - ratio[:, None] * (errors @ by_prior)) / expected[:, None]
    jacobian: Floats = by_prior * (ratio @ errors)[:, None] + prior[:, None] * (errors.T @ by_ratio)
    return jacobian


@dataclass(frozen=True, eq=False)
class Extended(Step):
    """A step that is extended beyond the range of its data.

    `step` from `low` to `high`. Beyond them it bends smoothly into lines of this `slope`.
    """

    step: Step
    low: float
    high: float
    slope: float

    def __call__(self, scores: Floats) -> Floats:
        inside = self._clamp(scores)[0]
        return self.step(inside) + self.slope * (scores - inside)

    def differentiate(self, scores: Floats) -> tuple[Floats, Floats, Jacobians]:
        inside, share = self._clamp(scores)
        equated, slope, jacobians = self.step.differentiate(inside)
        slope = share * slope + (1 - share) * self.slope
        return equated + self.slope * (scores - inside), slope, jacobians

    def inverse(self) -> Step:
        raise ValueError("a re-sit link runs from the later form to the earlier one only")

    def extrapolated(self, scores: Floats) -> Mask:
        return np.logical_or(scores < self.low, scores > self.high)

    def _clamp(self, scores: Floats) -> tuple[Floats, Floats]:
        """Scores held between `low` and `high` with rounded corners, and the slope of that."""
        corner = (self.high - self.low) / 20
        past_low, past_high = (scores - self.low) / corner, (scores - self.high) / corner
        inside = self.low + corner * (np.logaddexp(0, past_low) - np.logaddexp(0, past_high))
        return inside, special.expit(past_low) - special.expit(past_high)


@dataclass(frozen=True)
class Shift(Step):
    points: float

    def __call__(self, scores: Floats) -> Floats:
        return scores + self.points

    def differentiate(self, scores: Floats) -> tuple[Floats, Floats, Jacobians]:
        return self(scores), np.ones_like(scores), {}

    def inverse(self) -> Step:
        return Shift(-self.points)
