"""The bootstrap of the whole procedure, in batches that any process can compute."""

import contextlib
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from equating_core.errors import EquatingError
from equating_core.scale import Floats
from equating_core.sequential import Estimate
from equating_core.study import Study


@dataclass(frozen=True)
class Target:
    """One conversion table."""

    subject: str
    administration: str
    sequential: bool = True


Replicates = dict[Target, Floats]


@dataclass(frozen=True, eq=False)
class Spread:
    """The standard deviation over the replicates that succeeded; NaN with fewer than two."""

    standard_error: Floats
    failed: int


def targets(study: Study, subjects: Sequence[str]) -> list[Target]:
    """Every table of these subjects but the baselines', by each method that applies."""
    return [
        Target(subject, administration, sequential)
        for subject in subjects
        for administration in study.subjects[subject].links
        for sequential in ((True, False) if study.depends_on_bands(subject) else (True,))
    ]


def random_state(*key: object) -> np.random.RandomState:
    """A stream that depends on `key` alone.

    NumPy promises that RandomState, unlike Generator, draws the same numbers in every later
    version. An audit years from now depends on that.
    """
    digest = hashlib.sha256("\n".join(map(str, key)).encode()).digest()
    return np.random.RandomState(np.random.PCG64(int.from_bytes(digest, "big")))


def resample(sizes: Floats, seed: int, administration: str, replicate: int) -> Floats:
    total = sizes.sum()
    draw = random_state(seed, administration, replicate).multinomial(round(total), sizes / total)
    return draw.astype(float)


def replicate_batch(
    study: Study, wanted: Sequence[Target], seed: int, numbers: range
) -> Replicates:
    """Equated scores of each target, a row for each replicate. A failed row is NaN."""
    parent = Estimate(study)
    batch = {
        target: np.full(
            (len(numbers), len(study.subjects[target.subject].scales[target.administration])),
            np.nan,
        )
        for target in wanted
    }
    with threadpool_limits(1):
        for row, number in enumerate(numbers):
            sizes = {
                name: resample(cohort.sizes, seed, name, number)
                for name, cohort in study.cohorts.items()
            }
            estimate = Estimate(study, sizes, parent)
            for target, rows in batch.items():
                with contextlib.suppress(EquatingError):  # `spread` counts the rows left NaN
                    rows[row] = estimate.equated(
                        target.subject, target.administration, target.sequential
                    )
    return batch


def spread(replicates: Floats) -> Spread:
    complete = replicates[np.isfinite(replicates).all(axis=1)]
    error = (
        complete.std(axis=0, ddof=1) if len(complete) > 1 else np.full(replicates.shape[1], np.nan)
    )
    return Spread(error, len(replicates) - len(complete))
