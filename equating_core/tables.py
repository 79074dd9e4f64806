"""Count tables that carry their scale and remember whose scores they count."""

import hashlib
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from equating_core.scale import Floats, Indices, Scale

# A model's memory grows with the cube of a covariate's levels.
MOST_LEVELS = 200


@dataclass(frozen=True, eq=False)
class Origin:
    """How a table was counted from a sample, so that tables of one sample can covary.

    The sample has `sizes[i]` candidates of profile i. A share `shares[k]` of profile
    `profiles[k]` is counted in entry `entries[k]` of the flattened table.
    """

    sample: Hashable
    sizes: Floats
    profiles: Indices
    entries: Indices
    shares: Floats


@dataclass(frozen=True, eq=False, repr=False)
class ScoreTable:
    """Candidates counted by score, alone, by covariate levels, or by a paired score.

    `counts` has the score on its first axis. One axis follows for each of `covariates`
    (name to levels), or one for `paired`, the scale of an anchor test or a second form.
    """

    counts: Floats
    scale: Scale
    covariates: Mapping[str, tuple[Hashable, ...]] = field(default_factory=dict)
    paired: Scale | None = None
    _origin: Origin | None = None

    def __post_init__(self) -> None:
        _check_scales(self.scale, self.paired)
        if self.paired is not None and self.covariates:
            raise ValueError("a table has covariates or a paired score, not both")
        for name, levels in self.covariates.items():
            _check_levels(name, len(levels))
        others = [self.paired] if self.paired is not None else list(self.covariates.values())
        shape = (len(self.scale), *map(len, others))
        counts = np.array(self.counts, dtype=float)
        if counts.shape != shape:
            raise ValueError(f"counts have shape {counts.shape}; the scale and levels need {shape}")
        if not (counts.min() >= 0 and 0 < counts.sum() < np.inf):
            raise ValueError("counts must be finite, not negative, and not all zero")
        counts.flags.writeable = False
        object.__setattr__(self, "counts", counts)

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        scale: Scale,
        *,
        covariates: Mapping[str, Sequence[Hashable]] | None = None,
        paired: Scale | None = None,
    ) -> "ScoreTable":
        """A table from frequencies. `covariates` names the levels along each further axis."""
        labels = getattr(counts, "index", None)
        if isinstance(counts, Mapping) or not getattr(labels, "is_monotonic_increasing", True):
            raise ValueError(
                "counts are read in the scale's order, not by their labels. For counts by score, "
                "pass pandas.Series(counts).reindex(scale.points, fill_value=0)."
            )
        levels = {name: tuple(values) for name, values in (covariates or {}).items()}
        return cls(np.asarray(counts, dtype=float), scale, levels, paired)

    @classmethod
    def from_scores(
        cls,
        scores: ArrayLike,
        scale: Scale,
        *,
        covariates: Mapping[str, ArrayLike] | None = None,
        paired: tuple[ArrayLike, Scale] | None = None,
    ) -> "ScoreTable":
        """A table from one score a candidate, with their covariate values or paired scores."""
        _check_scales(scale, None if paired is None else paired[1])
        columns = {} if covariates is None else dict(covariates)
        if any(map(np.ma.is_masked, (scores, *columns.values(), *(paired or ())))):
            raise ValueError("some values are masked; leave those candidates out first")
        indices, shape, levels = [scale.index(scores)], [len(scale)], {}
        for name, column in columns.items():
            values = np.asarray(column, dtype=object)
            if any(map(_is_missing, values.tolist())):
                raise ValueError(f"covariate {name} has missing values; give them a level")
            distinct, index = np.unique(values, return_inverse=True)
            _check_levels(name, len(distinct))
            levels[name] = tuple(distinct.tolist())
            indices.append(index)
            shape.append(len(distinct))
        if paired is not None:
            indices.append(paired[1].index(paired[0]))
            shape.append(len(paired[1]))
        if len({index.shape for index in indices}) > 1:
            raise ValueError(f"columns differ in length: {[index.size for index in indices]}")
        counts = np.zeros(shape)
        np.add.at(counts, tuple(indices), 1)
        return cls(counts, scale, levels, None if paired is None else paired[1])

    def __repr__(self) -> str:
        by = f", by {', '.join(self.covariates)}" if self.covariates else ""
        paired = "" if self.paired is None else f", paired with {self.paired}"
        return (
            f"ScoreTable({self.size:,.0f} candidates on {self.scale}{by}{paired}; "
            f"mean {self.mean:.2f}, SD {self.sd:.2f})"
        )

    @cached_property
    def size(self) -> float:
        """Number of candidates."""
        return float(self.counts.sum())

    @property
    def mean(self) -> float:
        """Mean score."""
        return float(self.scale.points @ self.by_cell.sum(axis=1) / self.size)

    @property
    def sd(self) -> float:
        """Standard deviation of the scores, with divisor N."""
        squares = (self.scale.points - self.mean) ** 2
        return float(np.sqrt(squares @ self.by_cell.sum(axis=1) / self.size))

    @property
    def by_cell(self) -> Floats:
        """The counts as scores by cells; a cell is one combination of levels."""
        return self.counts.reshape(len(self.counts), -1)

    def margin(self, *covariates: str) -> "ScoreTable":
        """The same candidates, counted by score and these covariates only."""
        levels = {name: self.covariates[name] for name in covariates}
        axes = [0, *(1 + list(self.covariates).index(name) for name in covariates)]
        shape = [self.counts.shape[axis] for axis in axes]
        grid = np.indices(self.counts.shape).reshape(self.counts.ndim, -1)
        moved = np.ravel_multi_index(tuple(grid[axes]), shape)
        counts = np.bincount(moved, self.counts.ravel()).reshape(shape)
        old = origin(self)
        new = Origin(old.sample, old.sizes, old.profiles, moved[old.entries], old.shares)
        return ScoreTable(counts.astype(float), self.scale, levels, None, new)


def _check_scales(scale: object, paired: object) -> None:
    if not (isinstance(scale, Scale) and isinstance(paired, Scale | None)):
        raise ValueError("a scale is written as Scale(minimum, maximum)")


def _check_levels(covariate: str, count: int) -> None:
    if count > MOST_LEVELS:
        raise ValueError(
            f"covariate {covariate} has {count:,} levels, over the limit of {MOST_LEVELS}. "
            "Merge them, or cut it into bands."
        )


def _is_missing(value: object) -> bool:
    try:
        return value is None or bool(value != value)  # only NaN differs from itself
    except TypeError:  # the NA of pandas is neither true nor false
        return True


def origin(table: ScoreTable) -> Origin:
    """The table's sample. Tables made by a user are one sample if their counts are equal."""
    if table._origin is not None:
        return table._origin
    sizes = table.counts.ravel()
    entries = np.arange(sizes.size)
    return Origin(
        hashlib.sha256(sizes.tobytes()).digest(), sizes, entries, entries, np.ones(sizes.size)
    )


def cell_names(table: ScoreTable) -> list[str]:
    """A description of each cell, in the order of `by_cell`."""
    if table.paired is not None:
        return [f"paired score {point:g}" for point in table.paired.points]
    axes = [[f"{name} = {level}" for level in levels] for name, levels in table.covariates.items()]
    return [", ".join(cell) or "all" for cell in itertools.product(*axes)]


@lru_cache(maxsize=16)
def level_sizes(table: ScoreTable) -> dict[str, Floats]:
    """Candidates at each level of each covariate."""
    cells = table.counts.sum(axis=0)
    return {
        name: cells.sum(axis=tuple(other for other in range(cells.ndim) if other != axis))
        for axis, name in enumerate(table.covariates)
    }
