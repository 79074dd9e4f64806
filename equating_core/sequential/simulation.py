"""The simulation study of Vařejková, Martinková & Potužníková, section 3.

Where the paper leaves room, N(30, 17) and N(0, 10) give standard deviations, and scores are rounded
and clipped to 0 to 100, before 0.9·Y + 5 and again after it. A replication in which either method
fails is left out of both, and counted.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Indices, Scale
from equating_core.sequential.bootstrap import random_state
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Bands, Carried, Cohort, Link, Results, Study, Subject
from equating_core.vocabulary import Method

SCALE = Scale(0, 100)
METHODS = ("standard", "sequential")


@dataclass(frozen=True)
class CovariateShares:
    """P(C1 = 1), P(C2 = 1) and their odds ratio."""

    first: float
    second: float
    odds_ratio: float

    def joint(self) -> Floats:
        """Probabilities of (C1, C2) = 00, 01, 10 and 11, from Plackett's quadratic."""
        psi, product = self.odds_ratio, self.first * self.second
        middle = 1 + (psi - 1) * (self.first + self.second)
        both = 2 * psi * product / (middle + math.sqrt(middle**2 - 4 * psi * (psi - 1) * product))
        return np.array(
            [1 - self.first - self.second + both, self.second - both, self.first - both, both]
        )


POPULATIONS = {"P": CovariateShares(0.3, 0.8, 8), "Q": CovariateShares(0.05, 0.005, 3)}


@dataclass(frozen=True)
class Scenario:
    """A row of the paper's table 1. `size` is per group; `shift` and `rescaled` apply to Q."""

    number: int
    shift: int
    rescaled: bool
    alpha: float
    beta: float
    size: int

    @property
    def truth(self) -> Floats:
        """The true conversion of Q's form to P's."""
        return (SCALE.points - 5) / 0.9 if self.rescaled else SCALE.points


SCENARIOS = {
    number: Scenario(number, *row, size)
    for pair, row in enumerate(
        [
            (0, False, 1.0, 0),
            (0, False, 0.5, 30),
            (10, False, 1.0, 0),
            (10, False, 0.5, 30),
            (0, True, 1.0, 0),
            (10, True, 1.0, 0),
        ]
    )
    for number, size in ((2 * pair + 1, 5_000), (2 * pair + 2, 50_000))
}


def draw_group(scenario: Scenario, group: str, random: np.random.RandomState) -> Indices:
    """Draw one group of simulated candidates.

    Rows C1, C2, observed C3 and the total score; a column for each candidate.
    """
    first, second = np.divmod(random.choice(4, scenario.size, p=POPULATIONS[group].joint()), 2)
    covariate = random.normal(30, 17, scenario.size) + 10 * first + 25 * second
    # The shift is the covariate form's easiness, so it must not reach the total score.
    observed = SCALE.nearest(covariate + (scenario.shift if group == "Q" else 0))
    total = 20 * first + 5 * second + scenario.alpha * SCALE.nearest(covariate) + scenario.beta
    total = SCALE.nearest(total + random.normal(0, 10, scenario.size))
    if scenario.rescaled and group == "Q":
        total = SCALE.nearest(0.9 * total + 5)
    return np.array([first, second, observed, total], dtype=np.intp)


def draw_study(scenario: Scenario, method: Method, seed: int, replication: int) -> Study:
    cohorts = {}
    shape = (2, 2, len(SCALE), len(SCALE))
    for group in POPULATIONS:
        random = random_state(seed, scenario.number, group, replication)
        people = draw_group(scenario, group, random)
        sizes = np.bincount(np.ravel_multi_index(tuple(people), shape))
        first, second, covariate, total = np.unravel_index(np.flatnonzero(sizes), shape)
        profile, levels = np.arange(len(total)), {"C1": first, "C2": second}
        carried = {"covariate": Carried((group,), np.zeros_like(profile), covariate)}
        results = {
            "covariate": Results(profile, covariate, levels),
            "total": Results(profile, total, levels, carried),
        }
        cohorts[group] = Cohort(sizes[sizes > 0].astype(float), results)
    scales = dict.fromkeys(POPULATIONS, SCALE)
    subjects = {
        "covariate": Subject("P", scales, {"Q": Link("P", ("C1", "C2"), method)}),
        "total": Subject("P", scales, {"Q": Link("P", ("C1", "C2", "C3"), method)}),
    }
    bands = Bands("covariate", (50, 60, 70, 80, 100))
    return Study(subjects, {"C1": ("0", "1"), "C2": ("0", "1"), "C3": bands}, cohorts)


def simulate_batch(scenario: Scenario, method: Method, seed: int, numbers: range) -> Floats:
    """Equated scores as replications by `METHODS` by scores. A failed equating is NaN."""
    equated = np.full((len(numbers), len(METHODS), len(SCALE)), np.nan)
    with threadpool_limits(1):
        for row, number in enumerate(numbers):
            estimate = Estimate(draw_study(scenario, method, seed, number))
            for column, name in enumerate(METHODS):
                by_method = estimate.by_method(name == "sequential")
                with contextlib.suppress(EquatingError):  # `accuracy` counts the rows left NaN
                    equated[row, column] = by_method.equated("total", "Q")
    return equated


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The paper's measures, as `METHODS` by scores, over replications where both succeeded."""

    bias: Floats
    see: Floats
    rmse: Floats
    ediff: Floats
    failed: int


def accuracy(equated: Floats, truth: Floats) -> Accuracy:
    complete = equated[np.isfinite(equated).all(axis=(1, 2))]
    if len(complete) < 2:
        raise EquatingError(f"only {len(complete)} of {len(equated)} replications succeeded")
    bias, see = complete.mean(axis=0) - truth, complete.std(axis=0, ddof=1)
    ediff = np.abs(complete[:, 0] - complete[:, 1]).mean(axis=0)
    return Accuracy(bias, see, np.hypot(bias, see), ediff, len(equated) - len(complete))
