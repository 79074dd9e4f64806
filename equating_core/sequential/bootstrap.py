"""The bootstrap of the whole procedure, in batches that any process can compute."""

import contextlib
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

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


Replicates = dict[Target, Floats]


@dataclass(frozen=True, eq=False)
class Spread:
    """The standard deviation over the replicates that succeeded; NaN with fewer than two."""

    standard_error: Floats
    failed: int


def targets(study: Study, tables: Iterable[Key]) -> list[Target]:
    """Each of these tables, by each method that applies."""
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
            estimate = Estimate(study, resample=partial(resample, seed, number), parent=parent)
            for target, rows in batch.items():
                with contextlib.suppress(EquatingError):  # `spread` counts the rows left NaN
                    rows[row] = estimate.by_method(target.sequential).equated(
                        target.subject, target.administration
                    )
    return batch


def spread(replicates: Floats) -> Spread:
    complete = replicates[np.isfinite(replicates).all(axis=1)]
    error = (
        complete.std(axis=0, ddof=1) if len(complete) > 1 else np.full(replicates.shape[1], np.nan)
    )
    return Spread(error, len(replicates) - len(complete))
