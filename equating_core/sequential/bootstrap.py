"""The bootstrap of the whole procedure, in batches that any process can compute."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key


@dataclass(frozen=True)
class Target:
    """One conversion table."""

    subject: str
    administration: str
    sequential: bool = True

    @property
    def method(self) -> Literal["sequential", "standard"]:
        return "sequential" if self.sequential else "standard"


Replicates = dict[Target, Floats]


@dataclass(frozen=True, eq=False)
class Spread:
    """The standard deviation over the replicates that succeeded; NaN with fewer than two."""

    standard_error: Floats
    failed: int


def targets(study: Study, tables: Iterable[Key]) -> list[Target]:
    """List the bootstrap's targets: each of these tables, by each method that applies."""
    return [
        Target(subject, administration, sequential)
        for subject, administration in tables
        for sequential in ((True, False) if study.depends_on_bands(subject) else (True,))
    ]


def random_state(*key: object) -> np.random.RandomState:
    """A stream that depends on `key` alone.

    NumPy promises that RandomState, unlike Generator, draws the same numbers in every later
    version. An audit years from now depends on that.
    """
    digest = hashlib.sha256("\n".join(map(str, key)).encode()).digest()
    return np.random.RandomState(np.random.PCG64(int.from_bytes(digest, "big")))


def resample(seed: int, replicate: int, sizes: Floats, sample: str) -> Floats:
    total = sizes.sum()
    draw = random_state(seed, sample, replicate).multinomial(round(total), sizes / total)
    return draw.astype(float)


def resamples(parent: Estimate, seed: int, numbers: range) -> Iterator[Estimate]:
    """The estimate from each numbered resample of the `parent`'s candidates."""
    for number in numbers:
        yield Estimate(parent.study, resample=partial(resample, seed, number), parent=parent)


def replicate_batch(
    study: Study, wanted: Sequence[Target], seed: int, numbers: range
) -> Replicates:
    """Equated scores of each target, a row for each replicate. A failed row is NaN."""
    batch = {}
    for target in wanted:
        scale = study.subjects[target.subject].scales[target.administration]
        batch[target] = np.full((len(numbers), len(scale)), np.nan)
    with threadpool_limits(1):
        for row, estimate in enumerate(resamples(Estimate(study), seed, numbers)):
            for target, rows in batch.items():
                by_method = estimate.by_method(target.sequential)
                with contextlib.suppress(EquatingError):  # `spread` counts the rows left NaN
                    rows[row] = by_method.equated(target.subject, target.administration)
    return batch


def spread(replicates: Floats) -> Spread:
    complete = replicates[np.isfinite(replicates).all(axis=1)]
    unknown = np.full(replicates.shape[1], np.nan)
    error = complete.std(axis=0, ddof=1) if len(complete) > 1 else unknown
    return Spread(error, len(replicates) - len(complete))
