"""What a sequential equating is computed from: subjects, their links, and profile counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from equating_core.designs import Weight
from equating_core.equating import Bandwidth
from equating_core.kernels import KernelName
from equating_core.presmoothing import CellTotals, Criterion, Degree
from equating_core.scale import Floats, Indices, Scale

Banding = Literal["nearest", "split"]


@dataclass(frozen=True)
class Method:
    """The choices behind each of a subject's links."""

    presmoothing: bool
    degree: Degree
    interaction_degree: Degree
    criterion: Criterion
    cell_totals: CellTotals
    weight: Weight
    kernel: KernelName
    bandwidth: Bandwidth
    penalty_weight: float
    banding: Banding


@dataclass(frozen=True)
class Bands:
    """A measured covariate: another subject's score, cut at inclusive upper bounds."""

    subject: str
    upper_bounds: tuple[float, ...]


@dataclass(frozen=True)
class Link:
    """An equating to `target`: NEC on `covariates`, or EG if there are none."""

    target: str
    covariates: tuple[str, ...] = ()


@dataclass(frozen=True)
class Subject:
    """`scales` has every administration, and `links` all but the baseline."""

    baseline: str
    scales: Mapping[str, Scale]
    links: Mapping[str, Link]
    method: Method

    @property
    def baseline_scale(self) -> Scale:
        return self.scales[self.baseline]


@dataclass(frozen=True, eq=False)
class Carried:
    """Each result's score in another subject, earned in `administrations[source]`.

    `source` is -1, and `score` 0, where the candidate has no such score.
    """

    administrations: tuple[str, ...]
    source: Indices
    score: Indices


@dataclass(frozen=True, eq=False)
class Results:
    """One subject's results, as parallel arrays of places in the profiles, scale and levels."""

    profile: Indices
    score: Indices
    levels: Mapping[str, Indices]
    carried: Mapping[str, Carried] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Cohort:
    """An administration's candidates, counted by distinct profile across subjects."""

    sizes: Floats
    results: Mapping[str, Results]


@dataclass(frozen=True, eq=False)
class Study:
    """Subjects that serve as each other's covariates, and the cohorts that took them."""

    subjects: Mapping[str, Subject]
    covariates: Mapping[str, tuple[str, ...] | Bands]
    cohorts: Mapping[str, Cohort]

    def depends_on_bands(self, subject: str) -> bool:
        """Whether sequential and standard GKE can differ for this subject."""
        return any(
            result.carried
            for cohort in self.cohorts.values()
            if (result := cohort.results.get(subject))
        )
