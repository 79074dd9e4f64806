"""Estimated score-by-cell distributions, and how they vary from sample to sample.

A fit expresses its sampling error through *standardized parameters*, which are uncorrelated
and have variance 1. A derivative with respect to them is all that a standard error needs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from equating_core.data.display import plot_fit
from equating_core.data.scale import Floats
from equating_core.data.tables import ScoreTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A table's distribution, as each cell's share and the score distribution within it.

    A column of `conditional` is zero where the data say nothing about that cell.
    """

    table: ScoreTable
    shares: Floats
    conditional: Floats

    @property
    def fitted_counts(self) -> Floats:
        """Expected counts, in the shape of the table's."""
        return (self.table.size * self.conditional * self.shares).reshape(self.table.counts.shape)

    @property
    def deviance(self) -> float:
        """The likelihood-ratio statistic G² against the observed table."""
        seen = self.table.counts > 0
        counts = self.table.counts[seen]
        with np.errstate(divide="ignore"):
            return float(2 * counts @ (np.log(counts) - np.log(self.fitted_counts[seen])))

    def plot(self, ax: "Axes | None" = None, *, by: str | None = None) -> "Axes":
        """Draw observed and fitted counts on `ax` or a new figure, `by` a covariate if given."""
        if by is not None and by not in self.table.covariates:
            raise ValueError(f"by is {by!r}; the covariates are {list(self.table.covariates)}")
        kept = () if by is None else (by,)
        fitted = replace(self.table, counts=self.fitted_counts)
        return plot_fit(self.table.margin(*kept), fitted.margin(*kept), ax)

    @property
    def exact_cells(self) -> bool:
        """Whether `shares` are the observed ones."""
        return True

    @property
    @abstractmethod
    def parameters(self) -> int:
        """Number of free parameters."""

    @abstractmethod
    def share_jacobian(self) -> Floats:
        """Derivative of `shares`: cells by standardized parameters."""

    @abstractmethod
    def score_jacobian(self, weights: Floats) -> Floats:
        """Derivative of ``conditional @ weights``, for cell `weights`: scores by parameters."""

    @abstractmethod
    def influence(self, gradients: Floats) -> Floats:
        """The effect of one more candidate in each entry (rows) on each statistic (columns).

        `gradients` has a row for each statistic: its derivative by the standardized parameters.
        """


def multinomial_root(shares: Floats, size: float) -> Floats:
    """C = (diag √p − p √pᵀ) / √N, for which C Cᵀ is the covariance of observed proportions."""
    roots = np.sqrt(shares)
    root: Floats = (np.diag(roots) - np.outer(shares, roots)) / np.sqrt(size)
    return root


def multinomial_influence(shares: Floats, size: float, gradients: Floats) -> Floats:
    """`Fit.influence` for the parameters of `multinomial_root`, one row a category."""
    roots = np.sqrt(shares)
    per_category = gradients.T / np.where(roots > 0, roots, np.inf)[:, None]
    influence: Floats = (per_category - gradients @ roots) / np.sqrt(size)
    return influence


class Observed(Fit):
    """The observed proportions: one parameter for each entry that has candidates."""

    @classmethod
    def of(cls, table: ScoreTable) -> "Observed":
        totals = table.by_cell.sum(axis=0)
        return cls(table, totals / table.size, table.by_cell / np.where(totals > 0, totals, 1))

    def __repr__(self) -> str:
        return f"Observed proportions of {self.table!r}"

    @property
    def parameters(self) -> int:
        return int(np.count_nonzero(self.table.counts)) - 1

    def share_jacobian(self) -> Floats:
        # ∂t_l = (1[l = c] − t_l) √n / N, for the n candidates with score s in cell c.
        score, cell = np.nonzero(self.table.by_cell)
        member = np.arange(len(self.shares))[:, None] == cell
        roots = np.sqrt(self.table.by_cell[score, cell]) / self.table.size
        jacobian: Floats = (member - self.shares[:, None]) * roots
        return jacobian

    def score_jacobian(self, weights: Floats) -> Floats:
        # ∂r_j = (1[j = s] − P(j | c)) w_c √n / (N t_c), with a column for each (s, c) as above.
        score, cell = np.nonzero(self.table.by_cell)
        member = np.arange(len(self.conditional))[:, None] == score
        roots = np.sqrt(self.table.by_cell[score, cell]) / self.table.size
        factors = roots * weights[cell] / self.shares[cell]
        jacobian: Floats = (member - self.conditional[:, cell]) * factors
        return jacobian

    def influence(self, gradients: Floats) -> Floats:
        counts, size = self.table.counts.ravel(), self.table.size
        influence = np.zeros((counts.size, len(gradients)))
        influence[counts > 0] = multinomial_influence(counts[counts > 0] / size, size, gradients)
        return influence
